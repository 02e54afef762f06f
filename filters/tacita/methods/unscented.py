"""The unscented Kalman filter (Julier and Uhlmann 1997), in square-root form.

A Gaussian of n directions goes through each step, and then through the sensors, as the points

    m,   m ± √(n + κ) root[:, j],   with the weights κ / (n + κ) and 1 / (2 (n + κ)).

A step's noise counts among the directions. κ is 3 − n, which matches a normal's fourth moment, but never below 0, so
that no weight is negative and the weighted points are themselves a root of the covariance.
"""

import math

import numpy as np

from tacita.belief.forms import Belief, Gaussian
from tacita.belief.moments import triangular
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.kalman import conditioned
from tacita.methods.method import Method, Outcome, Setup, unsampled
from tacita.system.gap import Gap, Readings
from tacita.system.structure import angles_among
from tacita.system.system import RESIDUAL, VARIANCE


class Unscented(Method[Belief]):
    description = "unscented Kalman filter"

    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        self._system, self._particles = setup.system, setup.settings.particles
        self._angles = angles_among(setup.model.sensors)

    def work(self, steps: int) -> float:
        size, directions = self._system.size, self._system.size + self._system.noises
        return (steps + 1) * (1e5 + directions * (self._system.step_work / 4 + 4 * size * size))

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        system, state = self._system, belief.gaussian()
        for step in [gap.part(k, 1) for k in range(gap.steps)] or [gap]:
            state = self._stepped(state, step)
        if not readings.present:
            return unsampled(system, state, 0.0, self._particles, ())
        units, weights = _sigma_points(state.root.shape[1])
        offsets = state.root @ units
        sensed = system.sense(gap, readings, state.mean[:, None] + offsets)
        for row, period in self._angles:
            sensed[RESIDUAL, row] -= period * np.round((sensed[RESIDUAL, row] - sensed[RESIDUAL, row, 0]) / period)
        residuals, seen = _moments(sensed[RESIDUAL, readings.present], weights)
        variances = sensed[VARIANCE, readings.present] @ weights
        posterior, log_likelihood, innovations = conditioned(
            state.mean, offsets * np.sqrt(weights), -seen, residuals, variances, readings
        )
        return unsampled(system, posterior, log_likelihood, self._particles, innovations)

    def _stepped(self, start: Gaussian, step: Gap) -> Gaussian:
        columns, noises = start.root.shape[1], self._system.noises * step.steps
        units, weights = _sigma_points(columns + noises)
        noise = units[columns:].reshape(step.steps, self._system.noises, len(weights))
        mean, root = _moments(
            self._system.drive(step, start.mean[:, None] + start.root @ units[:columns], noise), weights
        )
        return Gaussian(mean, triangular(root))


def _sigma_points(directions: int) -> tuple[Array, Array]:
    """Of a standard normal variable, with their weights."""
    square = max(directions, 3)
    axes = math.sqrt(square) * np.eye(directions)
    weights = np.array([1 - directions / square, *[0.5 / square] * (2 * directions)])
    return np.concatenate([np.zeros((directions, 1)), axes, -axes], axis=1), weights


def _moments(points: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and a root. They are taken about the central point, so that what is known stays so."""
    offsets = points - points[:, :1]
    shift = offsets @ weights
    return points[:, 0] + shift, (offsets - shift[:, None]) * np.sqrt(weights)
