"""Finding a table's time, which may be spread over several columns."""

import re
from array import array
from dataclasses import replace
from functools import partial
from itertools import pairwise
from statistics import median

from tacita.base.errors import ObservationError
from tacita.data.candidates import Candidates, TimeColumns
from tacita.data.dates import is_day, is_time_of_day, looks_like_date
from tacita.data.decimals import looks_numeric
from tacita.data.durations import is_duration, is_elapsed, seconds_in
from tacita.data.grid import Grid, Line
from tacita.data.headings import fold, names_time
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.time_parts import listed_time, names_clock, split_time, with_finer_parts
from tacita.data.times import TimeParser
from tacita.data.wording import listed
from tacita.data.zones import names_zone, zone_cells, zone_in
from tacita.model.spec import Model

_MOST_CANDIDATES = 100
_ENDS_IN_CLOCK = re.compile(r":\d\d(\.\d+)?( ?[AaPp][Mm])?$(?<![-+]\d\d:\d\d)|^(19|20)\d{10}(\d\d)?$")


def find_time_columns(
    grid: Grid, free: list[int], sample: list[Line], model: Model, notices: Notices
) -> TimeColumns | None:
    """The column that `time.column` names, or `time`, or the only plausible one. None for a lone row without."""
    if len(free) > _MOST_CANDIDATES:
        wanted = set(map(fold, model.time.columns or ["time"]))
        likely = sorted(free, key=lambda i: (fold(grid.header[i]) not in wanted, not names_time(grid.header[i])))
        free = sorted(likely[:_MOST_CANDIDATES])
    candidates = Candidates(grid, free, sample)
    columns = _listed(candidates, model) or _found(candidates, len(sample), model, notices)
    if columns and not (model.time.joined or "%" in (model.time.format or "")):
        columns = with_finer_parts(columns, candidates)
    return columns and _with_zone(columns, candidates, model)


def _listed(candidates: Candidates, model: Model) -> TimeColumns | None:
    found = {name: candidates.named(name) for name in model.time.joined}
    if found and all(len(each) == 1 for each in found.values()):
        return listed_time(candidates, [each[0] for each in found.values()], model.time.format)
    # Tacita's own files have just `time`, whatever the model says.
    if found and (any(each for name, each in found.items() if name != "time") or not candidates.named("time")):
        name = next(name for name, each in found.items() if len(each) != 1)
        among = listed([heading.strip() for heading in candidates.grid.header])
        problem = (
            f"time.column lists {quote(name)}, but {len(found[name]) or 'none'} of the columns {among} have that name"
        )
        raise ObservationError(problem, row=candidates.grid.header_row)
    return None


def _found(candidates: Candidates, rows: int, model: Model, notices: Notices) -> TimeColumns | None:
    grid, wanted, times = candidates.grid, model.time.column, TimeParser(model)
    found = (candidates.named(wanted) if wanted else []) or candidates.named("time")
    if len(found) == 1 or not (found or wanted):
        if parts := split_time(candidates, found[0] if found else None, model, notices):
            return parts
        found = found or _one_clock(_plausible(candidates, times, notices), candidates)
    if len(found) == 1:
        columns = _with_companions(found[0], candidates, model)
        if not wanted and not columns.split and (better := _better_clock(columns, candidates, model, notices)):
            return _with_companions(better[0], candidates, model)
        return columns
    if not found and rows < 2 and not any(candidates.headings.values()):
        return None
    names = listed([grid.header[index].strip() for index in found or range(len(grid.header))])
    if found:
        problem = f"any of the columns {names} could be the time"
    else:
        problem = f"there is no column {quote(wanted)}" if wanted else "no column is plainly the time"
        problem += f" among {names}"
    raise ObservationError(
        f"{problem}; set time.column to the right one's name, or to a list of its parts", row=grid.header_row
    )


def _timelike(candidates: Candidates) -> list[int]:
    return [index for index, heading in candidates.headings.items() if names_time(heading) and not names_zone(heading)]


def _plausible(candidates: Candidates, times: TimeParser, notices: Notices) -> list[int]:
    dated = [] if times.needs_numbers else candidates.holding(looks_like_date)
    named = _timelike(candidates)
    numeric = [index for index in named if candidates.mostly(index, looks_numeric)]
    if found := (dated if dated and times.needs_dates else sorted(dated + numeric)) or named:
        return found
    found = [index for index in candidates.headings if candidates.is_monotonic(index)]
    found = [index for index in found if not is_unnamed(candidates.headings[index])] or found
    found = found or candidates.holding(is_duration)
    if len(found) == 1:
        place, heading = candidates.grid.place(found[0]), quote(candidates.headings[found[0]])
        notices.add("time_column", f"column {place}, {heading}, is taken as the time; time.column settles it")
    return found


def _one_clock(found: list[int], candidates: Candidates) -> list[int]:
    """Without those that begin again. Of one time that is given both locally and in UTC, the latter."""
    if len(found) < 2:
        return found
    found = [index for index in found if not _begins_again(candidates, index)] or found
    stems = {re.sub(r"utc|gmt|local|lst|\W", "", fold(candidates.headings[index])) for index in found}
    universal = [index for index in found if (zone_in(candidates.headings[index]) or "").upper() in ("UTC", "GMT")]
    return universal if len(stems) == len(universal) == 1 else found


