"""The `time` section, checked."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from tacita.base.errors import TacitaError
from tacita.model.hints import did_you_mean, listed, quoted
from tacita.model.places import Places
from tacita.model.schema import TimeSection
from tacita.model.schema_parts import as_list
from tacita.model.spec import Time

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FORMATS = ("day-first", "month-first", "spreadsheet")
_UNIX_ORIGIN = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.ASCII)
_ZONE_NAME = re.compile(r"[\w+-]{1,30}(/[\w+-]{1,30}){0,2}", re.ASCII)


def build_time(section: TimeSection, places: Places) -> Time:
    with places.at("time.zone"):
        zone = zone_named(section.zone)
    with places.at("time.start"):
        start = None if section.start is None else _start(section.start, zone, section.epoch)
    if section.format is not None and section.format not in _FORMATS and "%" not in section.format:
        choices = listed([*_FORMATS, 'a pattern such as "%d/%m/%Y %H:%M"'])
        raise places.error("time.format", f"expected {choices}, got {quoted(section.format)}")
    columns = as_list(section.column)
    if len(set(columns)) < len(columns):
        raise places.error("time.column", "a column is listed twice")
    column, joined = (columns[0], ()) if len(columns) == 1 else (None, tuple(columns))
    return Time(section.unit, start, column, section.zone, section.epoch, section.format, joined)


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo:
    """A zone from its IANA name, such as Europe/Paris, or from an offset, such as +01:00."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    # `ZoneInfo` treats the name as a path, and fails in many ways on one that is not a zone's.
    if _ZONE_NAME.fullmatch(name):
        with suppress(KeyError, ValueError, OSError, TypeError):
            return ZoneInfo(name)
    zones = sorted(available_timezones())
    city = [zone for zone in zones if zone.lower().endswith("/" + name.lower().replace(" ", "_"))]
    fix = did_you_mean(city[0] if city else name, zones) or '; give a name such as "Europe/Paris", or "+01:00"'
    raise TacitaError(f"unknown time zone {quoted(name)}{fix}")


def from_unix(ticks: float, epoch: str) -> datetime:
    """Raises `OverflowError` off the calendar."""
    # A whole number of nanoseconds has more digits than a float holds.
    seconds, rest = divmod(ticks, TICKS_PER_SECOND[epoch])
    return _UNIX_ORIGIN + timedelta(seconds=seconds, microseconds=rest * 1e6 / TICKS_PER_SECOND[epoch])


def _start(given: float | str, zone: tzinfo, epoch: str | None) -> float | datetime:
    try:
        number = float(given)
    except ValueError:
        return _date(str(given).strip(), zone)
    if not math.isfinite(number):
        raise TacitaError("the start must be finite")
    if epoch is None:
        return number
    try:
        return from_unix(given if isinstance(given, int) else number, epoch)
    except OverflowError:
        raise TacitaError(f"{given} is out of range as Unix time in {epoch}; check time.epoch") from None


def _date(text: str, zone: tzinfo) -> datetime:
    try:
        date = datetime.fromisoformat(text)
        local = date if date.tzinfo else date.replace(tzinfo=zone)
        start = local.astimezone(UTC)
    except (ValueError, OverflowError):
        raise TacitaError(f"expected a number or a date such as 2024-03-01T06:00, got {quoted(text)}") from None
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise TacitaError(f"the clocks change at {text} in {zone}; add its offset, as in {local.isoformat()}")
    return start
