"""Elapsed time as a table spells it: hours, minutes and seconds, such as 26:30:00, perhaps after days."""

import re
from datetime import datetime, timedelta

from tacita.base.errors import ObservationError
from tacita.data.grid import Grid
from tacita.data.headings import words_of
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.times import TimeParser
from tacita.model.spec import SECONDS_PER_UNIT, Model

_DURATION = re.compile(
    r"(-?)(?:(\d{1,6})(?: ?d(?:ays?)?,? ?|[-.]))?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d{1,20})?)", re.ASCII
)
_ELAPSED_WORDS = {"total", "elapsed", "test", "run", "runtime", "duration", "relative", "uptime"}
_DAY = 86_400


def is_duration(cell: str) -> bool:
    return bool(_DURATION.fullmatch(cell))


def duration_text(seconds: float, digits: int = 3) -> str:
    """By default to the millisecond, which is a spreadsheet's precision. Within a day it is also an ISO 8601 time."""
    whole, rest = divmod(round(abs(seconds) * 10**digits), 10**digits)
    sign, fraction = "-" if seconds < 0 and (whole or rest) else "", f".{rest:0{digits}}".ljust(7, "0")
    return f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction if rest else ''}"


def seconds_in(cell: str) -> float | None:
    if not (match := _DURATION.fullmatch(cell)):
        return None
    seconds = _DAY * int(match[2] or 0) + 3600 * int(match[3]) + 60 * int(match[4]) + float(match[5].replace(",", "."))
    return -seconds if match[1] else seconds


def is_elapsed(grid: Grid, index: int, model: Model, *, beside_dates: bool) -> bool:
    """Whether a column counts on from a start. Times of day look the same, but begin again at midnight."""
    spelling = model.time.format or ""
    if "%" in spelling and not beside_dates and not spelling.startswith("%H:%M"):
        return False
    latest: dict[str, float] = {}
    rises: dict[str, bool] = {}
    falls, reaches_day, leaves_day, first = False, False, False, None
    for _, cells in grid.rows():
        if index < len(cells) and (seconds := seconds_in(cells[index].strip())) is not None:
            member = grid.member(cells)
            if step := seconds - latest.get(member, seconds):
                falls = falls or step < 0
                if beside_dates and rises.setdefault(member, step > 0) != (step > 0):
                    return False
            latest[member], first = seconds, seconds if first is None else first
            reaches_day, leaves_day = reaches_day or seconds == _DAY, leaves_day or not 0 <= seconds <= _DAY
            leaves_day = leaves_day or "d" in cells[index]
    if beside_dates or leaves_day:
        return leaves_day
    if "%" not in spelling and index in grid.durations:
        return True
    if "%" not in spelling and not _ELAPSED_WORDS.isdisjoint(words_of(grid.header[index])):
        return True
    times = TimeParser(model)
    from_zero = first == 0 and "%" not in spelling and not times.needs_dates
    return not falls and (reaches_day or from_zero or times.needs_numbers)


class ElapsedReader:
    """Reads durations as numbers in the model's unit, or on the calendar as counting from `time.start`."""

    def __init__(self, heading: str, model: Model, notices: Notices) -> None:
        start, unit = model.time.start, model.time.unit
        self._start, self._unit = start if isinstance(start, datetime) else None, SECONDS_PER_UNIT[unit]
        if self._start is None and TimeParser(model).needs_dates:
            raise ObservationError(
                "holds elapsed time, but the model is on the calendar; set time.start to the date that it counts from",
                field=heading,
            )
        how = "since time.start" if self._start else f"in {unit} (time.unit)"
        notices.add("time_unit", f"the column {quote(heading)} is read as elapsed time, {how}")

    def read(self, cell: str) -> float | datetime:
        # Zero is zero in any unit, and a sheet's first time is often typed so.
        seconds = 0.0 if cell == "0" else seconds_in(cell)
        if seconds is None:
            raise ObservationError(f"{quote(cell)} is not elapsed time such as 26:30:00, as the other rows have")
        if self._start is None:
            return seconds / self._unit
        try:
            return self._start + timedelta(seconds=seconds)
        except OverflowError:
            raise ObservationError(f"{quote(cell)} after time.start is off the calendar") from None
