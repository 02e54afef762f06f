"""The points at which a component is probed, in runs that a vector can load, and the features that they give.

Each axis has Gauss and Hermite's five nodes, which give a function's first four Hermite coefficients along it. Each
pair of axes has one point. The features are orthonormal under the component, so their squares add up to the variance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from tacita.jit.code import Code, Memory
from tacita.jit.engine import Array, Indices
from tacita.jit.native import lasting, memory_at, place_of
from tacita.jit.values import Value
from tacita.jit.vectors import Vectors, lane_numbers, total, unit
from tacita.methods.guided.lattice.desk import Desk

INNER, NEAR, FAR, OUTER = 0.55, math.sqrt(5 - 10**0.5), math.sqrt(5 + 10**0.5), 4.5
_CHANCES = [120 / (5 * (node**4 - 6 * node**2 + 3)) ** 2 for node in (NEAR, FAR)]
_HERMITE = hermevander([NEAR, FAR], 4).T[1:] * _CHANCES / np.sqrt([[1], [2], [6], [24]])
_AT_INNER = [
    [
        (INNER / own) ** power * (INNER**2 - other**2) / (own**2 - other**2) / 2
        for own, other in ((NEAR, FAR), (FAR, NEAR))
    ]
    for power in (1, 2)
]
"""Lagrange's weights of the odd and the even parts."""
_BEYOND_FAR = 0.06
"""The root of the chance that lies beyond an edge which only an outer point sees."""
_SLANT = 1 / 18
PAIRS = 4
"""The first feature vector of the pairs. Those before it are the Hermite coefficients, from the slopes on."""


class Stencils(NamedTuple):
    addresses: Indices
    """Entry 2 × axes + 1 is the stencil that tests the rest of the noise, and the one before it is that without."""
    tables: list[Array]
    most_points: int


@lasting
def stencils_for(lanes: int, has_flats: bool) -> Stencils:
    tables = [_table(max(axes, 1), rest, has_flats, lanes) for axes in range(lanes + 1) for rest in (False, True)]
    return Stencils(np.array([*map(place_of, tables)]), tables, int(tables[-1][0]))


