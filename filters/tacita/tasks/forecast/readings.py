"""What the sensors would read, with their own noise on top of the state's."""

from typing import Any

import numpy as np

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.belief.forms import Belief, Cloud, Gaussian
from tacita.belief.moments import LARGEST_REPORTED, quantiles, spreads
from tacita.jit.draws import generator
from tacita.jit.engine import Array
from tacita.model.size import LARGEST_SHOWN
from tacita.model.spec import Model
from tacita.runtime.summary import by_level, normal_quantiles, reported_angle
from tacita.system.gap import Gap, Readings
from tacita.system.readings import draw_readings
from tacita.system.structure import FIRST_INPUT, PERIODS, angles_among
from tacita.system.system import RESIDUAL, VARIANCE, System


def predicted_readings(
    model: Model, system: System, gap: Gap, belief: Belief, key: int, warnings: list[Notice]
) -> dict[str, dict[str, Any]]:
    """Each sensor's `mean`, `std` and `quantiles`. A Gaussian belief must be that of a linear-Gaussian model."""
    # The residual of a reading of 0 is minus the sensor's mean.
    zeros = Readings.none(len(model.sensors))
    zeros.values[0], zeros.present = 0.0, list(range(len(model.sensors)))
    if isinstance(belief, Gaussian):
        residuals, noise, slopes = system.sensor_slopes(_uncorrelated(model, gap), zeros, belief.mean)
        mean, variances = 0.0 - residuals, noise + ((slopes @ belief.root) ** 2).sum(axis=1)
        levels = normal_quantiles(mean, variances)
        undefined = ~np.isfinite(mean + variances)
    else:
        mean, variances, levels, undefined = _sampled(model, system, gap, belief, zeros, key)
    if undefined.any():
        warnings.append(notices.undefined([model.sensors[row].name for row in np.flatnonzero(undefined)]))
    table = np.nan_to_num(np.column_stack([np.sqrt(variances), mean, levels])).clip(-LARGEST_REPORTED, LARGEST_REPORTED)
    readings, large = {}, tuple(f"{name}[" for name, size in model.sensor_vectors.items() if size > LARGEST_SHOWN)
    shown = [row for row, sensor in enumerate(model.sensors) if not sensor.name.startswith(large)]
    for sensor, (std, *places) in zip(map(model.sensors.__getitem__, shown), table[shown].tolist(), strict=True):
        period = PERIODS[sensor.angle]
        centre, *span = (reported_angle(place, period) for place in places) if period else places
        readings[sensor.name] = {"mean": centre, "std": std, "quantiles": by_level(span)}
    return readings


def _uncorrelated(model: Model, gap: Gap) -> Gap:
    """Otherwise a sensor's mean would be that given the readings of the others in its group."""
    gap = gap.part(0, gap.steps)
    gap.contexts[:, [place for place, item in enumerate(model.inputs, FIRST_INPUT) if item.between == "row"]] = 0.0
    return gap


def _sampled(
    model: Model, system: System, gap: Gap, cloud: Cloud, zeros: Readings, key: int
) -> tuple[Array, Array, Array, Any]:
    """Means, variances, quantiles, and which sensors are undefined on more than a few paths."""
    sensed, weights = system.sense(_uncorrelated(model, gap), zeros, cloud.particles), cloud.weights
    means, draws = 0.0 - sensed[RESIDUAL], draw_readings(model, system, gap, cloud.particles, generator(key))
    usable = np.abs(means) + np.abs(draws) + np.sqrt(np.abs(sensed[VARIANCE])) < LARGEST_REPORTED
    if not usable.all():
        middle = np.nan_to_num(spreads(np.where(usable, means, np.nan), weights)[0])[:, None]
        means, draws = np.where(usable, means, middle), np.where(usable, draws, middle)
    angles = angles_among(model.sensors)
    means, draws = (Cloud(values, weights).unwrapped(angles).particles for values in (means, draws))
    (mean, variances), noise = spreads(means, weights), np.where(usable, sensed[VARIANCE], 0.0) @ weights
    return mean, variances + noise, quantiles(draws, weights), ~usable @ weights > 1e-3
