"""The implicit step for a point whose discrete choices are made: a guide of its own, for its last normal noise u.

    F(u) = (|u|² + |e(u)|²)/2,   where e has the readings' scores at the point's end

Gauss-Newton finds the minimum, and u is drawn from F's quadratic expansion there, mixed with the prior.
"""

import math
from collections.abc import Callable

import numpy as np

from tacita.jit.engine import Array

_MOST_ROUNDS, _NUDGE = 4, 1e-4
_STRAIGHT = 0.3
"""The search ends once the scores are on average this close to what the slopes foretold."""


def aimed(
    scores: Callable[[Array], Array], shape: tuple[int, int], defence: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """u, with a column for each point, and the logarithm of its prior density over that with which it was drawn."""
    u, units = np.zeros(shape), np.eye(shape[0])[:, :, None]
    e = scores(u)
    for _ in range(_MOST_ROUNDS):
        slopes = np.nan_to_num([(scores(u + _NUDGE * unit) - e) / _NUDGE for unit in units], posinf=0, neginf=0)
        offset = np.nan_to_num(e, posinf=0, neginf=0) - np.einsum("kmn,kn->mn", slopes, u)
        R, target = _triangulated(slopes, -offset)
        e = scores(u := _solved(R, target))
        if np.nan_to_num(abs(e - offset - np.einsum("kmn,kn->mn", slopes, u))).mean() < _STRAIGHT:
            break
    draws = rng.standard_normal(shape)
    u = np.where(rng.random(shape[1]) < defence, draws, _solved(R, target + draws))
    squares = (u**2 - (np.einsum("ijn,jn->in", R, u) - target) ** 2).sum(axis=0)
    guide_over_prior = np.log(np.einsum("iin->in", R)).sum(axis=0) + squares / 2
    return u, -np.logaddexp(math.log(defence), math.log1p(-defence) + guide_over_prior)


def _triangulated(slopes: Array, wanted: Array) -> tuple[Array, Array]:
    """R and t such that |u|² + |slopes u − wanted|² is |R u − t|² and a constant.

    This is Gram and Schmidt's method, since squaring the slopes would lose the prior beside a sharp sensor.
    """
    size, _, count = slopes.shape
    prior = np.broadcast_to(np.eye(size + 1, size)[:, :, None], (size + 1, size, count))
    columns = np.concatenate([np.concatenate([slopes, wanted[None]]), prior], axis=1)
    R = np.zeros((size, size + 1, count))
    for k, column in enumerate(columns[:size]):
        column /= np.sqrt(length := (column**2).sum(axis=0))
        R[k, k], R[k, k + 1 :] = np.sqrt(length), (columns[k + 1 :] * column).sum(axis=1)
        columns[k + 1 :] -= R[k, k + 1 :, None] * column
    return R[:, :size], R[:, size]


def _solved(R: Array, right: Array) -> Array:
    u = right.copy()
    for k in reversed(range(len(u))):
        u[k] = (u[k] - (R[k, k + 1 :] * u[k + 1 :]).sum(axis=0)) / R[k, k]
    return u
