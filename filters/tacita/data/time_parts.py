"""A time that is split over columns, such as year, day of the year and hour, or packed into digits, such as 0953."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from tacita.base.errors import ObservationError
from tacita.data.candidates import Candidates, TimeColumns
from tacita.data.dates import full_year, is_day, is_time_of_day, looks_like_date
from tacita.data.digits import DIGITS, SECONDS, Survey
from tacita.data.durations import duration_text
from tacita.data.headings import fold, is_plainly_time, names_date, names_time, stated_unit
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.times import TimeParser
from tacita.data.units import without_brackets
from tacita.model.spec import Model

# A short form counts only next to the part before it, which is what tells MM from mm, and min from a minimum.
_SHORT = {
    "month": {"mm", "mo", "mon", "mn", "monat"},
    "day": {"dd", "dy", "da", "tag"},
    "hour": {"hh", "hr", "stunde"},
    "minute": {"mm", "mn", "mi", "min"},
    "second": {"ss", "sec", "secs", "seconds"},
}
_YEAR = {"year", "yyyy", "yy", "yr", "jahr"}
_DAY_OF_YEAR = {"doy", "dayofyear", "yday", "yearday", "jday", "julianday", "julian", "jul", "julday", "day"}
_SECONDS_OF_DAY = {"seconds", "secs", "sod", "secondofday", "secondsofday", "secondssincemidnight"}
_MILLISECONDS = {"ms", "msec", "millis", "millisecond", "milliseconds"}
_SAYS_PACKED = re.compile(r"hhmm|hrmi?n|hourmin")
_COMPACT_DAY = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:\.0)?")
_SHORT_DAYS = {"ddmmyy": "%d%m%y", "yymmdd": "%y%m%d", "mmddyy": "%m%d%y"}
_HOUR = re.compile(r"([0-9]{1,2}):")
_WIDTHS = {"%Y": 4, "%j": 3, **dict.fromkeys(("%y", "%m", "%d", "%H", "%M", "%S"), 2)}


class _Part(NamedTuple):
    indices: list[int]
    text: Callable[[list[str]], str]
    guess: str = ""
    """How digits were read that could have been a number."""


def split_time(candidates: Candidates, chosen: int | None, model: Model, notices: Notices) -> TimeColumns | None:
    """None unless the time is in such parts, and the `chosen` column is one of them."""
    times, patterned = TimeParser(model), "%" in (model.time.format or "")
    dated = candidates.holding(looks_like_date)
    day = None if dated else _calendar_day(candidates, notices)
    if day is None and not (patterned or times.needs_numbers):
        day = _day_column(candidates, dated)
    if day is None:
        plain = patterned or times.needs_dates or times.needs_numbers or dated
        return None if plain else _undated(candidates, chosen, notices)
    clock = _clock_parts(candidates, day)
    if clock is None and not (patterned or times.needs_numbers):
        clock = _clock_column(candidates, day, chosen, spelt=not dated)
    parts = [day, clock] if clock else [day]
    indices = [index for part in parts for index in part.indices]
    if len(indices) < 2 or chosen not in (None, *indices):
        return None
    heading = candidates.heading_of(indices)
    if clock and clock.guess:
        _note_packed(candidates, clock, notices)

    def text(cells: list[str]) -> str:
        return " ".join([part.text(cells) for part in parts]) if any(cells[each].strip() for each in indices) else ""

    return TimeColumns(tuple(indices), heading, text, split=clock is not None)


def listed_time(candidates: Candidates, indices: list[int], spelling: str | None) -> TimeColumns:
    """Cells joined by spaces. Digits get back the zeros that a spreadsheet dropped, or 30 would be 3:00 by %H%M."""
    patterns = (spelling or "").split()
    widths = [_packed_width(each) for each in patterns] if len(patterns) == len(indices) else [0] * len(indices)
    fractions = ["%f" in each for each in patterns] if any(widths) else [False] * len(indices)

    def text(cells: list[str]) -> str:
        parts = list(map(_padded, (cells[index].strip() for index in indices), widths, fractions))
        parts[0] = parts[0].removesuffix("T00:00:00") if len(parts) > 1 else parts[0]
        return " ".join(part or "?" for part in parts) if any(parts) else ""

    return TimeColumns(tuple(indices), candidates.heading_of(indices), text, split=len(indices) > 1)


def _packed_width(pattern: str) -> int:
    codes = re.findall("%.|.", pattern.removesuffix(".%f"))
    return sum(map(_WIDTHS.__getitem__, codes)) if set(codes) <= _WIDTHS.keys() else 0


def _padded(cell: str, width: int, fraction: bool) -> str:
    whole, point, rest = (cell if fraction else cell.removesuffix(".0")).partition(".")
    if not width or not whole.isdigit():
        return cell
    return whole.zfill(width) + (point + rest or ".0" * fraction)


def _whole(cells: list[str], index: int) -> str:
    return cells[index].strip().removesuffix(".0")


def _called(candidates: Candidates, names: set[str]) -> list[int]:
    return [i for i, heading in candidates.headings.items() if fold(without_brackets(heading)).lstrip("#") in names]


def _following(candidates: Candidates, parts: tuple[str, ...], last: int) -> list[int]:
    """As many of these as have a column, in their order."""
    indices: list[int] = []
    for part in parts:
        beside = [index for index in _called(candidates, _SHORT[part]) if index == last + 1]
        if len(found := candidates.named(part) or beside) != 1:
            break
        indices.append(last := found[0])
    return indices


def _calendar_day(candidates: Candidates, notices: Notices) -> _Part | None:
    if len(years := candidates.named("year") or _called(candidates, _YEAR)) != 1:
        return None
    year = years[0]

    def year_in(cells: list[str]) -> str:
        digits = _whole(cells, year)
        return str(full_year(int(digits), notices)) if re.fullmatch("[0-9]{2}", digits) else digits or "?"

    rest = _following(candidates, ("month", "day"), year)
    ordinals = [i for i in _called(candidates, _DAY_OF_YEAR) if not rest or fold(candidates.headings[i]) != "day"]
    if len(rest) < 2 and len(ordinals) == 1 and candidates.mostly(ordinals[0], _is_day_of_year):
        return _Part([year, *ordinals], lambda cells: _nth_day(year_in(cells), _whole(cells, ordinals[0])))
    if not rest:
        return None
    return _Part([year, *rest], lambda cells: "-".join([year_in(cells), *(_whole(cells, i) or "?" for i in rest)]))


def _is_day_of_year(cell: str) -> bool:
    return (match := DIGITS.fullmatch(cell)) is not None and 1 <= int(match[1]) <= 366


def _nth_day(year: str, day: str) -> str:
    try:
        moment = datetime(int(year), 1, 1) + timedelta(seconds=round(86_400 * (float(day.replace(",", ".")) - 1)))
    except (ValueError, OverflowError):
        moment = None
    if moment is None or moment.year != int(year):
        return f"day {day or '?'} of the year {year}"
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _day_column(candidates: Candidates, dated: list[int]) -> _Part | None:
    if dated:
        days = [index for index in dated if candidates.mostly(index, is_day)]
        only = len(days) == len(dated) == 1
        return _Part(days, lambda cells: cells[days[0]].strip().removesuffix("T00:00:00") or "?") if only else None
    named = [i for i, heading in candidates.headings.items() if names_date(heading) or "ymmd" in fold(heading)]
    if len(named) != 1:
        return None
    index = named[0]
    if candidates.mostly(index, _COMPACT_DAY.fullmatch):
        return _Part(named, lambda cells: _COMPACT_DAY.sub(r"\1-\2-\3", cells[index].strip()) or "?")
    if candidates.mostly(index, re.compile(r"[0-9]{5,6}(\.0)?").fullmatch):
        return _Part(named, lambda cells: _short_day(_whole(cells, index), candidates.headings[index]))
    return None


def _short_day(digits: str, heading: str) -> str:
    for name, pattern in _SHORT_DAYS.items():
        if name in fold(heading):
            try:
                return date.isoformat(datetime.strptime(digits.zfill(6), pattern))
            except ValueError:
                return f"{digits} as {name}"
    raise ObservationError(
        f"{quote(digits)} could begin with the day, the month or the year; list the columns of the date and the time "
        'in time.column, and set time.format to a pattern such as "%d%m%y %H%M%S"'
    )


def _clock_parts(candidates: Candidates, day: _Part) -> _Part | None:
    """An hour, which may have a fraction, and perhaps a minute and a second."""
    indices = _following(candidates, ("hour", "minute", "second"), day.indices[-1])
    if not indices or (len(day.indices) == 2 and candidates.named("month") == day.indices[1:]):
        return None
    hours = (float(re.sub(",", ".", cell)) for cell, _ in candidates.whole(indices[0]) if DIGITS.fullmatch(cell))
    if not candidates.mostly(indices[0], DIGITS.fullmatch) or (len(indices) == 1 and any(h > 24 for h in hours)):
        return None
    # Beside dates that each come once, `hr` is more likely a heart rate or a count of hours.
    if len(day.indices) == len(indices) == 1 and not (candidates.named("hour") or candidates.repeats(day.indices[0])):
        return None

    def text(cells: list[str]) -> str:
        parts = [_whole(cells, index) for index in indices]
        if len(parts) == 1 and DIGITS.fullmatch(parts[0]):
            return duration_text(round(3600 * float(parts[0].replace(",", "."))))
        return ":".join(_padded(part, 2, fraction=False) or "?" for part in parts)

    return _Part(indices, text)


def _clock_column(candidates: Candidates, day: _Part, chosen: int | None, *, spelt: bool) -> _Part | None:
    """The time of day in one column. With `spelt`, also as 09:53."""
    free = [index for index in candidates.headings if index not in day.indices]
    likely = [chosen] if chosen in free else [i for i in free if names_clock(candidates.headings[i])]
    found = []
    for index in likely:
        assert index is not None
        if candidates.mostly(index, is_time_of_day):
            if not spelt:
                return None
            found.append(_Part([index], lambda cells, at=index: cells[at].strip() or "?"))  # type: ignore[misc]
        elif digits := _packed(candidates, index, day) or _since_midnight(candidates, index, day):
            found.append(digits)
    return found[0] if len(found) == 1 else None


def names_clock(heading: str) -> bool:
    folded = fold(without_brackets(heading))
    plain = names_time(heading) and is_plainly_time(heading, "h")
    return (
        plain
        or folded in _SECONDS_OF_DAY
        or folded in ("utc", "gmt", "timeofday", "clock", "heure", "hora")
        or says_packed(heading)
    )


def says_packed(heading: str) -> bool:
    return bool(_SAYS_PACKED.search(fold(heading)))


def _packed(candidates: Candidates, index: int, day: _Part | None) -> _Part | None:
    """HHMM or HHMMSS, if every cell can be that and something shows that it is no counter."""
    heading = candidates.headings[index]
    says = says_packed(heading)
    if not candidates.mostly(index, DIGITS.fullmatch) or (not says and stated_unit(heading) not in (None, "h")):
        return None
    survey = Survey(candidates, index, day.indices if day else [], {4, 6})
    width = 4 if survey.widths and max(survey.widths) <= 4 and not survey.fractions else 6
    width = 6 if "hhmmss" in fold(heading) else width
    if not survey.widths or width not in survey.fitting or (width == 6 and max(survey.widths) < 5 and not says):
        return None
    full = min(survey.widths) >= width - 1 and max(survey.widths) == width
    with_day = day is not None and (survey.padded or full or (survey.turns_with_day and max(survey.widths) > 2))
    if not (says or with_day or survey.skips(width)):
        return None
    seconds = _following(candidates, ("second",), index) if width == 4 else []

    def text(cells: list[str]) -> str:
        if not (match := DIGITS.fullmatch(cells[index].strip())):
            return cells[index].strip() or "?"
        digits, fraction = match[1].zfill(width), f".{match[2]}" if match[2] and width == 6 else ""
        second = _padded(_whole(cells, seconds[0]), 2, fraction=False) or "?" if seconds else digits[4:] or "00"
        return f"{digits[:2]}:{digits[2:4]}:{second}{fraction}"

    return _Part([index, *seconds], text, "" if says else "HHMMSS"[:width])


def _since_midnight(candidates: Candidates, index: int, day: _Part) -> _Part | None:
    """Seconds that begin again with each date, and reach too far for a count of minutes."""
    heading = candidates.headings[index]
    if stated_unit(heading) not in (None, "s") and fold(heading) not in _SECONDS_OF_DAY:
        return None
    survey = Survey(candidates, index, day.indices, {SECONDS})
    if not survey.fitting or survey.largest <= 2400 or not (survey.turns_with_day or fold(heading) in _SECONDS_OF_DAY):
        return None

    def text(cells: list[str]) -> str:
        cell = cells[index].strip()
        return duration_text(float(cell.replace(",", ".")), digits=6) if DIGITS.fullmatch(cell) else cell or "?"

    return _Part([index], text, "in seconds since midnight")


def with_finer_parts(columns: TimeColumns, candidates: Candidates) -> TimeColumns:
    """Adds a column of AM and PM, and one of the milliseconds that tell apart the rows of one second."""
    last, whole = columns.indices[-1], columns.text
    if columns.elapsed or not candidates.mostly(last, re.compile(r"\d:\d\d$(?<![-+]\d\d:\d\d)").search):
        return columns
    free = [index for index in candidates.headings if index not in columns.indices]
    halves = [index for index in free if candidates.mostly(index, re.compile("[AP]M", re.IGNORECASE).fullmatch)]
    halves = halves[: all(int(hour) <= 12 for cell in candidates.cells[last] for hour in _HOUR.findall(cell)[:1])]
    to_the_second = candidates.mostly(last, re.compile(r":\d\d:\d\d$").search) and candidates.repeats(last)
    small = re.compile(r"[0-9]{1,3}(\.0)?").fullmatch
    millis = [
        i for i in _called(candidates, _MILLISECONDS) if to_the_second and all(small(c) for c, _ in candidates.whole(i))
    ][:1]
    if not (halves or millis):
        return columns

    def text(cells: list[str]) -> str:
        finer = [f".{_padded(_whole(cells, index), 3, fraction=False) or '?'}" for index in millis]
        return whole(cells) and "".join([whole(cells), *finer, *(f" {cells[i].strip() or '?'}" for i in halves)])

    indices = [*columns.indices, *millis, *halves]
    return replace(columns, indices=tuple(indices), heading=candidates.heading_of(indices), text=text)


def _undated(candidates: Candidates, chosen: int | None, notices: Notices) -> TimeColumns | None:
    likely = [i for i, heading in candidates.headings.items() if names_clock(heading)] if chosen is None else [chosen]
    if len(likely) != 1 or not (clock := _packed(candidates, likely[0], None)):
        return None
    if clock.guess:
        _note_packed(candidates, clock, notices)
    return TimeColumns(tuple(clock.indices), candidates.heading_of(clock.indices), clock.text, elapsed=True, split=True)


def _note_packed(candidates: Candidates, clock: _Part, notices: Notices) -> None:
    heading = quote(candidates.headings[clock.indices[0]])
    advice = "if it is a plain number, set time.start to one"
    notices.add("date_format", f"the column {heading} is read as a time of day, {clock.guess}; {advice}")
