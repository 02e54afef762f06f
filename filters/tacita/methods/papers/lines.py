"""Algorithm B in one dimension (Chorin, Morzfeld and Tu 2010), for many lines at once.

Find the minimum φ = F(z), then solve F₀(t) − φ = ξ²/2 on the side of z that ξ's sign picks. Where F
is U-shaped, F₀ is F. On a side with a second minimum, F₀ is the chord from z to the point beyond it
at which F stands one unit above the barrier between them, and F from there on.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tacita.jit.engine import Array
from tacita.methods.papers.roots import radius, reach

Line: TypeAlias = Callable[[Array], Array]
"""F at places of the shape (lines, trials)."""

_ZOOM = np.array([np.interp(range(9), [0, 4, 8], row) for row in np.eye(3)])
"""Takes three places to nine that include them."""
_MOST_ZOOMS = 25
_FAINT = 15.0
"""No draw gets this far up: a higher valley needs no chord, and a higher barrier would make it too steep."""


class Solution(NamedTuple):
    place: Array
    log_jacobian: Array
    found: NDArray[np.bool_]
    neglected: Array
    """The share of the mass on ξ's side that the substitute all but never reaches."""


def _around_lowest(places: Array, values: Array) -> tuple[Array, Array]:
    near = values.argmin(axis=1).clip(1, values.shape[1] - 2)[:, None] + np.arange(-1, 2)
    return np.take_along_axis(places, near, axis=1).T, np.take_along_axis(values, near, axis=1).T


def lowest(F: Line, places: Array, values: Array) -> tuple[Array, Array]:
    """z and φ: close in on the lowest of these rising places until F is flat, then take a parabola's vertex."""
    for _ in range(_MOST_ZOOMS):
        t, f = _around_lowest(places, values)
        places = t.T @ _ZOOM
        values = F(places)
        if not (f.max(axis=0) - f.min(axis=0) > 0.05).any():
            break
    t, f = _around_lowest(places, values)
    left, right = (f[1] - f[0]) / (t[1] - t[0]), (f[2] - f[1]) / (t[2] - t[1])
    vertex = (t[0] + t[1] - left * (t[2] - t[0]) / (right - left)) / 2
    at_vertex = F(vertex[:, None])[:, 0]
    return np.where(at_vertex < f[1], vertex, t[1]), np.minimum(at_vertex, f[1])


@np.errstate(all="ignore")
def solve(F: Line, places: Array, xi: Array, rarest: float) -> Solution:
    """F's shape is read from its values at the rising `places`. A chance of exp(−`rarest`) counts as never."""
    values, side, lines = F(places), np.where(xi < 0, -1.0, 1.0), np.arange(len(xi))
    z, phi = lowest(F, places, values)
    out, rise = (places - z[:, None]) * side[:, None], values - phi[:, None]
    out, rise = (np.where(side[:, None] < 0, array[:, ::-1], array) for array in (out, rise))
    out, rise = out.clip(0), np.where(out > 0, rise, 0.0)
    barrier = np.maximum.accumulate(rise, axis=1)
    ceiling = np.where((rise < barrier - 1e-3) & (barrier < _FAINT), barrier + 1, 0.0).max(axis=1)
    level = np.maximum(xi * xi / 2, ceiling)
    last, target = ((barrier < level[:, None]).sum(axis=1) - 1).clip(0), np.sqrt(2 * level)
    low, below = out[lines, last], radius(rise[lines, last])
    high = np.concatenate([out, np.full((len(xi), 1), np.inf)], axis=1)[lines, last + 1]
    guess = np.where(np.isfinite(high), (low + high) / 2, low + 1)
    root = reach(lambda t: F((z + side * t)[:, None])[:, 0] - phi, target, low, below, high, guess)
    on_chord, run = xi * xi / 2 < ceiling, root.place / ceiling
    distance = np.where(on_chord, run * xi * xi / 2, root.place)
    jacobian = np.where(on_chord, run * np.abs(xi), 1 / root.slope)
    substitute = np.where(out < (root.place * (ceiling > 0))[:, None], out / run[:, None], barrier)
    mass = np.exp(-rise) * np.gradient(out, axis=1)
    neglected = np.nan_to_num((mass * (substitute - rise > rarest)).sum(axis=1) / mass.sum(axis=1))
    distance, jacobian = np.where(root.found, distance, np.abs(xi)), np.where(root.found, jacobian, 1.0)
    return Solution(z + side * distance, np.log(jacobian), root.found, neglected)
