"""The default solver. It chooses what each update starts from; `effort` then chooses how hard to work on it.

- A linear-Gaussian model is solved in closed form.
- An ensemble that looks Gaussian is replaced by that Gaussian, which becomes part of the joint solve.
- Any other is only reweighted while its weights stay even.
- When it has to be resampled, it keeps its own particles if noise will part the copies, and is
  otherwise renewed piece by piece, with more particles for as long as that lasts.
"""

import math

import numpy as np

from tacita.baselines.kalman import Kalman
from tacita.dynamics.gap import Gap, Readings
from tacita.ensemble.batch import Batch, thinned
from tacita.ensemble.belief import Belief, Cloud, Gaussian, start_relation
from tacita.ensemble.renewal import renewed
from tacita.ensemble.resampling import RESAMPLERS
from tacita.ensemble.shape import LARGEST_TESTED
from tacita.ensemble.weights import normalised
from tacita.implicit import effort
from tacita.implicit.attempts import EVEN, Goal
from tacita.implicit.large import Large
from tacita.implicit.problem import Problem
from tacita.implicit.solvers import steering_for
from tacita.implicit.starts import Source, bandwidths
from tacita.implicit.steady import has_constants, steady_rows
from tacita.innovations import innovations_of
from tacita.kernels.draws import Keys
from tacita.method import Outcome, Setup

_LONGEST_GUIDE = 512
_RESERVE, _MOST_RESERVE = 16, 2**15
"""A hard update may use this many times the ensemble's size, up to this many particles."""
_STALE = 0.35
"""An ensemble is resampled when its ESS falls below this share of its size."""


class Auto:
    recovers = True

    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        self._system, count = setup.system, setup.settings.particles
        self._goal = Goal(count, max(count, min(_RESERVE * count, _MOST_RESERVE)), has_constants(setup.model))
        self._steady = steady_rows(setup.model)
        self._steering, self._resample = steering_for(setup.system), RESAMPLERS[setup.settings.resampling]
        has_angles = any(state.angle for state in setup.model.states)
        closed_form = setup.settings.shortcut and setup.system.linear_gaussian and not has_angles
        self._kalman = Kalman(setup) if closed_form else None
        self._large = Large(setup) if setup.system.size > LARGEST_TESTED else None
        way = "in closed form, as the Kalman filter" if closed_form else f"on {self._steering.name}"
        self.description = f"implicit particle filter, {way}"

    def work(self, steps: int) -> float:
        if self._kalman:
            return self._kalman.work(steps)
        if self._large:
            return self._large.work(steps)
        count = self._goal.particles
        sampling = count * (steps * self._system.step_work / 8 + 50 * self._system.size)
        return 1e5 + sampling + self._steering.guide_work(steps) * (1 if steps < 64 else count / 8)

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        if self._kalman and isinstance(belief, Gaussian) and not readings.censored:
            return self._kalman.update(belief, gap, readings, keys)
        if self._large and readings.present:
            return self._large.update(belief, gap, readings, keys)
        problem, goal = (
            Problem(self._system, self._steering, self._resample, gap, readings, keys, self._steady),
            self._goal,
        )
        count = goal.particles
        if not readings.present:
            batch = _moved(problem, belief, count)
            return Outcome(batch.cloud, batch.log_evidence, min(batch.ess, count), count, (), batch.notices(count))
        batch, scouts = self._posterior(problem, belief)
        innovations = innovations_of(self._system, gap, readings, scouts.particles, scouts.weights)
        cloud = batch.cloud
        if batch.final_ess < goal.least and batch.log_evidence > -math.inf:
            cloud = _tempered(cloud, goal.least)
        ess, distinct = min(batch.ess, count), min(batch.distinct, count)
        return Outcome(cloud, batch.log_evidence, ess, distinct, innovations, batch.notices(count))

    def _posterior(self, problem: Problem, belief: Belief) -> tuple[Batch, Cloud]:
        """Also the scouts: particles that crossed the gap freely, and so predict the readings."""
        goal = self._goal
        if (lead := problem.gap.steps - _LONGEST_GUIDE) > 0:
            belief, problem = _moved(problem, belief, goal.particles, lead).cloud, problem.last(_LONGEST_GUIDE)
        if isinstance(belief, Gaussian) or (departures := belief.departures()) is None:
            # The prior is often wide, and what the first update makes of it is slow to fade.
            return effort.from_gaussian(
                problem, belief.gaussian(), goal._replace(lasting=True) if problem.gap.from_prior else goal
            )
        weighted, predicted = _reweighted(problem, belief)
        scouts = thinned(predicted, max(goal.particles, 256), next(problem.keys))
        # Reweighting is exact, but adds noise to a learned parameter that is better off drawn afresh.
        redrawn = goal.lasting and (departures[list(problem.steady)] <= 1).all()
        if not redrawn and _still_even(weighted, goal):
            return weighted, scouts
        loss = belief.ess / max(weighted.final_ess, 1) - 1
        h = bandwidths(problem, belief, departures, goal.particles, loss)
        if np.all((h == 0) | (h == 1)) if redrawn else not h.any():
            batch = effort.from_cloud(problem, Source(belief, h), goal._replace(may_blur=False), goal.particles)
            if batch.parent_ess >= goal.least:
                return batch, scouts
        elif _still_even(kept := _without_resampling(problem, belief, weighted, goal), goal):
            return kept, scouts
        return _after_renewal(problem, belief, weighted, goal), scouts


