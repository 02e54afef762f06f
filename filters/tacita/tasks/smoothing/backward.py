"""The backward pass, which rests on

    p(x[k] | all) = ∫ p(x[k] | x[k+1], readings up to k) p(x[k+1] | all) dx[k+1].

The middle factor is learned afresh at each step, from free paths that start in the filter's
posterior. Nothing is traced through the filter's ancestors, so nothing collapses onto one.
"""

import numpy as np

from tacita.belief.batch import picked
from tacita.belief.forms import Belief, Cloud, Gaussian, even_weights, start_relation
from tacita.belief.mixture import Mixture
from tacita.belief.product import Held, Product, even_points
from tacita.data.observation import Observation
from tacita.jit.draws import Keys, generator
from tacita.jit.engine import Array
from tacita.runtime.advance import Engine, Step
from tacita.system.discrete import DiscreteSystem
from tacita.system.gap import Gap
from tacita.tasks.forecast.paths import gaussian_if_plain, path_count, starting_points
from tacita.tasks.smoothing import linear, strata
from tacita.tasks.smoothing.changes import Changes
from tacita.tasks.smoothing.conditional import Pairs, draws_given

_TRAJECTORIES = 1024
_PAIRS = 4096
_PAIRS_PER_UNKNOWN = 16
_WORK = 2e8
_UNEVEN = 0.6
_LARGEST = 1e100


class Backward:
    def __init__(self, engine: Engine) -> None:
        self._system, self._timeline, self._angles = engine.system, engine.timeline, engine.summarise.angles
        self._particles, self._linear = engine.settings.particles, self._system.linear_gaussian and not self._angles
        self.trajectories = max(_TRAJECTORIES, self._particles, 2 * self._system.size)

    def __call__(self, step: Step, observation: Observation, gap: Gap, later: Held, keys: Keys) -> Held | None:
        """The smoothed state at `step`, from that at the end of the gap after it; None if the numerics break.

        Both are taken before doses and resets.
        """
        changes = self._changes(observation, step.gap)
        try:
            if isinstance(system := self._system, DiscreteSystem) and (system.chain.rows or system.discrete.jumps):
                return self._in_strata(system, step, changes, gap, later, keys)
            filtered = gaussian_if_plain(step.posterior, _PAIRS, next(keys))
            if (
                self._linear
                and isinstance(filtered, Gaussian)
                and isinstance(later := gaussian_if_plain(later, _PAIRS, 0), Gaussian)
            ):
                exact = linear.step_back(self._system, gap, filtered, changes.of_gaussian(filtered), later)
                return exact if exact.is_finite() else None
            if (pairs := self._pairs(filtered, step.gap, changes, gap, keys)) is None:
                return None
            wanted = self._points(later, next(keys))
            self._turn_towards(pairs.y, wanted)
            x = self._within_bounds(step.gap, draws_given(pairs, wanted, generator(next(keys))))
        except np.linalg.LinAlgError:
            return None
        return Cloud(x, even_weights(x.shape[1])).unwrapped(self._angles) if np.abs(x).max() < _LARGEST else None

    def _in_strata(
        self, system: DiscreteSystem, step: Step, changes: Changes, gap: Gap, later: Held, keys: Keys
    ) -> Held | None:
        assert not isinstance(step.posterior, Product)
        filtered = Mixture.of(step.posterior)
        if system.is_finite and (exact := strata.exact_step_back(system, gap, filtered, changes, later)):
            return exact
        count = path_count(system, 16 * self._particles, gap.steps, 4 * _PAIRS, 4 * _WORK)
        wanted = self._points(later, next(keys))
        if (sample := strata.stratified_pairs(system, gap, filtered, changes, count, keys)) is None:
            return None
        self._turn_towards(sample.pairs.y, wanted)
        x = self._within_bounds(step.gap, strata.draws_in_strata(system, sample, wanted, generator(next(keys))))
        return Cloud(x, even_weights(x.shape[1])).unwrapped(self._angles) if np.abs(x).max() < _LARGEST else None

    def _changes(self, observation: Observation, gap: Gap) -> Changes:
        timeline = self._timeline
        return Changes(timeline.doses(observation), timeline.resets(observation), timeline.renewals(gap))

    def _pairs(self, filtered: Belief, before: Gap, changes: Changes, gap: Gap, keys: Keys) -> Pairs | None:
        """Starts, and where free paths from them end."""
        system = self._system
        least = max(4 * self._particles, 256, _PAIRS_PER_UNKNOWN * system.size)
        count = path_count(system, least, gap.steps, _PAIRS, _WORK)
        if isinstance(filtered, Gaussian):
            cloud = filtered.cloud(count, next(keys), start_relation(gap.steps * system.noises > 0))
            cloud, origins = Cloud(self._within_bounds(before, cloud.particles), cloud.weights), np.arange(count)
        elif filtered.ess < _UNEVEN * filtered.count:
            origins, weights = picked(filtered.weights, count, next(keys))
            cloud = Cloud(filtered.particles.take(origins, axis=1), weights)
        else:
            cloud = starting_points(filtered, count, next(keys))
            origins = np.arange(cloud.count) // max(cloud.count // filtered.count, 1)
        ends = changes.of_points(cloud.particles, keys)
        for leg in gap.legs:
            ends = system.run(leg, ends, next(keys), paired=True)
        sound = (np.abs(ends) < _LARGEST).all(axis=0) & (cloud.weights > 0)
        return Pairs(cloud.particles, ends, cloud.weights, origins).where(sound) if sound.any() else None

    def _points(self, belief: Held, key: int) -> Array:
        """Equally weighted."""
        return even_points(belief, self.trajectories, key)

    def _turn_towards(self, ends: Array, wanted: Array) -> None:
        """Move angles by whole turns to the side of the wanted points."""
        for row, period in self._angles:
            ends[row] -= period * np.round((ends[row] - wanted[row].mean()) / period)

    def _within_bounds(self, gap: Gap, x: Array) -> Array:
        return self._system.run(gap.at_end(), x, 0, paired=True)
