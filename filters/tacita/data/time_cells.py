"""Reading a table's times, once their columns are known."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import islice

from tacita.base.errors import ObservationError
from tacita.data.candidates import TimeColumns
from tacita.data.dates import SPREADSHEET_ORIGIN, DateReader, find_order, is_time_of_day, looks_like_date
from tacita.data.decimals import DecimalMark, looks_numeric, plain_number
from tacita.data.durations import ElapsedReader
from tacita.data.grid import Grid, Line
from tacita.data.headings import fold, names_date, names_time, stated_unit
from tacita.data.notices import Notices
from tacita.data.numbers import is_missing, quote, to_number
from tacita.data.times import TimeParser, instants
from tacita.data.zones import stated_zone
from tacita.model.spec import Model

_DAYS = ("year", "day", "doy")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?)?")


class TimeReader:
    """Reads a table's times, all as numbers or all as dates."""

    def __init__(self, grid: Grid, columns: TimeColumns, model: Model, notices: Notices) -> None:
        self._grid, self._columns, self._notices = grid, columns, notices
        self._settings, self._times = model.time, TimeParser(model)
        self.mark: DecimalMark = "point"
        self.numeric = self._serial = self._compact = False
        self.zone, self._spelling = self._times.zone, ""
        self._elapsed = ElapsedReader(columns.heading, model, notices) if columns.elapsed else None
        if self._elapsed:
            return
        first = next((text for _, text in self._cells() if looks_numeric(text) or _is_dated(text)), "")
        spelling = model.time.format or ""
        self._serial = spelling == "spreadsheet"
        self.numeric = looks_numeric(first) and "%" not in spelling and not looks_like_date(first)
        if self.numeric and not self._serial and not self._times.needs_numbers and model.time.epoch is None:
            self._look_for_disguised_dates()
        if self.numeric and not (self._serial or self._compact):
            self._note_other_unit()
        if not self.numeric and not spelling and not re.match(r"\d{4}", first):
            spelling = find_order(self._cells(), columns.heading, notices)
        self._spelling = spelling
        self._dates = DateReader(spelling, self._times.zone, notices)
        if self._has_wall_times(first):
            headings = [grid.header[index].strip() for index in columns.indices]
            # A row of units may have the time's zone.
            headings += [text for _, text in islice(self._cells(), 1) if text and not _is_dated(text)]
            self.zone = stated_zone(headings, grid.above, model.time, notices) or self.zone

    @property
    def undated(self) -> bool:
        """Whether the times are times of day alone."""
        if self._elapsed:
            return self._columns.split
        return "%" in self._spelling and not re.search("%[djmbBcxUWVyYG]", self._spelling)

    def described(self) -> tuple[str, str]:
        """How the times are read, and in which zone."""
        settings, columns = self._settings, self._columns
        if self._elapsed:
            return f"elapsed time, in {settings.unit}", ""
        if self.numeric and not (self._serial or self._compact):
            return f"Unix time in {settings.epoch}" if settings.epoch else f"numbers, in {settings.unit}", ""
        how = f"{'times of day' if self.undated else 'dates'}{f', {self._spelling}' if self._spelling else ''}"
        if columns.zone:
            return how, f"each row's, in {quote(self._grid.header[columns.indices[-1]].strip())}"
        source = "time.zone" if self.zone is self._times.zone else "the file says so"
        return how, f"{self.zone} ({source}), for times without an offset"

    def note_half_read(self, ignored: list[int], sample: list[Line]) -> None:
        """For a time in parts that was not recognised as such."""
        grid, settings, columns = self._grid, self._settings, self._columns
        whole = [cells for _, cells in sample if len(cells) >= len(grid.header)]
        texts = (
            [] if self._elapsed or settings.joined else [(grid.member(cells), columns.text(cells)) for cells in whole]
        )
        if texts and self.numeric and not (self._serial or self._compact):
            plain = not (self._times.needs_numbers or settings.epoch or settings.column or stated_unit(columns.heading))
            parts = [i for i in ignored if plain and (names_date(grid.header[i]) or fold(grid.header[i]) in _DAYS)]
        elif len(set(texts)) < len(texts) and not any(":" in text for _, text in texts):
            parts = [i for i in ignored if names_time(grid.header[i]) or is_time_of_day(whole[0][i])]
        else:
            return
        if parts:
            self._notices.add(
                "time_column",
                f"the time is {quote(columns.heading)} alone; if {quote(grid.header[parts[0]].strip())} is part of "
                "it, list both in time.column and set time.format",
            )

    def _has_wall_times(self, first: str) -> bool:
        if self._columns.zone or (self.numeric and not (self._serial or self._compact)):
            return False
        return not re.search(r"(?:Z|:\d\d[.,\d]* ?[-+]\d\d:?\d\d)$", first)

    def read(self, cells: list[str]) -> tuple[float | str | datetime, datetime | None]:
        """The time, and in the hour that daylight saving repeats also the later instant that it may mean."""
        time = self._as_written(cells)
        if isinstance(time, datetime) and time.tzinfo is None and self._columns.zone:
            time = self._dates.placed(time, self._columns.zone(cells) or "?")
        if not isinstance(time, datetime) or time.tzinfo is not None:
            return time, None
        first, last = instants(time, self.zone)
        return first, last if last != first else None

    def _as_written(self, cells: list[str]) -> float | str | datetime:
        """A number, perhaps still as text, or a date, perhaps without its zone."""
        text = self._columns.text(cells)
        if not self.numeric:
            if is_missing(text):
                raise ObservationError("the time is missing")
            return (self._elapsed or self._dates).read(text)
        if self._compact and COMPACT.fullmatch(text):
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
        compact = self._all_numbers(COMPACT.fullmatch)
        # A counter too may pass through 20240101 and 20240102, but not on to 20240201 without 20240199.
        if compact and (expected or len(compact[1]) > 10 or _spans_months(self._cells())):
            self._compact = True
            advice = "if it is a number, set time.start to one"
            self._notices.add("date_format", f"{quote(compact[1])} is read as a date; {advice}", compact[0])
        elif names_date(heading) and (serial := self._all_numbers(_SERIAL.fullmatch)):
            row, text = serial
            raise ObservationError(
                f"{quote(text)} looks like a spreadsheet's serial number for {_from_serial(int(text[:5])):%Y-%m-%d}; "
                "set time.format to spreadsheet if it is, or time.start to a number if it is not",
                row=row,
                field=heading,
            )
        elif self._settings.unit != "day" and not stated_unit(heading) and (serial := self._all_numbers(_is_recent)):
            row, text = serial
            self._notices.add(
                "date_format",
                f"{quote(text)} is read as a number, in {self._settings.unit} (time.unit); if it is a spreadsheet's "
                f"serial number for {_from_serial(int(text[:5])):%Y-%m-%d}, set time.format to spreadsheet",
                row,
            )

    def _note_other_unit(self) -> None:
        heading, settings = self._columns.heading, self._settings
        key, unit = ("time.epoch", settings.epoch) if settings.epoch else ("time.unit", settings.unit)
        if (stated := stated_unit(heading)) not in (None, unit):
            self._notices.add("time_unit", f"the column {quote(heading)} is read in {unit} ({key}), not in {stated}")


def _spans_months(cells: Iterator[tuple[int, str]]) -> bool:
    return len({text[:6] for _, text in cells if len(text) >= 8 and text.isdigit()}) > 1


def _is_recent(text: str) -> bool:
    """Whether it could be a spreadsheet's serial number for a date from 1995 to 2050."""
    return bool(_SERIAL.fullmatch(text)) and 34_700 <= int(text[:5]) <= 55_153


def _is_dated(text: str) -> bool:
    return looks_like_date(text) or is_time_of_day(text)


def _from_serial(days: float) -> datetime:
    # Before March 1900, spreadsheets disagree with each other and with the calendar.
    if not 61 <= days < 2_900_000:
        raise ObservationError(f"{days:g} is not a spreadsheet's serial number for a date (time.format)")
    return SPREADSHEET_ORIGIN + timedelta(milliseconds=round(days * 86_400_000))
