"""Sampling from a mixture of guides and the prior, after resampling on the look-ahead.

A child picks parent j and component k with chance α[k, j], and is weighted against the whole mixture
(Owen and Zhou 2000):

    weight = W[j] p(readings | w) / Σ_k α[k, j] q[k, j](w) / p(w)

Most of α follows the look-ahead weights. Some follows their fourth roots, which keeps faint modes
populated, and some is the prior itself, which bounds the weights wherever the guides are wrong.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from tacita.belief.batch import Batch, lifted, pooled
from tacita.belief.weights import normalised
from tacita.guides.protocol import FREE, LOG_LIKELIHOOD, LOG_RATIO, Guides, Paths
from tacita.jit.engine import Array, Indices
from tacita.methods.ladder.steady import steadied
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.starts import Start

LEAST_PRIOR_SHARE = 0.05


def sample(
    problem: Problem,
    start: Start,
    guides: Guides,
    index: Indices,
    look_ahead: Array,
    count: int,
    prior_share: float = LEAST_PRIOR_SHARE,
    steps: int | None = None,
) -> Batch:
    """`index[k, j]` is parent j's k-th guide (one column if all share them), and `look_ahead[k, j]` its log mass.

    With `steps`, stop early: the batch then stands for the prediction there, sampled where the readings point.
    """
    if index.size > 1 and (pieces := math.ceil(count / problem.steering.most_guides(problem.gap.steps))) > 1:
        # Each child gets its own copy of a guide, so many children are drawn a piece at a time.
        piece = functools.partial(
            sample, problem, start, guides, index, look_ahead, count // pieces, prior_share, steps
        )
        batches = [piece() for _ in range(pieces)]
        whole = pooled(batches, [1 / pieces] * pieces)
        return whole._replace(parent_ess=batches[0].parent_ess, distinct=min(whole.distinct, count))
    gap = problem.gap if steps is None else problem.gap.part(0, steps)
    chances, parent_ess = _chances(start.weights, look_ahead, prior_share)
    picks, centres, draws = start.children(problem, chances, count)
    component, parent = np.divmod(picks, len(start.weights))
    modes, steering, key = len(index), problem.steering, next(problem.keys)
    noise = np.empty((len(draws) + gap.steps * problem.system.noises, count)) if modes > 1 else None

    def laws(k: Indices | int) -> object:
        if index.shape[1] == 1 and (modes == 1 or isinstance(k, int)):
            return steering.choose(guides, index[k if modes > 1 else 0])
        return steering.choose(guides, index[k, parent % index.shape[1]])

    own, scales = component % modes, np.where(component < modes, 1.0, -1.0)
    own_laws, log_chances, log_priors = laws(own), np.log(chances)[:, parent], np.log(start.weights)[parent]
    survivors = count if len(start.weights) == 1 else int(np.count_nonzero(np.bincount(parent)))
    follow = functools.partial(steering.follow, gap, problem.readings)

    def replayed(k: int) -> Paths:
        assert noise is not None
        return follow(laws(k), centres, start.spread, noise[: len(draws)], FREE, key, replay=noise)

    def weighted(draws: Array) -> Batch:
        paths = follow(own_laws, centres, start.spread, draws, scales, key, record=noise)
        log_weights = log_priors - _log_mixture(log_chances, own, paths, replayed)
        if steps is None:
            log_weights += paths.terms[LOG_LIKELIHOOD]
        return Batch.of(paths.ends, log_weights, -math.log(count), parent_ess, survivors)

    return steadied(weighted, draws, problem.steady if steps is None else ())


def _chances(weights: Array, look_ahead: Array, prior_share: float) -> tuple[Array, float]:
    """α, with the prior as its last row; and the ESS of the parents' look-ahead weights."""
    posterior, log_total, _, _ = normalised(look_ahead + np.log(weights))
    if not math.isfinite(log_total):
        return np.concatenate([posterior, weights[None]]), math.inf
    guided, by_parent = (1 - prior_share) * lifted(posterior), posterior.sum(axis=0)
    parent_ess = 1 / float(by_parent @ by_parent) if len(weights) > 1 else math.inf
    return np.concatenate([guided, prior_share * weights[None]]), parent_ess


def _log_mixture(log_chances: Array, own: Indices, paths: Paths, replayed: Callable[[int], Paths]) -> Array:
    total: Array = log_chances[-1]
    for k, log_chance in enumerate(log_chances[:-1]):
        log_ratio = paths.terms[LOG_RATIO]
        if len(log_chances) > 2:
            log_ratio = np.where(own == k, log_ratio, replayed(k).terms[LOG_RATIO])
        # A guide that failed has no chance, and perhaps a NaN for a density.
        total = np.logaddexp(total, np.fmax(log_chance + log_ratio, -np.inf))
    return total
