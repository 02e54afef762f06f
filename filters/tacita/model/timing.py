"""The `time` section, checked."""

import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

from tacita.errors import TacitaError
from tacita.model.hints import did_you_mean, quoted
from tacita.model.places import Places
from tacita.model.schema import TimeSection
from tacita.model.spec import Time

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def build_time(section: TimeSection, places: Places) -> Time:
    with places.at("time.zone"):
        zone = _zone(section.zone)
    with places.at("time.start"):
        start = None if section.start is None else _start(section.start, zone, section.epoch)
    if section.format not in (None, "day-first", "month-first") and "%" not in str(section.format):
        message = f'expected day-first, month-first or a pattern such as "%d/%m/%Y %H:%M", got {quoted(section.format)}'
        raise places.error("time.format", message)
    return Time(section.unit, start, section.column, section.zone, section.epoch, section.format)


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError, RecursionError):
        zones = sorted(available_timezones())
        city = [zone for zone in zones if zone.lower().endswith("/" + name.lower().replace(" ", "_"))]
        fix = did_you_mean(city[0] if city else name, zones) or '; give a name such as "Europe/Paris" or "UTC"'
        raise TacitaError(f"unknown time zone {quoted(name)}{fix}") from None


def _start(given: float | str, zone: ZoneInfo, epoch: str | None) -> float | datetime:
    try:
        number = float(given)
    except ValueError:
        return _date(str(given).strip(), zone)
    if not math.isfinite(number):
        raise TacitaError("the start must be finite")
    if epoch is None:
        return number
    # A whole number of nanoseconds has more digits than a float holds.
    seconds, rest = divmod(given if isinstance(given, int) else number, _PER_SECOND[epoch])
    try:
        since = timedelta(seconds=seconds, microseconds=rest * 10**6 / _PER_SECOND[epoch])
        return datetime(1970, 1, 1, tzinfo=UTC) + since
    except OverflowError:
        raise TacitaError(f"{given} is out of range as Unix time in {epoch}; check time.epoch") from None


def _date(text: str, zone: ZoneInfo) -> datetime:
    try:
        date = datetime.fromisoformat(text)
        local = date if date.tzinfo else date.replace(tzinfo=zone)
        start = local.astimezone(UTC)
    except (ValueError, OverflowError):
        raise TacitaError(f"expected a number or a date such as 2024-03-01T06:00, got {quoted(text)}") from None
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise TacitaError(f"the clocks change at {text} in {zone.key}; add its offset, as in {local.isoformat()}")
    return start
