"""Sequential importance sampling, and the bootstrap filter (Gordon, Salmond and Smith 1993).

Particles move by the model alone and are weighted by the readings. The bootstrap filter resamples
before each move; plain sequential importance sampling never does.
"""

import math

import numpy as np

from tacita.belief.batch import Batch
from tacita.belief.forms import Belief, Cloud, even_weights
from tacita.belief.resampling import RESAMPLERS, distinct
from tacita.jit.draws import Keys, normals
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Method, Outcome, Setup
from tacita.system.gap import Gap, Readings

_SCOUTS = 512
"""Particles enough to predict the readings."""


def independent_cloud(belief: Belief, count: int, keys: Keys) -> Cloud:
    """Independent draws, as the textbook methods assume."""
    if isinstance(belief, Cloud):
        return belief
    draws = normals(belief.root.shape[1], count, next(keys))
    return Cloud(belief.mean[:, None] + belief.root @ draws, even_weights(count))


class Bootstrap(Method[Belief]):
    description = "bootstrap particle filter"
    resamples = True

    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        self._system, self._count = setup.system, setup.settings.particles
        self._resample = RESAMPLERS[setup.settings.resampling]

    def work(self, steps: int) -> float:
        return 3e4 + self._count * (steps * self._system.step_work / 8 + 30 * self._system.size)

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        system, count = self._system, self._count
        cloud, survivors = independent_cloud(belief, count, keys), count
        starts, weights = cloud.particles, cloud.weights
        if self.resamples and readings.usable and not gap.from_prior:
            parents = self._resample(weights, count, next(keys))
            starts, weights, survivors = starts.take(parents, axis=1), even_weights(count), distinct(parents)
        ends = system.run(gap, starts, next(keys))
        log_weights = system.log_likelihood(gap, readings, ends) + np.log(weights)
        batch = Batch.of(ends, log_weights, 0.0, math.inf, survivors)
        every = max(1, count // _SCOUTS) if self.resamples else 1
        scouts = np.ascontiguousarray(ends[:, ::every]), np.ascontiguousarray(weights[::every])
        innovations = innovations_of(system, gap, readings, *scouts)
        return Outcome(batch.cloud, batch.log_evidence, batch.ess, survivors, innovations, batch.notices(count))


class SequentialImportance(Bootstrap):
    description = "sequential importance sampling"
    resamples = False
