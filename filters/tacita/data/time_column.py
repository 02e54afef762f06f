"""Finding a table's time, which may be spread over several columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from tacita.base.errors import ObservationError
from tacita.data.dates import is_time_of_day, looks_like_date
from tacita.data.decimals import looks_numeric
from tacita.data.durations import is_duration, is_elapsed
from tacita.data.grid import Grid, Line
from tacita.data.headings import fold, names_time, without_unit
from tacita.data.notices import Notices
from tacita.data.numbers import is_missing, quote
from tacita.data.parse import listed
from tacita.data.times import TimeParser
from tacita.model.spec import Model

_MOST_CANDIDATES = 100
_SAMPLE_MEMBERS = 12
_CALENDAR_PARTS = ("year", "month", "day", "hour", "minute", "second")
_ZONE_HEADINGS = {"offset", "utcoffset", "gmtoffset", "tzoffset", "timezone", "tz", "zone"}
_ZONE = re.compile(r"[-+]\d\d:?\d\d|Z|(UTC|GMT)([-+][\d:]+)?|[A-Z][a-z]+(/[\w+-]+)+|[A-Z]{2,3}T")


@dataclass(frozen=True, slots=True)
class TimeColumns:
    indices: tuple[int, ...]
    heading: str
    text: Callable[[list[str]], str]
    """The time in a row's cells, as one text."""
    elapsed: bool = False
    """Whether that is a duration, such as 26:30:00."""


class _Candidates:
    """The columns that are not sensors or inputs, with the first few cells of each."""

    def __init__(self, grid: Grid, free: list[int], sample: list[Line]) -> None:
        self.grid, self._sample = grid, sample
        self.headings = {index: grid.header[index].strip() for index in free}
        self.cells = {index: _filled(sample, index) for index in free}

    @cached_property
    def _series(self) -> list[list[Line]]:
        """The first rows of the first members. At the top of a long table, no two may be of one member."""
        if self.grid.key_column is None:
            return [self._sample]
        series: dict[str, list[Line]] = {}
        for line in self.grid.rows():
            if (member := self.grid.member(line[1])) in series or (member and len(series) < _SAMPLE_MEMBERS):
                series.setdefault(member, []).append(line)
                if len(series[member]) == len(self._sample):
                    break
        return list(series.values())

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
            steps = [[b - a for a, b in pairwise(map(float, _filled(lines, index)))] for lines in self._series]
        except ValueError:
            return False
        return any(map(any, steps)) and all(min(each) >= 0 or max(each) <= 0 for each in steps if each)

    def repeats(self, index: int) -> bool:
        return any(len(set(cells := _filled(lines, index))) < len(cells) for lines in self._series)


def _filled(lines: list[Line], index: int) -> list[str]:
    return [cells[index].strip() for _, cells in lines if index < len(cells) and not is_missing(cells[index])]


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
        return _with_companions(found[0], candidates, model)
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
    found = found or candidates.holding(is_duration)
    if len(found) == 1:
        place, heading = candidates.grid.place(found[0]), quote(candidates.headings[found[0]])
        notices.add("time_column", f"column {place}, {heading}, is taken as the time; time.column settles it")
    return found


def names_zone(heading: str) -> bool:
    return fold(heading) in _ZONE_HEADINGS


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


def _with_companions(index: int, candidates: _Candidates, model: Model) -> TimeColumns:
    """Joins a date, a time of day and a zone that stand in separate columns."""
    days = candidates.holding(_is_day)
    clocks = candidates.holding(is_time_of_day)
    if len(clocks) > 1 or index not in clocks:
        clocks = [each for each in clocks if each == index or names_time(candidates.headings[each])]
    paired = len(days) == len(clocks) == 1 and index in days + clocks
    indices = days + clocks if paired else [index]
    last = indices[-1]
    elapsed = candidates.mostly(last, is_duration) and is_elapsed(candidates.grid, last, model, beside_dates=paired)
    if elapsed:
        # Elapsed time is no time of day, so it is one column or the other. Dates that repeat cannot order the rows.
        elapsed = last == index or (candidates.repeats(index) and not model.time.column)
        indices = [last if elapsed else index]
    elif paired or candidates.mostly(index, re.compile(r":\d\d(\.\d+)?( ?[AaPp][Mm])?$(?<![-+]\d\d:\d\d)").search):
        zones = [each for each, heading in candidates.headings.items() if names_zone(heading)]
        indices += [each for each in zones if candidates.mostly(each, _ZONE.fullmatch)][:1]
    heading = ", ".join(candidates.headings[each] or f"column {candidates.grid.place(each)}" for each in indices)
    if len(indices) == 1:
        only = indices[0]
        return TimeColumns((only,), heading, lambda cells: cells[only].strip(), elapsed)

    def text(cells: list[str]) -> str:
        first, *rest = (cells[each].strip() for each in indices)
        # An empty time of day must not pass for midnight.
        rest = [part or "?" for part in rest]
        return " ".join([first.removesuffix("T00:00:00") if paired else first, *rest]) if first else ""

    return TimeColumns(tuple(indices), heading, text)


def _is_day(cell: str) -> bool:
    # A workbook keeps a date as its midnight.
    return ":" not in (day := cell.removesuffix("T00:00:00")) and looks_like_date(day)
