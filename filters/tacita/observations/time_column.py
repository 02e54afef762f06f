"""Finding a table's time, which may be spread over several columns, and reading it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from tacita.errors import ObservationError
from tacita.model.spec import Model
from tacita.observations.dates import SPREADSHEET_ORIGIN, DateReader, find_order, is_time_of_day, looks_like_date
from tacita.observations.decimals import DecimalMark, looks_numeric, plain_number
from tacita.observations.grid import Grid, Line
from tacita.observations.headings import fold, names_date, names_time, stated_unit, without_unit
from tacita.observations.notices import Notices
from tacita.observations.numbers import is_missing, quote, to_number
from tacita.observations.parse import listed
from tacita.observations.times import TimeParser

_MOST_CANDIDATES = 100
_CALENDAR_PARTS = ("year", "month", "day", "hour", "minute", "second")
_ZONE_HEADINGS = {"offset", "utcoffset", "gmtoffset", "tzoffset", "timezone", "tz", "zone"}
_ZONE = re.compile(r"[-+]\d\d:?\d\d|Z|(UTC|GMT)([-+][\d:]+)?|[A-Z][a-z]+(/[\w+-]+)+|[A-Z]{2,3}T")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?)?")


@dataclass(frozen=True, slots=True)
class TimeColumns:
    indices: tuple[int, ...]
    heading: str
    text: Callable[[list[str]], str]
    """The time in a row's cells, as one text."""


class _Candidates:
    """The columns that are not sensors or inputs, with the first few cells of each."""

    def __init__(self, grid: Grid, free: list[int], sample: list[Line]) -> None:
        self.headings = {index: grid.header[index].strip() for index in free}
        self.cells = {
            index: [cells[index].strip() for _, cells in sample if index < len(cells) and not is_missing(cells[index])]
            for index in free
        }

    def named(self, name: str) -> list[int]:
        """The columns that match most closely."""
        for spell in (str, fold, lambda heading: fold(without_unit(heading))):
            if found := [index for index, heading in self.headings.items() if spell(heading) == spell(name)]:
                return found
        return []

    def mostly(self, index: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.cells[index]) >= len(self.cells[index]) > 0

    def holding(self, test: Callable[[str], object]) -> list[int]:
        return [index for index in self.headings if self.mostly(index, test)]

    def is_monotonic(self, index: int) -> bool:
        try:
            steps = [later - earlier for earlier, later in pairwise(map(float, self.cells[index]))]
        except ValueError:
            return False
        return any(steps) and (min(steps) >= 0 or max(steps) <= 0)


def find_time_columns(
    grid: Grid, free: list[int], sample: list[Line], model: Model, notices: Notices
) -> TimeColumns | None:
    """The column that `time.column` names, or `time`, or the only plausible one. None for a lone row without."""
    wanted = model.time.column
    if len(free) > _MOST_CANDIDATES:
        likely = sorted(
            free, key=lambda i: (fold(grid.header[i]) != fold(wanted or "time"), not names_time(grid.header[i]))
        )
        free = sorted(likely[:_MOST_CANDIDATES])
    candidates = _Candidates(grid, free, sample)
    found = (candidates.named(wanted) if wanted else []) or candidates.named("time")
    if not found and not wanted:
        if parts := _calendar_parts(candidates):
            return parts
        found = _plausible(candidates, TimeParser(model), notices)
    if len(found) == 1:
        return _with_companions(found[0], candidates)
    if not found and len(sample) < 2 and not any(candidates.headings.values()):
        return None
    names = listed([grid.header[index].strip() for index in found or range(len(grid.header))])
    if found:
        problem = f"any of the columns {names} could be the time"
    else:
        problem = f"there is no column {quote(wanted)}" if wanted else "no column is plainly the time"
        problem += f" among {names}"
    raise ObservationError(f"{problem}; set time.column to the right one's name", row=grid.header_row)


