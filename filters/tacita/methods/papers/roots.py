"""The implicit equation along a line, for many particles at once.

It is solved in the form √(2 (F − φ)) = |ξ|, whose left side is a straight line wherever F is a parabola.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacita.jit.engine import Array

_MOST_ITERATIONS = 40
_TOLERANCE = 1e-6
_CLOSE_ENOUGH = 1e-3
"""Rounding in a large F can keep the tolerance out of reach."""


class Root(NamedTuple):
    place: Array
    slope: Array
    """Of the radius."""
    found: NDArray[np.bool_]


def radius(rise: Array) -> Array:
    """√(2 rise), signed. Where the model is undefined, F counts as infinite."""
    signed: Array = np.sign(rise) * np.sqrt(2 * np.abs(rise))
    return np.where(np.isnan(signed), np.inf, signed)


def reach(rise: Callable[[Array], Array], target: Array, low: Array, below: Array, high: Array, guess: Array) -> Root:
    """Where the radius of `rise` meets `target`, by secants that bisection keeps inside the bracket.

    `below` is the radius at `low`. `high` may be infinite.
    """
    place, earlier, before = guess, low, below
    for _ in range(_MOST_ITERATIONS):
        latest, value = place, radius(rise(place))
        going = np.abs(value - target) > _TOLERANCE
        if not going.any():
            break
        low, high = np.where(value < target, place, low), np.where(value < target, high, place)
        secant = place + (target - value) * (place - earlier) / (value - before)
        inside = (low < secant) & (secant < np.minimum(high, 8 * place))
        safe = np.where(np.isfinite(high), (low + high) / 2, 2 * place)
        earlier, before = np.where(going, place, earlier), np.where(going, value, before)
        place = np.where(going, np.where(inside, secant, safe), place)
    step = 1e-4 * latest / np.maximum(target, 1e-2)
    slope = (radius(rise(latest + step)) - value) / step
    return Root(latest, slope, (np.abs(value - target) < _CLOSE_ENOUGH) & (slope > 0) & np.isfinite(slope))
