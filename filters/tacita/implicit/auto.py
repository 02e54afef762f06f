"""The default solver: the cheapest form of the implicit filter that this update can be shown to need.

1. A linear-Gaussian model is solved in closed form.
2. An ensemble that looks Gaussian is replaced by that Gaussian; one with separate modes is updated
   mode by mode; any other keeps its particles, with a kernel only on what noise does not renew.
3. One guide serves all particles if it is the only minimum and free-running scouts agree with it.
4. Otherwise all minima are mixed with the prior, then each particle gets minima of its own, and
   last more particles are drawn.
"""

import functools
import math

import numpy as np

from tacita.baselines.kalman import Kalman
from tacita.dynamics.gap import Gap, Readings
from tacita.ensemble.batch import Batch, pooled, thinned, too_few
from tacita.ensemble.belief import Belief, Cloud, Gaussian, even_weights, start_relation
from tacita.ensemble.resampling import RESAMPLERS
from tacita.ensemble.shape import LARGEST_TESTED, cleft
from tacita.ensemble.weights import normalised
from tacita.implicit import search, shared
from tacita.implicit.problem import Problem
from tacita.implicit.search import Attempt
from tacita.implicit.solvers import steering_for
from tacita.implicit.starts import Source, bandwidths
from tacita.innovations import innovations_of
from tacita.kernels.draws import Keys
from tacita.kernels.engine import Array
from tacita.method import Outcome, Setup

_LONGEST_GUIDE = 512
_EVEN = 0.6
"""A batch whose ESS is this share of its size is good enough."""
_MOST_SPLITS = 2
_FAINTEST_MODE = 1e-9
_MOST_KEPT = 4
"""Times the ensemble's size: the extra particles of a hard update are kept for the next one."""


class Auto:
    recovers = True

    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        self._system, self._count = setup.system, setup.settings.particles
        self._steering, self._resample = steering_for(setup.system), RESAMPLERS[setup.settings.resampling]
        has_angles = any(state.angle for state in setup.model.states)
        closed_form = setup.settings.shortcut and setup.system.linear_gaussian and not has_angles
        self._kalman = Kalman(setup) if closed_form else None
        way = "in closed form, as the Kalman filter" if closed_form else f"on {self._steering.name}"
        self.description = f"implicit particle filter, {way}"

    def work(self, steps: int) -> float:
        if self._kalman:
            return self._kalman.work(steps)
        sampling = self._count * (steps * self._system.step_work / 2 + 50 * self._system.size)
        return 1e5 + sampling + self._steering.guide_work(steps) * (1 if steps < 64 else self._count / 8)

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        if self._kalman and isinstance(belief, Gaussian) and not readings.censored:
            return self._kalman.update(belief, gap, readings, keys)
        problem, count = Problem(self._system, self._steering, self._resample, gap, readings, keys), self._count
        batch, scouts = (
            _posterior(problem, belief, count) if readings.present else (_moved(problem, belief, count), None)
        )
        innovations = innovations_of(self._system, gap, readings, scouts.particles, scouts.weights) if scouts else []
        cloud = batch.cloud
        if batch.final_ess < too_few(count) and batch.log_evidence > -math.inf:
            cloud = _tempered(cloud, too_few(count))
        cloud = thinned(cloud, _MOST_KEPT * count, next(keys))
        ess, distinct = min(batch.ess, count), min(batch.distinct, count)
        return Outcome(cloud, batch.log_evidence, ess, distinct, innovations, batch.notices(count))


def _moved(problem: Problem, belief: Belief, count: int, steps: int | None = None) -> Batch:
    """Across the gap, or its first `steps`, without looking at the readings."""
    cloud = belief.cloud(count, next(problem.keys), start_relation(problem.noisy))
    gap = problem.gap if steps is None else problem.gap.part(0, steps)
    ends = problem.system.run(gap, cloud.particles, next(problem.keys), paired=True)
    batch = Batch.of(ends, np.log(cloud.weights), 0.0, math.inf, cloud.count)
    return batch._replace(log_evidence=0.0) if batch.log_evidence > -math.inf else batch


def _posterior(problem: Problem, belief: Belief, count: int) -> tuple[Batch, Cloud]:
    """Also the scouts: particles that crossed the gap freely, which predict the readings."""
    if (lead := problem.gap.steps - _LONGEST_GUIDE) > 0:
        belief, problem = _moved(problem, belief, count, lead).cloud, problem.last(_LONGEST_GUIDE)
    if isinstance(belief, Gaussian) or (departures := belief.departures()) is None:
        return _guided(problem, Source(belief.gaussian()), count)
    scouts = _moved(problem, belief, count)
    ends, weights = scouts.cloud.particles, scouts.cloud.weights
    log_weights = np.log(weights) + problem.system.log_likelihood(problem.gap, problem.readings, ends)
    weighted = Batch.of(ends, log_weights, 0.0, math.inf, belief.count)._replace(broken=scouts.broken)
    # Readings that say this little need no guide, and without resampling the ensemble's shape is kept exactly.
    if weighted.final_ess >= _EVEN * count and weighted.final_ess >= _EVEN * belief.ess:
        return weighted, scouts.cloud
    loss = scouts.final_ess / max(weighted.final_ess, 1) - 1
    return _irregular(problem, belief, departures, count, loss, _MOST_SPLITS), scouts.cloud


