"""The default solver. It chooses what each update starts from; `effort` then chooses how hard to work on it.

- A linear-Gaussian model is solved in closed form.
- An ensemble that looks Gaussian is replaced by that Gaussian, which becomes part of the joint solve.
- Any other keeps its particles: see `irregular`.
- A model with too many unknowns to show its shape has a policy of its own: see `large`.
"""

import math

from tacita.belief.batch import Batch, tempered
from tacita.belief.forms import Belief, Cloud, Gaussian
from tacita.belief.resampling import RESAMPLERS
from tacita.belief.shape import LARGEST_TESTED
from tacita.guides.backends import steering_for
from tacita.jit.draws import Keys
from tacita.methods.guided.large import Large
from tacita.methods.innovations import innovations_of
from tacita.methods.kalman import Kalman
from tacita.methods.ladder import effort, irregular
from tacita.methods.ladder.attempts import Goal
from tacita.methods.ladder.steady import has_constants, steady_rows
from tacita.methods.method import Outcome, Setup
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.starts import moved_freely
from tacita.system.gap import Gap, Readings

_LONGEST_GUIDE = 512
_RESERVE, _FIRST_RESERVE, _MOST_RESERVE = 16, 128, 2**15
"""A hard update may use this many times the ensemble's size, or more if it is the first, up to this many particles."""


class Auto:
    recovers = True

    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        self._system, count = setup.system, setup.settings.particles
        heavy_tails = any(sensor.distribution == "student-t" for sensor in setup.model.sensors)
        most = max(count, min(_RESERVE * count, _MOST_RESERVE))
        self._goal = Goal(count, most, has_constants(setup.model), heavy_tails)
        self._most_at_first = max(count, min(_FIRST_RESERVE * count, _MOST_RESERVE))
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
        problem = Problem(self._system, self._steering, self._resample, gap, readings, keys, self._steady)
        goal, count = self._goal, self._goal.particles
        if not readings.present:
            batch = moved_freely(problem, belief, count)
            return Outcome(batch.cloud, batch.log_evidence, min(batch.ess, count), count, (), batch.notices(count))
        batch, scouts = self._posterior(problem, belief)
        innovations = innovations_of(self._system, gap, readings, scouts.particles, scouts.weights)
        cloud = batch.cloud
        if batch.final_ess < goal.least and batch.log_evidence > -math.inf:
            cloud = tempered(cloud, goal.least, 19)
        ess, distinct = min(batch.ess, count), min(batch.distinct, count)
        return Outcome(cloud, batch.log_evidence, ess, distinct, innovations, batch.notices(count))

    def _posterior(self, problem: Problem, belief: Belief) -> tuple[Batch, Cloud]:
        """Also the scouts: particles that crossed the gap freely, and so predict the readings."""
        goal = self._goal
        if (lead := problem.gap.steps - _LONGEST_GUIDE) > 0:
            belief, problem = moved_freely(problem, belief, goal.particles, lead).cloud, problem.last(_LONGEST_GUIDE)
        if isinstance(belief, Gaussian) or (departures := belief.departures()) is None:
            # The prior is often wide, and what the first update makes of it is slow to fade.
            first = goal._replace(lasting=True, most=self._most_at_first) if problem.gap.from_prior else goal
            batch, scouts = effort.from_gaussian(problem, belief.gaussian(), first)
            if goal.lasting and 2 * batch.cloud.count <= goal.most and batch.cloud.departures() is not None:
                # From here on the particles themselves carry the constants, so all the reserve is worth drawing.
                batch, _ = effort.from_gaussian(problem, belief.gaussian(), goal._replace(particles=goal.most))
            return batch, scouts
        return irregular.from_particles(problem, belief, departures, goal)