def _still_even(batch: Batch, goal: Goal) -> bool:
    return batch.final_ess >= max(EVEN * goal.particles, _STALE * batch.cloud.count)


def _without_resampling(problem: Problem, cloud: Cloud, weighted: Batch, goal: Goal) -> Batch:
    """The reweighted batch, unless it is stale and a guided one does better."""
    if _still_even(weighted, goal) or not problem.noisy:
        return weighted
    guided = effort.without_resampling(problem, cloud, goal)
    return guided if guided and guided.final_ess > weighted.final_ess else weighted


def _after_renewal(problem: Problem, old: Cloud, unblurred: Batch, goal: Goal) -> Batch:
    """One kernel for the whole ensemble if the readings find that as likely as the old particles, else pieces."""
    for in_pieces in (True,) if goal.lasting else (False, True):
        cloud = renewed(old, goal.most, problem.keys, in_pieces=in_pieces)
        weighted, _ = _reweighted(problem, cloud)
        chance = 2 * math.sqrt(1 / max(unblurred.final_ess, 1) + 1 / max(weighted.final_ess, 1))
        if abs(weighted.log_evidence - unblurred.log_evidence) < chance:
            break
    batch = _without_resampling(problem, cloud, weighted, goal)
    if batch.final_ess >= min(_STALE * cloud.count, goal.particles * (2 if problem.noisy else 0.5)):
        return batch
    return effort.from_cloud(problem, Source(cloud), goal._replace(lasting=True), goal.most)


def _moved(problem: Problem, belief: Belief, count: int, steps: int | None = None) -> Batch:
    """Across the gap, or its first `steps`, without looking at the readings."""
    cloud = belief.cloud(count, next(problem.keys), start_relation(problem.noisy))
    gap = problem.gap if steps is None else problem.gap.part(0, steps)
    ends = problem.system.run(gap, cloud.particles, next(problem.keys), paired=True)
    batch = Batch.of(ends, np.log(cloud.weights), 0.0, math.inf, cloud.count)
    return batch._replace(log_evidence=0.0) if batch.log_evidence > -math.inf else batch


def _reweighted(problem: Problem, cloud: Cloud) -> tuple[Batch, Cloud]:
    """The posterior and the prediction from particles that run freely and are not resampled."""
    moved = _moved(problem, cloud, cloud.count)
    ends, weights = moved.cloud.particles, moved.cloud.weights
    log_weights = np.log(weights) + problem.system.log_likelihood(problem.gap, problem.readings, ends)
    return Batch.of(ends, log_weights, 0.0, math.inf, cloud.count)._replace(broken=moved.broken), moved.cloud


def _tempered(cloud: Cloud, wanted: float) -> Cloud:
    """Flatten weights that have collapsed: an ensemble that is too wide recovers, and a single point does not."""
    log_weights, weights = np.log(cloud.weights), cloud.weights
    for power in 0.7 ** np.arange(1, 20):
        weights, _, ess, _ = normalised(power * log_weights)
        if ess >= wanted:
            break
    return Cloud(cloud.particles, weights)
