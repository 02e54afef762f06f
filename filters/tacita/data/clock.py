"""A model's time: where it starts, and how long its gaps are."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Self

from tacita.base.errors import ObservationError
from tacita.base.times import Moment
from tacita.data.times import NUMBER_ON_CALENDAR, format_time, refuse_foreign_unix_time
from tacita.model.spec import SECONDS_PER_UNIT, Model
from tacita.model.timing import zone_named

__all__ = ["Clock", "format_time"]


@dataclass(frozen=True, slots=True)
class Clock:
    """Turns times, which are all numbers or all dates, into the model's units."""

    start: Moment
    calendar: bool
    unit_seconds: float = 1.0
    zone: tzinfo = UTC

    @classmethod
    def of(cls, model: Model, first: Moment) -> Self:
        """The clock that starts at `time.start`, or else at `first`."""
        start = model.time.start
        if start is None:
            start = first
            if not isinstance(first, datetime):
                refuse_foreign_unix_time(first, model.time.unit)
        return cls(start, isinstance(start, datetime), SECONDS_PER_UNIT[model.time.unit], zone_named(model.time.zone))

    def elapsed(self, time: Moment) -> float:
        """Model units since the start. Refuses the wrong kind of time, and a time before the start."""
        units = self.between(self.start, time)
        if units < 0:
            raise ObservationError(
                f"{format_time(time)} is before the model's start, {format_time(self.start)}; "
                "set time.start to an earlier time",
                field="time",
            )
        return units

    def t(self, time: Moment) -> float:
        """The expressions' `t`: the time itself on numbers, and units since the start on the calendar."""
        return self.between(self.start, time) if self.calendar or isinstance(time, datetime) else time

    def between(self, earlier: Moment, later: Moment) -> float:
        """The gap in model units."""
        try:
            gap = later - earlier  # type: ignore[operator]
        except TypeError:
            raise self._wrong_kind(later if isinstance(earlier, datetime) is self.calendar else earlier) from None
        if isinstance(gap, timedelta):
            return gap.total_seconds() / self.unit_seconds
        if abs(later) < 1e6 * gap or gap % 1 == 0:  # type: ignore[arg-type]
            return gap
        # 1700000000.2 − 1700000000.1 is 0.10000014 in binary. The decimals are what the sender meant.
        return float(Decimal(str(later)) - Decimal(str(earlier)))

    def after(self, time: Moment, units: float) -> Moment:
        """The time that lies `units` later."""
        if not isinstance(time, datetime):
            return time + units
        try:
            return time + timedelta(seconds=units * self.unit_seconds)
        except (OverflowError, ValueError):
            raise ObservationError(f"{units:g} time units after {format_time(time)} is off the calendar") from None

    def local_seconds(self, time: Moment) -> float:
        """Unix seconds plus the offset that `time.zone` has at that time."""
        if not isinstance(time, datetime):
            raise ObservationError(NUMBER_ON_CALENDAR.format(time), field="time")
        return time.timestamp() + (time.astimezone(self.zone).utcoffset() or timedelta()).total_seconds()

    def _wrong_kind(self, time: Moment) -> ObservationError:
        if self.calendar:
            return ObservationError(NUMBER_ON_CALENDAR.format(time), field="time")
        return ObservationError(
            f"the model runs on numbers, since it started at {format_time(self.start)}, but this time is the date "
            f"{format_time(time)} (no time at all means now); give the time as a number",
            field="time",
        )
