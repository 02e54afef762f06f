"""Dates as a table spells them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import available_timezones

from tacita.base.errors import ObservationError, TacitaError
from tacita.data.abbreviations import zone_abbreviated
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.model.timing import zone_named

ORDERS = ("day-first", "month-first")
SPREADSHEET_ORIGIN = datetime(1899, 12, 30)

_LONGEST_DATE = 100
_zone_names = cache(available_timezones)
# Not a fraction straight after the hour or the minute, which fromisoformat would take for one of a second.
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d(?:$|:\d\d(?![.,])))|\d{8}T\d{4}(?![.,])|\d{4}-W\d\d")
_CLOCK = re.compile(
    r"(?:(?<=\d)T|(?<![\d:.]))(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?"
    r"(?:\s*(?P<half>[ap])\.?m\b\.?)?"
    r"(?:\s*(?P<zone>(?:UTC|GMT)?[-+](?:[01]?\d|2[0-3])(?::?[0-5]\d)?(?![\d:])|[a-z]+(?:/[\w+-]+)+|[a-z]{1,5}\b))?"
    r"(?:\s*(?:\[[\w/+-]+\]|\([a-z ]+\)|UTC))?",
    re.IGNORECASE | re.ASCII,
)
_HOURS = re.compile(r"(?:^|\s)(\d+):(\d\d)", re.ASCII)
_FILLER = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:at|of)\b|(?<=sep)t\b")
_DAY_AND_MONTH = re.compile(r"(?<![-\d:./])(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])", re.ASCII)
_NAMED = ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b", "%d %b %y", "%b %d %y")
_PATTERNS = ("%Y %m %d", "%Y %m", "%m %Y", *_NAMED, *(pattern.replace("%b", "%B") for pattern in _NAMED))
_ORDERED = {"day-first": ("%d %m %Y", "%d %m %y"), "month-first": ("%m %d %Y", "%m %d %y")}


def looks_like_date(cell: str) -> bool:
    if len(cell) > _LONGEST_DATE or not re.search(r"\d[-/.]\d+[-/.]\d|^\s*\d{4}-\d\d\s*$|[A-Za-z]{3}.*\d\d", cell):
        return False
    return any(_day(_CLOCK.sub(" ", cell, count=1), order) for order in ORDERS)


def is_time_of_day(cell: str) -> bool:
    return len(cell) <= _LONGEST_DATE and bool(_CLOCK.fullmatch(cell.strip()))


def is_day(cell: str) -> bool:
    # A workbook keeps a date as its midnight.
    return ":" not in (day := cell.removesuffix("T00:00:00")) and looks_like_date(day)


def full_year(short: int, notices: Notices) -> int:
    latest = datetime.now(UTC).year + 5
    notices.add("date_format", f"two-digit years are read as {latest - 99} to {latest}")
    return latest - (latest - short) % 100


def find_order(cells: Iterable[tuple[int, str]], field: str, notices: Notices) -> str:
    """Whether dates such as 03/04/2024 put the day or the month first, from the first that can be read one way.

    Empty if it makes no difference.
    """
    doubtful = None
    for row, cell in cells:
        if not (match := _DAY_AND_MONTH.search(cell[:_LONGEST_DATE])):
            continue
        first, second = int(match[1]), int(match[3])
        if match[2] == "-" and len(match[4]) == 2:
            raise ObservationError(
                f"{quote(cell)} could begin with the year, the month or the day; "
                'set time.format to day-first, month-first or a pattern such as "%y-%m-%d"',
                row=row,
                field=field,
            )
        if (first > 12) != (second > 12):
            return "day-first" if first > 12 else "month-first"
        if first != second and first <= 12:
            doubtful = doubtful or (row, cell, match[2])
    if doubtful is None:
        return ""
    row, cell, separator = doubtful
    if separator != ".":
        raise ObservationError(
            f"{quote(cell)} could have the day or the month first, and no other date tells which; "
            "set time.format to day-first or month-first",
            row=row,
            field=field,
        )
    notices.add("date_format", f"{quote(cell)} is read with the day first; if that is wrong, set time.format", row)
    return "day-first"


class DateReader:
    """Reads one column's dates. One without an offset comes back naive: it is a wall time in `time.zone`."""

    def __init__(self, spelling: str, zone: tzinfo, notices: Notices) -> None:
        self._spelling, self._zone, self._notices = spelling, zone, notices

    def read(self, cell: str) -> datetime:
        if "%" not in self._spelling and _ISO.match(cell):
            try:
                return datetime.fromisoformat(cell)
            except ValueError:
                pass
        try:
            return self._by_pattern(cell) if "%" in self._spelling else self._by_parts(cell)
        except ObservationError:
            raise
        except (ValueError, OverflowError, re.error):
            raise self._unreadable(cell) from None

    def _by_pattern(self, cell: str) -> datetime:
        try:
            return datetime.strptime(cell, self._spelling)
        except ValueError:
            if "%H" in self._spelling and "24" in cell:
                with suppress(ValueError):
                    return datetime.strptime(cell, self._spelling.replace("%H", "24")) + timedelta(days=1)
            # Tacita's own files are in ISO 8601 whatever the model says.
            if not re.match(r"\d{4}-\d\d-\d\dT.*Z$", cell):
                raise
            return datetime.fromisoformat(cell)

    def _by_parts(self, cell: str) -> datetime:
        if len(cell) > _LONGEST_DATE:
            raise ValueError
        text = " ".join(cell.split())
        clock = _CLOCK.search(text)
        found = _day(text if clock is None else f"{text[: clock.start()]} {text[clock.end() :]}", self._spelling)
        if found is None:
            raise ValueError
        day, short_year = found
        if short_year:
            day = day.replace(year=full_year(day.year, self._notices))
        if clock is None:
            return day
        wall = day + _since_midnight(clock)
        return self.placed(wall, clock["zone"]) if clock["zone"] else wall

    def placed(self, wall: datetime, zone: str) -> datetime:
        if not zone.isalpha() or zone.upper() in ("Z", "UTC", "GMT"):
            if "/" in zone and zone not in _zone_names():
                raise ObservationError(f"{quote(zone)} is not a zone such as Europe/Paris")
            try:
                named = zone_named(zone if "/" in zone else zone.upper())
            except TacitaError:
                raise ObservationError(f"{quote(zone)} is not a zone such as Europe/Paris or +01:00") from None
            return wall if named is self._zone and named is not UTC else _only_instant(wall, named)
        # An abbreviation may mean different offsets in different countries, so time.zone's own come first.
        for fold in (0, 1):
            if (placed := wall.replace(tzinfo=self._zone, fold=fold)).tzname() == zone.upper():
                return placed
        if fixed := zone_abbreviated(zone.upper()):
            self._notices.add("time_zone", f"{quote(zone)} is read as {timezone(fixed.utcoffset(wall) or timedelta())}")
            return wall.replace(tzinfo=fixed)
        raise ObservationError(
            f"{quote(zone)} is not what time.zone, {self._zone}, calls its time then; "
            "set time.zone to the place's zone, such as America/New_York"
        )

    def _unreadable(self, cell: str) -> ObservationError:
        if "%" in self._spelling:
            return ObservationError(f"{quote(cell)} does not match time.format, {quote(self._spelling)}")
        if (hours := _HOURS.search(cell[:_LONGEST_DATE])) and (int(hours[1]), int(hours[2])) > (24, 0):
            return ObservationError(
                f"{quote(cell)} has more hours than a day; for elapsed time, give a column of its own "
                "with hours, minutes and seconds, such as 26:30:00"
            )
        if is_time_of_day(cell):
            return ObservationError(
                f'{quote(cell)} has no date; add a date column, or set time.format to "{_pattern_of(cell)}"'
            )
        if self._spelling in ORDERS and _DAY_AND_MONTH.search(cell[:_LONGEST_DATE]):
            return ObservationError(f"{quote(cell)} is not a date when read {self._spelling}; see time.format")
        return ObservationError(
            f"{quote(cell)} is not a date in a known spelling; write it as 2024-03-01 12:00:00, "
            'or set time.format to a pattern such as "%d.%m.%Y %H.%M"'
        )


