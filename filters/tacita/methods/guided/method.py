"""An update of one part of a model: how each stretch of its gap is represented, and with how many draws."""

import math
from collections.abc import Callable

import numpy as np

from tacita.belief.mixture import Mixture
from tacita.belief.product import Held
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
from tacita.base import notices
from tacita.system.analysis import reached_by_noise
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap, Readings
from tacita.system.structure import PERIODS

_SCOUTS = 256


class Guided:
    recovers = True
    description = "implicit particle filter"

    def __init__(self, setup: Setup) -> None:
        system = self.system = setup.system
        self.tuning, self.steering = Tuning.of(setup.settings), steering_for(system)
        self.angles = [(row, period) for row, state in enumerate(setup.model.states) if (period := PERIODS[state.angle])]
        noisy = reached_by_noise(system.program.structure) if isinstance(system, CompiledSystem) else range(system.size)
        self.noiseless = np.setdiff1d(np.arange(system.size), noisy)

    def work(self, steps: int) -> float:
        return 1e6 + self.tuning.particles * steps * self.system.step_work

    def update(self, belief: Held, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        system, tuning, prior = self.system, self.tuning, Mixture.of(belief)
        scouts = prior.sample(_SCOUTS, next(keys))
        ends = system.run(gap, scouts.particles, next(keys))
        innovations = innovations_of(system, gap, readings, ends, scouts.weights) if readings.present else ()
        _, _, hits, broken = weigh(ends, system.log_likelihood(gap, readings, ends) if readings.present else np.zeros(_SCOUTS))
        result = _Crossing(self, gap, max(hits, 1) / _SCOUTS, keys).whole(prior, gap, readings)
        found = [notices.imprecise(["x"], 1, 1)] if max(result.error.max(), result.of_std / 4) > tuning.tolerance**2 else []
        return Outcome(result.belief, result.log_likelihood, 256, 256, innovations, found, result.drawn, np.sqrt(result.error))


class _Crossing:
    """One gap."""

    def __init__(self, part: Guided, gap: Gap, hits: float, keys: Keys) -> None:
        """`hits` is the share of free paths that the readings favour."""
        self._part, self._tuning, self._hits, self._keys = part, part.tuning, hits, keys
        self._share = 1 / math.sqrt(max(math.ceil(gap.steps / part.tuning.longest), 1))
        self._steps = gap.steps
        self._by_points = False

    def whole(self, prior: Mixture, gap: Gap, readings: Readings) -> Result:
        log_likelihood, drawn, longest = 0.0, 0, self._tuning.longest
        while gap.steps > longest:
            steps = gap.steps - longest if self._by_points else (gap.steps - 1) % longest + 1
            lead = self._stretch(prior, gap.part(0, steps), readings.without(readings.present))
            prior, gap = lead.belief, gap.part(steps, gap.steps - steps)
            log_likelihood, drawn = log_likelihood + lead.log_likelihood, max(drawn, lead.drawn)
        last = self._stretch(prior, gap, readings)
        return last._replace(log_likelihood=log_likelihood + last.log_likelihood, drawn=drawn + last.drawn)

    def _stretch(self, prior: Mixture, gap: Gap, readings: Readings) -> Result:
        part, tuning, keys = self._part, self._tuning, self._keys
        stretch = Stretch(part.system, gap, readings, prior, part.angles, self._share, next(keys))
        if self._by_points and not readings.present:
            return self._freely(stretch, prior)
        first = gap.from_prior and prior.precisions.any()
        may_renew = gap.steps * part.system.noises and not first and not prior.precisions[part.noiseless].any()
        if not (may_renew or prior.count == 1 or uniform(next(keys)) < tuning.merge):
            return self._with_widths(stretch, prior, None)
        survey = Survey(stretch, prior, tuning)
        if survey.straight and not tuning.exact and widening.is_gaussian(prior, tuning, next(keys)):
            return step(stretch, widening.with_error_carried(survey.whole, prior), 1, tuning, keys, survey.planned)
        if self._by_points or (may_renew and survey.renewal > tuning.renewal):
            if not (tuning.exact or self._by_points) and survey.renewal == 1 and widening.looks_gaussian(prior):
                prior = widening.with_error_carried(survey.whole, prior)
            if result := self._with_points(stretch, prior, survey) if readings.present else self._freely(stretch, prior):
                return result
        return self._with_widths(stretch, prior, survey)

    def _freely(self, stretch: Stretch, prior: Mixture) -> Result:
        """With enough points for some to end near the readings."""
        tuning, self._by_points = self._tuning, True
        affordable = tuning.most * min(tuning.work / (self._steps * stretch.system.step_work), tuning.points)
        count = max(min(max(1 / (self._hits * tuning.aim), prior.record.wanted * tuning.points), affordable), tuning.particles)
        return points.by_points(stretch, prior, None, int(count), tuning, self._keys)

    def _with_points(self, stretch: Stretch, prior: Mixture, survey: Survey) -> Result | None:
        tuning, keys, gap, result = self._tuning, self._keys, stretch.gap, None
        in_dynamics, by_chance = (survey.bent_states and self._steps > 1) or not survey.bent_readings, self._hits > tuning.defence
        if in_dynamics or by_chance:
            plan = points.shared_guides(stretch, self._part.steering, prior, tuning.defence, keys)
            trusted = not survey.bent_readings or (in_dynamics and not plan.neglects(_SCOUTS))
            if trusted or by_chance:
                plan = plan if trusted else plan._replace(blind=0.5)
                result, reached = self._sized(prior, tuning.most, lambda count: points.by_points(stretch, prior, plan, count * tuning.points, tuning, keys))
                STATS["points"] += result.drawn * gap.steps
                if reached:
                    return result
        if not (in_dynamics and gap.steps > 1):
            return None
        half, nothing = gap.steps // 2, stretch.readings.without(stretch.readings.present)
        self._by_points = True
        lead = self._stretch(prior, gap.part(0, half), nothing)
        last = self._stretch(lead.belief, gap.part(half, gap.steps - half), stretch.readings)
        return last._replace(log_likelihood=lead.log_likelihood + last.log_likelihood, drawn=lead.drawn + last.drawn)

    def _with_widths(self, stretch: Stretch, prior: Mixture, survey: Survey | None) -> Result:
        tuning, keys, planned = self._tuning, self._keys, survey.planned if survey and prior.count == 1 else None

        def attempt(count: int) -> Result:
            start = prior if tuning.exact else represent.thinned(prior, count, tuning, next(keys))
            return step(stretch, start, count, tuning, keys, planned)

        result, _ = self._sized(prior, tuning.most, attempt, tuning.particles * (1 if stretch.noises and not prior.precisions[self._part.noiseless].any() else tuning.points))
        belief = result.belief
        drawn_error, lasting = result.error - belief.shares(belief.record.carried), belief.shares(belief.record.memory) > 3
        if not tuning.exact and (drawn_error[lasting] > (tuning.renew * tuning.bend) ** 2).any():
            belief = widening.in_pieces(belief, tuning)
            return result._replace(belief=belief.with_record(belief.record._replace(wanted=tuning.most)))
        return result

    def _sized(self, prior: Mixture, most: int, attempt: Callable[[int], Result], fewest: int = 0) -> tuple[Result, bool]:
        """Draw as many as the last update asked for, or again with more, and ask for the next update's.

        Also whether the error that more draws could cure is within twice the aim. To keep the likelihood unbiased,
        `exact` judges that by a pilot, and returns other draws.
        """
        tuning = self._tuning
        fewest = fewest or math.ceil(tuning.particles / tuning.points)
        count = min(max(prior.record.wanted or most, fewest), most)
        result = attempt(count)
        if (need := result.independent.max() / tuning.aim * bool(result.drawn)) > 2 and 2 * count <= most:
            result = attempt(count := min(int(count * need), most))
            need = result.independent.max() / tuning.aim
        if tuning.exact:
            result = attempt(count)
        belief = result.belief
        room = 1 - np.minimum(belief.shares(belief.record.carried) / tuning.bend**2, 0.75)
        growth = (result.sampling / room).max() / tuning.aim
        if not belief.roots.size:
            growth = max(growth, tuning.ll * (belief.weights @ belief.weights - 1 / belief.count) / tuning.aim)
        memory = belief.shares(belief.record.memory).max(initial=1)
        wanted = min(count * min(max(growth, 1 - tuning.shrink / memory), 4), most)
        return result._replace(belief=belief.with_record(belief.record._replace(wanted=math.ceil(wanted)))), need <= 2
