"""Random readings from each distribution. Unlike the densities these need no CasADi, which is slow to import."""

from collections.abc import Callable

import numpy as np

from tacita.jit.engine import Array
from tacita.model.spec import Model


def _counts(rng: np.random.Generator, rate: Array) -> Array:
    # NumPy refuses a NaN or an enormous rate, where the rate itself is as good as a draw.
    usable = rate < 1e15
    return np.where(usable, rng.poisson(np.where(usable, rate, 0).clip(0)), np.round(rate))


DRAWS: dict[str, Callable[[np.random.Generator, Array, Array, Array], Array]] = {
    "normal": lambda rng, value, std, _: value + std * rng.standard_normal(value.shape),
    "lognormal": lambda rng, value, std, _: value * np.exp(std * rng.standard_normal(value.shape)),
    "student-t": lambda rng, value, std, dof: value + std * rng.standard_t(dof),
    "poisson": lambda rng, value, _, __: _counts(rng, value),
    "negative-binomial": lambda rng, value, _, r: _counts(rng, value * rng.gamma(r, 1 / r)),
}
"""Each takes arrays of values, stds and shapes."""


def draw_readings(model: Model, predicted: Array, rng: np.random.Generator) -> Array:
    """One reading of each sensor for each particle, from what `System.predict` gives."""
    readings = np.empty(predicted.shape[1:])
    for name in sorted({sensor.distribution for sensor in model.sensors}):
        rows = [row for row, sensor in enumerate(model.sensors) if sensor.distribution == name]
        value, std, shape = predicted[:, rows]
        readings[rows] = DRAWS[name](rng, value, np.abs(std), np.where(shape > 0, shape, np.nan))
    return readings
