"""F and its Gauss-Newton minimum from whole paths, for the solvers that need no feedback law.

    F(u) = |u|²/2 − log p(readings | x_end(u)) ≈ |u|²/2 + |e(u)|²/2 + a constant

u is all of a gap's noise and e holds the readings' standardised residuals. Their slope G = −∂e/∂u
comes from differences, so any system will do. The readings bear on at most as many directions of u
as there are sensors. Where u has many more, the others are drawn from the prior, and the solvers
work in the few that are left.

Points have the shape (coordinates, particles, trials); matrices are stacked by particle.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita.methods.method import Setup
from tacita.methods.papers.explicit import ExplicitSolver
from tacita.methods.papers.problem import Problem
from tacita.system.system import LOG_DENSITY, SCORE

Misfit: TypeAlias = Callable[[Array], Array]

_FEW_COORDINATES = 4
_USUAL_COORDINATES, _MOST_COORDINATES = 320, 1_100
_VALUES_AT_ONCE = 2**21
_MOST_ITERATIONS = 25
_FRACTIONS = np.array([0, 1, 1 / 2, 1 / 4, 1 / 16, 1 / 64, 1 / 1024])
_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class Joint:
    """F for each column of `centres`; with a `basis`, as a function of a in u = rest + basis a."""

    problem: Problem
    centres: Array
    spread: Array
    rest: Array | None = None
    basis: Array | None = None

    @property
    def coordinates(self) -> int:
        return len(self.spread.T) + self.problem.gap.steps * self.problem.system.noises

    def of(self, particles: Indices) -> "Joint":
        centres = self.centres.take(particles, axis=1)
        if self.rest is None or self.basis is None:
            return replace(self, centres=centres)
        return replace(self, centres=centres, rest=self.rest[:, particles], basis=self.basis[particles])

    def start_and_noise(self, a: Array) -> tuple[Array, Array]:
        """As `System.drive` takes them."""
        if self.rest is not None and self.basis is not None:
            a = self.rest[..., None] + (self.basis @ a.transpose(1, 0, 2)).transpose(1, 0, 2)
        (_, count, trials), columns = a.shape, self.spread.shape[1]
        u = np.ascontiguousarray(a).reshape(len(a), count * trials)
        starts = self.centres.repeat(trials, axis=1) + self.spread @ u[:columns]
        return starts, u[columns:].reshape(self.problem.gap.steps, self.problem.system.noises, count * trials)

    def ends(self, a: Array) -> Array:
        return self.problem.system.drive(self.problem.gap, *self.start_and_noise(a))

    def cost(self, a: Array) -> Array:
        """F, less the prior's cost of `rest`. It is infinite where the model is undefined."""
        system, gap, readings = self.problem.system, self.problem.gap, self.problem.readings
        cost = (a * a).sum(axis=0) / 2 - system.log_likelihood(gap, readings, self.ends(a)).reshape(a.shape[1:])
        return np.where(np.isnan(cost), np.inf, cost)

    def misfit(self, a: Array) -> Array:
        """e. For a censored reading with the probability P, e²/2 = −log P."""
        system, gap, readings = self.problem.system, self.problem.gap, self.problem.readings
        sensed = system.sense(gap, readings, self.ends(a))
        e = sensed[SCORE]
        if readings.censored:
            e = np.where(readings.values[2, :, None] != 0, np.sqrt(np.abs(2 * sensed[LOG_DENSITY])), e)
        misfit: Array = e[readings.present].reshape(-1, *a.shape[1:])
        return misfit


def slopes(misfit: Misfit, a: Array, differences: Array) -> tuple[Array, Array]:
    """e and G at one point for each particle, by forward differences. Where they are undefined they are 0."""
    size = len(a)
    points = a[..., None].repeat(size + 1, axis=2)
    points[np.arange(size), :, np.arange(size) + 1] += differences
    values = misfit(points).transpose(1, 0, 2)
    e, G = values[..., 0], (values[..., :1] - values[..., 1:]) / differences.T[:, None]
    return np.where(np.abs(e) < 1e100, e, 0.0), np.where(np.abs(G) < 1e100, G, 0.0)


def scaled_slopes(misfit: Misfit, a: Array, size: float = _DIFFERENCE) -> tuple[Array, Array, Array]:
    """Also the differences, which are cut until they change e by little: a prior may be very wide."""
    differences = np.full(a.shape, size)
    for _ in range(4):
        e, G = slopes(misfit, a, differences)
        change = np.linalg.norm(G, axis=1).T * differences
        if not (change > 100 * size).any():
            return e, G, differences
        differences = np.maximum(differences / np.maximum(change / size, 1), 1e-12)
    return *slopes(misfit, a, differences), differences


