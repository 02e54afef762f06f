"""The ensemble Kalman filter with perturbed observations (Burgers, van Leeuwen and Evensen 1998).

With X the members' anomalies and Y those of their predicted readings, in units of the sensors' std
and over √(members − 1), each member moves by

    X Yᵀ (Y Yᵀ + I)⁻¹ (residual + N(0, I)),

which is computed from Y's singular values. Other distributions enter through their mean and variance.
"""

import math

import numpy as np

from tacita.base import notices
from tacita.belief.batch import if_many_broken
from tacita.belief.forms import Belief, Cloud, even_weights
from tacita.belief.resampling import systematic
from tacita.jit.draws import Keys, generator, normals
from tacita.jit.engine import Array
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Method, Outcome, Setup
from tacita.methods.options import number
from tacita.methods.reference.bootstrap import independent_cloud
from tacita.system.gap import Gap, Readings
from tacita.system.structure import angles_among
from tacita.system.system import RESIDUAL, VARIANCE

_WIDE = 0.9
"""The share of a turn beyond which an angle's members go all round the circle."""


class EnsembleKalman(Method[Belief]):
    description = "ensemble Kalman filter"

    def __init__(self, setup: Setup) -> None:
        setup.check_options(("inflation",))
        self._system, self._count, self._sensors = setup.system, setup.settings.particles, len(setup.model.sensors)
        self._inflation = number(setup, "inflation", 1.0, 1, 2)
        states, self._names = setup.model.states, [state.name for state in setup.model.states]
        self._angles = angles_among(states)
        self._compasses = {index for index, sensor in enumerate(setup.model.sensors) if sensor.angle}
        if self._count < 2:
            raise setup.model.error("filter.method", "`enkf` takes covariances from its members, so it needs 2 or more")
        if self._count * self._sensors > setup.model.limits.ensemble_values:
            excess = setup.model.limits.exceeded("ensemble_values", "particles × sensors")
            raise setup.model.error("filter.method", f"`enkf` would hold {excess}; use fewer particles")

    def work(self, steps: int) -> float:
        size, rank = self._system.size, min(self._sensors, self._count)
        return 1e5 + self._count * (steps * self._system.step_work / 8 + (size + self._sensors) * (40 + rank))

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        system, count, weights = self._system, self._count, even_weights(self._count)
        members = independent_cloud(belief, count, keys)
        starts = members.particles
        # A belief that was carried over from another method may have any size, and weights.
        if members.count != count or np.ptp(members.weights):
            starts = starts.take(systematic(members.weights, count, next(keys)), axis=1)
        x = system.run(gap, starts, next(keys))
        sound, warnings = np.isfinite(x.sum(axis=0)), []
        if readings.present:
            x = self._inflated(mended(x, sound), gap)
            sensed = system.sense(gap, readings, x)[[RESIDUAL, VARIANCE]][:, readings.present]
            readable = np.isfinite(sensed.sum(axis=(0, 1)))
            x, sensed, sound = mended(x, readable), mended(sensed, readable), sound & readable
            innovations = innovations_of(system, gap, readings, x, weights)
            if wide := [(row, period) for row, period in self._angles if np.ptp(x[row]) > _WIDE * period]:
                x = _cut_opposite_readings(x, wide, sensed[0] / np.sqrt(sensed[1].mean(axis=1, keepdims=True)))
                if not self._compasses.intersection(readings.present):
                    warnings.append(notices.too_wide_for_ensemble([self._names[row] for row, _ in wide]))
            x, log_likelihood = _analysed(x, sensed[0], sensed[1], readings.values[2, readings.present], keys)
            x = system.run(gap.at_end(), x, 0)
        else:
            x, log_likelihood, innovations = mended(x, sound), 0.0, []
        warnings += if_many_broken(float(np.mean(~sound)))
        return Outcome(Cloud(x, weights), log_likelihood, count, int(sound.sum()), innovations, warnings)

    def _inflated(self, x: Array, gap: Gap) -> Array:
        if self._inflation == 1 or gap.from_prior or not gap.steps:
            return x
        mean = x.mean(axis=1, keepdims=True)
        return self._system.run(gap.at_end(), mean + self._inflation * (x - mean), 0)


def mended(values: Array, sound: np.ndarray) -> Array:
    """With copies of the sound members in place of the others."""
    if sound.all():
        return values
    if not sound.any():
        raise FloatingPointError("no member is finite")
    return values.take(np.where(sound, np.arange(len(sound)), np.resize(np.flatnonzero(sound), len(sound))), axis=-1)


def _cut_opposite_readings(x: Array, angles: list[tuple[int, float]], residuals: Array) -> Array:
    """Angles moved by whole turns, so that they wrap where the residuals do and a line through both exists."""
    x, best = x.copy(), np.argmin((residuals**2).sum(axis=0))
    design = np.vstack([np.ones(x.shape[1]), residuals]).T
    for row, period in angles:
        x[row] -= period * np.round((x[row] - x[row, best]) / period)
        fitted = design @ np.linalg.lstsq(design, x[row])[0]
        x[row] -= period * np.round((x[row] - fitted) / period)
    return x


def _analysed(x: Array, residuals: Array, variances: Array, sides: Array, keys: Keys) -> tuple[Array, float]:
    """The members after the readings, and the log likelihood of those."""
    count, std = x.shape[1], np.sqrt(variances.mean(axis=1, keepdims=True))
    mean = (residuals / std).mean(axis=1, keepdims=True)
    Y, X = (mean - residuals / std) / math.sqrt(count - 1), (x - x.mean(axis=1, keepdims=True)) / math.sqrt(count - 1)
    perturbations = normals(len(Y), count, next(keys))
    pulls = residuals / std + perturbations - perturbations.mean(axis=1, keepdims=True)
    U, s, Vt = np.linalg.svd(Y, full_matrices=False)
    if sides.any():
        exact, censored = sides == 0, sides != 0
        beyond, log_likelihood = _beyond_limits(mean[censored], Y[censored], sides[censored, None], next(keys))
        pulls[censored] += beyond - mean[censored]
        log_likelihood += _log_density(mean[exact, 0], *np.linalg.svd(Y[exact], full_matrices=False)[:2])
        std = std[exact]
    else:
        log_likelihood = _log_density(mean[:, 0], U, s)
    moved = x + (X @ Vt.T * (s / (1 + s * s))) @ (U.T @ pulls)
    return moved, log_likelihood - float(np.log(std).sum())


def _log_density(residual: Array, U: Array, s: Array) -> float:
    """Under N(0, I + U s² Uᵀ)."""
    inside = U.T @ residual
    squares = ((residual - U @ inside) ** 2).sum() + (inside**2 / (1 + s * s)).sum()
    return -float(squares + np.log1p(s * s).sum() + len(residual) * math.log(2 * math.pi)) / 2


def _beyond_limits(limits: Array, Y: Array, sides: Array, key: int) -> tuple[Array, float]:
    """For each member a reading of its own, drawn from the prediction beyond the limit; and that tail's log chance."""
    from scipy.special import log_ndtr, ndtri_exp

    spread = np.sqrt(1 + (Y * Y).sum(axis=1, keepdims=True))
    log_tails = log_ndtr(-sides * limits / spread)
    return -sides * spread * ndtri_exp(log_tails - generator(key).exponential(size=Y.shape)), float(log_tails.sum())