def _better_clock(columns: TimeColumns, candidates: Candidates, model: Model, notices: Notices) -> list[int]:
    """Another column, if this one is a cycler's time within each step, or only a time of day beside whole dates."""
    index, patterned = columns.indices[0], "%" in (model.time.format or "")
    if len(columns.indices) > 1 or candidates.mostly(index, looks_like_date):
        return []
    dated = [] if TimeParser(model).needs_numbers else candidates.holding(_is_instant)
    counters = [i for i in _timelike(candidates) if i != index and candidates.mostly(i, _is_count)]
    undated = not columns.elapsed and not patterned and candidates.mostly(index, is_time_of_day)
    if not (dated or counters) or not (undated or _begins_again(candidates, index)):
        return []
    better = dated or [each for each in counters if _only_rises(candidates, each)]
    if len(better) != 1:
        return []
    fault = "begins again" if _begins_again(candidates, index) else "has no date"
    names = quote(candidates.headings[better[0]]), quote(columns.heading)
    notices.add("time_column", f"{names[0]} is taken as the time, since {names[1]} {fault}; time.column settles it")
    return better


def _is_instant(cell: str) -> bool:
    return looks_like_date(cell) and not is_day(cell)


def _is_count(cell: str) -> bool:
    return looks_numeric(cell) or is_duration(cell)


def _counts(candidates: Candidates, index: int) -> list["array[float]"]:
    """Each member's numbers, or its durations in seconds."""
    series: dict[str, array[float]] = {}
    for cell, cells in candidates.whole(index) if candidates.mostly(index, _is_count) else ():
        try:
            count = float(cell.replace(",", ".")) if (seconds := seconds_in(cell)) is None else seconds
        except ValueError:
            continue
        series.setdefault(candidates.grid.member(cells), array("d")).append(count)
    return list(series.values())


def _only_rises(candidates: Candidates, index: int) -> bool:
    steps = [b - a for each in _counts(candidates, index) for a, b in pairwise(each)]
    return bool(steps) and min(steps) >= 0 and median(steps) > 0


def _begins_again(candidates: Candidates, index: int) -> bool:
    """Whether it rises for the most part, but falls to less than a step from where it began."""
    for counts in _counts(candidates, index):
        rises = [b - a for a, b in pairwise(counts) if b > a]
        falls = [b for a, b in pairwise(counts) if b < a]
        if 0 < len(falls) < len(rises) and min(falls) < counts[0] + median(rises):
            return True
    return False


def is_unnamed(heading: str) -> bool:
    """As pandas writes its index, and reads it back."""
    return not heading.strip() or heading.startswith("Unnamed: ")


def _may_be_clock(heading: str) -> bool:
    """Some files head it with just its zone."""
    return names_time(heading) or names_clock(heading) or zone_in(heading) == heading


def _with_companions(index: int, candidates: Candidates, model: Model) -> TimeColumns:
    """Joins a date and a time of day that stand in separate columns."""
    days = candidates.holding(is_day)
    clocks = candidates.holding(is_time_of_day)
    if len(clocks) > 1 or index not in clocks:
        clocks = [each for each in clocks if each == index or _may_be_clock(candidates.headings[each])]
    paired = len(days) == len(clocks) == 1 and index in days + clocks
    indices = days + clocks if paired else [index]
    last = indices[-1]
    elapsed = candidates.mostly(last, is_duration) and is_elapsed(candidates.grid, last, model, beside_dates=paired)
    if elapsed:
        # Elapsed time is no time of day, so it is one column or the other. Dates that repeat cannot order the rows.
        elapsed = last == index or (candidates.repeats(index) and not model.time.column)
        indices = [last if elapsed else index]
    if len(indices) > 1 or ("%" in (model.time.format or "") and not elapsed):
        return listed_time(candidates, indices, model.time.format)
    only = indices[0]
    return TimeColumns((only,), candidates.heading_of(indices), lambda cells: cells[only].strip(), elapsed)


def _with_zone(columns: TimeColumns, candidates: Candidates, model: Model) -> TimeColumns:
    """Adds the column that has each row's zone, unless the time's own heading states one."""
    spelling = model.time.format or ""
    clocked = (
        columns.split
        or re.search("%H|%I|spreadsheet", spelling)
        or candidates.mostly(columns.indices[0], _ENDS_IN_CLOCK.search)
    )
    if columns.elapsed or not clocked or any(zone_in(candidates.headings[each]) for each in columns.indices):
        return columns
    for index, heading in candidates.headings.items():
        if index not in columns.indices and (spell := zone_cells(heading, partial(candidates.mostly, index))):
            break
    else:
        return columns
    indices, text = (*columns.indices, index), columns.text
    columns = replace(columns, indices=indices, heading=candidates.heading_of(list(indices)))
    if "%z" in spelling.lower():
        return replace(columns, text=lambda cells: f"{text(cells)} {cells[index].strip()}".strip())
    return replace(columns, zone=lambda cells: spell(cells[index].strip()))
