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

    axes: int
    groups: int
    points: int
    starts: Indices
    columns: Indices
    lengths: Array
    """With `starts` and `columns`, the points as the rows of a sparse matrix."""
    pairs: Indices
    """For each group and axis, the point that has both, and the one that has the group without that axis."""
    slants: Array
    """Directions off all axes and planes, which no symmetry hides a bend from. Both ways are among the last points."""
    rest: Array
    """For each point, the multiple of the rest of the noise that it takes: see `stretch`. The last two may test it."""


@functools.lru_cache(maxsize=64)
def stencil_for(axes: int, tests_rest: bool, has_flats: bool) -> Stencil:
    points: list[dict[int, float]] = [{}]
    points += [{axis: length} for axis in range(axes) for length in (NEAR, -NEAR, FAR, -FAR)]
    # An edge that crosses the axes at a slant meets each of them further out than it is.
    outer = FAR * min(axes**0.5, 2)
    points += [{axis: length} for axis in range(axes * has_flats) for length in (outer, -outer)]
    known = {frozenset[int](): 0} | {frozenset([axis]): 1 + 4 * axis for axis in range(axes)}

    def place(members: frozenset[int]) -> int:
        if members not in known:
            known[members] = len(points)
            points.append(dict.fromkeys(members, NEAR))
        return known[members]

    groups = [frozenset(range(first, axes, GROUPS)) for first in range(min(axes, GROUPS))]
    pairs = [(place(group | {axis}), place(group - {axis})) for group in groups for axis in range(axes)]
    signs = np.sign(np.random.default_rng(axes).normal(size=(2 * (axes > 2), axes)))
    slants = signs * max(FAR / max(axes, 1) ** 0.5, 1)
    points += [dict(enumerate(way * slant)) for slant in slants for way in (1, -1)]
    rest = [0.0] * len(points) + [1.0, -1.0] if tests_rest else [1.0] * len(points)
    points += [{}, {}] * tests_rest
    return Stencil(
        axes,
        len(groups),
        len(points),
        np.cumsum([0, *map(len, points)]),
        np.array([axis for point in points for axis in point], dtype=np.int64),
        np.array([length for point in points for length in point.values()], dtype=np.float64),
        np.array(pairs, dtype=np.int64),
        slants,
        np.array(rest),
    )
