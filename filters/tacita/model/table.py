"""Look-up tables, and the form in which kernels read a large one."""

import bisect
import itertools
from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

LOW, HIGH, SCALE, POINTS = range(4)
"""A packed axis: its ends, its buckets per unit, its points, and then for each bucket the cell in which it begins."""


class Axis(NamedTuple):
    points: int
    depth: int
    """The bisections that find a cell from the start of its bucket."""

    @property
    def buckets(self) -> int:
        return 2 * self.points

    @property
    def length(self) -> int:
        return POINTS + self.points + self.buckets


@dataclass(frozen=True, slots=True)
class Table:
    """Gives `y` at `x`, or with `z` gives `z[i][j]` at `x[i]`, `y[j]`."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    z: tuple[tuple[float, ...], ...] = ()
    axes: tuple[Axis, ...] = field(init=False, compare=False, repr=False)
    packed: "array[float]" = field(init=False, compare=False, repr=False)
    """The axes, and then the values row by row. Kernels hold its address."""

    def __post_init__(self) -> None:
        packed = array("d")
        axes = tuple(_pack(points, packed) for points in ((self.x, self.y) if self.z else (self.x,)))
        for row in self.z or (self.y,):
            packed.extend(row)
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "packed", packed)

    def __call__(self, at: float, second: float = 0.0) -> float:
        if not self.z:
            return _interpolate(self.x, self.y, at)
        left = min(max(bisect.bisect_right(self.x, at) - 1, 0), len(self.x) - 2)
        along = tuple(_interpolate(self.y, row, second) for row in self.z[left : left + 2])
        return _interpolate(self.x[left : left + 2], along, at)


def _pack(points: tuple[float, ...], packed: "array[float]") -> Axis:
    """A guide table (Chen and Asau 1974): even buckets, few of which hold more than a point or two."""
    low, high, buckets = points[0], points[-1], Axis(len(points), 0).buckets
    scale = min(buckets / (high - low), 1e300)
    counts = Counter(int(min((point - low) * scale, buckets - 1)) if scale else 0 for point in points[1:-1])
    packed.extend([low, high, scale, *points, *itertools.accumulate(map(counts.__getitem__, range(-1, buckets - 1)))])
    return Axis(len(points), max(counts.values(), default=0).bit_length())


def _interpolate(x: tuple[float, ...], y: tuple[float, ...], at: float) -> float:
    right = bisect.bisect_right(x, at)
    if right in (0, len(x)):
        return y[-1] if right else y[0]
    share = (at - x[right - 1]) / (x[right] - x[right - 1])
    return y[right - 1] + share * (y[right] - y[right - 1])