def _plausible(candidates: _Candidates, times: TimeParser, notices: Notices) -> list[int]:
    dated = [] if times.needs_numbers else candidates.holding(looks_like_date)
    named = [index for index, heading in candidates.headings.items() if names_time(heading)]
    numeric = [index for index in named if candidates.mostly(index, looks_numeric)]
    if found := (dated if dated and times.needs_dates else sorted(dated + numeric)) or named:
        return found
    found = [index for index in candidates.headings if candidates.is_monotonic(index)]
    found = [index for index in found if not is_unnamed(candidates.headings[index])] or found
    if len(found) == 1:
        heading = quote(candidates.headings[found[0]])
        notices.add("time_column", f"column {found[0] + 1}, {heading}, is taken as the time; time.column settles it")
    return found


def is_unnamed(heading: str) -> bool:
    """As pandas writes its index, and reads it back."""
    return not heading.strip() or heading.startswith("Unnamed: ")


def _calendar_parts(candidates: _Candidates) -> TimeColumns | None:
    """Columns year, month and perhaps day, hour, minute and second."""
    indices: list[int] = []
    for part in _CALENDAR_PARTS:
        if len(found := candidates.named(part)) != 1:
            break
        indices += found
    if len(indices) < 2 or candidates.holding(looks_like_date):
        return None

    def text(cells: list[str]) -> str:
        parts = [cells[index].strip().removesuffix(".0") for index in indices]
        clock = [part.zfill(2) if part else "?" for part in parts[3:]]
        return f"{'-'.join(part or '?' for part in parts[:3])} {':'.join(clock + ['00'] * (len(clock) == 1))}".strip()

    return TimeColumns(tuple(indices), ", ".join(candidates.headings[index] for index in indices), text)


def _with_companions(index: int, candidates: _Candidates) -> TimeColumns:
    """Joins a date, a time of day and a zone that stand in separate columns."""
    days = candidates.holding(_is_day)
    clocks = candidates.holding(is_time_of_day)
    if len(clocks) > 1 or index not in clocks:
        clocks = [each for each in clocks if each == index or names_time(candidates.headings[each])]
    paired = len(days) == len(clocks) == 1 and index in days + clocks
    indices = days + clocks if paired else [index]
    if paired or candidates.mostly(index, re.compile(r":\d\d(\.\d+)?( ?[AaPp][Mm])?$(?<![-+]\d\d:\d\d)").search):
        zones = [each for each, heading in candidates.headings.items() if fold(heading) in _ZONE_HEADINGS]
        indices += [each for each in zones if candidates.mostly(each, _ZONE.fullmatch)][:1]
    heading = ", ".join(candidates.headings[each] or f"column {each + 1}" for each in indices)
    if len(indices) == 1:
        return TimeColumns((index,), heading, lambda cells: cells[index].strip())

    def text(cells: list[str]) -> str:
        first, *rest = (cells[each].strip() for each in indices)
        # An empty time of day must not pass for midnight.
        rest = [part or "?" for part in rest]
        return " ".join([first.removesuffix("T00:00:00") if paired else first, *rest]) if first else ""

    return TimeColumns(tuple(indices), heading, text)


def _is_day(cell: str) -> bool:
    # A workbook keeps a date as its midnight.
    return ":" not in (day := cell.removesuffix("T00:00:00")) and looks_like_date(day)


