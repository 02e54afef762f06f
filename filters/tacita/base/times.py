"""A time, as observations and estimates hold it."""

from datetime import UTC, datetime, timedelta
from typing import TypeAlias

Moment: TypeAlias = float | datetime
"""A time: a number, or on the calendar a date in UTC."""
MOST_TICKS = 2.0**53
_ORIGIN, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def stored_time(time: float | str) -> Moment:
    """A time as Tacita itself wrote it in JSON."""
    return datetime.fromisoformat(time) if isinstance(time, str) else float(time)


def ticks_of(time: Moment) -> float:
    """As kernels hold it: a number as it is, and a date in microseconds since 1970."""
    return float((time - _ORIGIN) // _TICK) if isinstance(time, datetime) else time


def from_ticks(ticks: float, dated: bool) -> Moment:
    return _ORIGIN + _TICK * int(ticks) if dated else ticks


def fits_ticks(time: Moment) -> bool:
    """False for a date so far from 1970 that a float drops some of its microseconds."""
    return not isinstance(time, datetime) or abs(ticks_of(time)) < MOST_TICKS
