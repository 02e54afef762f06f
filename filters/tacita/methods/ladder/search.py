"""When shared guides fail: a minimisation for each particle.

Two things can be wrong with such a batch. If the final weights are uneven, the linearisation does
not hold across the guided stretch or across the start kernel, so one of them is cut. If few parents
can reach the readings, it takes more parents, a longer stretch or a wider kernel.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from tacita.belief.batch import Batch, pooled
from tacita.belief.forms import Cloud, Gaussian
from tacita.methods.ladder import mixture
from tacita.methods.ladder.attempts import EVEN, Attempt, Goal
from tacita.methods.ladder.shared import follow_each, start_scales
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.starts import Source, Start

_FIRST_STRETCH = 100
_BANDWIDTHS = (0.0, 0.03, 0.1, 0.3, 0.6, 0.9, 1.0)
_FIRST_KERNEL = _BANDWIDTHS.index(0.3)
_MOST_PLANS = 6
_CHEAP_GUIDE = 1e4
_FEW_WITH_MODES = 0.01


def is_cheap(problem: Problem) -> bool:
    """Whether every parent can afford eight starts, instead of two."""
    return problem.steering.guide_work(problem.gap.steps) < _CHEAP_GUIDE


def _starts(problem: Problem) -> int:
    return 8 if is_cheap(problem) else 2


def follow_own(problem: Problem, cloud: Cloud) -> Batch | None:
    """Each particle goes on once along a guide of its own, and keeps its weight. None if one guide will not do."""
    _, steering, _, gap, readings, keys, _ = problem
    starts, count, spread = _starts(problem), cloud.count, np.zeros_like(cloud.moments.root)
    if count * starts > steering.most_guides(gap.steps):
        return None
    centres, scales = cloud.particles.repeat(starts, axis=1), start_scales(starts, count)
    guides = steering.minimise(gap, readings, centres, spread, scales, starts, next(keys))
    log_mass = guides.log_mass.reshape(count, starts)
    if (np.isfinite(log_mass).sum(axis=1) != 1) @ cloud.weights > _FEW_WITH_MODES:
        return None
    laws = steering.choose(guides, log_mass.argmax(axis=1) + starts * np.arange(count))
    return follow_each(problem, cloud, laws)


def own_guides(problem: Problem, start: Start, count: int) -> Batch:
    steering, steps, parents = problem.steering, problem.gap.steps, len(start.weights)
    starts = 64 if parents == 1 else _starts(problem)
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


class _Plan(NamedTuple):
    stretch: int
    rung: int
    """In `_BANDWIDTHS`."""


def particle_work(problem: Problem) -> float:
    steps = problem.gap.steps
    return problem.steering.guide_work(min(steps, _FIRST_STRETCH)) + steps * problem.system.step_work


def search(problem: Problem, source: Source, goal: Goal) -> list[Attempt]:
    """Attempts with a guide per particle, ending at the first that is good enough."""
    steps, count, gaussian = problem.gap.steps, goal.particles, isinstance(source.belief, Gaussian)
    stretch = min(steps, _FIRST_STRETCH)
    plan = _Plan(stretch, _FIRST_KERNEL if (gaussian and stretch == steps) or not problem.noisy else 0)
    tried: dict[_Plan, Attempt] = {}
    while plan not in tried and len(tried) < _MOST_PLANS:
        attempt = tried[plan] = _trial(problem, source, plan, count)
        led = plan.stretch < steps
        harmless = gaussian and not led
        if attempt.first.final_ess < count * (EVEN if harmless else EVEN / 2):
            plan = _narrower(problem, plan, harmless)
        elif attempt.reach(goal.most) < (count / 2 if harmless else goal.least):
            plan = _wider(plan, steps, first=len(tried) == 1)
            if plan.rung and not (harmless or goal.may_blur or led):
                break
    return list(tried.values())


def _trial(problem: Problem, source: Source, plan: _Plan, count: int) -> Attempt:
    led = plan.stretch < problem.gap.steps
    harmless = isinstance(source.belief, Gaussian) and not led
    parents, next_plan = math.inf if led and problem.noisy else source.parents, _narrower(problem, plan, harmless)
    return Attempt.of(functools.partial(_planned, problem, source, plan), count, parents)._replace(
        blurs=plan.rung > 0 and not harmless,
        narrower=functools.partial(_trial, problem, source, next_plan, count) if next_plan != plan else None,
    )


def _narrower(problem: Problem, plan: _Plan, any_kernel: bool) -> _Plan:
    if any_kernel and plan.rung > (0 if problem.noisy else 1):
        return plan._replace(rung=0 if problem.noisy else plan.rung - 1)
    return _Plan(max(plan.stretch // 3, 1), 0) if plan.stretch > 1 else plan


def _wider(plan: _Plan, steps: int, first: bool) -> _Plan:
    if first and plan.stretch < steps:
        return _Plan(min(steps, 3 * plan.stretch), 0)
    return plan._replace(rung=min(max(plan.rung + 1, _FIRST_KERNEL), len(_BANDWIDTHS) - 1))


def _planned(problem: Problem, source: Source, plan: _Plan, count: int) -> Batch:
    if lead := problem.gap.steps - plan.stretch:
        source, problem = source.advanced(problem, count, lead), problem.last(plan.stretch)
    elif isinstance(source.belief, Gaussian):
        # Parents drawn from a Gaussian carry most of its spread themselves.
        problem = problem._replace(steady=()) if plan.rung < len(_BANDWIDTHS) - 1 else problem
    return own_guides(problem, source.start(problem, count, _BANDWIDTHS[plan.rung]), count)
