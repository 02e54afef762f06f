"""Narrowing all the way at once: the implicit particle filter as its authors gave it.

A point costs a small fraction of a component, and its only error is that of sampling. Guides are the minima of F,
each with a feedback law that holds a path to it through any number of steps (see `tacita.guides`). A child of
parent j follows guide k with the chance α[k, j], or runs free, and is weighted against the whole mixture
(Owen and Zhou 2000):

    weight = W[j] p(readings | w) / (children expected of j) / Σ_k α[k, j] q[k, j](w) / p(w)

Poor guides therefore add variance, but no bias.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.moments import triangular
from tacita.belief.resampling import systematic
from tacita.belief.weights import normalised
from tacita.guides.protocol import FREE, LOG_LIKELIHOOD, LOG_RATIO, Paths
from tacita.jit.draws import EQUAL, Keys, normals, uniform
from tacita.jit.engine import Array, Indices
from tacita.methods.guided import represent
from tacita.methods.guided.ledger import Draws, Result, concluded, inherited
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.tuning import Tuning
from tacita.system.gap import Gap

_SEARCH = np.array([0.0, 1.0, 1.0, 1.0, 1.7, 1.7, 2.5, 2.5])
"""The sizes of the random noise that minimisations start from."""
_GOLDEN = (5**0.5 - 1) / 2


class Followed(NamedTuple):
    starts: Array
    paths: Paths
    log_ratios: Array
    """log q/p under every guide."""


class Plan(NamedTuple):
    parents: Callable[[int], tuple[Cloud, Indices]]
    """For about so many children, and the component that each parent comes from."""
    look_ahead: Callable[[Array], Array]
    """The log mass of each guide, from each parent."""
    follow: Callable[[Array, Indices], Followed]
    """From each child's parent and the number of its guide, or −1."""
    blind: float
    """The share of the children that run free."""
    peak: float = 0.0
    """The greatest log likelihood at a minimum."""

    def neglects(self, scouts: int) -> bool:
        """Whether a free path misses the readings by less than half as far as the guides would have it.

        With a sharp sensor, that is all that a minimum which they lack shows of itself.
        """
        cloud, _ = self.parents(scouts)
        starts = cloud.particles.take(systematic(cloud.weights, scouts, 0), axis=1)
        _, paths, log_ratios = self.follow(starts, np.full(scouts, -1))
        misfits = np.maximum(self.peak - paths.terms[LOG_LIKELIHOOD], 0)
        expected = self.peak - np.fmax.reduce(self.look_ahead(starts) + log_ratios)
        nearest = misfits.argsort()[: int(scouts * self.blind)]
        return bool((expected > 4 * misfits + 2)[nearest].any())


