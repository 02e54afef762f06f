"""Times that step back although their rows are in order: a clock that wraps, passes midnight or restarts.

Sorting would shuffle such rows. But rows may also just be out of order, so a step is mended only if the times run on
from it as a clock's would.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from tacita.base.times import Moment
from tacita.jit.engine import Array
from tacita.model.spec import SECONDS_PER_UNIT

DAY = 86_400.0
_NEAR = 3
"""In usual steps: how far a clock may go from one row to the next and still be running on."""
_COUNTERS = (2.0**16, 2.0**24, 2.0**31, 2.0**32, 2**31 / 1e3, 2**32 / 1e3, 2**32 / 1e6)


class Mend(NamedTuple):
    at: int
    """The first row that is moved, counted within the series."""
    cause: Literal["wrap", "midnight", "restart"]
    shift: float
    """What is added from there on, in seconds if the times are dates."""


@dataclass(frozen=True, slots=True)
class Clockwork:
    """What is known of the clock."""

    unit: str
    split: bool
    """Whether its time of day is kept apart from its date."""
    undated: bool
    """Whether it has only a time of day."""
    may_restart: Callable[[int, int, int], bool | None]
    """Given where two runs begin and the second ends: True if the file shows a restart, False if it rules one out."""


def as_numbers(times: Sequence[Moment]) -> Array:
    first = times[0]
    if isinstance(first, datetime):
        return np.array([(time - first).total_seconds() for time in times])  # type: ignore[operator, union-attr]
    return np.array(times, np.float64)


def shifted(time: Moment, shift: float) -> Moment:
    return time + timedelta(seconds=shift) if isinstance(time, datetime) else time + shift


def day_in(unit: str, dated: bool) -> float:
    return DAY if dated else DAY / SECONDS_PER_UNIT[unit]


def usual_step(values: Array) -> float:
    steps = np.diff(values)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def find_mends(values: Array, dated: bool, clock: Clockwork) -> list[Mend]:
    """None at all, unless they explain every long step back."""
    steps, usual = np.diff(values), usual_step(values)
    day = day_in(clock.unit, dated)
    if clock.undated:
        return [Mend(at + 1, "midnight", day) for at in np.flatnonzero(steps < -day / 2).tolist()]
    backs = (np.flatnonzero(steps < -usual * dated) + 1).tolist()
    if not backs or not usual or 2 * len(backs) >= len(values):
        return []
    if dated:
        return _midnights(steps, backs, usual) if clock.split else []
    periods = [*_COUNTERS, day, 7 * day, *([365.0, 366.0] if clock.unit == "day" else [])]
    mends, starts = [], [0, *backs, len(values)]
    for before, at, end in zip(starts, backs, starts[2:], strict=False):
        last, step = float(values[at - 1]), float(steps[at - 1])
        fitting = (p for p in periods if last <= p and 0 < step + p <= _NEAR * usual < p / _NEAR)
        if period := next(fitting, None):
            mends.append(Mend(at, "wrap", period))
        elif _restarts(values, before, at, end, usual, clock):
            mends.append(Mend(at, "restart", usual - step))
        elif -step > _NEAR * usual:
            return []
    return mends


def _midnights(steps: Array, backs: list[int], usual: float) -> list[Mend]:
    """The date may stay behind for good, or catch up some rows later. It may also have changed a few rows early."""
    forwards = (np.flatnonzero((steps > DAY) & (steps <= DAY + _NEAR * usual)) + 1).tolist()
    mends, behind = [], 0
    if _NEAR**2 * usual > DAY:
        return []
    for at in sorted([*backs, *forwards]):
        step = float(steps[at - 1])
        if step > 0 and (behind > 0 or _comes_back(steps, at)):
            mends.append(Mend(at, "midnight", -DAY))
            behind -= 1
        elif step < 0 < step + DAY <= _NEAR * usual:
            mends.append(Mend(at, "midnight", DAY))
            behind += 1
        elif -step > _NEAR * usual:
            return []
    # A row that is merely late is followed by a jump forward that is no whole day.
    jumps = np.flatnonzero((steps > DAY / 2) & (steps <= DAY))
    return [] if behind > 0 and mends and (jumps >= mends[-1].at).any() else mends


def _comes_back(steps: Array, at: int) -> bool:
    return bool((steps[at : at + _NEAR] < -DAY / 2).any())


def _restarts(values: Array, before: int, at: int, end: int, usual: float, clock: Clockwork) -> bool:
    """Whether the run from `at` to `end` is that of a clock that began again from zero."""
    began, last, again, ended = (float(values[each]) for each in (before, at - 1, at, end - 1))
    if not 0 <= again < last / 2 or (shown := clock.may_restart(before, at, end)) is False:
        return False
    # Two parts of one series in the wrong order meet without a hole.
    if ended < began <= ended + _NEAR**2 * usual or again > max(2 * began, last / _NEAR**2) + _NEAR * usual:
        return False
    # Two series that take turns are half a step apart.
    return bool(shown) or (at - before > 2 and end - at > 1 and not usual / 4 < abs(again - began) <= usual)
