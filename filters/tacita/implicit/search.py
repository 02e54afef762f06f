"""When shared guides fail: a minimisation for each particle, and more particles where even that falls short.

Two things can be wrong with such a batch. If the final weights are uneven, the linearisation does
not hold across the guided stretch or across the start kernel, so one of them is cut. If few parents
can reach the readings, it takes more parents, a longer stretch or a wider kernel.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tacita.ensemble.batch import Batch, pooled, too_few
from tacita.ensemble.belief import Gaussian
from tacita.implicit import mixture
from tacita.implicit.problem import Problem
from tacita.implicit.shared import start_scales
from tacita.implicit.starts import Source, Start

_FIRST_STRETCH = 100
_BANDWIDTHS = (0.0, 0.03, 0.1, 0.3, 0.6, 0.9, 1.0)
_MOST_PLANS = 6
_MOST_BATCHES = 16
_MOST_PARTICLES = 2**16
_MOST_WORK = 5e9
_WORK_FOR_STARTS = 2e7
"""Cheap minimisations are repeated from up to eight starts per parent, dear ones from two."""


def own_guides(problem: Problem, start: Start, count: int) -> Batch:
    steering, steps, parents = problem.steering, problem.gap.steps, len(start.weights)
    starts = 8 if 256 * 8 * steering.guide_work(steps) < _WORK_FOR_STARTS else 2
    if parents == 1:
        starts = 64
    if (pieces := math.ceil(parents * starts / steering.most_guides(steps))) > 1 and parents > 1:
        return _in_pieces(problem, start, count, min(pieces, parents))
    centres, scales = start.centres.repeat(starts, axis=1), start_scales(starts, parents)
    guides = steering.minimise(problem.gap, problem.readings, centres, start.spread, scales, starts, next(problem.keys))
    log_mass = guides.log_mass.reshape(parents, starts)
    order = np.argsort(-log_mass, axis=1, kind="stable")[:, : max(1, min(8, np.isfinite(log_mass).sum(axis=1).max()))]
    index = np.ascontiguousarray(order.T) + starts * np.arange(parents)
    return mixture.sample(problem, start, guides, index, guides.log_mass[index], count)


def _in_pieces(problem: Problem, start: Start, count: int, pieces: int) -> Batch:
    """Too many guides to hold at once: each piece of the parents is a batch of its own."""
    batches, shares = [], []
    for piece in range(pieces):
        weights = start.weights[piece::pieces]
        if (share := float(weights.sum())) > 0:
            part = Start(np.ascontiguousarray(start.centres[:, piece::pieces]), weights / share, start.spread)
            batches.append(own_guides(problem, part, math.ceil(count / pieces)))
            shares.append(share)
    return pooled(batches, shares)


def unguided(problem: Problem, source: Source, count: int) -> Batch:
    ends = source.run_free(problem, count, problem.gap.steps)
    log_weights = problem.system.log_likelihood(problem.gap, problem.readings, ends)
    return Batch.of(ends, log_weights, -math.log(count), math.inf, count)


class Attempt(NamedTuple):
    """A way to draw batches, the first of them, and how many times over it could find new parents."""

    draw: Callable[[], Batch]
    first: Batch
    new_parents: float
    blurs: bool = False

    def reach(self, batches: int) -> float:
        """The ESS to be expected from so many batches."""
        return min(self.first.final_ess * batches, self.first.parent_ess * min(batches, self.new_parents))


class _Plan(NamedTuple):
    stretch: int
    rung: int
    """In `_BANDWIDTHS`."""


def most_batches(problem: Problem, count: int) -> int:
    work = count * (
        problem.steering.guide_work(min(problem.gap.steps, _FIRST_STRETCH))
        + problem.gap.steps * problem.system.step_work
    )
    return max(1, min(_MOST_BATCHES, _MOST_PARTICLES // count, int(_MOST_WORK / work)))


def affordable(problem: Problem, count: int) -> bool:
    return count * problem.steering.guide_work(min(problem.gap.steps, _FIRST_STRETCH)) < max(_MOST_WORK, count * 1e6)


def search(problem: Problem, source: Source, count: int) -> list[Attempt]:
    """Attempts with a guide per particle, ending at the first that is good enough."""
    steps, batches, gaussian = problem.gap.steps, most_batches(problem, count), isinstance(source.belief, Gaussian)
    stretch = min(steps, _FIRST_STRETCH)
    plan = _Plan(stretch, _BANDWIDTHS.index(0.3) if gaussian and stretch == steps else 0)
    tried: dict[_Plan, Attempt] = {}
    while plan not in tried and len(tried) < _MOST_PLANS:
        draw, led = functools.partial(_planned, problem, source, count, plan), plan.stretch < steps
        new_parents = math.inf if gaussian or (led and problem.noisy) else max(1, source.belief.count / count)  # type: ignore[union-attr]
        attempt = tried[plan] = Attempt(draw, draw(), new_parents, plan.rung > 0 and (led or not gaussian))
        if attempt.first.final_ess < count / 4:
            plan = _narrower(problem, plan, gaussian and not led)
        elif attempt.reach(batches) < (count / 2 if gaussian and not led else too_few(count)):
            plan = _wider(plan, steps, tried)
    return list(tried.values())


def _narrower(problem: Problem, plan: _Plan, free_to_narrow: bool) -> _Plan:
    if free_to_narrow and plan.rung > (0 if problem.noisy else 1):
        return plan._replace(rung=0 if problem.noisy else plan.rung - 1)
    return _Plan(max(plan.stretch // 3, 1), 0) if plan.stretch > 1 else plan


def _wider(plan: _Plan, steps: int, tried: dict[_Plan, Attempt]) -> _Plan:
    longer = _Plan(min(steps, 3 * plan.stretch), 0)
    if plan.stretch < steps and not any(other.stretch > plan.stretch for other in tried) and len(tried) == 1:
        return longer
    return plan._replace(rung=min(max(plan.rung + 1, _BANDWIDTHS.index(0.3)), len(_BANDWIDTHS) - 1))


def _planned(problem: Problem, source: Source, count: int, plan: _Plan) -> Batch:
    if lead := problem.gap.steps - plan.stretch:
        source, problem = source.advanced(problem, count, lead), problem.last(plan.stretch)
    return own_guides(problem, source.start(problem, count, _BANDWIDTHS[plan.rung]), count)


def completed(attempt: Attempt, count: int, most: int) -> Batch:
    """With more batches, until the ESS is half the count or more would not help."""
    batches, batch = [attempt.first], attempt.first
    while len(batches) < most:
        short_of_parents = batch.parent_ess < count / 2 and len(batches) < attempt.new_parents
        if not (batch.final_ess < count / 2 or short_of_parents):
            break
        batches += [attempt.draw() for _ in range(min(len(batches), most - len(batches)))]
        batch = pooled(batches, [1 / len(batches)] * len(batches))
    repeated = max(1, len(batches) / attempt.new_parents)
    return batch._replace(parent_ess=batch.parent_ess / repeated, distinct=math.ceil(batch.distinct / repeated))
