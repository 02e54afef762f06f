"""Abbreviations of zones, such as EDT. Some mean several offsets, as CST does in Chicago and in Shanghai."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones


@cache
def _offsets() -> dict[str, set[timedelta]]:
    """What each means this year, anywhere in the world."""
    offsets: dict[str, set[timedelta]] = {}
    seasons = [datetime(datetime.now(UTC).year, month, 15) for month in (1, 7)]
    for zone in map(ZoneInfo.no_cache, available_timezones()):
        for day in seasons:
            offsets.setdefault(zone.tzname(day) or "", set()).add(zone.utcoffset(day) or timedelta())
    return offsets | {german: offsets.get(name, set()) for german, name in (("MEZ", "CET"), ("MESZ", "CEST"))}


def is_abbreviation(name: str) -> bool:
    return name in _offsets()


def zone_abbreviated(name: str) -> tzinfo | None:
    """None unless it means one offset only."""
    offsets = _offsets().get(name, ()) if name.isalpha() and name not in ("UTC", "GMT") else ()
    return timezone(min(offsets), name) if len(offsets) == 1 else None
