"""An update from particles that do not look Gaussian, disturbing their shape as little as possible.

They are only reweighted while their weights stay even. When they have to be resampled, they stay
as they are if noise will part the copies. Otherwise they are renewed with a kernel, and more of
them are kept for as long as that lasts.
"""

import math

import numpy as np

from tacita.belief.batch import Batch, thinned
from tacita.belief.forms import Cloud
from tacita.belief.renewal import renewed
from tacita.jit.engine import Array
from tacita.methods.ladder import blind, effort, search, shared
from tacita.methods.ladder.attempts import EVEN, Goal
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.starts import Source, bandwidths, moved_freely, renewal_by_noise

_STALE = 0.35
"""An ensemble is resampled when its ESS falls below this share of its size."""
_FEWEST_SCOUTS = 256
_NOTICEABLE = math.log(0.02)


def from_particles(problem: Problem, cloud: Cloud, departures: Array, goal: Goal) -> tuple[Batch, Cloud]:
    """Also the scouts: particles that crossed the gap freely, and so predict the readings."""
    weighted, predicted = _reweighted(problem, cloud)
    scouts = thinned(predicted, max(goal.particles, _FEWEST_SCOUTS), next(problem.keys))
    if goal.heavy_tails and (batch := _with_distant_peak(problem, cloud, weighted, goal)):
        return batch, scouts
    # Reweighting is exact, but adds noise to a learned parameter that is better off drawn afresh.
    redrawn = goal.lasting and (departures[list(problem.steady)] <= 1).all()
    if not redrawn and _still_even(weighted, goal):
        return weighted, scouts
    loss = cloud.ess / max(weighted.final_ess, 1) - 1
    renewal = renewal_by_noise(problem, cloud)
    h = bandwidths(renewal, departures, goal.particles, loss)
    if np.all((h == 0) | (h == 1)) if redrawn else not h.any():
        if free := blind.from_cloud(problem, cloud, scouts, renewal, weighted, goal):
            return free, scouts
        batch = effort.from_cloud(problem, Source(cloud, h), weighted, goal._replace(may_blur=False), goal.particles)
        if batch.parent_ess >= goal.least:
            return batch, scouts
    elif _still_even(kept := _without_resampling(problem, cloud, weighted, goal), goal):
        return kept, scouts
    return _after_renewal(problem, cloud, weighted, goal), scouts


def _with_distant_peak(problem: Problem, cloud: Cloud, weighted: Batch, goal: Goal) -> Batch | None:
    """A heavy-tailed sensor leaves the weights even if its reading is far off, though the posterior may lie there."""
    if not problem.noisy or weighted.final_ess < goal.least:
        return None
    guides = shared.survey(problem, cloud.gaussian(), shared.FEW_SCOUTS).guides
    unseen = guides.log_likelihood - weighted.log_evidence > math.log(cloud.count)
    if not (unseen & (guides.log_mass > weighted.log_evidence + _NOTICEABLE)).any():
        return None
    batch = effort.from_cloud(problem, Source(cloud), weighted, goal._replace(may_blur=False), goal.particles)
    return batch if batch.ess >= goal.least else None


def _still_even(batch: Batch, goal: Goal) -> bool:
    return batch.final_ess >= max(EVEN * goal.particles, _STALE * batch.cloud.count)


def _without_resampling(problem: Problem, cloud: Cloud, weighted: Batch, goal: Goal) -> Batch:
    """The reweighted batch, unless it is stale and a guided one does better."""
    if _still_even(weighted, goal) or not problem.noisy:
        return weighted
    best = _better(weighted, effort.without_resampling(problem, cloud, goal))
    if goal.lasting and best.final_ess < cloud.ess / 2:
        # Each renewal thins the constants' tails for good, so putting one off is worth a guide for every particle.
        return _better(best, search.follow_own(problem, cloud))
    return best


def _better(batch: Batch, other: Batch | None) -> Batch:
    return other if other and other.final_ess > batch.final_ess and other.finds_as_much_as(batch) else batch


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
    return effort.from_cloud(problem, Source(cloud), weighted, goal._replace(lasting=True), goal.most)


def _reweighted(problem: Problem, cloud: Cloud) -> tuple[Batch, Cloud]:
    """The posterior and the prediction from particles that run freely and are not resampled."""
    moved = moved_freely(problem, cloud, cloud.count)
    ends, weights = moved.cloud.particles, moved.cloud.weights
    log_weights = np.log(weights) + problem.system.log_likelihood(problem.gap, problem.readings, ends)
    return Batch.of(ends, log_weights, 0.0, math.inf, cloud.count)._replace(broken=moved.broken), moved.cloud
