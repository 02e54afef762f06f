"""The filter of one independent part of a model."""

from functools import cached_property

import numpy as np

from tacita.base import notices
from tacita.belief.batch import if_many_broken, too_few
from tacita.belief.forms import Belief, Cloud, Gaussian
from tacita.belief.mixture import Mixture
from tacita.belief.weights import weigh
from tacita.jit.draws import Keys, uniform
from tacita.jit.values import LANES
from tacita.methods.guided import widening
from tacita.methods.guided.crossing import Crossing
from tacita.methods.guided.ground import Ground
from tacita.methods.guided.large import Large
from tacita.methods.guided.lattice.host import lattice_for
from tacita.methods.guided.stencil import GROUPS
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.survey import Survey
from tacita.methods.guided.tuning import SCOUTS, Tuning
from tacita.methods.innovations import innovations_of
from tacita.methods.kalman import Kalman
from tacita.methods.method import Outcome, Setup
from tacita.system.gap import Gap, Readings

_BRIEF_MEMORY, _RETURNS = 3, 1 / 8
"""In updates; and the share of them that try, since an attempt that fails costs as much as an update."""


class PartFilter:
    def __init__(self, setup: Setup, tuning: Tuning) -> None:
        self.system, self._setup, self._tuning, self._ground = setup.system, setup, tuning, Ground(setup, tuning)
        closed_form = setup.settings.shortcut and setup.system.linear_gaussian and not self._ground.angles
        self._kalman = Kalman(setup) if closed_form else None
        self._dear = not tuning.exact and (self._ground.is_dear(0) or not self._ground.fits)
        self.lattice = lattice_for(self._ground)

    @property
    def description(self) -> str:
        return "in closed form, as the Kalman filter" if self._kalman else f"on {self._ground.steering.name}"

    @cached_property
    def _large(self) -> Large:
        return Large(self._setup, self._tuning)

    def work(self, steps: int) -> float:
        if self._kalman or self._dear:
            return (self._kalman or self._large).work(steps)
        ground, tuning = self._ground, self._tuning
        probing = tuning.points * ground.component_work(min(steps, tuning.longest)) / LANES
        return 5e5 + tuning.particles * (
            probing + (steps * self.system.step_work + ground.steering.guide_work(steps)) / LANES
        )

    def update(self, belief: Belief | Mixture, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        if self._kalman and isinstance(belief, Cloud):
            belief = belief.gaussian()
        if self._kalman and isinstance(belief, Gaussian) and not readings.censored:
            return self._kalman.update(belief, gap, readings, keys)
        if self._dear and self._is_gaussian_enough(belief, gap, readings, next(keys)):
            return self._large.update(belief.gaussian() if isinstance(belief, Mixture) else belief, gap, readings, keys)
        if isinstance(belief, Cloud) and self._dear:
            belief = belief.gaussian()
        if isinstance(belief, Cloud):
            # Their own error is on top of the update's, which therefore gets the whole budget.
            belief = widening.from_particles(belief, self._tuning, next(keys)).wanting(self._tuning.most)
        prior = Mixture.of(belief)
        outcome = self._on_lattices(prior, gap, readings, keys) or self._guided(prior, gap, readings, keys)
        # The Kalman filter takes over again once the error that a censored reading left has faded to nothing.
        if self._kalman and outcome.error is not None and not outcome.drawn and outcome.error.max() < self._tuning.aim:
            return outcome._replace(belief=outcome.belief.gaussian())
        return outcome

    def _on_lattices(self, prior: Mixture, gap: Gap, readings: Readings, keys: Keys) -> Outcome | None:
        """Draws that noise soon renews try now and then to go back to lattices. Others have too much to lose."""
        if self.lattice is None:
            return None
        if prior.record.lineages.any():
            if self._ground.noiseless.any() or prior.shares(prior.record.memory).max() > _BRIEF_MEMORY:
                return None
            if uniform(next(keys)) > _RETURNS or not prior.precisions.any():
                return None
            prior = widening.from_draws(prior, self._tuning, next(keys))
        return self.lattice.update(prior, gap, readings)

    def _is_gaussian_enough(self, belief: Belief | Mixture, gap: Gap, readings: Readings, key: int) -> bool:
        """Unless the belief is not Gaussian, or is about to be bent in so few directions that narrowing can follow."""
        if not self._ground.fits:
            return True
        if isinstance(belief, Mixture) and not widening.looks_gaussian(belief):
            return False
        if gap.steps > self._tuning.longest:
            gap, readings = gap.part(0, self._tuning.longest), readings.without(readings.present)
        whole = Mixture.of(belief.gaussian())
        survey = Survey(Stretch(self._ground, gap, readings, whole, 1.0, key))
        return not 0 < 2 * survey.strong_directions <= GROUPS

    def _guided(self, prior: Mixture, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        """Scouts, which cross the gap freely, predict the readings."""
        system, particles, scouts = self.system, self._tuning.particles, prior.sample(SCOUTS, next(keys))
        ends = system.run(gap, scouts.particles, next(keys))
        innovations = innovations_of(system, gap, readings, ends, scouts.weights) if readings.present else ()
        fits = system.log_likelihood(gap, readings, ends) if readings.present else np.zeros(SCOUTS)
        _, _, hits, broken = weigh(ends, fits)
        result = Crossing(self._ground, gap, max(hits, 1) / SCOUTS, keys).whole(prior, readings)
        belief, found = result.belief, if_many_broken(broken / SCOUTS)
        # Draws count in so far as the spread lies between them, rather than within each.
        weights = belief.weights * (belief.record.lineages > 0)
        between = float((belief.between * belief.precisions).max() if belief.roots.size else belief.precisions.any())
        collapse = result.independent if belief.count < self._tuning.lineages or result.independent >= 1 else 0.0
        dearth = max(float(weights @ weights) * between, collapse, 1 / particles)
        ess = min(1 / dearth, particles)
        if ess < too_few(particles) / 2:
            found.append(notices.low_ess(ess, particles))
        distinct = min(belief.count, particles) if weights.any() else particles
        return Outcome(
            belief, result.log_likelihood, ess, distinct, innovations, found, result.drawn, np.sqrt(result.error)
        )
