"""Sampling without guides, for a hard update whose readings say little.

Several minima, or a guide for each particle, cost as much as dozens of free-running particles. So
where a fair share of those lands near the readings, it is cheaper to draw more of them. That is
safe only if none could have a great weight, which the likelihood at the minima tells.
"""

import math

import numpy as np

from tacita.belief.batch import Batch, picked
from tacita.belief.forms import Belief, Cloud, Gaussian, start_relation
from tacita.belief.weights import weigh
from tacita.guides.protocol import LOG_LIKELIHOOD
from tacita.jit.engine import Array
from tacita.methods.ladder.attempts import Goal
from tacita.methods.ladder.shared import FEW_SCOUTS, Survey, survey
from tacita.methods.papers.problem import Problem

_SPARE, _WANTED = 1.5, 3
"""The ESS, in ensembles, that must be within reach, and that is aimed for. Blind draws are noisier than guided ones."""
_GREATEST_WEIGHT = 0.03
_REACH = 7.0
"""In standard deviations of one gap's noise."""


def from_gaussian(problem: Problem, whole: Gaussian, found: Survey, goal: Goal) -> Batch | None:
    if goal.lasting or not problem.noisy:
        return None
    scouts = found.draws.shape[1]
    _, log_total, ess, _ = weigh(found.scouts.ends, found.scouts.terms[LOG_LIKELIHOOD])
    return _sample(problem, whole, found, ess / scouts, log_total - math.log(scouts), goal)


def from_cloud(
    problem: Problem, cloud: Cloud, predicted: Cloud, renewal: Array, trial: Batch, goal: Goal
) -> Batch | None:
    """Not for modes that lie beyond the noise's reach: they would keep each update's error in their weights."""
    share = min(trial.final_ess / cloud.ess, 1.0)
    if goal.lasting or not problem.noisy or _SPARE * goal.particles > share * goal.most:
        return None
    if (np.ptp(predicted.moments.whitened, axis=1) > 2 * _REACH * np.sqrt(renewal)).any():
        return None
    return _sample(problem, cloud, survey(problem, cloud.gaussian(), FEW_SCOUTS), share, trial.log_evidence, goal)


def _sample(
    problem: Problem, belief: Belief, found: Survey, share: float, log_evidence: float, goal: Goal
) -> Batch | None:
    """None if that would take too many. In a trial, this `share` of free particles counted, with this evidence."""
    peak = np.exp(np.fmax.reduce(found.guides.log_likelihood) - log_evidence)
    if not (_SPARE * goal.particles <= share * goal.most and peak <= _GREATEST_WEIGHT * goal.most):
        return None
    needed = min(goal.most, max(_WANTED * goal.particles / share, peak / _GREATEST_WEIGHT))
    batch = _drawn(problem, belief, 2 * math.ceil(needed / 2))
    return batch if batch.final_ess >= goal.particles / 2 and batch.parent_ess >= goal.least else None


def _drawn(problem: Problem, belief: Belief, count: int) -> Batch:
    system, _, _, gap, readings, keys, _ = problem
    if isinstance(belief, Gaussian):
        cloud = belief.cloud(count, next(keys), start_relation(noisy=True))
        parents, starts, weights = None, cloud.particles, cloud.weights
    else:
        parents, weights = picked(belief.weights, count, next(keys))
        starts = belief.particles.take(parents, axis=1)
    ends = system.run(gap, starts, next(keys), paired=True)
    batch = Batch.of(ends, np.log(weights) + system.log_likelihood(gap, readings, ends), 0.0, math.inf, count)
    if parents is None:
        return batch
    shares = np.bincount(parents, batch.cloud.weights)
    return batch._replace(parent_ess=1 / float(shares @ shares), distinct=int(np.count_nonzero(shares)))
