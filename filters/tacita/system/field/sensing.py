"""`System.sense` from `System.predict`, in NumPy."""

from typing import Any

import numpy as np

from tacita.jit.engine import Array
from tacita.system.system import LOG_ROOT_TWO_PI, normal_ranks

_TINY = 1e-150


def _frozen(name: str, value: Array, std: Array, shape: Array) -> Any:
    from scipy import stats

    if name == "binomial":
        return stats.binom(shape.clip(0).round(), value.clip(0, 1))
    if name in ("normal", "student-t"):
        return stats.norm(value, std) if name == "normal" else stats.t(shape, value, std)
    value = value.clip(_TINY)
    if name == "lognormal":
        return stats.lognorm(std, scale=value)
    return stats.poisson(value) if name == "poisson" else stats.nbinom(shape, shape / (shape + value))


def sensed(name: str, readings: Array, predicted: Array) -> Array:
    """For sensors of one distribution that all have a reading. The arguments are their part of the usual arrays."""
    (y, given, side), (value, std, shape) = readings[:, :, None], predicted
    std = np.where(given > 0, given, abs(std))
    if name == "normal" and not side.any():
        score = (y - value) / std
        rank = normal_ranks(score)
        return np.array([y - value, std**2, score, rank, -(score**2) / 2 - np.log(std) - LOG_ROOT_TWO_PI])
    from scipy.special import ndtri

    law = _frozen(name, value, std, shape)
    counts = hasattr(law, "logpmf") and name not in ("normal", "student-t", "lognormal")
    log_density = law.logpmf(y) if counts else law.logpdf(y)
    rank = law.cdf(y) - (np.exp(log_density) / 2 if counts else 0.0)
    if side.any():
        beyond = np.where(side < 0, law.logcdf(np.ceil(y) - 1 if counts else y), law.logsf(y))
        log_density = np.where(side == 0, log_density, beyond)
    heavy = name == "student-t"
    mean, variance = (value, std**2 * (shape + 3) / (shape + 1)) if heavy else (law.mean(), law.var())
    return np.array([y - mean, variance, ndtri(rank.clip(1e-300, 1 - 1e-16)), rank, log_density])
