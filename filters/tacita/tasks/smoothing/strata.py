"""A step back where modes switch or states jump, across which no one regression holds.

The free paths are sorted into *strata*: by the component that they start in, the modes that they end in, and whether
they jumped. Rare ones get more paths than their due. Each smoothed point chooses a stratum by how likely that is to
have led to it, as in Barber's (2006) expectation correction, and goes back by that stratum's own regression.
"""

from typing import NamedTuple

import numpy as np

from tacita.belief.mixture import Mixture, Record
from tacita.belief.product import Held
from tacita.belief.resampling import systematic
from tacita.jit.draws import Keys
from tacita.jit.engine import Array, Indices
from tacita.system.discrete import DiscreteSystem
from tacita.system.gap import Gap
from tacita.tasks.smoothing.changes import Changes
from tacita.tasks.smoothing.conditional import Pairs, draws_given

_MOST_APART, _MOST_ENDS = 12, 4096
"""The components that have strata of their own, and the ends that are summed over."""
_RARE = 0.4
"""The chance that any switch or jump is given."""
_LARGEST = 1e100


class Sample(NamedTuple):
    pairs: Pairs
    strata: Indices


def exact_step_back(
    system: DiscreteSystem, gap: Gap, filtered: Mixture, changes: Changes, later: Held
) -> Mixture | None:
    """The backward algorithm, for a model that `is_finite`. None if there are too many ends."""
    starts = changes.of_points(filtered.centres, iter(()))
    if (reached := system.enumerated(gap, starts, filtered.weights, _MOST_ENDS, traced=True)) is None:
        return None
    (table, chances), smoothed = reached, later.cloud(1, 0)
    ends, places = np.unique(table[:-1], axis=1, return_inverse=True)
    # The filter's own kernels may have rounded the same point otherwise.
    nearest = [abs(ends - point[:, None]).sum(axis=0).argmin() for point in smoothed.particles.T]
    gains = np.bincount(nearest, smoothed.weights, ends.shape[1]) / np.bincount(places.ravel(), chances)
    weights = np.bincount(table[-1].astype(np.int64), chances * gains[places.ravel()], filtered.count)
    record = Record(np.zeros(filtered.count, np.int64), *filtered.record[1:3])
    return filtered.with_record(record).taken(kept := np.flatnonzero(weights > 0), weights[kept].astype(np.float64))


def stratified_pairs(
    system: DiscreteSystem, gap: Gap, filtered: Mixture, changes: Changes, count: int, keys: Keys
) -> Sample | None:
    chain, weights = system.chain, filtered.weights
    origins = chain.labels(filtered.centres)
    if filtered.roots.any() and not filtered.record.lineages.any():
        apart = (-weights / np.sqrt(np.bincount(origins, weights)[origins])).argsort()[:_MOST_APART]
        origins[apart] = chain.count + np.arange(len(apart))
    totals = np.bincount(origins, weights)
    chances = weights * totals[origins] ** -0.8
    chances /= chances.sum()
    parents = systematic(chances, count // 2, next(keys)).repeat(2)
    x = (
        filtered.points(parents, np.full(len(parents), 1 / len(parents)), next(keys)).particles
        if filtered.roots.size
        else filtered.centres[:, parents]
    )
    y, shares, jumped = changes.of_points(x, keys), (weights / chances)[parents], np.zeros(len(parents), bool)
    for leg in gap.legs:
        y, log_ratios, jumps = system.paths(leg, y, next(keys), _RARE / len(gap.legs))
        shares, jumped = shares * np.exp(log_ratios), jumped | (jumps > 0)
    if not (sound := (np.abs(y) < _LARGEST).all(axis=0) & (shares > 0)).any():
        return None
    strata = (origins[parents] * chain.count + chain.labels(y)) * 2 + jumped
    return Sample(
        Pairs(x, y, shares, np.arange(len(parents)) if filtered.roots.any() else parents).where(sound), strata[sound]
    )


def draws_in_strata(system: DiscreteSystem, sample: Sample, wanted: Array, rng: np.random.Generator) -> Array:
    """One draw of x for each column of `wanted`."""
    first, labels = system.chain.rows, system.chain.labels(wanted)
    strata = [sample.strata == number for number in np.unique(sample.strata)]
    parts = [sample.pairs.where(chosen) for chosen in strata]
    blur = 1e-10 * (sample.pairs.y[first:].var(axis=1) + wanted[first:].var(axis=1)) + 1e-200
    odds = np.log([[sample.pairs.weights[chosen].sum()] for chosen in strata]) + [
        _log_density(part, wanted, first, blur) for part in parts
    ]
    odds -= 1e100 * (np.array([system.chain.labels(part.y[:, :1]) for part in parts]) != labels)
    chosen, draws = (odds + rng.gumbel(size=odds.shape)).argmax(axis=0), np.empty(wanted.shape)
    for number in np.unique(chosen).tolist():
        part, own = parts[number], chosen == number
        draws[:first, own] = part.x[:first, :1]
        if len(draws) > first:
            draws[first:, own] = draws_given(
                part._replace(x=part.x[first:], y=part.y[first:]), wanted[first:].compress(own, axis=1), rng
            )
    return draws


def _log_density(part: Pairs, wanted: Array, first: int, blur: Array) -> Array:
    """Of the stratum's ends, taken as Gaussian."""
    mean = (part.y[first:] @ part.weights)[:, None]
    apart = part.y[first:] - mean
    root = np.linalg.cholesky((apart * part.weights) @ apart.T + np.diag(blur))
    density: Array = (
        -(np.linalg.solve(root, wanted[first:] - mean) ** 2).sum(axis=0) / 2 - np.log(root.diagonal()).sum()
    )
    return density