def _table(axes: int, tests_rest: bool, has_flats: bool, lanes: int) -> Array:
    """A vector of places, the two slants, and then a row for each axis, for each draw of the rest, and for |z|²."""
    each = np.eye(axes + 2)[:axes]
    runs = [NEAR * each, NEAR * each[: axes // 2], *(length * each for length in (-NEAR, FAR, -FAR, INNER))]
    runs += [OUTER * each, -OUTER * each] * has_flats
    pairs = sum(map(len, runs))
    runs += [NEAR * (each + np.roll(each, -k, 0))[: k if 2 * k == axes else axes] for k in range(1, axes // 2 + 1)]
    centre, tail = sum(map(len, runs)), np.zeros((4, axes + 2))
    # Directions off all axes and planes, which no symmetry hides a bend from.
    tail[:2, :axes] = (axes > 2) * max(3 / axes**0.5, 1) * np.sign(np.random.default_rng(axes).normal(size=(2, axes)))
    tail[2:, axes:] = tests_rest * np.eye(2)
    points = np.concatenate([*runs, np.zeros((1, axes + 2)), *[tail, -tail] * bool(tail.any())])
    points = np.pad(points, ((0, -len(points) % lanes), (0, 0)))
    head = np.zeros((3, lanes))
    head[0, :4], head[1:, :axes] = (len(points), pairs, centre, tail.any()), tail[:2, :axes]
    return np.concatenate([head.ravel(), points.T.ravel(), (points[:, :axes] ** 2).sum(axis=1)])


class Stencil:
    """The one for the desk's stretch. Its features are the Hermite coefficients, the pairs, and then the `tail`.

    Lane a of pair vector k has the axes a and a + k + 1, modulo their number. The tail has what the line misses along
    two slants, and in lanes 2, 3, 6 and 7 what two draws of the rest of the noise do.
    """

    def __init__(self, desk: Desk) -> None:
        self.code: Code = desk.code
        self.axes, self._has_flats = desk.size + desk.solved, desk.has_flats > 0
        head = Vectors(desk.code, memory_at(desk.stencils[self.axes * 2 + desk.tests_rest]))
        self.points, self._pairs, self._centre, has_tail = (each.to_integer() for each in head.memory.entries(4))
        self._in_tail, self.slants, self._rows = desk.lanes < has_tail * 8, head.after(1), head.numbers(3)
        self.vectors, self.tail = self.points // desk.code.lanes, (self.axes >> 1) + PAIRS
        self.in_rest = self._in_lanes([False, False, True, True] * 2)

    def _in_lanes(self, numbers: list[float] | list[bool]) -> Value:
        return self.code.per_lane([*numbers, *[type(numbers[0])()] * (self.code.lanes - len(numbers))])

    def row(self, number: Value) -> Vectors:
        return Vectors(self.code, self._rows.after(number * self.points))

    def paired(self, k: Value) -> Value:
        """How many lanes of pair vector `k` are used."""
        return ((k + 1) * 2).equals(self.axes).where(k + 1, self.axes)

    def bend_times(self, row: Vectors, v: Memory) -> Value:
        """B v, where zᵀ B z is the quadratic part of the function with these features."""
        axes, lanes = self.axes, lane_numbers(self.code)

        def turned(numbers: Memory, by: Value) -> Value:
            return (lanes + by < axes).where(numbers.vector(by), numbers.vector(by - axes))

        def both_ways(k: Value) -> Value:
            back = axes - k - 1
            return row[k + PAIRS] * turned(v, k + 1) + turned(row.numbers(k + PAIRS), back) * turned(v, back)

        return (lanes < axes).where(row[1] * v.vector(0) * 0.5**0.5 + total(self.code, axes >> 1, both_ways) * 0.5, 0.0)

    def centre(self, values: Memory) -> Value:
        return values[self._centre]

    def expand(self, values: Memory, out: Vectors) -> Value:
        """Store the features of a function with these values, and return its mean."""
        code, axes, lanes, centre = self.code, self.axes, lane_numbers(self.code), self.centre(values)

        def run(number: int) -> Value:
            return (lanes < axes).where(values.vector(axes * number + (axes >> 1) * (number > 0)) - centre, 0.0)

        up, down, far_up, far_down = map(run, range(4))
        odd, even = (up - down, far_up - far_down), (up + down, far_up + far_down)
        for order, (near, far) in enumerate(_HERMITE.tolist()):
            parts = even if order % 2 else odd
            out[order] = parts[0] * near + parts[1] * far
        # Waves can pass through all five nodes as a smooth curve would, but seldom through one more.
        missed = run(4)
        for parts, (near, far) in zip((odd, even), _AT_INNER, strict=True):
            missed -= parts[0] * near + parts[1] * far
        out[3] = (abs(missed) > abs(out[3])).where(missed, out[3])
        # Where a function is flat, as on a bound, nothing hints at the side on which that ends.
        with code.when(self._has_flats), code.when(~(abs(up) + abs(down) + abs(far_up) + abs(far_down) > 0.0).any()):
            out[3] = (abs(run(5)) + abs(run(6))) * _BEYOND_FAR
        with code.loop(axes >> 1) as k:
            mixed = values.vector(self._pairs + k * axes) - values.vector(k + 1) - up
            out[k + PAIRS] = (lanes < self.paired(k)).where(mixed * NEAR**-2, 0.0)
        tail = self._in_tail.where(values.vector(self._centre + 1) - centre, 0.0)
        opposite, slant, rest = tail.shuffled([lane ^ 4 for lane in range(code.lanes)]), _SLANT / 2, 8**-0.5
        seen = tail * self._in_lanes([slant, slant, rest, rest, 0.0, 0.0, rest, rest])
        seen += opposite * self._in_lanes([-slant, -slant, -rest, -rest, 0.0, 0.0, rest, rest])
        for lane in range(2):
            seen -= unit(code, lane) * ((out[0] * self.slants[lane]).sum() * _SLANT)
        out[self.tail] = seen
        return centre + (even[0] * _CHANCES[0] + even[1] * _CHANCES[1] + self.in_rest.where(tail * 0.25, 0.0)).sum()
