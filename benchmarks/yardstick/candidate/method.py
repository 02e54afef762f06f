"""The step as one of Tacita's methods: a gap cut into stretches, and the number of components."""

import functools
import math
from dataclasses import replace
from itertools import pairwise
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.yardstick.candidate.mixture import Mixture, Points
from benchmarks.yardstick.candidate.step import Result, Step
from benchmarks.yardstick.candidate.tuning import Tuning
from tacita.belief.batch import thinned
from tacita.belief.forms import Belief
from tacita.filter import Filter
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.innovations import innovations_of
from tacita.methods.method import METHODS, Outcome, Setup
from tacita.model.spec import Model, Settings
from tacita.system.gap import Gap, Readings
from tacita.system.structure import PERIODS
from tacita.system.system import LOG_DENSITY, SCORE

_SCOUTS = 512


def candidate(model: Model, seed: int = 0, **dials: Any) -> Filter:
    """A filter that uses this method, with these fields of `Tuning`."""
    with mock.patch.dict(METHODS, candidate=f"{__name__}:GaussianSum"):
        return Filter(replace(model, filter=Settings(method="candidate", seed=seed, options=dials)))


class GaussianSum:
    description = "Gaussian-sum filter, narrowed along guides"
    recovers = True

    def __init__(self, setup: Setup) -> None:
        self.tuning = Tuning(**setup.settings.options)
        self._system, self._particles = setup.system, setup.settings.particles
        periods = (PERIODS[state.angle] for state in setup.model.states)
        self._angles = [(row, period) for row, period in enumerate(periods) if period]
        self.probed = 0
        """Components probed so far, which is what a compiled form would cost."""

    def work(self, steps: int) -> float:
        return 1e7 + self.tuning.fewest * steps * self._system.step_work

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        tuning, rng = self.tuning, np.random.default_rng(next(keys))
        prior, result = Mixture.of(belief, tuning.most), None
        if not tuning.exact and len(prior.weights) > 1 and prior.departure() < tuning.aim * tuning.tolerance:
            # A Gaussian in all but name, if the model is straight over the whole of it.
            merged = self._crossed(prior.merged()._replace(count=tuning.fewest), gap, readings, rng)
            if len(merged.belief.weights) == 1:
                result = merged._replace(belief=merged.belief._replace(count=prior.count))
        result = result or self._crossed(prior, gap, readings, rng)
        wanted = self._wanted(result)
        if not tuning.exact and wanted >= 2 * prior.count:
            result = self._crossed(prior._replace(count=wanted), gap, readings, rng)
            wanted = self._wanted(result)
        posterior = result.belief._replace(count=max(wanted, int(0.8 * result.belief.count)))
        scouts = thinned(Points(prior), _SCOUTS, next(keys))
        ends = self._system.run(gap, scouts.particles, next(keys))
        innovations = innovations_of(self._system, gap, readings, ends, scouts.weights) if readings.present else ()
        return Outcome(Points(posterior), result.log_likelihood, self._particles, self._particles, innovations)

    def _wanted(self, result: Result) -> int:
        """Enough components for this update to have added only the error that there is still room for."""
        belief, aim = result.belief, (self.tuning.aim * self.tuning.tolerance) ** 2
        added = belief.shares(result.added_error)
        room = np.maximum(aim - (belief.shares(belief.error) - added), aim / 8)
        return int(np.clip(belief.count * (added / room).max(), self.tuning.fewest, self.tuning.most))

    def _crossed(self, belief: Mixture, gap: Gap, readings: Readings, rng: np.random.Generator) -> Result:
        noises = self._system.noises
        longest = max(self.tuning.noises // noises if noises else gap.steps, 1)
        cuts = [0, *sorted(range(gap.steps, 0, -longest))] if gap.steps else [0, 0]
        log_likelihood = 0.0
        for first, last in pairwise(cuts):
            seen = readings if last == gap.steps else readings.without(readings.present)
            f = functools.partial(self._outputs, gap.part(first, last - first), seen)
            share = 1 / math.sqrt(len(cuts) - 1)
            result = Step(f, (last - first) * noises, self.tuning, share, self._angles, rng)(belief)
            belief, log_likelihood = result.belief, log_likelihood + result.log_likelihood
            self.probed += result.probed
        return result._replace(log_likelihood=log_likelihood)

    def _outputs(self, gap: Gap, readings: Readings, u: Array) -> tuple[Array, Array]:
        """The score of a reading that is not normal is the signed root of its deviance, so that g hardly varies."""
        system, (starts, noise) = self._system, np.split(np.ascontiguousarray(u), [self._system.size])
        x = system.drive(gap, starts, noise.reshape(gap.steps, system.noises, u.shape[1]))
        scores, log_densities = system.sense(gap, readings, x)[[SCORE, LOG_DENSITY]][:, readings.present]
        censored = readings.values[2, readings.present] != 0
        scores[censored] = np.sqrt(-2 * log_densities[censored].clip(max=0))
        log_likelihood = log_densities.sum(0)
        return np.concatenate([x, scores, [log_likelihood + (scores**2).sum(0) / 2]]), log_likelihood
