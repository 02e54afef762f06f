"""An update of one part of a model: its gap cut into stretches, and the choice of how to represent each."""

import math
from itertools import pairwise

import numpy as np

from tacita.base import notices
from tacita.belief.forms import Cloud
from tacita.belief.mixture import Mixture
from tacita.belief.weights import weigh
from tacita.guides.backends import steering_for
from tacita.jit.draws import Keys, uniform
from tacita.methods.guided import points, represent, widening
from tacita.methods.guided.ledger import Result
from tacita.methods.guided.step import step, STATS
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.survey import Survey
from tacita.methods.guided.tuning import Tuning
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Outcome, Setup
from tacita.system.analysis import reached_by_noise
from tacita.system.gap import Gap, Readings
from tacita.system.structure import PERIODS

_SCOUTS = 256


class Guided:
    recovers = True
    description = "implicit particle filter"

    def __init__(self, setup: Setup) -> None:
        self._tuning = Tuning.of(setup.settings)
        self._system, self._particles = setup.system, setup.settings.particles
        self._steering = steering_for(setup.system)
        self._angles = [(row, period) for row, state in enumerate(setup.model.states) if (period := PERIODS[state.angle])]
        self._constant = np.ones(setup.system.size, bool)
        self._constant[list(reached_by_noise(setup.system.program.structure)) if hasattr(setup.system, "program") else slice(None)] = False

    def work(self, steps: int) -> float:
        return 1e6 + self._tuning.fewest * steps * self._system.step_work

    def update(self, belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        system, tuning, prior = self._system, self._tuning, Mixture.of(belief)
        scouts = prior.sample(_SCOUTS, next(keys))
        ends = system.run(gap, scouts.particles, next(keys))
        innovations = innovations_of(system, gap, readings, ends, scouts.weights) if readings.present else ()
        hits = weigh(ends, system.log_likelihood(gap, readings, ends)).ess / _SCOUTS if readings.present else 1.0
        cuts = [0, *sorted(range(gap.steps, 0, -tuning.longest))] if gap.steps else [0, 0]
        log_likelihood, drawn = 0.0, 0
        for first, last in pairwise(cuts):
            part = gap if len(cuts) == 2 else gap.part(first, last - first)
            seen = readings if last == gap.steps else readings.without(readings.present)
            stretch = Stretch.of(system, part, seen, prior, self._angles, 1 / math.sqrt(len(cuts) - 1), next(keys))
            result = self._crossed(stretch, prior, hits, last < gap.steps, keys)
            prior, log_likelihood, drawn = result.belief, log_likelihood + result.log_likelihood, drawn + result.drawn
        found = [notices.imprecise(["x"], 1, 1)] if max(result.error.max(), self.of_std / 4) > tuning.tolerance**2 else []
        return Outcome(prior, log_likelihood, self._particles, self._particles, innovations, found, drawn, np.sqrt(result.error))

    def _crossed(self, stretch: Stretch, prior: Mixture, hits, leads: bool, keys: Keys) -> Result:
        tuning, count, first, result = self._tuning, prior.record.wanted or self._tuning.most, None, None
        aim = (tuning.aim * tuning.tolerance) ** 2
        renews = stretch.noises > 0 and not (stretch.gap.from_prior and prior.precisions.any()) and not prior.precisions[self._constant].any()
        if renews or prior.count == 1 or uniform(next(keys)) < tuning.merge:
            survey = Survey(stretch, prior, tuning)
            first = survey.planned
            if survey.straight and not tuning.exact and widening.is_gaussian(prior, tuning, next(keys)):
                result = step(stretch, widening.with_error_carried(survey.whole, prior), 1, tuning, keys, first)
            elif renews and survey.renewal > tuning.rho:
                plans = []
                if not tuning.exact and survey.renewal == 1 and widening.looks_gaussian(prior):
                    prior = widening.with_error_carried(survey.whole, prior)
                n = tuning.points * count
                if not stretch.readings.present:
                    plans.append(lambda: None)
                    n = max(n, min(4 * n, tuning.most)) if leads else n
                elif survey.bent_states or not survey.bent_readings or hits * tuning.dearth > 1:
                    shared = points.shared_guides(stretch, self._steering, prior, tuning.defence, keys)
                    if not survey.bent_readings or (survey.bent_states and not shared.neglects(_SCOUTS)):
                        plans.append(lambda: shared)
                    elif hits * tuning.dearth > 1:
                        plans.append(lambda: shared._replace(blind=0.5))
                if stretch.readings.present and stretch.basis.size and (survey.bent_states or not survey.bent_readings):
                    plans.append(lambda: points.own_guides(stretch, self._steering, prior, tuning.defence, keys))
                n0 = n
                for make in plans:
                    plan, n = make(), n0
                    while result is None and n <= tuning.points * tuning.most:
                        result = points.by_points(stretch, prior, plan, int(n), tuning, keys)
                        STATS["points"] += result.drawn * stretch.gap.steps
                        STATS[k] = STATS.get(k := "own" if make is not plans[0] else "first", 0) + 1
                        if (need := result.independent.max() / aim) > 2 and plan:
                            result, n = None, n * need
                    if result:
                        count = int(n / tuning.points) if not leads else count
                        break
        first = first if prior.count == 1 else None
        if result is None:
            count = max(count, tuning.fewest)
            result = step(stretch, prior if tuning.exact else represent.thinned(prior, count, tuning, next(keys)), count, tuning, keys, first)
            if result.drawn and (need := result.independent.max() / aim) > 2 and 2 * count <= tuning.most and not tuning.exact:
                count = min(int(count * need), tuning.most)
                result = step(stretch, represent.thinned(prior, count, tuning, next(keys)), count, tuning, keys, first)
        belief = result.belief
        self.of_std = belief.of_std
        memory = np.maximum(belief.shares(belief.record.memory), 1)
        need = (result.sampling * memory**tuning.headroom).max() / aim
        if not belief.roots.size:
            need = max(need, tuning.ll * (belief.weights @ belief.weights - 1 / belief.count) / aim)
        wanted = count * min(max(need, 1 - tuning.shrink / memory.max()), 4)
        if not tuning.exact and ((result.error - belief.shares(belief.record.carried))[memory > 3] > (tuning.renew * tuning.tolerance) ** 2).any():
            belief, wanted = widening.in_pieces(belief, tuning), tuning.most
        return result._replace(belief=belief.with_record(belief.record._replace(wanted=int(min(max(wanted, tuning.fewest / tuning.points), tuning.most)))))
