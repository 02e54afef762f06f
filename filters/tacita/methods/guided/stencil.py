"""The points at which a component is probed, in units of its own widths."""

import functools
from typing import NamedTuple

import numpy as np

from tacita.jit.engine import Array, Indices

NEAR, FAR = 3**0.5, 3.0
"""Where slope and curvature are measured (Gauss and Hermite's nodes), and where kinks and edges are looked for."""
GROUPS = 8
"""Mixed bends are told apart among so many axes, and one round narrows in as many directions."""


class Stencil(NamedTuple):
    """The centre comes first, and then four points on each axis: at ±NEAR and ±FAR. Two more may follow for each.

    Mixed bends are measured between each axis and each of a few groups of axes, so the number of points
    grows only in proportion to the axes. Where there are few, each is a group of its own.
    """

    groups: int
    points: int
    blends: Array
    """Directions that are no axis: the groups, if they are not, and then the `slants`."""
    directions: Indices
    lengths: Array
    """Each point is the sum of two directions with these lengths. The first direction is the rest of the noise (see
    `stretch`), and the axes and `blends` follow it."""
    pairs: Indices
    """For each group and axis, the point that has both, and the one that has the group without that axis."""
    slants: Array
    """Directions off all axes and planes, which no symmetry hides a bend from. Both ways are among the last points."""
    tests_rest: bool
    """Whether the last two points alone take the rest of the noise, each way. Otherwise all take it."""


@functools.lru_cache(maxsize=64)
def stencil_for(axes: int, tests_rest: bool, has_flats: bool) -> Stencil:
    points = [(0, 0.0, 0, 0.0)]
    points += [(1 + axis, length, 0, 0.0) for axis in range(axes) for length in (NEAR, -NEAR, FAR, -FAR)]
    # An edge that crosses the axes at a slant meets each of them further out than it is.
    outer = FAR * min(axes**0.5, 2)
    points += [(1 + axis, length, 0, 0.0) for axis in range(axes * has_flats) for length in (outer, -outer)]
    known = {frozenset[int](): 0} | {frozenset([axis]): 1 + 4 * axis for axis in range(axes)}
    groups = [frozenset(range(first, axes, GROUPS)) for first in range(min(axes, GROUPS))]
    blends = [np.isin(np.arange(axes), list(group)) for group in groups if axes > GROUPS]

    def place(group: int, axis: int, members: frozenset[int]) -> int:
        if members not in known:
            known[members], more = len(points), len(members) - len(groups[group])
            points.append((1 + axes * bool(blends) + group, NEAR, 1 + axis, NEAR * more))
        return known[members]

    pairs = [
        (place(k, axis, group | {axis}), place(k, axis, group - {axis}))
        for k, group in enumerate(groups)
        for axis in range(axes)
    ]
    signs = np.sign(np.random.default_rng(axes).normal(size=(2 * (axes > 2), axes)))
    slants = signs * max(FAR / max(axes, 1) ** 0.5, 1)
    points += [(1 + axes + len(blends) + k, way, 0, 0.0) for k in range(len(slants)) for way in (1.0, -1.0)]
    points += [(0, 1.0, 0, 0.0), (0, -1.0, 0, 0.0)] * tests_rest
    table = np.array(points)
    return Stencil(
        len(groups),
        len(points),
        np.array([*blends, *slants], dtype=np.float64),
        table[:, ::2].astype(np.int64),
        table[:, 1::2].copy(),
        np.array(pairs, dtype=np.int64),
        slants,
        tests_rest,
    )