class Minimum(NamedTuple):
    place: Array
    e: Array
    G: Array
    strengths: Array
    """G's singular values, falling."""
    directions: Array
    """Its right singular vectors, as columns."""


def descend(misfit: Misfit, a: Array, tolerance: float) -> Minimum:
    """Gauss-Newton with a line search on |a|² + |e|², until no particle gains more than the tolerance."""
    for _ in range(_MOST_ITERATIONS):
        e, G, _ = scaled_slopes(misfit, a)
        U, s, Vt = np.linalg.svd(G, full_matrices=False)
        pulled = s * (np.vecdot(U.mT, e[:, None]) + s * np.vecdot(Vt, a.T[:, None])) / (1 + s * s)
        trials = a[..., None] + (np.vecdot(Vt.mT, pulled[:, None]).T - a)[..., None] * _FRACTIONS
        costs = np.nan_to_num((trials**2).sum(axis=0) + (misfit(trials) ** 2).sum(axis=0), nan=np.inf) / 2
        a = trials[:, np.arange(len(e)), costs.argmin(axis=1)]
        if not (costs[:, 0] - costs.min(axis=1) > tolerance).any():
            break
    return Minimum(a, e, G, s, Vt.mT)


class Minima:
    """Each parent's minimum of F. Subclasses sample around them."""

    def __init__(self, problem: Problem, centres: Array, spread: Array) -> None:
        moves = np.any(spread != 0, axis=0)
        self.used = np.concatenate([moves, np.ones(problem.gap.steps * problem.system.noises, bool)])
        """The rows of ξ that have any effect."""
        self.joint = Joint(problem, centres, spread[:, moves])
        self.minimum = self.descent(np.zeros((self.joint.coordinates, centres.shape[1])))
        phi = self.joint.cost(self.minimum.place[..., None])[:, 0]
        self.look_ahead: Array = -phi - np.log1p(self.minimum.strengths**2).sum(axis=1) / 2

    def descent(self, u: Array) -> Minimum:
        return descend(self.joint.misfit, u, 1e-2)

    def informed(self, parents: Indices, xi: Array) -> tuple[Joint, Array, Array]:
        """The children's F in the directions that the readings bear on, with its minimum and their ξ in those."""
        joint, place, xi = self.joint.of(parents), self.minimum.place[:, parents], xi[self.used]
        if joint.coordinates <= _FEW_COORDINATES:
            return joint, place, xi
        basis = self.minimum.directions[parents, :, : joint.problem.system.size]
        place, inside = (np.vecdot(basis.mT, u.T[:, None]).T for u in (place, xi))
        return replace(joint, rest=xi - np.vecdot(basis, inside.T[:, None]).T, basis=basis), place, inside


class JointSolver(ExplicitSolver):
    """Differences along every noise are dear, so the stretch is cut to what is affordable."""

    def __init__(self, setup: Setup, options: Sequence[str]) -> None:
        """Subclasses read their own options first, since those bear on the work."""
        system, self._sensors = setup.system, len(setup.model.sensors)
        super().__init__(setup, max(1, _USUAL_COORDINATES // max(system.noises, 1)), options)
        self.informed = max(min(self._sensors, system.size), min(self._coordinates(1), _FEW_COORDINATES))
        if setup.model.integrator.scheme == "exact":
            self.stretch = 1
        while excess := self._excess(10 * setup.model.limits.update_work):
            if self.stretch == 1:
                raise setup.model.error("filter.solver", f"{excess}; use the solver `auto` or `quadratic`")
            if "stretch" in setup.settings.options:
                raise setup.model.error("filter.options.stretch", f"{excess}; shorten the stretch")
            self.stretch = self.stretch * 3 // 4

    def _excess(self, most_work: float) -> str | None:
        if (unknowns := max(self._coordinates(self.stretch), self.extra_values(self.stretch))) > _MOST_COORDINATES:
            return f"this solver takes up to {_MOST_COORDINATES:,} unknowns at once, and would get {unknowns:,}"
        if self.work(self.stretch) > most_work:
            return f"with {self.count:,} particles an update would take a minute or more"
        return None

    def _coordinates(self, steps: int) -> int:
        return self.system.size + steps * self.system.noises

    def paths_work(self, steps: int, paths: float) -> float:
        """For the parent's minimum, and then this many paths."""
        each = steps * self.system.step_work / 8 + 5 * self._coordinates(steps) + 20 * self._sensors
        return (paths + 5 * self._coordinates(steps)) * each

    def at_once(self, steps: int) -> int:
        coordinates = self._coordinates(steps)
        values = (coordinates + 64) * (coordinates + 5 * self._sensors + self.extra_values(steps))
        return max(2, _VALUES_AT_ONCE // values // 2 * 2)

    def extra_values(self, steps: int) -> int:
        """What a solver keeps for each path, beyond its noise and its readings."""
        return 0
