"""Algorithm B (Chorin, Morzfeld and Tu 2010): minimise F, then solve the implicit equation itself.

It goes coordinate by coordinate along the axes of F's curvature, each solve starting from where the
earlier ones ended. That map is triangular, so its Jacobian is the product of theirs.

The option `trace` replaces the curvature A, in d dimensions, with c = trace(A) / d:

    u = z + ξ / √c;   J = c^(−d/2)

The option `rubber_band` reaches the minimum z through those of F + α G for falling α, where G is
the sum of the path's squared increments and the squared residuals.
"""

import functools
import math

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita.methods.method import Setup
from tacita.methods.options import flag
from tacita.methods.papers import lines
from tacita.methods.papers.explicit import Samples, Solved
from tacita.methods.papers.joint import Joint, JointSolver, Minima, Minimum, descend
from tacita.methods.papers.problem import Problem

_NEAR = np.array([-12, -8, -5.5, -4, -3, -2, -1, -0.3, 0.3, 1, 2, 3, 4, 5.5, 8, 12])
"""Places at which each line is scanned, in posterior standard deviations."""
_WIDE = np.linspace(-1, 1, 47) + 0.0037
"""And across the prior. They are shifted so that none falls on a near one."""
_TENSIONS = (10.0, 1.0, 0.1, 0.01)
"""α, in units of one step's noise: the paper's 10⁴ to 10 at its variance of 0.001."""


def _increments(joint: Joint, u: Array) -> Array:
    """Of every unknown in every step, in the shape (steps, unknowns, particles, trials)."""
    system, gap = joint.problem.system, joint.problem.gap
    starts, noise = joint.start_and_noise(u)
    path = [system.drive(gap.part(0, 0), starts, noise[:0])]
    for k in range(gap.steps):
        step = gap.part(k, 1)
        path.append(system.drive(step, path[-1] if k else starts, noise[k : k + 1]))
    return np.diff(path, axis=0).reshape(gap.steps, system.size, *u.shape[1:])


def _banded(joint: Joint, stiffness: Array, alpha: float, u: Array) -> Array:
    """The residuals of F + α G."""
    band = math.sqrt(2 * alpha) * stiffness * _increments(joint, u)
    return np.concatenate([math.sqrt(1 + 2 * alpha) * joint.misfit(u), band.reshape(-1, *u.shape[1:])])


def _stiffness(joint: Joint, u: Array) -> Array:
    """One over the noise of each unknown's last step, and 0 for an unknown without any."""
    noises = joint.problem.system.noises
    kicks = np.eye(len(u) + 1)[: len(u), None, -noises - 1 :]
    last = _increments(joint, u[..., None] + kicks)[-1]
    std = np.linalg.norm(last - last[..., -1:], axis=2, keepdims=True)
    return np.where(std > 0, 1 / std, 0.0)


def _along(joint: Joint, a: Array, axis: Array, t: Array) -> Array:
    return joint.cost(a[..., None] + axis[..., None] * t)


class _Solves(Minima):
    def __init__(self, problem: Problem, centres: Array, spread: Array, solver: "Newton") -> None:
        self._solver = solver
        super().__init__(problem, centres, spread)

    def descent(self, u: Array) -> Minimum:
        if self._solver.rubber_band and self.joint.problem.noisy:
            stiffness = _stiffness(self.joint, u)
            for alpha in _TENSIONS:
                u = descend(functools.partial(_banded, self.joint, stiffness, alpha), u, 0.1).place
        return super().descent(u)

    def sample(self, parents: Indices, xi: Array) -> Samples:
        if self._solver.trace:
            return self._by_trace(parents, xi[self.used])
        joint, a, xi = self.informed(parents, xi)
        a, e, G, _, _ = descend(joint.misfit, a, 1e-2)
        curvatures, axes = np.linalg.eigh(G.mT @ G)
        log_weights, failed, neglected = (xi * xi).sum(axis=0) / 2, np.zeros(len(parents), bool), 0.0
        for axis, scale, draws in zip(axes.T, 1 / np.sqrt(1 + curvatures.T.clip(0)), xi, strict=True):
            # No lower point can lie further from the prior's mean than the root of twice this one's cost.
            offset = (a * axis).sum(axis=0)
            wide = (np.sqrt(offset**2 + (e * e).sum(axis=1))[:, None] + 4) * _WIDE - offset[:, None]
            places = np.sort(np.concatenate([np.tile(_NEAR, (len(parents), 1)), wide / scale[:, None]], axis=1))
            F = functools.partial(_along, joint, a, axis * scale)
            solution = lines.solve(F, places, draws, max(math.log(self._solver.count) - 1, 3))
            a, log_weights = a + axis * scale * solution.place, log_weights + solution.log_jacobian + np.log(scale)
            failed, neglected = failed | ~solution.found, max(neglected, float(solution.neglected.mean()))
        failures = {"Algorithm B's root finding": float(failed.mean()), "Reaching a second minimum": neglected}
        return Samples(joint.ends(a[..., None]), log_weights - joint.cost(a[..., None])[:, 0], failures)

    def _by_trace(self, parents: Indices, xi: Array) -> Samples:
        joint, d = self.joint.of(parents), len(xi)
        c = 1 + (self.minimum.strengths[parents] ** 2).sum(axis=1) / max(d, 1)
        u = (self.minimum.place[:, parents] + xi / np.sqrt(c))[..., None]
        return Samples(joint.ends(u), (xi * xi).sum(axis=0) / 2 - joint.cost(u)[:, 0] - d / 2 * np.log(c), {})


class Newton(JointSolver):
    name = "by minimising and root finding (Algorithm B)"

    def __init__(self, setup: Setup) -> None:
        self.trace, self.rubber_band = flag(setup, "trace", False), flag(setup, "rubber_band", False)
        super().__init__(setup, ("trace", "rubber_band"))

    def solve(self, problem: Problem, centres: Array, spread: Array) -> Solved:
        return _Solves(problem, centres, spread, self)

    def extra_values(self, steps: int) -> int:
        return steps * self.system.size if self.rubber_band else 0

    def solve_work(self, steps: int) -> float:
        lines_work = self.paths_work(steps, 0 if self.trace else 120 * self.informed) + 5e3 * self.informed
        return lines_work + 10 * len(_TENSIONS) * self.extra_values(steps) * (steps * self.system.noises) ** 2
