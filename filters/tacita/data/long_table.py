"""Noticing that a table holds the rows of several things, when its model has no `fleet` section to tell them apart."""

import operator
import re
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from itertools import groupby, islice
from typing import TypeAlias

from tacita.data.dates import is_time_of_day, looks_like_date
from tacita.data.headings import names_time
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.rows import Rows
from tacita.model.spec import OBSERVATION_FIELDS

IgnoredCells: TypeAlias = Callable[[Collection[int]], Mapping[str, Mapping[int, Hashable]]]
"""Given rows' numbers, their cells in each ignored column, without those that could not be keys."""

MOST_CANDIDATES = 32
_SAMPLE_ROWS, _SAMPLE_TIMES = 2000, 3
_LEAST_REPEATS = 1 / 6
"""The share of rows that read again what another read at that time. A few are corrections, not another member."""
_LEAST_TOLD_APART = 0.95
"""Not all, since a member may report twice. A status or a coarse measurement tells far fewer apart by chance."""
_LEAST_PRESENT = 1 / 4
"""The share of a column's values that appear at a time. A counter or a fine measurement has too many for that."""
_FRACTION = re.compile(r"\s*[-+]?\d*[.,]\d*[1-9]\d*\s*")


def could_be_key(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(cell) and not _FRACTION.fullmatch(cell[:100])
    return isinstance(cell, int) or (isinstance(cell, float) and cell.is_integer())


def could_name_members(heading: str, example: object) -> bool:
    """A finer part of the time also tells rows at one time apart."""
    timed = isinstance(example, str) and (is_time_of_day(example) or looks_like_date(example))
    return not timed and not names_time(heading)


def note_long_table(rows: Rows, ignored: IgnoredCells, notices: Notices) -> None:
    """Looks at the ignored cells only if times repeat, and then only in a sample of the rows."""
    if not (clashes := _clashes(rows)):
        return
    columns = ignored({number for clash in clashes for number in clash})
    scores = {heading: _told_apart(clashes, cells) for heading, cells in columns.items()}
    if scores and scores[heading := max(scores, key=scores.__getitem__)] >= _LEAST_TOLD_APART:
        notices.add(
            "long_table",
            f"the times repeat in step with the column {quote(heading)}, but all rows are filtered as one thing; to "
            f"give each of its values a filter of its own, {_cure(heading)} and use `tacita run` or `tacita.Fleet`",
        )


def _cure(heading: str) -> str:
    if not heading or (heading in (*OBSERVATION_FIELDS, "labels") and heading not in ("key", "id")):
        return 'rename it "key", add `fleet: {key: key}` to the model'
    plain = re.fullmatch(r"[^\W\d][\w .-]*", heading) and heading.lower() not in ("null", "true", "false")
    return f"add `fleet: {{key: {heading if plain else quote(heading)}}}` to the model"


def _clashes(rows: Rows) -> list[list[int]]:
    """The numbers of rows that read the same sensors at one time, for the first such times. Empty if they are rare."""
    times = list(map(rows.times.__getitem__, rows.order))
    repeats = sum(map(operator.eq, times, islice(times, 1, None)))
    if repeats < _LEAST_REPEATS * len(times):
        return []
    clashes, sampled = [], 0
    for count, positions in enumerate(_sharing_a_time(rows), 1):
        by_sensors: dict[frozenset[str], list[int]] = {}
        for position in positions:
            by_sensors.setdefault(frozenset(rows.sensors_at(position)), []).append(rows.numbers[position])
        clashes += [numbers for sensors, numbers in by_sensors.items() if sensors and len(numbers) > 1]
        sampled += len(positions) - 1
        if sampled >= _SAMPLE_ROWS and count >= _SAMPLE_TIMES:
            break
    clashing = sum(len(clash) - 1 for clash in clashes)
    return clashes if repeats * clashing >= _LEAST_REPEATS * len(times) * sampled else []


def _sharing_a_time(rows: Rows) -> Iterator[list[int]]:
    groups = (list(positions) for _, positions in groupby(rows.order, rows.times.__getitem__))
    return (positions for positions in groups if len(positions) > 1)


def _told_apart(clashes: list[list[int]], cells: Mapping[int, Hashable]) -> float:
    """The share of the repeats that the column explains, or 0 if its values do not come round again."""
    present = [{cells[number] for number in clash if number in cells} for clash in clashes]
    values, appearances = len(set[Hashable]().union(*present)), sum(map(len, present))
    if appearances < values * max(1.5, _LEAST_PRESENT * len(clashes)):
        return 0.0
    return (appearances - len(clashes)) / sum(len(clash) - 1 for clash in clashes)
