"""Narrowing all the way at once: the implicit particle filter as its authors gave it.

A point costs a small fraction of a component, and its only error is that of sampling. Guides are the minima of F,
each with a feedback law that holds a path to it through any number of steps (see `tacita.guides`). A child of
parent j follows guide k with the chance α[k, j], or runs free, and is weighted against the whole mixture
(Owen and Zhou 2000):

    weight = W[j] p(readings | w) / (children expected of j) / Σ_k α[k, j] q[k, j](w) / p(w)

Poor guides therefore add variance, but no bias.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.moments import factor, triangular
from tacita.belief.resampling import systematic
from tacita.belief.weights import normalised
from tacita.guides.protocol import FREE, LOG_LIKELIHOOD, LOG_RATIO, Paths
from tacita.jit.draws import EQUAL, Keys, normals, root_key, uniform
from tacita.jit.engine import Array, Indices
from tacita.methods.guided import represent
from tacita.methods.guided.ledger import Draws, Result, concluded, inherited
from tacita.methods.guided.stretch import Stretch
from tacita.system.gap import Gap

_SEARCH = np.array([0.0, 1.0, 1.0, 1.0, 1.7, 1.7, 2.5, 2.5])
"""The sizes of the random noise that minimisations start from."""
_GOLDEN = (5**0.5 - 1) / 2


class _Followed(NamedTuple):
    starts: Array
    paths: Paths
    log_ratios: Array
    """log q/p under every guide."""


class SharedGuides:
    """The minima for the belief taken as one Gaussian. If it is one, they steer the start too."""

    def __init__(self, stretch: Stretch, keys: Keys) -> None:
        prior, steering, size = stretch.start, stretch.ground.steering, stretch.system.size
        self._stretch, self._steering, self._keys = stretch, steering, keys
        # The first columns alone move the steady unknowns.
        order, root = list(dict.fromkeys([*stretch.steady, *range(size)])), np.empty((size, size))
        root[order], scales = triangular(prior.gaussian().root[order]), _SEARCH[: steering.starts]
        guides = steering.minimise(
            stretch.gap, stretch.readings, prior.mean[:, None], root, scales, len(scales), next(keys)
        )
        found = np.flatnonzero(guides.log_mass > -math.inf).tolist() or [0]
        self._laws = [steering.choose(guides, np.array([k])) for k in found]
        self._spread, self._peak = (
            root if prior.count == 1 else np.zeros_like(root),
            np.fmax.reduce(guides.log_likelihood),
        )

    def parents(self, count: int) -> tuple[Cloud, Indices]:
        """For about so many children, and the component that each parent comes from."""
        prior = self._stretch.start
        if prior.count == 1:
            return Cloud(prior.centres, prior.weights), np.zeros(1, np.int64)
        return prior.traced(count, next(self._keys))

    def look_ahead(self, centres: Array) -> Array:
        """The log mass of each guide, from each parent."""
        return np.array([self._steering.look_ahead(law, centres, self._spread) for law in self._laws])

    def draws(self, count: int) -> Array:
        """ξ for the starts. A pair shares its start, and opposite noise parts it."""
        size = len(self._spread)
        return normals(size, count, next(self._keys), EQUAL) if self._spread.any() else np.zeros((size, count))

    def follow(self, centres: Array, chosen: Indices, draws: Array, key: int) -> _Followed:
        """From each child's parent, along the guide with the number `chosen`, or freely for −1."""
        stretch, size, scales = self._stretch, len(centres), np.where(chosen < 0, -1.0, 1.0)

        def along(k: int, centres: Array, draws: Array, scales: Array, gap: Gap = stretch.gap, **noise: Any) -> Paths:
            given = (centres, self._spread, draws, scales, root_key(key, k))
            return self._steering.follow(gap, stretch.readings, self._laws[k], *given, **noise)

        if len(self._laws) == 1:
            starts = along(0, centres, draws, scales, stretch.gap.part(0, 0)).ends if draws.any() else centres
            return _Followed(starts, paths := along(0, centres, draws, scales), paths.terms[LOG_RATIO, None])
        noise = np.empty((size + stretch.gap.steps * stretch.system.noises, len(chosen)))
        for k in np.unique(np.maximum(chosen, 0)).tolist():
            own = np.flatnonzero(np.maximum(chosen, 0) == k)
            record = np.empty((len(noise), len(own)))
            along(k, centres.take(own, axis=1), draws.take(own, axis=1), scales.take(own), record=record)
            noise[:, own] = record
        replays = [along(k, centres, noise[:size], FREE, replay=noise) for k in range(len(self._laws))]
        log_ratios = np.array([paths.terms[LOG_RATIO] for paths in replays])
        return _Followed(centres + self._spread @ noise[:size], replays[0], log_ratios)

    def neglect(self, scouts: int) -> bool:
        """Whether one of the free paths that end nearest the readings misses them by half of what the guides expect.

        With a sharp sensor, that is all that a minimum which they lack shows of itself.
        """
        cloud, _ = self.parents(scouts)
        centres = cloud.particles.take(systematic(cloud.weights, scouts, 0), axis=1)
        _, paths, log_ratios = self.follow(centres, np.full(scouts, -1), self.draws(scouts), next(self._keys))
        misfits = np.maximum(self._peak - paths.terms[LOG_LIKELIHOOD], 0)
        expected = self._peak - np.fmax.reduce(self.look_ahead(centres) + log_ratios)
        nearest = misfits.argsort()[: int(scouts * self._stretch.tuning.defence)]
        return bool((expected > 4 * misfits + 2)[nearest].any())


