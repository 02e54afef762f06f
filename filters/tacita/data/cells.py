"""From a grid of text cells to observations."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import islice, takewhile
from typing import TypeAlias

from tacita.base.errors import ObservationError
from tacita.data.batch import Batch
from tacita.data.candidates import TimeColumns, is_summary
from tacita.data.cell_words import is_marker, without_units
from tacita.data.cut_line import without_cut_line
from tacita.data.dates import looks_like_date
from tacita.data.decimals import DecimalMark, find_marks, looks_numeric, plain_number
from tacita.data.formulas import Formulas, UnsavedFormula
from tacita.data.grid import MOST_COLUMNS, Grid, Line
from tacita.data.headings import Headings, Meaning, names_time
from tacita.data.long_table import MOST_CANDIDATES, could_be_key, could_name_members
from tacita.data.member_columns import MemberColumns
from tacita.data.numbers import is_missing, quote
from tacita.data.tidy import untidied
from tacita.data.time_cells import TimeReader
from tacita.data.time_column import find_time_columns, is_unnamed
from tacita.data.totals import Totals
from tacita.data.units import split_unit
from tacita.data.wording import likely_meant, listed, unknown_names
from tacita.model.sources import word_of

_BadRow: TypeAlias = tuple[int, ObservationError]

_SAMPLE_ROWS = 12
_MOST_FOOTER_ROWS = 20
_MOST_UNIT_ROWS = 3
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_RULE = re.compile(r"[\s\-=:+\0\x1a]*")


class GridReader:
    """Works out from the header and a survey of the cells how to read a grid, and then reads it into a batch."""

    def __init__(self, grid: Grid, headings: Headings, batch: Batch, decimal: DecimalMark | None) -> None:
        if len(grid.header) > MOST_COLUMNS:
            raise ObservationError(f"a table may have {MOST_COLUMNS:,} columns", row=grid.header_row)
        if grid.open_ended:
            used = [i for i, heading in enumerate(grid.header) if headings.match(heading) or names_time(heading)]
            grid = without_cut_line(grid, {*used, *headings.tidy_columns(grid.header)[1]}, batch.notices)
        grid = untidied(grid, headings, batch.model, batch.notices)
        self._grid, self._batch, self._notices = grid, batch, batch.notices
        matched, fleet = self._match_columns(headings), batch.model.fleet
        self._meanings = {index: each for index, each in matched.items() if each.part not in ("key", "labels")}
        self._member = MemberColumns(grid, matched, fleet, needs_key=not batch.one_series) if fleet else None
        grid = replace(grid, key_column=self._member.key) if self._member else grid
        grid, self._units = without_units(grid, {i: grid.header[i].strip() for i in self._meanings}, self._notices)
        self._grid, self._words = grid, batch.model.sources.words
        taken = {*self._meanings, *(self._member.indices if self._member else ()), grid.series_column}
        sample = list(islice((line for line in grid.rows() if not _is_blank(line[1])), _SAMPLE_ROWS))
        free = [index for index in range(len(grid.header)) if index not in taken]
        self._formulas = formulas = Formulas(grid)
        with formulas.blamed(free):
            self._time_columns = columns = find_time_columns(grid, free, sample, batch.model, self._notices)
        self._time = columns and TimeReader(grid, columns, batch.model, self._notices)
        ignored = [index for index in free if not columns or index not in columns.indices]
        absent = self._note_columns(ignored, sample, headings)
        if self._time:
            self._time.note_half_read(ignored, sample)
        formulas.check_ignored(ignored, columns, sample, bool(absent), self._notices)
        marks = self._find_marks(decimal)
        self._plan = [(index, *meaning, marks[index]) for index, meaning in self._meanings.items()]
        self._above = [""] * len(grid.header)
        """The last row that had all its cells."""
        self._totals = Totals(grid, columns, sample)
        batch.ignored = partial(_ignored_cells, grid, ignored) if ignored else None
        batch.truth = {name: array("d") for part, name in self._meanings.values() if part == "truth"}
        if self._time and columns:
            batch.zone, batch.mender.split, batch.mender.undated = self._time.zone, columns.split, self._time.undated
        self._give_account(matched, ignored)

    def _give_account(self, matched: dict[int, Meaning], ignored: list[int]) -> None:
        grid, account = self._grid, self._batch.account
        if grid.header_row:
            between = f", with {_SEPARATORS[grid.separator]} between cells" if grid.separator else ""
            account.form += f"{between}; the header is row {grid.header_row}"
        if self._time and self._time_columns:
            how, account.zone = self._time.described()
            account.time = f"{listed([grid.header[i].strip() for i in self._time_columns.indices])}: {how}"
        marks = {index: mark for index, *_, mark in self._plan}
        for index, (part, name) in matched.items():
            source = quote(grid.header[index].strip())
            if grid.series_column is not None and part not in ("key", "labels"):
                source += f", by the column {quote(grid.header[grid.series_column].strip())}"
            target = {"std": f"std.{name}", "truth": f"true.{name}", "key": "key"}.get(part, name)
            account.feeds[target] = source + ", with a decimal comma" * (marks.get(index) == "comma")
        account.ignored = [grid.header[index].strip() or f"column {grid.place(index)}" for index in ignored]

    @property
    def columns(self) -> tuple[dict[int, Meaning], TimeColumns | None, MemberColumns | None]:
        """What it has made of the header."""
        return self._meanings, self._time_columns, self._member

    def read(self) -> None:
        """Rows of words just below the header are units, and at the very end a footer. Elsewhere they are errors."""
        units: list[_BadRow] = []
        footer: list[_BadRow] = []
        for number, cells in self._grid.rows():
            self._batch.check_size()
            try:
                self._read_row(number, cells)
            except UnsavedFormula as error:
                footer.append((number, error))
            except ObservationError as error:
                if self._is_filler(number, cells):
                    continue
                wordy = self._has_only_words(cells)
                if wordy and not self._batch.rows.times and len(units) < _MOST_UNIT_ROWS:
                    units.append((number, error))
                    continue
                footer.append((number, error))
                if wordy and _is_blank(cells[1:]) and len(footer) <= _MOST_FOOTER_ROWS:
                    continue
            if footer:
                self._refuse(footer)
                footer = []
        if self._batch.rows.times:
            self._note_unread([number for number, _ in units + footer])
        else:
            self._refuse(units + footer)

    def _note_unread(self, wordy_rows: list[int]) -> None:
        for number in wordy_rows:
            self._notices.add("skipped_row", "has only words, so it was skipped as units or a footer", number)
        rows = self._batch.rows
        given = rows.names() | self._batch.model.sensor_vectors.keys()
        empty = [name for part, name in self._meanings.values() if part in ("values", "inputs") and name not in given]
        if empty and len(rows.times) >= _SAMPLE_ROWS:
            self._notices.add("empty_column", f"no row has a value for {listed(empty)}")

    def _read_row(self, number: int, cells: list[str]) -> None:
        batch = self._batch
        if number in self._grid.faults:
            raise ObservationError(self._grid.faults[number])
        given = len(cells)
        if given != len(self._grid.header) or self._time is None:
            cells = self._fitted(cells)
        if self._totals.labelled(cells):
            raise ObservationError("is a row of totals")
        if self._grid.unsaved_in and self._time_columns:
            self._formulas.check(number, cells, self._time_columns.indices)
        time, second_instant = self._read_time(cells)
        if self._grid.unsaved_in:
            self._formulas.check(number, cells, (index for index, part, *_ in self._plan if part != "truth"))
        parts: dict[str, dict[str, float | str]] = {"values": {}, "inputs": {}, "std": {}, "truth": {}}
        for index, part, name, mark in self._plan:
            if cell := cells[index]:
                try:
                    parts[part][name] = (
                        float(cell) if mark == "point" and "_" not in cell else _number(cell, mark, name)
                    )
                except ValueError:
                    parts[part][name] = _number(cell, mark, name)
                if type(parts[part][name]) is str and part != "truth" and self._is_no_reading(number, cell, index):
                    del parts[part][name]
        observation = batch.parser.build(time, parts["values"], parts["std"] or None, parts["inputs"] or None)
        if self._member:
            if self._grid.unsaved_in:
                self._formulas.check(number, cells, self._member.indices)
            self._member.read(cells, observation)
        batch.add(number, observation, second_instant)
        if self._grid.series_column is not None:
            batch.series.append(self._grid.member(cells))
        for name, column in batch.truth.items():
            column.append(true if isinstance(true := parts["truth"].get(name), float) else math.nan)
        if given < len(cells) and any(given <= index for index in self._meanings):
            self._notices.add("short_row", "has fewer cells than the header; the last are taken as missing", number)
        elif given < len(cells) and given - 1 in self._meanings and len(cells[given - 1]) < len(self._above[given - 1]):
            self._notices.add("cut_line", "ends early, in a shorter cell than above; if it was cut, remove it", number)
        self._above = cells if given >= len(cells) else self._above

    def _is_no_reading(self, number: int, cell: str, index: int) -> bool:
        """For a cell that is no number. Refuses one in another unit than its column's."""
        name = self._meanings[index].name
        if word_of(cell) in self._words.get(name, ()) or is_missing(cell):
            return False
        if is_marker(cell):
            self._notices.add("missing_marker", f"{name}: {quote(cell.strip())} is taken as no reading", number)
            return True
        digits, unit = split_unit(cell)
        if unit and looks_numeric(digits):
            above = f"are in {self._units[index]}" if index in self._units else "have no unit"
            raise ObservationError(
                f"expected a number, got {quote(cell)}, but the numbers above {above}; values are never converted, "
                "so export them all in one unit",
                field=name,
            )
        return False

    def _read_time(self, cells: list[str]) -> tuple[float | datetime, datetime | None]:
        try:
            time, second_instant = self._time.read(cells) if self._time else (None, None)
        except ObservationError as error:
            raise ObservationError(error.message, field="time") from None
        return self._batch.parser.times.parse(time, self._batch.now), second_instant

    def _fitted(self, cells: list[str]) -> list[str]:
        """The cells, cut or padded to the header's width."""
        width, separator = len(self._grid.header), self._grid.separator
        if _is_blank(cells):
            raise ObservationError("is empty")
        if not _is_blank(cells[width:]) or (separator == " " and len(cells) < width):
            hint = "; a cell with a comma in it, such as 1,5, needs quotes" if separator == "," else ""
            raise ObservationError(f"has {len(cells)} cells, but the header has {width}{hint}")
        return cells[:width] + [""] * (width - len(cells))

    def _refuse(self, bad_rows: list[_BadRow]) -> None:
        heading = self._time_columns.heading if self._time_columns else "time"
        for number, error in bad_rows:
            self._batch.refuse(number, error, heading if error.field == "time" else None)

    def _used_cells(self, cells: list[str]) -> list[str]:
        used = [*(self._time_columns.indices if self._time_columns else ()), *self._meanings]
        return [cells[index].strip() for index in used if index < len(cells)]

    def _is_filler(self, number: int, cells: list[str]) -> bool:
        """Whether a row that is no observation is empty, a rule, the header again or a row of totals."""
        if _is_blank(cells) or all(map(is_missing, cells)):
            return True
        if [cell.strip("\ufeff ") for cell in cells] == [cell.strip("\ufeff ") for cell in self._grid.header]:
            self._batch.mender.headers.append(number)
            return True
        used = self._used_cells(cells)
        if len(cells) == len(self._grid.header) and not any(used):
            return True
        if self._totals.labelled(cells) or self._totals.in_key(cells) or any(map(is_summary, used[:1])):
            self._notices.add("skipped_row", "skipped as a row of totals", number)
            return True
        return False

    def _has_only_words(self, cells: list[str]) -> bool:
        used = self._used_cells(cells)
        return not any(map(looks_numeric, used)) and not any(
            re.match(r"\d\d", each) or looks_like_date(each) for each in used[:1]
        )

    def _match_columns(self, headings: Headings) -> dict[int, Meaning]:
        header = self._grid.header
        matches = [(match, index) for index, heading in enumerate(header) if (match := headings.match(heading))]
        named = {match[1] for match, index in matches if headings.is_from(header[index])}
        matches = sorted((match, i) for match, i in matches if match[1] not in named or headings.is_from(header[i]))
        # temp_C beside temp_F: neither is plainly the sensor's.
        loose = Counter(meaning for (distance, meaning), _ in matches if distance == 3)
        best: dict[Meaning, tuple[int, int]] = {}
        for (distance, meaning), index in matches:
            if (header[index].strip() in headings.time_columns and distance) or index == self._grid.series_column:
                continue
            if distance == 3 and (loose[meaning] > 1 or meaning.part not in ("values", "inputs")):
                continue
            closest, column = best.setdefault(meaning, (distance, index))
            if column != index and closest == distance:
                raise ObservationError(
                    f"columns {self._grid.place(column)} and {self._grid.place(index)} both stand for "
                    f"{quote(meaning.name)}; rename or remove one",
                    row=self._grid.header_row,
                )
            if column == index and distance >= 2:
                self._notices.add("column_name", f"the column {quote(header[index])} is read as {quote(meaning.name)}")
        return dict(sorted((index, meaning) for meaning, (_, index) in best.items()))

    def _note_columns(self, ignored: list[int], sample: list[Line], headings: Headings) -> list[str]:
        """Returns the sensors and inputs that have no column."""
        header = self._grid.header
        present = {name for part, name in self._meanings.values() if part in ("values", "inputs")}
        absent = [
            name for name in (*headings.sensors, *headings.inputs) if {name, name.split("[")[0]}.isdisjoint(present)
        ]
        unknown = [
            header[index].strip() or f"column {self._grid.place(index)}"
            for index in ignored
            if not is_unnamed(header[index])
            or (index and any(not _is_blank(cells[index : index + 1]) for _, cells in sample))
        ]
        if unknown and not present:
            raise ObservationError(f"no column is a sensor or an input: {unknown_names(unknown, absent)}")
        if unknown:
            columns = f"the column{'s' * (len(unknown) > 1)} {listed(unknown)}"
            self._notices.add("unknown_column", f"ignored {columns}{likely_meant(unknown, absent)}")
        if absent:
            self._notices.add("absent_column", f"there is no column for {listed(absent)}")
        return absent

    def _find_marks(self, decimal: DecimalMark | None) -> dict[int, DecimalMark]:
        grid = self._grid
        timed = self._time_columns.indices[:1] if self._time_columns and self._time and self._time.numeric else ()
        columns = {index: grid.header[index].strip() for index in (*timed, *self._meanings)}
        marks = (
            dict.fromkeys(columns, decimal)
            if decimal
            else find_marks(grid.rows(), columns, grid.separator, self._notices)
        )
        if self._time and timed:
            self._time.mark = marks[timed[0]]
        return marks


def _ignored_cells(grid: Grid, ignored: list[int], numbers: Collection[int]) -> dict[str, dict[int, str]]:
    last, columns = max(numbers), {index: dict[int, str]() for index in ignored[:MOST_CANDIDATES]}
    for number, cells in takewhile(lambda line: line[0] <= last, grid.rows()):
        if number in numbers:
            for index, column in columns.items():
                if index < len(cells) and could_be_key(cell := cells[index].strip()):
                    column[number] = cell
    return {
        grid.header[index].strip(): column
        for index, column in columns.items()
        if column and could_name_members(grid.header[index], next(iter(column.values())))
    }


def _number(cell: str, mark: DecimalMark, field: str) -> float | str:
    """A float, or else the text, for the parser to judge."""
    text = plain_number(cell, mark, field)
    try:
        return text if "_" in text else float(text)
    except ValueError:
        return text


def _is_blank(cells: list[str]) -> bool:
    return bool(_RULE.fullmatch("".join(cells)))