def _only_instant(wall: datetime, zone: tzinfo) -> datetime:
    if zone.utcoffset(wall) != zone.utcoffset(wall.replace(fold=1)):
        raise ObservationError(f"the clocks in {zone} changed at {wall.isoformat(' ')}; set time.zone to {zone}")
    return wall.replace(tzinfo=zone)


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    # Loggers write the end of a day as 24:00, and a leap second is the 60th.
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60 or (clock["half"] and hour > 12):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second + float((clock["fraction"] or "0").replace(",", ".")))


@lru_cache(maxsize=1024)
def _day(text: str, order: str) -> tuple[datetime, bool] | None:
    """The day in `text`, and whether its year had two digits. Without an order, both must agree."""
    if order not in ORDERS:
        one, other = (_day(text, each) for each in ORDERS)
        return one if one == other else None
    words = " ".join(re.findall(r"\d+|[^\d\s,./年月日-]+", _FILLER.sub(" ", text.lower())))
    for pattern in (*_ORDERED[order], *_PATTERNS):
        if pattern.count(" ") == words.count(" "):
            try:
                return datetime.strptime(words, pattern), "%y" in pattern
            except ValueError:
                continue
    return None


def _pattern_of(time_of_day: str) -> str:
    half = re.search(r"( ?)[AP]M$", text := time_of_day.strip(), re.IGNORECASE)
    finer = ":%S" * (text.count(":") > 1) + (mark[1] + "%f" if (mark := re.search(r"([.,])\d", text)) else "")
    return f"%I:%M{finer}{half[1]}%p" if half else f"%H:%M{finer}"
