"""A weighted sample of the posterior, with what it says about the readings and about its own quality."""

from typing import NamedTuple

import numpy as np

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.belief.forms import Cloud
from tacita.belief.resampling import systematic
from tacita.belief.weights import normalised, weigh
from tacita.jit.engine import Array, Indices

MANY_BROKEN = 0.1
_FLATTENINGS = 29
"""After so many, a weight that has not underflowed is within 3% of the largest."""


class Batch(NamedTuple):
    cloud: Cloud
    log_evidence: float
    """log p(readings); −inf if no particle is left."""
    final_ess: float
    parent_ess: float
    """Of the look-ahead weights; infinite if the parents were drawn afresh for each particle."""
    distinct: int
    broken: float
    """The share of particles that stopped being finite."""

    @classmethod
    def of(cls, ends: Array, log_weights: Array, offset: float, parent_ess: float, distinct: int) -> "Batch":
        """The weights, times exp(offset), must sum to the evidence."""
        weights, log_total, ess, broken = weigh(ends, log_weights)
        if broken:
            ends = np.where(weights > 0, ends, np.nan_to_num(ends[:, weights.argmax(), None]))
        return cls(Cloud(ends, weights), log_total + offset, ess, parent_ess, distinct, broken / len(weights))

    @property
    def ess(self) -> float:
        return min(self.final_ess, self.parent_ess)

    def notices(self, particles: int) -> list[Notice]:
        found = if_many_broken(self.broken)
        if self.ess < too_few(particles) / 2:
            found.append(notices.low_ess(self.ess, particles))
        return found


def if_many_broken(share: float) -> list[Notice]:
    return [notices.broken_particles(share)] if share > MANY_BROKEN else []


def too_few(particles: int) -> float:
    """An ESS below this calls for more than resampling. A fixed share would blur modes at any ensemble size."""
    return min(particles / 10, 30)


def tempered(cloud: Cloud, wanted: float) -> Cloud:
    """Flatten the weights towards this ESS: an ensemble that is too wide recovers, and a single point does not."""
    log_weights, weights = np.log(cloud.weights), cloud.weights
    for power in 0.7 ** np.arange(1, _FLATTENINGS + 1):
        weights, _, ess, _ = normalised(power * log_weights)
        if ess >= wanted:
            break
    return Cloud(cloud.particles, weights)


def lifted(weights: Array) -> Array:
    """Chances that favour light particles a little, since a later reading may do so too."""
    roots = np.sqrt(np.sqrt(weights))
    chances: Array = 0.85 * weights + 0.15 / roots.sum() * roots
    return chances


def picked(weights: Array, count: int, key: int) -> tuple[Indices, Array]:
    """`count` parents by `lifted` chances, with the weights that make up for those."""
    chances = lifted(weights)
    parents = systematic(chances, count, key)
    remaining = (weights / chances).take(parents)
    return parents, remaining / remaining.sum()


def thinned(cloud: Cloud, count: int, key: int) -> Cloud:
    """At most `count` particles."""
    if cloud.count <= count:
        return cloud
    kept, weights = picked(cloud.weights, count, key)
    return Cloud(cloud.particles.take(kept, axis=1), weights)
