"""Which way a series' rows run, and where one is out of place."""

from array import array
from collections.abc import Sequence
from itertools import pairwise

from tacita.base.times import Moment


def is_newest_first(times: list[Moment]) -> bool | None:
    """None if they are all one time."""
    if not times or times.count(times[0]) == len(times):
        return None
    return all(b <= a for a, b in pairwise(times))  # type: ignore[operator]


def first_late(positions: Sequence[int], times: list[Moment]) -> int | None:
    return next((b for a, b in pairwise(positions) if times[b] < times[a]), None)  # type: ignore[operator]


def interleaved(series: Sequence[Sequence[int]], slots: Sequence[Sequence[int]], count: int) -> Sequence[int]:
    """Each member's rows, in their new order, in the places that its rows have in the file."""
    order = array("q", range(count))
    for positions, places in zip(series, slots, strict=True):
        if positions is not places:
            for position, place in zip(positions, places, strict=True):
                order[place] = position
    return order
