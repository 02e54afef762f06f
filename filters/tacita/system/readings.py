"""Random readings from each distribution. Unlike the densities these need no CasADi, which is slow to import."""

from collections.abc import Callable, Mapping

import numpy as np

from tacita.jit.engine import Array
from tacita.model.spec import Model
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap
from tacita.system.system import System


def _counts(rng: np.random.Generator, rate: Array) -> Array:
    # NumPy refuses a NaN or an enormous rate, where the rate itself is as good as a draw.
    usable = rate < 1e15
    return np.where(usable, rng.poisson(np.where(usable, rate, 0).clip(0)), np.round(rate))


def _successes(rng: np.random.Generator, trials: Array, chance: Array) -> Array:
    usable, trials, chance = (trials < 1e15) & ~np.isnan(chance), np.floor(trials.clip(0) + 0.5), chance.clip(0, 1)
    successes = rng.binomial(np.where(usable, trials, 0).astype(np.int64), np.where(usable, chance, 0))
    return np.where(usable, successes, np.round(trials * chance))


def _positive(shape: Array) -> Array:
    return np.where(shape > 0, shape, np.nan)


SAMPLED: dict[str, Callable[..., Array]] = {
    "binomial": _successes,
    "poisson": _counts,
    "gamma": lambda rng, shape, scale: np.where(shape == 0, 0.0, scale * rng.standard_gamma(_positive(shape))),
    "student-t": lambda rng, dof: rng.standard_t(_positive(dof)),
}
"""For a model's `draws`. Each takes arrays of its keys' values."""

DRAWS: dict[str, Callable[[np.random.Generator, Array, Array, Array], Array]] = {
    "normal": lambda rng, value, std, _: value + std * rng.standard_normal(value.shape),
    "lognormal": lambda rng, value, std, _: value * np.exp(std * rng.standard_normal(value.shape)),
    "student-t": lambda rng, value, std, dof: value + std * rng.standard_t(dof),
    "poisson": lambda rng, value, _, __: _counts(rng, value),
    "negative-binomial": lambda rng, value, _, r: _counts(rng, value * rng.gamma(r, 1 / r)),
    "binomial": lambda rng, value, _, trials: _successes(rng, np.nan_to_num(trials), value),
}
"""Each takes arrays of values, stds and shapes."""


def draw_readings(
    model: Model, system: System, gap: Gap, x: Array, rng: np.random.Generator, std: Mapping[str, float] | None = None
) -> Array:
    """One reading of each sensor for each particle. `std` overrides the sensors' own."""
    predicted = system.predict(gap, x)
    for row, sensor in enumerate(model.sensors) if std else ():
        predicted[1, row] = (std or {}).get(sensor.name, predicted[1, row])
    readings = np.empty(predicted.shape[1:])
    for name in sorted({sensor.distribution for sensor in model.sensors}):
        rows = [row for row, sensor in enumerate(model.sensors) if sensor.distribution == name]
        value, spread, shape = predicted[:, rows]
        readings[rows] = DRAWS[name](rng, value, np.abs(spread), _positive(shape))
    for group in system.program.structure.correlated if isinstance(system, CompiledSystem) else ():
        assert isinstance(system, CompiledSystem)
        rows, pairs = list(group.sensors), system.values("correlations", gap, x, group.sensors[0])
        readings[rows] = predicted[0, rows] + np.abs(predicted[1, rows]) * _correlated(rng, pairs, len(rows))
    return readings


def _correlated(rng: np.random.Generator, pairs: Array, size: int) -> Array:
    """Standard normal draws with these correlations, which lie below the diagonal."""
    root, correlations = np.zeros((size, size, pairs.shape[1])), iter(pairs)
    for i in range(size):
        for j in range(i):
            root[i, j] = (next(correlations) - (root[i] * root[j]).sum(axis=0)) / root[j, j]
        root[i, i] = np.sqrt(1 - (root[i] ** 2).sum(axis=0))
    draws: Array = (root * rng.standard_normal(root.shape[1:])).sum(axis=1)
    return draws
