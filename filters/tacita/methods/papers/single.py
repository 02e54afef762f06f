"""The solvers that take one minimum of F for each particle, and follow its feedback law.

`Quadratic` solves the implicit equation for F's quadratic expansion, and the weight corrects to F
(Chorin, Morzfeld and Tu 2010). `RandomMap` solves it for F itself, by scaling ξ with the λ at which

    F(w(λ ξ)) − φ = |ξ|²/2;   weight = exp(−φ) λ^(d−1) |ξ|² / (dF/dλ) / Π det R

in d noise dimensions (Morzfeld, Tu, Atkins and Chorin 2012). That map is one to one only if F
rises along every ray from the minimum.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tacita.guides.protocol import GUIDED, LOG_LIKELIHOOD, LOG_WEIGHT, NOISE_COST, Paths
from tacita.jit.draws import OPPOSITE, normals
from tacita.jit.engine import Array, Indices
from tacita.methods.method import Setup
from tacita.methods.papers.explicit import ExplicitSolver, Samples, Solved
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.roots import reach

_STRETCH = 200
_START_SCALES = (0.0, 1.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0)
_CHEAP_GUIDE = 5e3
_ON_THE_GUIDE = np.zeros(1)
_RAYS, _RADII, _FARTHEST = 12, 20, 10.0
_FAINT = 5.0
"""A dip whose log density is this far below the best on its ray does no harm."""


def _cost(paths: Paths) -> Array:
    """F."""
    cost: Array = paths.terms[NOISE_COST] - paths.terms[LOG_LIKELIHOOD]
    return cost


class _Minima:
    """Each parent's lowest minimum, out of several starts where those are cheap."""

    def __init__(self, problem: Problem, centres: Array, spread: Array, starts: int) -> None:
        self.problem, self.centres, self.spread = problem, centres, spread
        steering, gap, readings = problem.steering, problem.gap, problem.readings
        parents, each = centres.shape[1], centres.repeat(starts, axis=1)
        scales = np.tile(np.resize(_START_SCALES, starts), parents)
        self.guides = steering.minimise(gap, readings, each, spread, scales, starts, next(problem.keys))
        log_mass = self.guides.log_mass.reshape(parents, starts)
        found = np.isfinite(log_mass)
        best = found.argmax(axis=1)
        if found.sum(axis=1).max() > 1:
            laws, draws = steering.choose(self.guides, np.arange(len(scales))), np.zeros((spread.shape[1], len(scales)))
            costs = _cost(steering.follow(gap, readings, laws, each, spread, draws, _ON_THE_GUIDE, 0))
            best = np.where(found, np.nan_to_num(costs, nan=1e300).reshape(parents, starts), np.inf).argmin(axis=1)
        self.index = best + starts * np.arange(parents)
        self.look_ahead = self.guides.log_mass[self.index]
        self.elsewhere = np.nan_to_num(1 - 1 / np.exp(log_mass - self.look_ahead[:, None]).sum(axis=1))
        """The share of each parent's posterior that lies at its other minima."""

    def rays(self, parents: Indices, xi: Array) -> Callable[[Array], Paths]:
        """The paths of these parents' children, as a function of the factors that scale their ξ."""
        steering, gap, readings = self.problem.steering, self.problem.gap, self.problem.readings
        if len(self.index) == 1:
            parents = parents[:1]
        laws, centres = steering.choose(self.guides, self.index[parents]), self.centres.take(parents, axis=1)
        draws = xi[: self.spread.shape[1]]
        return lambda scales: steering.follow(gap, readings, laws, centres, self.spread, draws, scales, 0, replay=xi)

    def failures(self, parents: Indices) -> dict[str, float]:
        return {"The assumption that there is only one minimum": float(self.elsewhere[parents].mean())}

    def sample(self, parents: Indices, xi: Array) -> Samples:
        paths = self.rays(parents, xi)(GUIDED)
        return Samples(paths.ends, paths.terms[LOG_WEIGHT], self.failures(parents))


class _Rays(_Minima):
    def sample(self, parents: Indices, xi: Array) -> Samples:
        used = np.any(xi != 0, axis=1)
        if not (d := int(used.sum())):
            return super().sample(parents, xi)
        follow, length = self.rays(parents, xi), np.linalg.norm(xi, axis=0)
        phi, half_square = _cost(follow(_ON_THE_GUIDE)), length**2 / 2
        # The minimiser stops a little short. Unless that slope is taken out, the map skips all that lies below φ.
        near = np.fmin(1e-3 / length, 1e6)
        tilt = (_cost(follow(near)) - phi) / near - near * half_square
        zero = np.zeros(len(parents))
        root = reach(
            lambda scale: _cost(follow(scale)) - phi - tilt * scale, length, zero, zero, zero + np.inf, zero + 1
        )
        scales = np.where(root.found, root.place, 1.0)
        paths = follow(scales)
        stretching = (1 - scales**2) * half_square + (d - 1) * np.log(scales) + np.log(length / root.slope)
        failed = max(float(np.mean(~root.found & (length > 1e-2))), self._falling_rays(parents, used))
        failures = self.failures(parents) | {"The random map, which needs F to rise along every ray,": failed}
        return Samples(paths.ends, paths.terms[LOG_WEIGHT] + np.where(root.found, stretching, 0.0), failures)

    def _falling_rays(self, parents: Indices, used: NDArray[np.bool_]) -> float:
        """The share of some trial rays on which F falls again where it matters. The weights would not show it."""
        xi, d = normals(len(used), _RAYS, next(self.problem.keys), OPPOSITE) * used[:, None], int(used.sum())
        radii = np.linspace(0, math.sqrt(d) + _FARTHEST, _RADII + 1)[1:]
        scales = (radii / np.linalg.norm(xi, axis=0)[:, None]).ravel()
        xi, tried = xi.repeat(_RADII, axis=1), parents[np.arange(_RAYS) * len(parents) // _RAYS].repeat(_RADII)
        F = np.nan_to_num(_cost(self.rays(tried, xi)(scales)), nan=np.inf).reshape(_RAYS, _RADII)
        log_density = (d - 1) * np.log(radii) - F
        matters = log_density > log_density.max(axis=1, keepdims=True) - _FAINT
        return float(((np.diff(F) < 0) & matters[:, 1:]).any(axis=1).mean())


class Quadratic(ExplicitSolver):
    name = "with F's quadratic expansion"
    _minima, _passes = _Minima, 1

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, _STRETCH)

    def _starts_per_parent(self, steps: int) -> int:
        return len(_START_SCALES) if self.steering.guide_work(steps) < _CHEAP_GUIDE else 1

    def solve(self, problem: Problem, centres: Array, spread: Array) -> Solved:
        starts = self._starts_per_parent(problem.gap.steps)
        if centres.shape[1] == 1:
            starts = max(starts**2, self.steering.starts)
        return self._minima(problem, centres, spread, starts)

    def at_once(self, steps: int) -> int:
        return max(2, self.steering.most_guides(steps) // self._starts_per_parent(steps) // 2 * 2)

    def solve_work(self, steps: int) -> float:
        guides = self._starts_per_parent(steps) * self.steering.guide_work(steps)
        return guides / 8 + self._passes * (steps * self.system.step_work / 2 + 50 * self.system.size)


class RandomMap(Quadratic):
    name = "with random maps"
    _minima, _passes = _Rays, 10