class TimeReader:
    """Reads a table's times, all as numbers or all as dates."""

    def __init__(self, grid: Grid, columns: TimeColumns, model: Model, notices: Notices) -> None:
        self._grid, self._columns, self._notices = grid, columns, notices
        self._settings, self._times = model.time, TimeParser(model)
        self.mark: DecimalMark = "point"
        first = next((text for _, text in self._cells() if looks_numeric(text) or _is_dated(text)), "")
        spelling = model.time.format or ""
        self._serial = spelling == "spreadsheet"
        self._compact = False
        self.numeric = looks_numeric(first) and "%" not in spelling and not looks_like_date(first)
        if self.numeric and not self._serial and not self._times.needs_numbers and model.time.epoch is None:
            self._look_for_disguised_dates()
        if self.numeric and not (self._serial or self._compact):
            self._note_other_unit()
        if not self.numeric and not spelling and not re.match(r"\d{4}", first):
            spelling = find_order(self._cells(), columns.heading, notices)
        self._dates = DateReader(spelling, self._times.zone, notices)

    def read(self, cells: list[str]) -> float | str | datetime:
        """A number, perhaps still as text, or a date, perhaps without its zone."""
        text = self._columns.text(cells)
        if not self.numeric:
            if is_missing(text):
                raise ObservationError("the time is missing")
            return self._dates.read(text)
        if self._compact and _COMPACT.fullmatch(text):
            digits = text + "01000000"[len(text) - 6 :]
            return self._dates.read(re.sub(r"(....)(..)(..)(..)(..)(..)", r"\1-\2-\3T\4:\5:\6", digits))
        if not text.isdigit():
            if is_missing(text):
                raise ObservationError("the time is missing")
            if self.mark == "comma" or not text.replace(".", "", 1).isdigit():
                text = plain_number(text, self.mark, "time")
        if self._serial:
            return _from_serial(to_number(text, "time"))
        # Unix nanoseconds have more digits than a float.
        return text if len(text) > 15 and text.isdigit() else to_number(text, "time")

    def _cells(self) -> Iterator[tuple[int, str]]:
        last = max(self._columns.indices)
        return ((number, self._columns.text(cells)) for number, cells in self._grid.rows() if len(cells) > last)

    def _all_numbers(self, test: Callable[[str], object]) -> tuple[int, str] | None:
        """The first number and its row, if all the numbers pass the test."""
        first = None
        for number, text in self._cells():
            if text[:1].isdigit():
                if not test(text):
                    return None
                first = first or (number, text)
        return first

    def _look_for_disguised_dates(self) -> None:
        """Read as numbers, these would give wrong gaps."""
        heading = self._columns.heading
        expected = names_date(heading) or stated_unit(heading) == "month" or self._times.needs_dates
        compact = self._all_numbers(_COMPACT.fullmatch)
        # A counter too may pass through 20240101 and 20240102, but not on to 20240201 without 20240199.
        if compact and (expected or len(compact[1]) > 10 or _spans_months(self._cells())):
            self._compact = True
            advice = "if it is a number, set time.start to one"
            self._notices.add("date_format", f"{quote(compact[1])} is read as a date; {advice}", compact[0])
        elif names_date(heading) and (serial := self._all_numbers(re.compile(r"[1-7]\d{4}([.,]\d+)?").fullmatch)):
            row, text = serial
            raise ObservationError(
                f"{quote(text)} looks like a spreadsheet's serial number for {_from_serial(int(text[:5])):%Y-%m-%d}; "
                "set time.format to spreadsheet if it is, or time.start to a number if it is not",
                row=row,
                field=heading,
            )

    def _note_other_unit(self) -> None:
        heading, settings = self._columns.heading, self._settings
        key, unit = ("time.epoch", settings.epoch) if settings.epoch else ("time.unit", settings.unit)
        if (stated := stated_unit(heading)) not in (None, unit):
            self._notices.add("time_unit", f"the column {quote(heading)} is read in {unit} ({key}), not in {stated}")


def _spans_months(cells: Iterator[tuple[int, str]]) -> bool:
    return len({text[:6] for _, text in cells if len(text) >= 8 and text.isdigit()}) > 1


def _is_dated(text: str) -> bool:
    return looks_like_date(text) or is_time_of_day(text)


def _from_serial(days: float) -> datetime:
    # Before March 1900, spreadsheets disagree with each other and with the calendar.
    if not 61 <= days < 2_900_000:
        raise ObservationError(f"{days:g} is not a spreadsheet's serial number for a date (time.format)")
    return SPREADSHEET_ORIGIN + timedelta(milliseconds=round(days * 86_400_000))
