"""Draws of x given y, knowing only weighted samples of the pair.

A sample (x_i, y_i) near the wanted y is moved along a regression, x = x_i + G (y − y_i) (Beaumont,
Zhang and Balding 2002). If x and y are jointly Gaussian that is exact for any sample, however far.
Where what the regression leaves over still depends on y, the samples are cut in two along y and
each half gets a further regression, so the rule becomes as local as the data call for.

No density is needed, and a row of x that is a linear function of y is reproduced exactly.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacita.ensemble.resampling import systematic
from tacita.ensemble.shape import LARGEST_TESTED
from tacita.kernels.engine import Array, Indices

_THINNEST = 1e-12
"""Directions with less than this share of a coordinate's variance are rounding."""
_NEGLIGIBLE = 1e-4
"""Leftovers with less than this share of the answer's variance are not worth explaining."""
_FIRST_REACH, _LOCAL_REACH = 6.0, 1.0
"""How many standard deviations past its samples a regression is trusted."""
_STRAY = 4.0
_CANDIDATES = 6


class Pairs(NamedTuple):
    x: Array
    y: Array
    weights: Array
    origins: Indices
    """In rising order; equal for pairs that began as copies of one particle."""

    def where(self, chosen: NDArray[np.bool_]) -> "Pairs":
        weights = self.weights[chosen]
        return Pairs(
            self.x.compress(chosen, axis=1),
            self.y.compress(chosen, axis=1),
            weights / weights.sum(),
            self.origins[chosen],
        )

    @property
    def ess(self) -> float:
        return 1 / float(self.weights @ self.weights)

    @property
    def can_regress(self) -> bool:
        terms, distinct = len(self.y) + 1, np.count_nonzero(self.origins[1:] != self.origins[:-1]) + 1
        return bool(distinct >= 3 * terms) and self.ess >= 24 + 8 * terms


def draws_given(pairs: Pairs, wanted: Array, rng: np.random.Generator) -> Array:
    """One draw of x for each column of `wanted`."""
    return _draws(pairs, wanted, rng, None)


def _draws(pairs: Pairs, wanted: Array, rng: np.random.Generator, negligible: Array | None) -> Array:
    first, weights = negligible is None, pairs.weights
    u, v = _whitened(pairs.y, weights, wanted)
    reach = _FIRST_REACH if first else _LOCAL_REACH
    v = v.clip(u.min(axis=1, keepdims=True) - reach, u.max(axis=1, keepdims=True) + reach)
    mean = (pairs.x @ weights)[:, None]
    slope = ((pairs.x - mean) * weights) @ u.T
    fitted, left = mean + slope @ v, pairs._replace(x=pairs.x - mean - slope @ u)
    if negligible is None:
        negligible = _NEGLIGIBLE * fitted.var(axis=1) + 1e-20 * (mean[:, 0] ** 2 + (slope**2).sum(axis=1))
    cut = _cut(left, u, wanted, v, negligible) if 0 < len(u) <= LARGEST_TESTED else None
    if cut is not None:
        sides, routes = cut
        if sides.any() and not sides.all():
            halves = [(left.where(sides), routes), (left.where(~sides), ~routes)]
            if all(half.can_regress for half, route in halves if route.any()):
                for half, route in halves:
                    if route.any():
                        fitted[:, route] += _draws(half, wanted.compress(route, axis=1), rng, negligible)
                return fitted
    candidates = 1 if first and cut is None else _CANDIDATES
    draws: Array = fitted + left.x.take(_neighbours(u, weights, v, candidates, rng), axis=1)
    return draws


def _whitened(y: Array, weights: Array, wanted: Array) -> tuple[Array, Array]:
    """Both in the samples' principal axes, scaled to variance 1, without the axes along which they do not vary."""
    mean = (y @ weights)[:, None]
    centred = y - mean
    covariance = (centred * weights) @ centred.T
    std = np.sqrt(covariance.diagonal())
    scale = np.where(std > 1e-13 * np.abs(mean[:, 0]) + 1e-150, std, math.inf)
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    kept = variances > _THINNEST
    whitening = (axes[:, kept] / np.sqrt(variances[kept])).T / scale
    return whitening @ centred, whitening @ (wanted - mean)


def _cut(
    left: Pairs, u: Array, wanted: Array, v: Array, negligible: Array
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]] | None:
    """The samples and the wanted points on one side of the best cut; None if the leftovers do not depend on y."""
    weights = left.weights
    variances = left.x**2 @ weights
    if np.abs(v).max() > _STRAY:
        # A mode of little weight escapes the test below, and yet later readings may have settled on it.
        for sign in (1, -1):
            strays, wants = sign * u > _STRAY, sign * v > _STRAY
            axis = np.minimum(strays.mean(axis=1), wants.mean(axis=1)).argmax()
            if wants[axis].any() and strays[axis].sum() > 32 and left.where(strays[axis]).can_regress:
                return strays[axis], wants[axis]
    if not (rows := variances > negligible).any():
        return None
    if len(u) > 1:
        mean = (left.y @ weights)[:, None]
        u, v = np.concatenate([u, left.y - mean]), np.concatenate([v, wanted - mean])
    z = left.x[rows] / np.sqrt(variances[rows])[:, None]
    causes, effects = _standard(np.concatenate([u, np.abs(u)]), weights), np.concatenate([z, np.abs(z), z * np.abs(z)])
    dependence = ((causes * weights) @ _standard(effects, weights).T) ** 2
    # Half the effective sample size, since the samples come in pairs.
    if dependence.max() * left.ess / 2 < 2 * math.log(dependence.size) + 6:
        return None
    axis = dependence.sum(axis=1).reshape(2, -1).sum(axis=0).argmax()
    return u[axis] > 0, v[axis] > 0


def _standard(rows: Array, weights: Array) -> Array:
    centred = rows - (rows @ weights)[:, None]
    standard: Array = centred / (np.sqrt(centred**2 @ weights) + 1e-150)[:, None]
    return standard


def _neighbours(u: Array, weights: Array, v: Array, candidates: int, rng: np.random.Generator) -> Indices:
    """For each wanted point, the nearest of a few samples that are picked by weight."""
    count = v.shape[1]
    picks = rng.permutation(systematic(weights, candidates * count, int(rng.integers(2**62)))).reshape(-1, count)
    if candidates == 1:
        return picks.ravel()
    nearest: Indices = picks[((u[:, picks] - v[:, None]) ** 2).sum(axis=0).argmin(axis=0), np.arange(count)]
    return nearest
