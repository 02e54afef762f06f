"""Draws of x given y, knowing only weighted samples of the pair.

A sample (x_i, y_i) near the wanted y is moved along a regression, x = x_i + G (y − y_i) (Beaumont,
Zhang and Balding 2002). If x and y are jointly Gaussian that is exact for any sample, however far.
Where what the regression leaves over still depends on y, the samples are cut in two along y and
each half gets its own regression, so the rule becomes as local as the data call for.

No density is needed, so noise may be singular or absent.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tacita.belief.resampling import systematic
from tacita.belief.shape import LARGEST_TESTED
from tacita.jit.engine import Array, Indices

Mask: TypeAlias = NDArray[np.bool_]

_THINNEST = 1e-11
"""Directions with less than this share of a coordinate's variance are rounding."""
_NEGLIGIBLE = 1e-4
"""Residuals with less than this share of the answer's variance are not worth explaining."""
_THIN = 0.3
_REACH, _THIN_REACH = 9.0, 2.5
"""For how many standard deviations a regression is trusted: in general, and across a thin, curved sheet."""
_WIDEST = 1.5
_STRAY = 4.0
_CANDIDATES = 6


class Pairs(NamedTuple):
    x: Array
    y: Array
    weights: Array
    origins: Indices
    """In rising order; equal for pairs that began as copies of one particle."""

    def where(self, chosen: Mask) -> "Pairs":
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


class _Axes(NamedTuple):
    """y[rows] = mean + root @ u, with `root` triangular and u of variance 1. Other rows follow from these."""

    rows: list[int]
    mean: Array
    root: Array
    whitening: Array

    @classmethod
    def of(cls, y: Array, weights: Array) -> "_Axes":
        mean = y @ weights
        centred = y - mean[:, None]
        covariance, rows = (centred * weights) @ centred.T, list[int]()
        root, whitening = np.zeros((2, len(y), len(y)))
        for row, variance in enumerate(covariance.diagonal().tolist()):
            axis = len(rows)
            explained = whitening[:axis] @ covariance[row]
            own = variance - float(explained @ explained)
            if own > _THINNEST * variance + (1e-13 * mean[row]) ** 2 + 1e-280:
                root[axis, :axis], root[axis, axis] = explained, math.sqrt(own)
                whitening[axis] = -explained @ whitening[:axis]
                whitening[axis, row] += 1
                whitening[axis] /= root[axis, axis]
                rows.append(row)
        return cls(rows, mean[:, None], root[: len(rows), : len(rows)], whitening[: len(rows)])

    @property
    def thick(self) -> Mask:
        """Which axes have a spread of their own, rather than being all but fixed by the earlier ones."""
        thick: Mask = self.root.diagonal() > _THIN * np.linalg.norm(self.root, axis=1)
        return thick

    def __call__(self, y: Array) -> Array:
        return self.whitening @ (y - self.mean)

    def tamed(self, y: Array, reach: Array) -> Array:
        """Whitened, and pulled in where y is wider or further out than the samples allow.

        Later readings can only narrow a belief, so such excess is error. Going back through dynamics that
        contract would amplify it at every step.
        """
        v = (y - self.mean)[self.rows]
        for axis, limit in enumerate(reach.tolist()):
            own = (v[axis] - self.root[axis, :axis] @ v[:axis]) / self.root[axis, axis]
            centre = own.sum() / len(own)
            spread = math.sqrt((own - centre) @ (own - centre) / len(own))
            v[axis] = (centre + (own - centre) / spread if spread > _WIDEST else own).clip(-limit, limit)
        return v


def draws_given(pairs: Pairs, wanted: Array, rng: np.random.Generator) -> Array:
    """One draw of x for each column of `wanted`."""
    # What did not change is carried back as it is. It leads the axes, so that the rest adapts to it.
    steady = (pairs.x == pairs.y).all(axis=1)
    order, draws = np.argsort(~steady, kind="stable"), wanted.copy()
    if not steady.all():
        draws[~steady] = _draws(pairs._replace(x=pairs.x[~steady], y=pairs.y[order]), wanted[order], rng, None)
    return draws


def _draws(pairs: Pairs, wanted: Array, rng: np.random.Generator, negligible: Array | None) -> Array:
    first, weights, axes = negligible is None, pairs.weights, _Axes.of(pairs.y, pairs.weights)
    u, mean = axes(pairs.y), (pairs.x @ weights)[:, None]
    slope = ((pairs.x - mean) * weights) @ u.T
    residuals = pairs.x - mean - slope @ u
    if negligible is None:
        spread = (slope @ axes(wanted).clip(-_REACH, _REACH)).var(axis=1)
        negligible = _NEGLIGIBLE * spread + 1e-20 * (mean[:, 0] ** 2 + (slope**2).sum(axis=1))
    cut = None
    if 0 < len(u) <= LARGEST_TESTED:
        cut = _cut(pairs._replace(x=residuals[residuals**2 @ weights > negligible]), axes, u, wanted)
    if cut is not None and (halves := _halves(pairs, *cut)):
        draws = np.empty((len(mean), wanted.shape[1]))
        for half, route in halves:
            draws[:, route] = _draws(half, wanted.compress(route, axis=1), rng, negligible)
        return draws
    linear = first and cut is None
    v = axes.tamed(wanted, np.where(axes.thick | linear, _REACH, _THIN_REACH))
    nearby = _neighbours(u, weights, v, 1 if linear else _CANDIDATES, rng)
    moved: Array = mean + slope @ v + residuals.take(nearby, axis=1)
    return moved


def _halves(pairs: Pairs, sides: Mask, routes: Mask) -> list[tuple[Pairs, Mask]]:
    """The samples and the wanted points on each side that has any of the latter; none if that leaves too few."""
    if sides.all() or not sides.any():
        return []
    halves = [(pairs.where(side), route) for side, route in ((sides, routes), (~sides, ~routes)) if route.any()]
    return halves if all(half.can_regress for half, _ in halves) else []


def _cut(left: Pairs, axes: _Axes, u: Array, wanted: Array) -> tuple[Mask, Mask] | None:
    """The samples and the wanted points on one side of the best cut; None if the residuals do not depend on y."""
    weights, thick = left.weights, axes.thick
    u, v = u[thick], axes(wanted)[thick]
    if np.abs(v).max() > _STRAY:
        # A mode of little weight escapes the test below, and yet later readings may have settled on it.
        for sign in (1, -1):
            strays, wants = sign * u > _STRAY, sign * v > _STRAY
            axis = np.minimum(strays.mean(axis=1), wants.mean(axis=1)).argmax()
            if wants[axis].any() and strays[axis].sum() > 32 and left.where(strays[axis]).can_regress:
                return strays[axis], wants[axis]
    if not len(left.x):
        return None
    if others := axes.rows[1:]:
        u, v = np.concatenate([u, (left.y - axes.mean)[others]]), np.concatenate([v, (wanted - axes.mean)[others]])
    z = _standard(left.x, weights)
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
