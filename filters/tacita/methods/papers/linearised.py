"""Algorithm A (Chorin and Tu 2009; Chorin, Morzfeld and Tu 2010): linearise the sensors, sample, and repeat.

With ξ held fixed, and e and G taken at the latest iterate,

    Rᵀ R = I + Gᵀ G;   a ← a + R⁻¹ (ξ − R⁻ᵀ (a − Gᵀ e))

A fixed point has ξ = R⁻ᵀ (a − Gᵀ e). That is the converged map's inverse, so its differences give the
Jacobian; 1 / det R alone is right only for linear sensors. Where this inverse folds back on itself,
some states are never reached, and the weights do not show it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacita.jit.engine import Array, Indices
from tacita.methods.method import Setup
from tacita.methods.options import flag, whole_number
from tacita.methods.papers.explicit import Samples, Solved
from tacita.methods.papers.joint import Joint, JointSolver, Minima, scaled_slopes, slopes
from tacita.methods.papers.problem import Problem

_TOLERANCE = 1e-4
_DIFFERENCE = 1e-3
_PROBED, _PROBES = 16, np.linspace(-4, 4, 17)
_FAINT = 4.0
"""A fold where F's linearised minimum is this much higher than at the sample does no harm."""


class _Linearisation(NamedTuple):
    xi: Array
    R: Array
    phi: Array
    """The least F, were the sensors linear."""


def _linearised(joint: Joint, a: Array, differences: Array) -> _Linearisation:
    """One QR factorisation of [G −e; I a] gives all three, and keeps the digits of a sharp sensor."""
    e, G = slopes(joint.misfit, a, differences)
    count, sensors, size = G.shape
    stacked = np.zeros((count, sensors + size, size + 1))
    stacked[:, :sensors, :size], stacked[:, :sensors, size] = G, -e
    stacked[:, sensors:, :size], stacked[:, sensors:, size] = np.eye(size), a.T
    folded = np.asarray(np.linalg.qr(stacked, mode="r"))
    top = folded[:, :size] * np.sign(folded.diagonal(axis1=1, axis2=2)[:, :size, None])
    return _Linearisation(top[..., size].T, top[..., :size], folded[:, size, size] ** 2 / 2)


def _iterated(
    joint: Joint, a: Array, xi: Array, differences: Array, iterations: int, aitken: bool
) -> tuple[Array, NDArray[np.bool_]]:
    """The last iterates, and which have converged. Aitken's Δ² is in the vector form of Irons and Tuck (1969)."""
    a, going = a.copy(), np.arange(a.shape[1])
    relaxation, earlier = np.ones(len(going)), np.zeros(a.shape)
    for iteration in range(iterations + 1):
        at = _linearised(joint.of(going), a[:, going], differences[:, going])
        miss = xi[:, going] - at.xi
        left = ~(np.abs(miss).max(axis=0, initial=0) < _TOLERANCE)
        going, miss = going[left], miss[:, left]
        if iteration == iterations or not len(going):
            break
        if aitken and iteration:
            change = miss - earlier[:, going]
            secant = -relaxation[going] * (earlier[:, going] * change).sum(axis=0) / (change * change).sum(axis=0)
            relaxation[going] = np.where(secant > 0, secant.clip(0.01, 10), 1.0)
        earlier[:, going] = miss
        a[:, going] += relaxation[going] * np.linalg.solve(at.R[left], miss.T[..., None])[..., 0].T
    return a, ~np.isin(np.arange(a.shape[1]), going)


def _bending(joint: Joint, a: Array, at: _Linearisation, differences: Array) -> Array:
    """det(∂ξ/∂a R⁻¹), which is 1 for linear sensors."""
    moves = _DIFFERENCE * np.linalg.inv(at.R).transpose(2, 1, 0)
    columns = np.array([_linearised(joint, a + move, differences).xi - at.xi for move in moves]) / _DIFFERENCE
    determinants: Array = np.linalg.det(columns.transpose(2, 1, 0))
    return determinants


def _folded_share(joint: Joint, a: Array, at: _Linearisation, differences: Array) -> float:
    """Of some samples, those on whose line through the prior's mean ξ runs backwards somewhere that matters."""
    some = np.arange(0, a.shape[1], max(1, a.shape[1] // _PROBED))
    line = a[:, some] / np.maximum(np.linalg.norm(a[:, some], axis=0), 1e-300)
    probes = [_linearised(joint.of(some), t * line, differences[:, some]) for t in _PROBES]
    xi, phi = np.array([probe.xi.T for probe in probes]), np.array([probe.phi for probe in probes])
    forwards = np.array([np.vecdot(probe.R, line.T[:, None]) for probe in probes])
    backwards = np.vecdot(np.diff(xi, axis=0), forwards[1:] + forwards[:-1]) < 0
    return float((backwards & (np.minimum(phi[1:], phi[:-1]) < at.phi[some] + _FAINT)).any(axis=0).mean())


class _Iteration(Minima):
    def __init__(self, problem: Problem, centres: Array, spread: Array, iterations: int, aitken: bool) -> None:
        super().__init__(problem, centres, spread)
        self._iterations, self._aitken = iterations, aitken

    def sample(self, parents: Indices, xi: Array) -> Samples:
        joint, first, xi = self.informed(parents, xi)
        _, _, differences = scaled_slopes(joint.misfit, first, _DIFFERENCE)
        a, converged = _iterated(joint, first, xi, differences, self._iterations, self._aitken)
        at, before = _linearised(joint, a, differences), _linearised(joint, first, differences)
        bending, folded = np.ones(len(parents)), 0.0
        if (np.abs(at.R - before.R) > 1e-7 * np.abs(at.R).max(axis=(1, 2), keepdims=True, initial=0)).any():
            bending, folded = _bending(joint, a, at, differences), _folded_share(joint, a, at, differences)
        log_det = np.log(at.R.diagonal(axis1=1, axis2=2)).sum(axis=1) + np.log(bending)
        log_weights = (xi * xi).sum(axis=0) / 2 - joint.cost(a[..., None])[:, 0] - log_det
        sound = converged & (bending > 0)
        failures = {
            "Algorithm A's iteration": float(np.mean(~sound)),
            "Algorithm A, which needs a map without folds,": folded,
        }
        return Samples(joint.ends(a[..., None]), np.where(sound, log_weights, -np.inf), failures)


class Linearised(JointSolver):
    name = "by repeated linearisation (Algorithm A)"

    def __init__(self, setup: Setup) -> None:
        self._iterations, self._aitken = whole_number(setup, "iterations", 50, 1, 1000), flag(setup, "aitken", True)
        super().__init__(setup, ("iterations", "aitken"))

    def solve(self, problem: Problem, centres: Array, spread: Array) -> Solved:
        return _Iteration(problem, centres, spread, self._iterations, self._aitken)

    def solve_work(self, steps: int) -> float:
        linearisations = self.informed + 5 + self._iterations / 10
        return self.paths_work(steps, linearisations * (self.informed + 1)) + linearisations * (1e3 + self.informed**3)
