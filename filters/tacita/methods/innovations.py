"""How far each reading lies from what the filter predicted for it."""

import math
from statistics import NormalDist
from typing import NamedTuple

from tacita.belief.moments import spreads
from tacita.jit.engine import Array
from tacita.system.gap import Gap, Readings
from tacita.system.system import RANK, RESIDUAL, SCORE, VARIANCE, System

_NORMAL = NormalDist()
LARGEST_INNOVATION = 1e12


class Innovation(NamedTuple):
    sensor: int
    size: float
    """The reading less its predicted mean, in predicted standard deviations."""
    score: float
    """The standard normal value that is as improbable, allowing for heavy tails, skew and several modes."""
    residual: float
    from_state: float
    """The part of the predicted variance that is not the sensor's own."""

    @property
    def reach(self) -> float:
        """By what factor the state's spread would have to grow to take the reading in."""
        return abs(_ratio(self.residual, self.from_state))


def innovation(sensor: int, residual: float, from_state: float, from_sensor: float, score: float | None) -> Innovation:
    """From the residual and the two parts of its variance. Without a `score` the prediction is taken as Gaussian."""
    size = _ratio(residual, from_state + from_sensor)
    return Innovation(sensor, size, size if score is None else score, residual, from_state)


def _ratio(residual: float, variance: float) -> float:
    if variance > 0 and -LARGEST_INNOVATION < (ratio := residual / math.sqrt(variance)) < LARGEST_INNOVATION:
        return ratio
    return math.copysign(LARGEST_INNOVATION, residual) if abs(residual) > 0 else 0.0


def beyond_limit(at_limit: Innovation, side: float) -> Innovation:
    """For a censored reading: its expected size, and a score of 0 unless the prediction is on the other side."""
    return at_limit._replace(size=side * mills(side * at_limit.size), score=side * max(side * at_limit.score, 0))


def mills(limit: float) -> float:
    """The mean of a standard normal variable that is known to exceed `limit`."""
    if limit > 30:
        return limit + 1 / limit
    return _NORMAL.pdf(limit) / (math.erfc(limit / math.sqrt(2)) / 2)


def innovations_of(system: System, gap: Gap, readings: Readings, x: Array, weights: Array) -> list[Innovation]:
    """From particles `x` that have crossed the gap without seeing the readings."""
    means, variances = spreads(system.sense(gap, readings, x), weights).tolist()
    found = []
    for sensor in readings.present:
        score = _ratio(means[SCORE][sensor], 1 + variances[SCORE][sensor])
        # A skewed or split prediction puts ordinary readings many stds out: their rank among the particles tells.
        if abs(score) > 2 and 1e-15 < (rank := means[RANK][sensor]) < 1 - 1e-15:
            score = math.copysign(min(abs(score), abs(_NORMAL.inv_cdf(rank))), score)
        found.append(
            innovation(sensor, means[RESIDUAL][sensor], variances[RESIDUAL][sensor], means[VARIANCE][sensor], score)
        )
    if readings.censored:
        sides = readings.values[2].tolist()
        return [beyond_limit(item, sides[item.sensor]) if sides[item.sensor] else item for item in found]
    return found
