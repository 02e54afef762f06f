"""One gap: how it is cut into stretches, how each is represented, and with how many draws.

A stretch is crossed by one Gaussian if it is straight over the whole belief. It is crossed by points if noise renews
the belief and shared guides can be trusted. Otherwise its components are narrowed until each is straight.
"""

import math
from collections.abc import Callable

import numpy as np

from tacita.belief.mixture import Mixture
from tacita.jit.draws import Keys, uniform
from tacita.methods.guided import points, represent, widening
from tacita.methods.guided.ground import Ground
from tacita.methods.guided.ledger import Result
from tacita.methods.guided.points import SharedGuides
from tacita.methods.guided.step import step
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.survey import Survey
from tacita.methods.guided.tuning import SCOUTS
from tacita.system.gap import Gap, Readings

_NOW_AND_THEN = 0.25


class Crossing:
    def __init__(self, ground: Ground, gap: Gap, hits: float, keys: Keys) -> None:
        """`hits` is the share of free paths that the readings favour."""
        self._ground, self._tuning, self._gap, self._hits, self._keys = ground, ground.tuning, gap, hits, keys
        self._share = 1 / math.sqrt(max(math.ceil(gap.steps / ground.tuning.longest), 1))
        self._most = ground.affordable(gap.steps)
        self._running_free = False

    def whole(self, prior: Mixture, readings: Readings) -> Result:
        gap, longest, lead = self._gap, self._tuning.longest, None
        while gap.steps > longest:
            steps, far = (gap.steps - 1) % longest + 1, gap.steps > 2 * longest
            if self._running_free:
                steps = gap.steps - longest * (1 + far)
            lead = self._stretch(prior, gap.part(0, steps), readings.without(readings.present), far=far).after(lead)
            prior, gap = lead.belief, gap.part(steps, gap.steps - steps)
        return self._stretch(prior, gap, readings).after(lead)

    def _stretch(self, prior: Mixture, gap: Gap, readings: Readings, *, far: bool = False) -> Result:
        """It is `far` if another lies between it and the one with the readings."""
        tuning, keys = self._tuning, self._keys
        stretch = Stretch(self._ground, gap, readings, prior, self._share, next(keys))
        if not readings.present and (self._running_free or not self._ground.fits):
            return self._freely(stretch, far)
        if not self._ground.fits:
            return self._with_points(stretch, SharedGuides(stretch, keys), tuning.defence)[0]
        # Where the belief will probably keep its form, and can do so safely, looking now and then is enough.
        if prior.count > 1 and not self._is_dear(stretch) and uniform(next(keys)) > _NOW_AND_THEN:
            if prior.roots.size and not stretch.may_renew:
                return self._with_widths(stretch, None)
            if stretch.may_renew and not prior.roots.size and readings.present and self._hits > tuning.lift:
                result, reached = self._with_points(stretch, SharedGuides(stretch, keys), 0.5)
                if reached:
                    return result
        survey = Survey(stretch)
        if survey.straight and not tuning.exact and widening.is_gaussian(prior, tuning, next(keys)):
            return step(stretch.starting(widening.merged(prior)), 1, keys, survey.planned)
        renews = stretch.may_renew and survey.renewal() > tuning.mild
        # Widths that even the fewest components could not afford to carry through this gap are given up.
        given_up = self._running_free or (self._most <= tuning.particles and gap.steps < self._gap.steps)
        if (
            not (tuning.exact or given_up)
            and self._wipes_out_detail(stretch, survey)
            and widening.looks_gaussian(prior)
        ):
            stretch = stretch.starting(widening.merged(prior))
        elif not (renews or given_up):
            return self._with_widths(stretch, survey)
        return self._renewed(stretch, survey) if readings.present else self._freely(stretch, far)

    def _is_dear(self, stretch: Stretch) -> bool:
        return stretch.gap.steps > 1 and not stretch.gap.from_prior and self._ground.is_dear(self._gap.steps)

    def _wipes_out_detail(self, stretch: Stretch, survey: Survey) -> bool:
        """Whether noise as wide as the belief leaves nothing of it that its cumulants do not show.

        Steady unknowns are trusted to have no such detail once they have settled, or where widths are dear, if the
        readings keep them Gaussian.
        """
        steady, dear = len(stretch.steady), self._is_dear(stretch)
        if not steady:
            return stretch.may_renew and survey.renewal() == 1
        if not (stretch.noises and (dear or stretch.settled) and self._in_dynamics(survey)) or self._ground.heavy_tails:
            return False
        return steady < stretch.system.size and survey.renewal(steady) > (self._tuning.mild if dear else 0.5)

    def _in_dynamics(self, survey: Survey) -> bool:
        """Whether any strong bend comes from many steps, which a guide's feedback can follow, and not from a sensor."""
        return not survey.bent_readings or (survey.bent_states and self._gap.steps > 1)

    def _freely(self, stretch: Stretch, far: bool) -> Result:
        """With enough points for some to end near the readings. Far from them fewer do: noise will part copies."""
        tuning, self._running_free = self._tuning, True
        steps, most = (self._gap.steps, 1) if far else (min(self._gap.steps, 2 * tuning.longest), tuning.points)
        affordable = tuning.most * min(tuning.work / (steps * stretch.system.step_work + 1), most)
        wanted = max(1 / (self._hits * tuning.aim), (stretch.start.record.wanted or tuning.most) * tuning.points)
        count = max(min(wanted, affordable, self._ground.most_points), tuning.particles)
        return points.freely(stretch, int(count), self._keys)

    def _renewed(self, stretch: Stretch, survey: Survey) -> Result:
        """By points, if the guides cannot be missing a mode or free paths would find it, and if they reach the aim.

        Where the dynamics stand in the way, the points run free for half the stretch and try again.
        """
        gap, readings, defence = stretch.gap, stretch.readings, self._tuning.defence
        in_dynamics = self._in_dynamics(survey)
        if in_dynamics or self._hits > defence:
            guides = SharedGuides(stretch, self._keys)
            trusted = not survey.bent_readings or (in_dynamics and not guides.neglect(SCOUTS))
            if trusted or self._hits > defence:
                result, reached = self._with_points(stretch, guides, defence if trusted else 0.5)
                if reached:
                    return result
        if not (in_dynamics and gap.steps > 1):
            return self._with_widths(stretch, survey)
        half, self._running_free = gap.steps // 2, True
        lead = self._stretch(stretch.start, gap.part(0, half), readings.without(readings.present))
        return self._stretch(lead.belief, gap.part(half, gap.steps - half), readings).after(lead)

    def _with_points(self, stretch: Stretch, guides: SharedGuides, blind: float) -> tuple[Result, bool]:
        tuning = self._tuning

        def attempt(count: int) -> Result:
            return points.guided(stretch, guides, blind, count * tuning.points, self._keys)

        fewest = self._fewest((self._gap.steps + 8) * stretch.system.step_work, 2 * tuning.points)
        most = min(tuning.most, self._ground.most_points // tuning.points)
        if stretch.may_renew and not stretch.start.record.wanted and blind == tuning.defence:
            # No mode is at stake, so the first update need not use the whole budget.
            stretch = stretch.starting(stretch.start.wanting(1))
        return self._sized(stretch, attempt, min(math.ceil(fewest / tuning.points), most), most)

    def _with_widths(self, stretch: Stretch, survey: Survey | None) -> Result:
        tuning, keys, prior = self._tuning, self._keys, stretch.start
        planned = survey.planned if survey and survey.whole is prior else None
        if not (prior.roots.size or tuning.exact) and prior.count > 1 and len(stretch.steady):
            prior = widening.along(prior, stretch.steady, next(keys)) or prior

        def attempt(count: int) -> Result:
            fewer = prior if tuning.exact else represent.thinned(prior, count, tuning, next(keys))
            return step(stretch.starting(fewer), count, keys, planned)

        # Lineages that no noise renews are lost for good, so there are more of them to begin with.
        fewest = (
            self._fewest(self._ground.component_work(self._gap.steps), tuning.points)
            if stretch.may_renew
            else tuning.particles * tuning.points
        )
        result, reached = self._sized(stretch, attempt, min(fewest, self._most), self._most)
        if tuning.exact:
            return result
        if not reached and prior.count == 1 and stretch.readings.present:
            # A reading far out in a tail is met by minimising. Guides that miss a mode find it less likely.
            other, reached = self._with_points(stretch, SharedGuides(stretch, keys), tuning.defence)
            if reached and other.log_likelihood > result.log_likelihood - math.sqrt(result.independent):
                return other._replace(belief=widening.in_pieces(other.belief, tuning))
        return result._replace(belief=self._widened(result))

    def _widened(self, result: Result) -> Mixture:
        """What lasts cannot be left to draws for ever, since every resampling thins their lineages."""
        tuning, belief = self._tuning, result.belief
        memory = belief.shares(belief.record.memory)
        worn = bool((result.sampling[0, memory > 3] > 2 * tuning.aim).any())
        if worn or (2 * result.drawn > belief.count and uniform(next(self._keys)) * tuning.lineages < 1):
            lasting = np.flatnonzero(memory > tuning.lineages)
            if len(lasting) and (wider := widening.along(belief, lasting, next(self._keys))):
                return wider
        return widening.in_pieces(belief, tuning).wanting(tuning.most) if worn else belief

    def _fewest(self, work: float, times: int) -> int:
        """`particles`, or up to so many `times` that, as long as they cost less than the rest of an update does."""
        tuning = self._tuning
        return int(tuning.particles * min(max(tuning.points * tuning.work / (SCOUTS * work), 1), times))

    def _sized(self, stretch: Stretch, attempt: Callable[[int], Result], fewest: int, most: int) -> tuple[Result, bool]:
        """Draw as many as the last update asked for, or again with more, and ask for the next update's number.

        Also whether the error that more draws could cure is within twice the aim. Keeping draws because they
        look good would bias the likelihood, so `exact` only judges by them, and keeps others.
        """
        tuning = self._tuning
        count = max(min(stretch.start.record.wanted or most, most), fewest)
        result = attempt(count)
        if result.drawn and result.independent > 2 * tuning.aim and 2 * count <= most:
            result = attempt(count := min(int(count * result.independent / tuning.aim), most))
        reached = result.independent <= 2 * tuning.aim
        if tuning.exact:
            result = attempt(count)
        belief = result.belief
        room = 1 - np.minimum(belief.shares(belief.record.carried) / tuning.bend**2, 0.75)
        growth = (result.sampling / room).max() / tuning.aim
        if not belief.roots.size:
            # The log likelihood's errors add up over a whole series, so each is held to half the aim.
            growth = max(growth, 4 * (belief.weights @ belief.weights - 1 / belief.count) / tuning.aim)
        # Draws that are given up count for as long as the belief remembers.
        least = 1 - 0.5 / belief.shares(belief.record.memory).max(initial=1 if stretch.may_renew else 3)
        return result._replace(belief=belief.wanting(math.ceil(min(count * min(max(growth, least), 4), most)))), reached
