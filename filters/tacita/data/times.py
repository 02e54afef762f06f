"""One time as it arrives: a number, Unix time, ISO 8601 text or a date object."""

from datetime import UTC, date, datetime, timedelta, tzinfo

from tacita.base.errors import ObservationError
from tacita.base.times import Moment
from tacita.data.numbers import is_missing, quote, to_number
from tacita.model.spec import Model
from tacita.model.timing import TICKS_PER_SECOND, from_unix, zone_named

NUMBER_ON_CALENDAR = (
    "the model is on the calendar, but {} is a number; give a date such as 2024-03-01T12:00:00Z, "
    "or set time.epoch to s, ms, us or ns if it is Unix time"
)
# Unix seconds from 2001 to 2100.
UNIX_LOW, UNIX_HIGH = 1e9, 4.1e9
MOST_AHEAD = timedelta(days=1)
"""Of the service's clock."""
# A day inside Python's range, so that any zone can show any time.
_EARLIEST, _LATEST = datetime(1, 1, 3, tzinfo=UTC), datetime(9999, 12, 29, tzinfo=UTC)


def format_time(moment: Moment) -> float | str:
    """As estimates show it: a number, or ISO 8601 in UTC with Z."""
    return moment.astimezone(UTC).isoformat()[:-6] + "Z" if isinstance(moment, datetime) else moment


def unix_unit(number: float) -> str | None:
    """The unit in which `number` is the Unix time of a date in this century, if there is one."""
    return next((unit for unit, ticks in TICKS_PER_SECOND.items() if UNIX_LOW <= number / ticks < UNIX_HIGH), None)


def refuse_foreign_unix_time(number: float, unit: str) -> None:
    """Read in the model's unit, such times would make every gap wrong by a large factor."""
    if (likely := unix_unit(number)) not in (None, unit):
        raise ObservationError(
            f"{number:.0f} looks like Unix time in {likely}, but the model's time.unit is {unit}; set time.epoch to "
            f"{likely}, or, if it really counts in {unit}, set time.start to a number of that size",
            field="time",
        )


def instants(wall: datetime, zone: tzinfo) -> tuple[datetime, datetime]:
    """The first and last instant at which `zone`'s clocks show `wall`. They differ in a repeated hour."""
    if zone is UTC:
        instant = datetime.combine(wall, wall.time(), UTC)
        return instant, instant
    first, last = (in_utc(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first > last:
        raise ObservationError(
            f"{wall.isoformat(' ')} does not exist in {zone}, where the clocks went forward then; if the clock "
            "ignores daylight saving, set time.zone to its fixed offset, such as UTC or Etc/GMT-1",
            field="time",
        )
    return first, last


def repeated_hour(wall: datetime, zone: tzinfo) -> ObservationError:
    offsets = " or ".join(wall.replace(tzinfo=zone, fold=fold).strftime("%z") for fold in (0, 1))
    return ObservationError(
        f"{wall.isoformat(' ')} happened twice in {zone} (time.zone), where the clocks went back then; "
        f"add its offset, {offsets}",
        field="time",
    )


def in_utc(moment: datetime) -> datetime:
    """A date that has an offset, in UTC."""
    if not _EARLIEST <= moment <= _LATEST:
        raise ObservationError(f"{moment.isoformat()} is at the very end of the calendar", field="time")
    return moment.astimezone(UTC)


class TimeParser:
    """Applies a model's `time` section to one time."""

    def __init__(self, model: Model) -> None:
        self._settings = settings = model.time
        self.zone = zone_named(settings.zone)
        self.needs_dates = settings.epoch is not None or isinstance(settings.start, datetime) or model.uses_calendar
        self.needs_numbers = not self.needs_dates and settings.start is not None

    def parse(self, given: object, now: datetime | None = None) -> Moment:
        """No time means now. With `now` passed, a date more than a day after it is refused."""
        if given is None and self.needs_numbers:
            raise ObservationError("none is given; the model runs on numbers, so it needs one", field="time")
        if given is None:
            return now or datetime.now(UTC)
        moment = self._moment(given)
        if not isinstance(moment, datetime):
            return moment
        if self.needs_numbers:
            raise ObservationError(
                f"{format_time(moment)} is a date, but the model runs on numbers because time.start is one; "
                "give a number, or make time.start a date",
                field="time",
            )
        if now is not None and moment - now > MOST_AHEAD:
            raise ObservationError(
                f"{format_time(moment)} is more than a day ahead of the service's clock, {format_time(now)}; "
                "check the sender's clock and time.zone",
                field="time",
            )
        return moment

    def _moment(self, given: object) -> Moment:
        if type(given) is datetime:
            return self._from_date(given)
        if isinstance(given, float | int):
            return self._from_number(given)
        if isinstance(given, str):
            return self._from_text(given.strip())
        if is_missing(given):
            raise ObservationError("the time is missing", field="time")
        if isinstance(given, datetime):
            # pandas' Timestamp is a subclass with arithmetic of its own.
            return self._from_date(datetime.combine(given.date(), given.timetz()))
        if isinstance(given, date):
            return self._from_date(datetime(given.year, given.month, given.day))
        if getattr(getattr(given, "dtype", None), "kind", None) == "M":
            return self._from_text(str(given.astype("datetime64[us]")))  # type: ignore[attr-defined]
        return self._from_number(given)

    def _from_text(self, text: str) -> Moment:
        if text[4:5] != "-" or text[3:4] in "eE":
            try:
                number = int(text) if text.isascii() and text.isdigit() and len(text) < 25 else float(text)
            except ValueError:
                pass
            else:
                return self._from_number(number if "_" not in text else text)
        try:
            moment = datetime.fromisoformat(text.upper().removesuffix(" UTC") + ("Z" if text.endswith(" UTC") else ""))
        except ValueError:
            raise ObservationError(
                f"{quote(text)} is neither a number nor an ISO 8601 date such as 2024-03-01T12:00:00Z", field="time"
            ) from None
        return self._from_date(moment)

    def _from_date(self, moment: datetime) -> datetime:
        if moment.tzinfo is not None:
            return in_utc(moment)
        first, last = instants(moment, self.zone)
        if first != last:
            raise repeated_hour(moment, self.zone)
        return in_utc(first)

    def _from_number(self, given: object) -> Moment:
        number = to_number(given, "time")
        settings = self._settings
        if settings.epoch is not None:
            return from_unix_time(given if isinstance(given, int) else number, settings.epoch)
        if self.needs_dates:
            raise ObservationError(NUMBER_ON_CALENDAR.format(given), field="time")
        if abs(number) > 1e150:
            raise ObservationError(f"{number:g} is too large to be a time", field="time")
        started_there = isinstance(settings.start, float | int) and settings.start * 5 > number
        # A counter of milliseconds passes 1e9 in twelve days, so there only the first time is judged, by Clock.
        if not started_there and number >= (UNIX_HIGH if settings.unit == "ms" else UNIX_LOW):
            refuse_foreign_unix_time(number, settings.unit)
        return number


def from_unix_time(number: float, epoch: str) -> datetime:
    if (likely := unix_unit(number)) not in (None, epoch):
        raise ObservationError(
            f"{number:.0f} looks like Unix time in {likely}, but time.epoch is {epoch}; "
            f"send {epoch}, or set time.epoch to {likely}",
            field="time",
        )
    try:
        return in_utc(from_unix(number, epoch))
    except OverflowError:
        raise ObservationError(f"{number:g} is off the calendar as Unix time in {epoch}", field="time") from None
