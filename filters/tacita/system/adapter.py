"""A user's system as the `System` and the `Slopes` that the methods work with."""

import functools
import json
from collections.abc import Callable

import numpy as np

from tacita.base.errors import TacitaError
from tacita.jit.draws import OPPOSITE, SINGLE, normals, root_key
from tacita.jit.engine import Array
from tacita.model.plugins import definition_of
from tacita.model.plugins.interface import Definition
from tacita.model.spec import Model
from tacita.system.gap import Gap, Readings
from tacita.system.slopes import Product, Pulled, product_of, stacked
from tacita.system.system import LOG_ROOT_TWO_PI, normal_ranks

_CALL_WORK, _WORK_PER_STATE = 2_000, 200
"""A guess, since the cost of a user's step is not known."""


class PythonSystem:
    linear_gaussian = False

    def __init__(self, definition: Definition) -> None:
        self._definition, self._noise = definition, definition.noise
        self.size, self.sensors = definition.rows["step"], definition.rows["sense"]
        self._noisy = np.flatnonzero(self._noise)
        self.noises = self._noise.shape[1] if self._noise.ndim == 2 else len(self._noisy)
        self.step_work = _CALL_WORK + _WORK_PER_STATE * self.size
        self.uncertain_start: Array = (definition.initial_std > 0).astype(np.float64)

    def prepare(self, gap: Gap) -> None:
        pass

    def _origin(self, gap: Gap, v: Array) -> Array:
        if not gap.from_prior:
            return v.copy()
        return self._definition.initial_mean[:, None] + self._definition.initial_std[:, None] * v

    def _kick(self, w: Array) -> Array:
        """B w."""
        if self._noise.ndim == 2:
            return self._noise @ w
        if self.noises == self.size:
            return self._noise[:, None] * w
        kick = np.zeros((self.size, w.shape[1]))
        kick[self._noisy] = self._noise[self._noisy, None] * w
        return kick

    def _on_noise(self, C: Array) -> Array:
        """C B."""
        if self._noise.ndim == 2:
            return C @ self._noise
        return C * self._noise if self.noises == self.size else C[..., self._noisy] * self._noise[self._noisy]

    def _cross(self, gap: Gap, starts: Array, noise_of: Callable[[int], Array]) -> Array:
        x = self._origin(gap, starts)
        for k in range(gap.steps):
            x = self._definition.value("step", x, _time(gap, k)) + self._kick(noise_of(k))
        return np.ascontiguousarray(x)

    def run(self, gap: Gap, starts: Array, key: int, paired: bool = False) -> Array:
        count, relation = starts.shape[1], OPPOSITE if paired else SINGLE
        return self._cross(gap, starts, lambda k: normals(self.noises, count, root_key(key, k), relation))

    def drive(self, gap: Gap, starts: Array, noise: Array) -> Array:
        return self._cross(gap, starts, lambda k: noise[k])

    def _fit(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array, Array]:
        """For the readings that are present: the residuals in stds, the stds, and the log densities."""
        present = readings.present
        y, given, side = readings.values[:, present, None]
        std = np.where(given > 0, given, self._definition.sensor_std[present, None])
        scores = (y - self._definition.value("sense", x, _end(gap))[present]) / std
        log_density = -(scores**2) / 2 - (np.log(std) + LOG_ROOT_TWO_PI)
        if readings.censored:
            from scipy.special import log_ndtr

            log_density = np.where(side == 0, log_density, log_ndtr(-side * scores))
        return scores, std, log_density

    def log_likelihood(self, gap: Gap, readings: Readings, x: Array) -> Array:
        total: Array = self._fit(gap, readings, x)[2].sum(axis=0)
        return total

    def sense(self, gap: Gap, readings: Readings, x: Array) -> Array:
        scores, std, log_density = self._fit(gap, readings, x)
        ranks = normal_ranks(scores)
        out = np.zeros((5, self.sensors, x.shape[1]))
        for row, values in zip(out, (scores * std, std**2, scores, ranks, log_density), strict=True):
            row[readings.present] = values
        return out

    def probe(self, gap: Gap, readings: Readings, table: Array) -> None:
        x, out, noise = np.split(table, [self.size, self.size + self.sensors + 1])
        x[:], out[-1] = self.drive(gap, x, noise.reshape(gap.steps, self.noises, x.shape[1])), 0.0
        if not readings.present:
            return
        (scores, std, log_density), censored = self._fit(gap, readings, x), readings.values[2, readings.present] != 0
        scores[censored] = np.sqrt(-2 * log_density[censored])
        out[readings.present], out[-1] = scores, -(np.log(std[~censored]) + LOG_ROOT_TWO_PI).sum()

    def predict(self, gap: Gap, x: Array) -> Array:
        out = np.zeros((3, self.sensors, x.shape[1]))
        out[0], out[1] = self._definition.value("sense", x, _end(gap)), self._definition.sensor_std[:, None]
        return out

    def report(self, gap: Gap, x: Array) -> Array:
        return x

    def origin_slope(self, gap: Gap, v: Array) -> tuple[Array, Array]:
        return self._origin(gap, v[:, None])[:, 0], self.through_origin(gap, v, product_of(np.eye(self.size)))(None)

    def step_slopes(self, gap: Gap, x: Array, noise: Array) -> tuple[Array, Array]:
        slopes = np.empty((gap.steps, self.size, self.size + self.noises))
        slopes[:, :, self.size :] = self._kick(np.eye(self.noises))
        for k in range(gap.steps):
            slopes[k, :, : self.size] = self._definition.jacobian("step", x, _time(gap, k))
            x = (self._definition.value("step", x[:, None], _time(gap, k)) + self._kick(noise[k, :, None]))[:, 0]
        return x, slopes

    def sensor_slopes(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array, Array]:
        residuals, variances = self.sense(gap, readings, x[:, None])[:2, :, 0]
        return residuals, variances, self._definition.jacobian("sense", x, _end(gap))

    @functools.cached_property
    def _read(self) -> Array:
        return self._definition.jacobian("sense", self._definition.typical(1)[:, 0], 0.0)

    def behind_sensor(self, sensor: int) -> tuple[frozenset[int], frozenset[int]]:
        return frozenset(np.flatnonzero(self._read[sensor]).tolist()), frozenset(range(self.size))

    def stepper(self, step: Gap, x: Array) -> Callable[[Array], Array]:
        moved = np.ascontiguousarray(self._definition.value("step", x, _time(step, 0)))
        return lambda w: np.ascontiguousarray(moved + self._kick(w))

    def through_step(self, step: Gap, x: Array, w: Array, C: Array) -> Pulled:
        def on_state(right: Array | None) -> Array:
            A = stacked(self._definition.jacobian("step", point, _time(step, 0)) for point in x.T)
            return C @ product_of(A)(right)

        return Pulled(self._on_noise(C), on_state)

    def through_origin(self, gap: Gap, v: Array, C: Product) -> Product:
        return product_of(C(None) * self._definition.initial_std) if gap.from_prior else C

    def misfit(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array]:
        e, std, log_density = self._fit(gap, readings, x)
        H = stacked(self._definition.jacobian("sense", point, _end(gap)) for point in x.T)
        C = (H if len(e) == self.sensors else H[:, readings.present]) / std
        if readings.censored:
            # As in `distributions.censored`: −log P is written as e²/2.
            side, beyond = readings.values[2, readings.present, None], np.sqrt(np.fmax(-2 * log_density, 1e-150))
            share = np.exp(-(e**2) / 2 - LOG_ROOT_TWO_PI - log_density) / beyond
            C, e = C * np.where(side == 0, 1.0, share).T[:, :, None], np.where(side == 0, e, side * beyond)
        return C, e


def _time(gap: Gap, k: int) -> float:
    """`t` before step k."""
    return float(gap.contexts[0, 0] + k * gap.dt)


def _end(gap: Gap) -> float:
    return float(gap.contexts[2, 0])


def load_system(model: Model) -> PythonSystem:
    assert model.system is not None
    try:
        return _system(model.system, json.dumps(dict(model.options), sort_keys=True))
    except TacitaError as error:
        raise model.error("system", str(error)) from error.__cause__


@functools.lru_cache(maxsize=16)
def _system(name: str, options: str) -> PythonSystem:
    definition = definition_of(name, options)
    definition.try_out()
    return PythonSystem(definition)
