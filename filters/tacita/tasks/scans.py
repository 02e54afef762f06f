"""Simulated scans: the real reading, if it is detected, among false ones."""

import math

import numpy as np

from tacita.data.observation import Candidates
from tacita.jit.engine import Array
from tacita.model.spec import Model, Sensor
from tacita.system.discrete import DiscreteSystem
from tacita.system.gap import Gap
from tacita.system.structure import PERIODS

_FALSE_ONES = 30.0
"""To expect in a window, which stands in for the field of view where `valid` gives none."""


def drawn_scans(
    model: Model, system: DiscreteSystem, gap: Gap, x: Array, readings: Array, rng: np.random.Generator
) -> list[dict[str, Candidates]]:
    """For each path, what the sensors with clutter see."""
    scans: list[dict[str, Candidates]] = [{} for _ in range(x.shape[1] if system.discrete.clutter else 0)]
    for number, scanning in enumerate(system.discrete.clutter):
        rows, stds = list(scanning.sensors), abs(system.predict(gap, x)[1])
        sensors, (detection, density) = (
            [model.sensors[row] for row in rows],
            system.values("clutter", gap, x)[2 * number : 2 * number + 2],
        )
        for path, scan in enumerate(scans):
            if not (0 < density[path] < math.inf and np.isfinite(real := readings[rows, path]).all()):
                continue
            low, high = _field(sensors, real, stds[rows, path], density[path], rng)
            count = min(rng.poisson(min(density[path] * np.prod(high - low), 1e9)), model.limits.candidates - 1)
            seen = rng.uniform(low, high, (count, len(rows)))
            if rng.random() < detection[path] and ((low <= real) & (real <= high)).all():
                seen = np.vstack([seen, real])
            for sensor, column in zip(sensors, rng.permutation(seen).T, strict=True):
                scan[sensor.name] = Candidates((column if sensor.std else column.round()).tolist())
    return scans


def _field(sensors: list[Sensor], real: Array, stds: Array, density: float, rng: np.random.Generator) -> Array:
    """The ends of each sensor's view. A window lies at random about the real reading, so it does not give that away."""
    ends = np.array([_view(sensor) for sensor in sensors]).T
    if (open_ := ~np.isfinite(ends).all(axis=0)).any():
        shape = np.where(stds > 0, stds, np.sqrt(abs(real) + 1))[open_]
        volume = _FALSE_ONES / density / np.prod((ends[1] - ends[0])[~open_])
        widths = shape * max((volume / shape.prod()) ** (1 / len(shape)), 20.0)
        low = real[open_] - widths * rng.uniform(0.25, 0.75, len(shape))
        ends[:, open_] = np.maximum(ends[0, open_], low), np.minimum(ends[1, open_], low + widths)
    return ends


def _view(sensor: Sensor) -> tuple[float, float]:
    if period := PERIODS[sensor.angle]:
        return sensor.valid or ((0.0, period) if sensor.angle == "degrees" else (-period / 2, period / 2))
    return sensor.valid or (-math.inf if sensor.distribution in ("normal", "student-t") else 0.0, math.inf)
