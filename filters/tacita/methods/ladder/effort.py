"""One update from one source, with no more effort than it proves to need.

1. One guide serves all particles, if it is the only minimum and free-running scouts agree with it.
2. More particles run without a guide, if the readings say so little that few more will do.
3. All minima are mixed with the prior.
4. The last step is solved again for each particle.
5. Each particle gets minima of its own.
6. The best of these is drawn again with more particles.
"""

import functools
import math

import numpy as np

from tacita.belief.batch import Batch
from tacita.belief.forms import Cloud, Gaussian, even_weights
from tacita.guides.protocol import Guides
from tacita.methods.ladder import blind, search, shared
from tacita.methods.ladder.attempts import EVEN, Attempt, Goal, best_of, completed, topped_up
from tacita.methods.ladder.mixture import LEAST_PRIOR_SHARE
from tacita.methods.ladder.steady import steady_first
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.starts import Source

_MOST_WORK = 5e9


def from_gaussian(problem: Problem, whole: Gaussian, goal: Goal) -> tuple[Batch, Cloud]:
    """Also the scouts: particles that crossed the gap freely, and so predict the readings."""
    count = goal.particles
    if problem.steady:
        whole, problem = steady_first(whole, problem.steady), problem._replace(steady=tuple(range(len(problem.steady))))
    found = shared.survey(problem, whole, count)
    scouts = Cloud(found.scouts.ends, even_weights(found.draws.shape[1]))
    if found.simple:
        batch = shared.follow_best(problem, whole, found, count)
        if goal.lasting:
            draw = functools.partial(shared.follow_best, problem, whole, found)
            batch = topped_up(Attempt(draw, count, batch, math.inf), goal)
        if goal.met_by(batch.final_ess, batch.cloud.count):
            return batch, scouts
    free = blind.from_gaussian(problem, whole, found, goal)
    return free or _with_all_minima(problem, Source(whole), found, goal, count), scouts


def without_resampling(problem: Problem, cloud: Cloud, goal: Goal) -> Batch | None:
    """Every particle goes on once, along a shared guide, if one serves."""
    found = shared.survey(problem, cloud.gaussian(), goal.particles)
    return shared.follow_each(problem, cloud, found.best) if found.simple else None


def from_cloud(problem: Problem, source: Source, unguided: Batch, goal: Goal, count: int) -> Batch:
    """Guides found for a Gaussian say little about what is not one, so they are shared only where that saves much."""
    problem = problem._replace(steady=tuple(np.flatnonzero(np.equal(source.bandwidths, 1)).tolist()))
    # Without noise a guide could only copy its parents, so the search for a kernel begins at once.
    if problem.noisy and not search.is_cheap(problem):
        found = shared.survey(problem, source.belief.gaussian(), goal.particles)
        if found.simple and (batch := _with_all_minima(problem, source, found, goal, count)).finds_as_much_as(unguided):
            return batch
    return _with_own_guides(problem, source, goal, [])


def _with_all_minima(problem: Problem, source: Source, found: shared.Survey, goal: Goal, count: int) -> Batch:
    guides = shared.all_minima(problem, source.belief.gaussian(), found)
    ways = [(functools.partial(_mixed, problem, source, guides, found.prior_share), count)]
    if problem.gap.steps > 1 and problem.noisy:
        ways.append((functools.partial(_last_step_again, problem, source, guides), goal.particles))
    attempts = []
    for draw, size in ways:
        attempt = Attempt.of(draw, size, source.parents)
        if attempt.is_good(goal):
            batch = completed(attempt, goal)
            attempt = attempt._replace(size=batch.cloud.count, first=batch)
            # The real draws can come upon a heavy tail that the trial missed.
            if batch.final_ess >= EVEN / 2 * attempt.size and batch.parent_ess >= min(attempt.size, source.parents) / 4:
                return batch
        attempts.append(attempt)
    return _with_own_guides(problem, source, goal, attempts)


def _with_own_guides(problem: Problem, source: Source, goal: Goal, earlier: list[Attempt]) -> Batch:
    goal = goal._replace(most=max(goal.particles, min(goal.most, int(_MOST_WORK / search.particle_work(problem)))))
    attempts = earlier + search.search(problem, source, goal)
    if max(attempt.first.final_ess for attempt in attempts) < goal.particles / 4:
        # Where the readings have no slope to follow, only numbers help.
        attempts.append(Attempt.of(functools.partial(search.unguided, problem, source), goal.most, source.parents))
    return completed(best_of(attempts, goal), goal)


def _mixed(
    problem: Problem, source: Source, guides: Guides, prior_share: float, count: int, steps: int | None = None
) -> Batch:
    start = source.start(problem, count, 1.0 if math.isinf(source.parents) else 0.0)
    return shared.follow_all(problem, start, guides, count, prior_share, steps)


def _last_step_again(problem: Problem, source: Source, guides: Guides, count: int) -> Batch:
    """A very sharp sensor sees the linearisation's error in the last step, so each particle redoes that one."""
    near, last = _mixed(problem, source, guides, LEAST_PRIOR_SHARE, count, problem.gap.steps - 1), problem.last(1)
    batch = search.own_guides(last, Source(near.cloud).start(last, count, 0.0), count)
    parent_ess = min(batch.parent_ess, near.parent_ess)
    return batch._replace(log_evidence=batch.log_evidence + near.log_evidence, parent_ess=parent_ess)