def _irregular(problem: Problem, cloud: Cloud, departures: Array | None, count: int, loss: float, splits: int) -> Batch:
    if departures is None:
        return _guided(problem, Source(cloud.gaussian()), count)[0]
    if not (splits and count >= 16 and (modes := _modes(cloud))):
        return _guided(problem, Source(cloud, bandwidths(problem, cloud, departures, count, loss)), count)[0]
    each = count if len(modes) == 1 else count // 4 * 2
    batches = [_irregular(problem, mode, mode.departures(), each, loss, splits - 1) for mode, _ in modes]
    return pooled(batches, [share for _, share in modes])


def _modes(cloud: Cloud) -> list[tuple[Cloud, float]]:
    """The two sides of a clear gap, with their weights, leaving out one that is too faint to matter."""
    alive = cloud.weights > _FAINTEST_MODE / cloud.count
    particles, weights = cloud.particles.compress(alive, axis=1), cloud.weights[alive]
    side = cleft(np.concatenate([particles, cloud.moments.whitened[1:].compress(alive, axis=1)]))
    if side is None:
        return []
    parts = [(part, float(weights[part].sum())) for part in (side, ~side)]
    return [
        (Cloud(particles.compress(part, axis=1), weights[part] / share), share)
        for part, share in parts
        if share > _FAINTEST_MODE
    ]


def _guided(problem: Problem, source: Source, count: int) -> tuple[Batch, Cloud]:
    whole = source.belief.gaussian()
    found = shared.survey(problem, whole, count)
    scouts = Cloud(found.scouts, even_weights(found.scouts.shape[1]))
    if found.simple and source.belief is whole:
        batch = shared.follow_best(problem, whole, found, count)
        if batch.final_ess >= _EVEN * count:
            return batch, scouts
    return _with_more_care(problem, source, found, count), scouts


def _with_more_care(problem: Problem, source: Source, found: shared.Survey, count: int) -> Batch:
    gaussian, steps = isinstance(source.belief, Gaussian), problem.gap.steps
    guides, most = shared.all_minima(problem, source.belief.gaussian(), found), search.most_batches(problem, count)
    new_parents = math.inf if isinstance(source.belief, Gaussian) else max(1, source.belief.count / count)

    def mixed(stop: int | None = None) -> Batch:
        return shared.follow_all(problem, source.start(problem, count, float(gaussian)), guides, count, stop)

    def last_step_again() -> Batch:
        """A very sharp sensor sees the linearisation's error in the last step, so each particle redoes that one."""
        near = mixed(steps - 1)
        last = problem.last(1)
        batch = search.own_guides(last, Source(near.cloud).start(last, count, 0.0), count)
        parent_ess = min(batch.parent_ess, near.parent_ess)
        return batch._replace(log_evidence=batch.log_evidence + near.log_evidence, parent_ess=parent_ess)

    def good(attempt: Attempt) -> bool:
        return attempt.first.final_ess >= _EVEN * count and attempt.reach(most) >= too_few(count)

    attempts = [Attempt(mixed, mixed(), new_parents)]
    if problem.system.size <= LARGEST_TESTED and search.affordable(problem, count):
        if not good(attempts[-1]) and steps > 1 and problem.noisy:
            attempts.append(Attempt(last_step_again, last_step_again(), new_parents))
        if not (good(attempts[-1]) and attempts[-1].first.parent_ess >= (count / 4 if gaussian else 0)):
            attempts += search.search(problem, source, count)
        if max(attempt.reach(most) for attempt in attempts) < count / 2 and source.belief is not None:
            unguided = functools.partial(search.unguided, problem, source, count * most)
            if (free := unguided()).final_ess > too_few(count):
                attempts.append(
                    Attempt(
                        unguided, free._replace(parent_ess=min(a.first.parent_ess for a in attempts[:1])), new_parents
                    )
                )
    else:
        most = 1
    return search.completed(max(reversed(attempts), key=lambda attempt: _merit(attempt, count, most)), count, most)


def _merit(attempt: Attempt, count: int, most: int) -> tuple[float, bool, float]:
    """Enough effective particles first; then not blurring the ensemble; then the most of them."""
    evenness = min(1, attempt.first.final_ess / (_EVEN * count))
    return min(attempt.reach(most), too_few(count)), not attempt.blurs, evenness * attempt.first.ess


def _tempered(cloud: Cloud, wanted: float) -> Cloud:
    """Flatten weights that have collapsed: an ensemble that is too wide recovers, and a single point does not."""
    log_weights, weights = np.log(cloud.weights), cloud.weights
    for power in 0.7 ** np.arange(1, 20):
        weights, _, ess, _ = normalised(power * log_weights)
        if ess >= wanted:
            break
    return Cloud(cloud.particles, weights)
