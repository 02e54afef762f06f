"""The step as one of Tacita's methods: a gap cut into stretches, and the number of components."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tacita.belief.forms import Belief
from tacita.belief.mixture import Mixture
from tacita.jit.draws import Keys, generator
from tacita.methods.guided import represent
from tacita.methods.guided.step import Result, step
from tacita.methods.guided.stretch import Stretch, responses
from tacita.methods.guided.tuning import Tuning
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Outcome, Setup
from tacita.system.gap import Gap, Readings
from tacita.system.structure import PERIODS

_SCOUTS = 256


class Guided:
    recovers = True
    description = "implicit particle filter"

    def __init__(self, setup: Setup) -> None:
        self._tuning = Tuning.of(setup.settings)
        self._system, self._particles = setup.system, setup.settings.particles
        self._angles = [(row, period) for row, state in enumerate(setup.model.states) if (period := PERIODS[state.angle])]

    def work(self, steps: int) -> float:
        return 1e6 + self._tuning.fewest * steps * self._system.step_work

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        tuning, rng, prior, result = self._tuning, generator(next(keys)), Mixture.of(belief), None
        count = prior.record.wanted or tuning.most
        scouts = prior.sample(_SCOUTS, next(keys))
        ends = self._system.run(gap, scouts.particles, next(keys))
        innovations = innovations_of(self._system, gap, readings, ends, scouts.weights) if readings.present else ()
        if prior.count > 1 and rng.random() < tuning.merge and represent.departure(prior) < tuning.aim * tuning.tolerance:
            result = self._crossed(represent.merged(prior), 0, gap, readings, rng)
        result = result or self._crossed(represent.thinned(prior, count, tuning, rng), count, gap, readings, rng)
        aim, belief = (tuning.aim * tuning.tolerance) ** 2, result.belief
        if result.drawn and (need := belief.shares(result.plain).max() / aim) > 2 and 2 * count <= tuning.most:
            count = min(int(count * need), tuning.most)
            result = self._crossed(prior, count, gap, readings, rng)
        belief = result.belief
        memory = belief.shares(belief.record.memory).clip(1)
        need = (np.maximum(belief.shares(result.sampling), tuning.spread * belief.shares(result.spread)) * memory**tuning.headroom).max() / aim
        wanted = count * min(max(need, 1 - tuning.shrink / memory.max()), 4)
        belief.__dict__["record"] = belief.record._replace(wanted=int(min(max(wanted, tuning.fewest), tuning.most)))
        return Outcome(belief, result.log_likelihood, self._particles, self._particles, innovations)

    def _crossed(self, belief: Mixture, count: int, gap: Gap, readings: Readings, rng: np.random.Generator) -> Result:
        system, tuning = self._system, self._tuning
        cuts = [0, *sorted(range(gap.steps, 0, -tuning.longest))] if gap.steps else [0, 0]
        log_likelihood, share = 0.0, 1 / math.sqrt(len(cuts) - 1)
        for first, last in pairwise(cuts):
            part = gap if len(cuts) == 2 else gap.part(first, last - first)
            seen = readings if last == gap.steps else readings.without(readings.present)
            stretch = Stretch(system, part, seen, int(rng.integers(2**62)))
            if part.steps > 1 and part.steps * system.noises > system.size:
                stretch = stretch.along(responses(system, part, belief.centres[:, belief.weights.argmax()]))
            result = step(stretch, belief, count, share, self._angles, tuning, rng)
            if result is None:
                return None
            belief, log_likelihood = result.belief, log_likelihood + result.log_likelihood
        return result._replace(log_likelihood=log_likelihood)
