"""Elapsed time as a table spells it: hours, minutes and seconds, such as 26:30:00."""

import re
from datetime import datetime, timedelta

from tacita.base.errors import ObservationError
from tacita.data.grid import Grid
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.times import TimeParser
from tacita.model.spec import SECONDS_PER_UNIT, Model

_DURATION = re.compile(r"(-?)(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d{1,20})?)", re.ASCII)
_DAY = 86_400


def is_duration(cell: str) -> bool:
    return bool(_DURATION.fullmatch(cell))


def duration_text(seconds: float) -> str:
    """To the millisecond, which is a spreadsheet's precision. Within a day it is also an ISO 8601 time."""
    whole, milliseconds = divmod(round(abs(seconds) * 1000), 1000)
    sign, fraction = "-" if seconds < 0 and (whole or milliseconds) else "", f".{milliseconds:03}000"
    return f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction if milliseconds else ''}"


def _seconds(cell: str) -> float | None:
    if not (match := _DURATION.fullmatch(cell)):
        return None
    seconds = 3600 * int(match[2]) + 60 * int(match[3]) + float(match[4].replace(",", "."))
    return -seconds if match[1] else seconds


def is_elapsed(grid: Grid, index: int, model: Model, *, beside_dates: bool) -> bool:
    """Whether a column counts on from a start. Times of day look the same, but begin again at midnight."""
    spelling = model.time.format or ""
    if "%" in spelling and not beside_dates and not spelling.startswith("%H:%M"):
        return False
    latest: dict[str, float] = {}
    rises: dict[str, bool] = {}
    falls, reaches_day, leaves_day = False, False, False
    for _, cells in grid.rows():
        if index < len(cells) and (seconds := _seconds(cells[index].strip())) is not None:
            member = grid.member(cells)
            if step := seconds - latest.get(member, seconds):
                falls = falls or step < 0
                if beside_dates and rises.setdefault(member, step > 0) != (step > 0):
                    return False
            latest[member] = seconds
            reaches_day, leaves_day = reaches_day or seconds == _DAY, leaves_day or not 0 <= seconds <= _DAY
    if beside_dates or leaves_day:
        return leaves_day
    if "%" not in spelling and index in grid.durations:
        return True
    return not falls and (reaches_day or TimeParser(model).needs_numbers)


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
        seconds = 0.0 if cell == "0" else _seconds(cell)
        if seconds is None:
            raise ObservationError(f"{quote(cell)} is not elapsed time such as 26:30:00, as the other rows have")
        if self._start is None:
            return seconds / self._unit
        try:
            return self._start + timedelta(seconds=seconds)
        except OverflowError:
            raise ObservationError(f"{quote(cell)} after time.start is off the calendar") from None
