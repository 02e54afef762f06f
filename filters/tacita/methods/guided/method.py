"""The step as one of Tacita's methods: a gap cut into stretches, and how each is represented."""

import math
from itertools import pairwise

import numpy as np

from tacita.base import notices
from tacita.belief.forms import Belief
from tacita.belief.mixture import Mixture
from tacita.jit.draws import Keys, uniform
from tacita.methods.guided import represent, widening
from tacita.methods.guided.ledger import Result
from tacita.methods.guided.plan import plan
from tacita.methods.guided.points import by_points, shared_guide
from tacita.methods.guided.step import step, STATS
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.tuning import Tuning
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Outcome, Setup
from tacita.system.gap import Gap, Readings
from tacita.system.structure import PERIODS
from tacita.system.analysis import reached_by_noise

_SCOUTS = 256


class Guided:
    recovers = True
    description = "implicit particle filter"

    def __init__(self, setup: Setup) -> None:
        self._tuning = Tuning.of(setup.settings)
        self._system, self._particles = setup.system, setup.settings.particles
        self._angles = [(row, period) for row, state in enumerate(setup.model.states) if (period := PERIODS[state.angle])]
        self._constant = np.ones(setup.system.size, bool)
        self._constant[list(reached_by_noise(setup.system.program.structure)) if hasattr(setup.system, "program") else slice(None)] = False

    def work(self, steps: int) -> float:
        return 1e6 + self._tuning.fewest * steps * self._system.step_work

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        system, tuning, prior = self._system, self._tuning, Mixture.of(belief)
        scouts = prior.sample(_SCOUTS, next(keys))
        ends = system.run(gap, scouts.particles, next(keys))
        innovations = innovations_of(system, gap, readings, ends, scouts.weights) if readings.present else ()
        cuts = [0, *sorted(range(gap.steps, 0, -tuning.longest))] if gap.steps else [0, 0]
        log_likelihood, drawn = 0.0, 0
        for first, last in pairwise(cuts):
            part = gap if len(cuts) == 2 else gap.part(first, last - first)
            seen = readings if last == gap.steps else readings.without(readings.present)
            stretch = Stretch.of(system, part, seen, prior, self._angles, 1 / math.sqrt(len(cuts) - 1), next(keys))
            result = self._crossed(stretch, prior, last < gap.steps and bool(readings.present), keys)
            prior, log_likelihood, drawn = result.belief, log_likelihood + result.log_likelihood, drawn + result.drawn
        found = [notices.imprecise(["x"], 1, 1)] if max(result.error.max(), self.of_std / 4) > tuning.tolerance**2 else []
        return Outcome(prior, log_likelihood, self._particles, self._particles, innovations, found, drawn, np.sqrt(result.error))

    def _crossed(self, stretch: Stretch, prior: Mixture, leads: bool, keys: Keys) -> Result:
        tuning, count, first, result = self._tuning, prior.record.wanted or self._tuning.most, None, None
        aim = (tuning.aim * tuning.tolerance) ** 2
        renews = stretch.noises > 0 and not stretch.gap.from_prior and not prior.precisions[self._constant].any()
        if renews or prior.count == 1 or uniform(next(keys)) < tuning.merge:
            whole = widening.merged(prior)
            first = guides, fits = plan(stretch, stretch.components(whole), False, tuning)
            excess, _ = represent.excesses(guides, fits, whole.weights, stretch.share, tuning)
            if excess[0] <= 1 and not tuning.exact and widening.is_gaussian(prior, tuning, next(keys)):
                result = step(stretch, widening.with_error_carried(whole, prior), 1, tuning, keys, first)
            elif renews:
                root = whole.roots[:, :, 0]
                guide = shared_guide(prior, root[:, root.any(axis=0)], fits, tuning)
                points = max(guide.dearth / aim, tuning.fewest_points * count, tuning.most * leads)
                while result is None and guide.dearth < tuning.dearth and points <= tuning.points * tuning.most:
                    result = by_points(stretch, prior, guide, int(points), tuning, keys)
                    if (need := result.independent.max() / aim) > 2 and not tuning.exact:
                        result, points = None, points * need
                if result:
                    count = int(points / tuning.fewest_points)
        first = first if prior.count == 1 else None
        if result is None:
            result = step(stretch, prior if tuning.exact else represent.thinned(prior, count, tuning, next(keys)), count, tuning, keys, first)
            if result.drawn and (need := result.independent.max() / aim) > 2 and 2 * count <= tuning.most and not tuning.exact:
                count = min(int(count * need), tuning.most)
                result = step(stretch, represent.thinned(prior, count, tuning, next(keys)), count, tuning, keys, first)
        belief = result.belief
        self.of_std = belief.of_std
        memory = np.maximum(belief.shares(belief.record.memory), 1)
        need = (result.sampling * memory**tuning.headroom).max() / aim
        wanted = count * min(max(need, 1 - tuning.shrink / memory.max()), 4)
        if not tuning.exact and ((result.error - belief.shares(belief.record.carried))[memory > 3] > (tuning.renew * tuning.tolerance) ** 2).any():
            belief, wanted = widening.in_pieces(belief, tuning), tuning.most
        return result._replace(belief=belief.with_record(belief.record._replace(wanted=int(min(max(wanted, tuning.fewest), tuning.most)))))
