"""A zone that a table states: in a column, in the time's heading, or above the header."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import pairwise

from tacita.base.errors import TacitaError
from tacita.data.abbreviations import is_abbreviation, zone_abbreviated
from tacita.data.headings import fold, stated_unit, words_of
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.model.spec import Time
from tacita.model.timing import zone_named

_OFFSET = r"[-+−]\d\d?(?::?\d\d)?"
_PLACE = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada)(?:/[\w+-]+){1,2}"
_ZONE_CELL = re.compile(rf"[-+−]\d\d?:\d\d(:00)?|[-+]\d{{4}}|Z|(UTC|GMT) ?({_OFFSET})?|{_PLACE}|[A-Z]{{2,4}}T")
_NUMBER = re.compile(r"[-+−]?[0-9]{1,5}([.,][0-9]{1,3})?")
_STATED = re.compile(
    rf"(?<![A-Za-z])(?:{_PLACE}|(?i:UTC|GMT)(?: ?{_OFFSET}(?!\d))?(?![A-Za-z])|(?:[A-Z]{{2,4}}T|MES?Z)(?![A-Za-z]))"
    r"|(?<=[a-z])UTC$|(?<![\w:])[-+]\d\d:\d\d(?![\d:])|(?<![\w:])[-+][01]\d[0134][05](?![\w:])"
)
_LABEL = re.compile(r"time[ _]?zone|\btz\b|(?:utc|gmt)[ _]offset|(?:times|timestamps|dates)(?: \w+){0,2} in\b", re.I)
_ZONE_WORDS = {"tz", "zone", "timezone", "offset", "utcoffset", "gmtoffset", "tzoffset", "timeoffset"}
_BESIDE = {"time", "date", "utc", "gmt", "local", "cd", "code", "name", "from", "hours", "minutes", "seconds"}
_BESIDE |= {"h", "hr", "min", "s", "sec"}
_LOCAL = ("LST", "LDT", "LMT")
"""Local standard, daylight and mean time: only time.zone can say where."""
_SECONDS = {None: 3600, "h": 3600, "min": 60, "s": 1}


def names_zone(heading: str) -> bool:
    words = set(words_of(heading))
    return not words.isdisjoint(_ZONE_WORDS) and words <= _ZONE_WORDS | _BESIDE


def zone_cells(heading: str, mostly: Callable[[Callable[[str], object]], bool]) -> Callable[[str], str] | None:
    """What spells each cell as a zone, if this is a column of them."""
    if not names_zone(heading):
        return None
    if mostly(_ZONE_CELL.fullmatch):
        return lambda cell: re.sub(r"(?<=:\d\d):00$| ", "", cell.replace("−", "-"))
    # Under a bare `offset` or `zone`, a number could be anything. JavaScript's timezoneOffset has the other sign.
    unit = stated_unit(heading)
    if re.search("utc|gmt|^tz$|^timezone$", fold(heading)) and unit in _SECONDS and mostly(_NUMBER.fullmatch):
        return lambda cell: _as_offset(cell, _SECONDS[unit])
    return None


def _as_offset(cell: str, seconds: int) -> str:
    if not _NUMBER.fullmatch(cell):
        return cell
    minutes = round(float(cell.replace("−", "-").replace(",", ".")) * seconds / 60)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def zone_in(text: str) -> str | None:
    """The first that the text mentions, as it is spelt."""
    spelt = (match[0] for match in _STATED.finditer(text[:1000]))
    return next((each for each in spelt if not re.fullmatch("[A-Z]+T", each) or _names_a_zone(each)), None)


def _names_a_zone(letters: str) -> bool:
    return letters in _LOCAL or is_abbreviation(letters)


def stated_zone(headings: Iterable[str], above: Sequence[str], settings: Time, notices: Notices) -> tzinfo | None:
    """A heading's zone holds, as an offset in each cell would. One above the header only stands in for time.zone."""
    own = zone_named(settings.zone)
    places = [(f"the heading {quote(heading)}", zone_in(heading), True) for heading in headings]
    # The label may be a heading of its own small table, with the zone's name on the next line.
    pairs = ((line[:1000], re.search(_PLACE, below[:1000])) for line, below in pairwise([*above, ""]))
    labelled = (
        f"{line[label.end() :]} {place[0] if place else ''}" for line, place in pairs if (label := _LABEL.search(line))
    )
    places += [("the text above the header", zone_in(line), own is UTC) for line in labelled]
    for place, name, holds in places:
        if name is None or _is_own(name, own) or (name in _LOCAL and own is not UTC):
            continue
        zone = _zone(name)
        if zone == own:
            return None
        if zone is not None and holds:
            notices.add("time_zone", f"times are read in {name}, as {place} says")
            return zone
        cure = "if that is wrong, set time.zone to the place's zone, such as America/Chicago"
        notices.add("time_zone", f"{place} says {name}, but times are read in {settings.zone} (time.zone); {cure}")
        break
    return None


def _is_own(name: str, zone: tzinfo) -> bool:
    """A heading such as CET stays all year, though the clock changes to CEST."""
    year = datetime.now(UTC).year
    return name != "GMT" and name in (zone.tzname(datetime(year, month, 15)) for month in (1, 7))


def _zone(name: str) -> tzinfo | None:
    try:
        return zone_abbreviated(name) or zone_named(name if "/" in name else name.upper().replace("−", "-"))
    except TacitaError:
        return None