def freely(stretch: Stretch, count: int, keys: Keys) -> Result:
    """About `count` points, where there are no readings."""
    cloud, origins = stretch.start.traced(count, next(keys))
    parents, log_weights = np.arange(cloud.count), np.log(cloud.weights)
    if not count / 2 < cloud.ess <= cloud.count < 2 * count:
        splits = np.ones(cloud.count)
        _, (parents, _), log_factors = represent.allot(
            cloud.weights, cloud.particles, splits, count, stretch.tuning, next(keys)
        )
        log_weights = log_weights.take(parents) + log_factors
    starts = cloud.particles.take(parents, axis=1)
    ends = stretch.system.run(stretch.gap, starts, next(keys), paired=True)
    return _concluded(stretch, origins.take(parents), starts, ends, log_weights)


def guided(stretch: Stretch, guides: SharedGuides, blind: float, count: int, keys: Keys) -> Result:
    """About `count` points, of which the share `blind` runs free."""
    (cloud, origins), tuning, key = guides.parents(count), stretch.tuning, next(keys)
    log_weights = np.log(cloud.weights)
    ahead = normalised(guides.look_ahead(cloud.particles) + log_weights).weights
    chances = np.concatenate([blind * cloud.weights[None], (1 - blind) * ahead])
    totals, splits = chances.sum(axis=0), np.ones(cloud.count)
    _, (parents, places), log_factors = represent.allot(
        totals / totals.sum(), cloud.particles, splits, count, tuning, next(keys)
    )
    shares, centres = (chances / totals).take(parents, axis=1), cloud.particles.take(parents, axis=1)
    chosen = (shares[:-1].cumsum(axis=0) <= (uniform(next(keys)) + _GOLDEN * places) % 1).sum(axis=0) - 1

    def weighted(draws: Array) -> tuple[Array, Array, Array]:
        starts, paths, log_ratios = guides.follow(centres, chosen, draws, key)
        # A guide that failed has no chance, and perhaps a NaN for a density.
        log_ratios = np.where(shares[1:] > 0, np.fmin(log_ratios, 1e300), 0.0)
        top = log_ratios.max(axis=0, initial=0.0)
        log_mixture = top + np.log(shares[0] * np.exp(-top) + (shares[1:] * np.exp(log_ratios - top)).sum(axis=0))
        return starts, paths.ends, log_weights.take(parents) + log_factors + paths.terms[LOG_LIKELIHOOD] - log_mixture

    draws, steady = guides.draws(len(parents)), len(stretch.steady)
    if tuning.exact or stretch.start.count > 1 or not (steady and stretch.noises):
        return _concluded(stretch, origins.take(parents), *weighted(draws))
    # Weights vary for reasons that have nothing to do with the steady unknowns, and would walk them away at random.
    # So paths are first drawn without their spread, and their draws are whitened under the weights that this gives.
    own, draws[:steady] = draws[:steady].copy(), 0.0
    without = normalised(weighted(draws)[2])
    if 8 * without.ess < len(parents):
        return _concluded(stretch, origins.take(parents), *weighted(np.concatenate([own, draws[steady:]])))
    draws[:steady] = factor(np.concatenate([draws[steady:], own]), without.weights).whitened[-steady:]
    return _concluded(stretch, origins.take(parents), *weighted(draws), without.weights)


def _concluded(
    stretch: Stretch, origins: Indices, starts: Array, ends: Array, log_weights: Array, balanced: Array | None = None
) -> Result:
    """The steady unknowns' draws may have been `balanced` under some weights. Only the change from those is error."""
    log_weights[~np.isfinite(ends.sum(axis=0))] = -math.inf
    if stretch.angles:
        stretch.unwrap(ends, normalised(log_weights).weights)
    lineages, roots = inherited(stretch.start.record.lineages, origins), np.empty((len(ends), 0, len(origins)))
    result = concluded(stretch.start, Draws(log_weights, lineages, ends, starts, roots), len(origins), stretch.tuning)
    if balanced is None:
        return result
    belief, shares, change = result.belief, result.sampling[0].copy(), normalised(log_weights).weights - balanced
    shares[stretch.steady] = 2 * change @ change
    carried = belief.record.carried + np.diag(shares * belief.covariance.diagonal())
    belief = belief.with_record(belief.record._replace(lineages=np.zeros(belief.count, np.int64), carried=carried))
    return result._replace(belief=belief, error=belief.shares(carried))