def shared_guides(stretch: Stretch, blind: float, keys: Keys) -> Plan:
    """The minima for the belief taken as one Gaussian. If it is one, they steer the start too."""
    prior, steering = stretch.start, stretch.ground.steering
    gap, readings, size, scales = stretch.gap, stretch.readings, stretch.system.size, _SEARCH[: steering.starts]
    mean, root = prior.mean[:, None], triangular(prior.gaussian().root)
    guides = steering.minimise(gap, readings, mean, root, scales, len(scales), next(keys))
    laws = [steering.choose(guides, np.array([k])) for k in np.flatnonzero(guides.log_mass > -math.inf).tolist() or [0]]
    spread = root if prior.count == 1 else np.zeros_like(root)

    def parents(count: int) -> tuple[Cloud, Indices]:
        return (
            (Cloud(mean, prior.weights), np.zeros(1, np.int64)) if prior.count == 1 else prior.traced(count, next(keys))
        )

    def along(k: int, centres: Array, draws: Array, scales: Array, over: Gap = gap, **noise: Any) -> Paths:
        return steering.follow(over, readings, laws[k], centres, spread, draws, scales, next(keys), **noise)

    def follow(centres: Array, chosen: Indices) -> Followed:
        count, scales = len(chosen), np.where(chosen < 0, -1.0, 1.0)
        draws = normals(size, count, next(keys), EQUAL) if prior.count == 1 else np.zeros_like(centres)
        if len(laws) == 1:
            paths = along(0, centres, draws, scales)
            starts = along(0, centres, draws, scales, gap.part(0, 0)).ends if prior.count == 1 else centres
            return Followed(starts, paths, paths.terms[LOG_RATIO, None])
        noise = np.empty((size + gap.steps * stretch.system.noises, count))
        for k in np.unique(np.maximum(chosen, 0)).tolist():
            own = np.flatnonzero(np.maximum(chosen, 0) == k)
            record = np.empty((len(noise), len(own)))
            along(k, centres.take(own, axis=1), draws.take(own, axis=1), scales.take(own), record=record)
            noise[:, own] = record
        replays = [along(k, centres, noise[:size], FREE, replay=noise) for k in range(len(laws))]
        return Followed(
            centres + spread @ noise[:size], replays[0], np.array([each.terms[LOG_RATIO] for each in replays])
        )

    return Plan(
        parents,
        lambda x: np.array([steering.look_ahead(law, x, spread) for law in laws]),
        follow,
        blind,
        np.fmax.reduce(guides.log_likelihood),
    )


def by_points(stretch: Stretch, plan: Plan | None, count: int, keys: Keys) -> Result:
    """About `count` of them. Without a plan, there must be no readings."""
    prior, tuning = stretch.start, stretch.tuning
    if plan:
        cloud, origins = plan.parents(count)
        parents, starts, ends, log_weights = _guided(cloud, plan, count, tuning, keys)
    else:
        cloud, origins = prior.traced(count, next(keys))
        parents, log_weights = np.arange(cloud.count), np.log(cloud.weights)
        if not count / 2 < cloud.ess <= cloud.count < 2 * count:
            _, (parents, _), log_factors = represent.allot(
                cloud.weights, cloud.particles, np.ones(cloud.count), count, tuning, next(keys)
            )
            log_weights = log_weights.take(parents) + log_factors
        starts = cloud.particles.take(parents, axis=1)
        ends = stretch.system.run(stretch.gap, starts, next(keys), paired=True)
    log_weights[~np.isfinite(ends.sum(axis=0))] = -math.inf
    if stretch.angles:
        stretch.unwrap(ends, normalised(log_weights).weights)
    lineages = inherited(prior.record.lineages, origins.take(parents))
    draws = Draws(log_weights, lineages, ends, starts, np.empty((len(ends), 0, len(parents))))
    return concluded(prior, draws, len(parents), tuning)


def _guided(cloud: Cloud, plan: Plan, count: int, tuning: Tuning, keys: Keys) -> tuple[Indices, Array, Array, Array]:
    """The children's parents, ends and log weights."""
    log_weights = np.log(cloud.weights)
    ahead = normalised(plan.look_ahead(cloud.particles) + log_weights).weights
    chances = np.concatenate([plan.blind * cloud.weights[None], (1 - plan.blind) * ahead])
    totals = chances.sum(axis=0)
    _, (parents, places), log_factors = represent.allot(
        totals / totals.sum(), cloud.particles, np.ones(cloud.count), count, tuning, next(keys)
    )
    shares = (chances / totals).take(parents, axis=1)
    chosen = (shares[:-1].cumsum(axis=0) <= (uniform(next(keys)) + _GOLDEN * places) % 1).sum(axis=0) - 1
    starts, paths, log_ratios = plan.follow(cloud.particles.take(parents, axis=1), chosen)
    # A guide that failed has no chance, and perhaps a NaN for a density.
    mixture = shares[0] + (shares[1:] * np.exp(np.fmin(log_ratios, 700))).sum(axis=0)
    return (
        parents,
        starts,
        paths.ends,
        log_weights.take(parents) + log_factors + paths.terms[LOG_LIKELIHOOD] - np.log(mixture),
    )
