"""A time, as observations and estimates hold it."""

from datetime import datetime
from typing import TypeAlias

Moment: TypeAlias = float | datetime
"""A time: a number, or on the calendar a date in UTC."""


def stored_time(time: float | str) -> Moment:
    """A time as Tacita itself wrote it in JSON."""
    return datetime.fromisoformat(time) if isinstance(time, str) else float(time)
