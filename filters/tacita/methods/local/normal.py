"""Each reading as a normal one, which is all that an ensemble's update can take."""

from collections.abc import Sequence

import numpy as np

from tacita.base.records import Records
from tacita.belief.forms import even_weights
from tacita.jit.engine import Array
from tacita.methods.innovations import LARGEST_INNOVATION, Innovation, innovations_of
from tacita.methods.kalman import uncensor
from tacita.methods.local import sweep
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap, Readings

_LEAST_COUNT = 0.25
"""Of a count's variance. A rate that the members put at 0 must not make the count exact."""
_ROUNDS = 16


def as_normal(
    system: FieldSystem, gap: Gap, readings: Readings, x: Array, predicted: Array, boxes: Array
) -> tuple[Array, float, Sequence[Innovation]]:
    """The rows that `sweep` takes, what must be added to its log likelihood, and the innovations.

    A lognormal reading is normal in its logarithm, and a count has the variance of its mean. A reading with Student's t
    gets the variance that makes it likeliest, so an outlier counts for little.
    """
    table, count, present = np.empty((system.sensors, sweep.READING)), x.shape[1], np.array(readings.present)
    rows = slice(None) if len(present) == system.sensors else present
    table[:, sweep.BOX :] = boxes
    (y, given, _), moments = readings.values[:, rows], np.empty((3, system.sensors, 2))
    plain, correction = system.normal_sensors, 0.0
    values = predicted if plain else _on_normal_scale(system, predicted)
    sweep.moments.divided(2 * values.size, (values, moments), (2 if plain else 3) * system.sensors, count, 2)
    (mean, spread), (std, scatter), (shape, _) = moments[:, rows].transpose(0, 2, 1)
    variances = np.where(given > 0, given * given, std * std + scatter)
    if not plain:
        kinds = system.kinds[rows]
        y = np.where(logged := kinds == "lognormal", np.log(y), y)
        correction -= float(y[logged & (readings.values[2, rows] == 0)].sum())
        counts = {"poisson": 1.0, "negative-binomial": 1 + mean / shape, "binomial": 1 - mean / shape}
        for kind, dispersion in counts.items():
            variances = np.where(kinds == kind, np.fmax(mean * dispersion, _LEAST_COUNT), variances)
        if (heavy := kinds == "student-t").any():
            variances[heavy] = _as_wide_as_likely(*(each[heavy] for each in (y - mean, spread, variances, shape)))
    residuals = y - mean
    sizes = np.minimum(np.maximum(residuals / np.sqrt(spread + variances), -LARGEST_INNOVATION), LARGEST_INNOVATION)
    innovations: Sequence[Innovation] = Records(Innovation, (present, sizes, sizes, residuals, spread))
    if readings.censored:
        correction += uncensor(
            readings, innovations := list(innovations), residuals, variances, np.sqrt(spread)[:, None]
        )
    if not plain:
        innovations = innovations_of(system, gap, readings, x, even_weights(count))
    table[rows, sweep.TARGET], table[rows, sweep.NOISE] = mean + residuals, variances
    return table, correction, innovations


def _as_wide_as_likely(residuals: Array, spread: Array, scale: Array, dof: Array) -> Array:
    """Student's t is a normal of unknown variance, which follows from the squared residual that the update leaves."""
    left = np.ones(len(residuals))
    for _ in range(_ROUNDS):
        variances: Array = (dof * scale + (residuals * left) ** 2 + spread * left) / (dof + 1)
        left = variances / (variances + spread)
    return variances


def _on_normal_scale(system: FieldSystem, predicted: Array) -> Array:
    """As the kernel `one_sensor` has them."""
    values, logged, counted = predicted.copy(), system.kinds == "lognormal", system.kinds == "binomial"
    values[0, logged] = np.log(values[0, logged].clip(1e-150))
    values[0, counted] *= values[2, counted]
    return values
