"""What the jumps of one step add to a state, as a sum of Gaussians for each number of them."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tacita.jit.engine import Array
from tacita.system.discrete import size_moments
from tacita.system.structure import Jumping

UNLIKELY = 1e-5
"""A number of jumps is left out if it is so much less likely than the likeliest above 0."""
_SPACING, _REACH, _WIDTH = 0.3, 4.5, 0.22
"""Of the lattice in a size's standard normal variable."""
_MOST_CONVOLVED, _MANY = 12, 30.0


class Sum(NamedTuple):
    weights: Array
    means: Array
    variances: Array


def added(jump: Jumping, expected: float, first: float, second: float) -> Iterator[tuple[int, Sum]]:
    """For no jump, one, and more. Their weights together sum to 1."""
    mean, variance = (float(each) for each in size_moments(jump, np.array(first), np.array(second)))
    if not expected < _MANY:
        yield 2, Sum(np.ones(1), np.array([expected * mean]), np.array([expected * (variance + mean**2)]))
        return
    chances = [math.exp(-expected)]
    while expected > 0 and (len(chances) <= expected + 1 or chances[-1] > UNLIKELY * max(chances[1:])):
        chances.append(chances[-1] * expected / len(chances))
    sums = []
    for count, chance in enumerate(chances[: max(len(chances) - 1, 1)]):
        normal = jump.kind in ("known", "normal") or not 0 < count <= _MOST_CONVOLVED
        whole = Sum(np.ones(1), np.array([count * mean]), np.array([count * variance]))
        weights, *rest = whole if normal else _sum_of(jump.kind, first, second, count)
        sums.append(Sum(weights * chance, *rest))
    yield from enumerate(sums[:2])
    if sums[2:]:
        yield 2, Sum(*map(np.concatenate, zip(*sums[2:], strict=True)))


@functools.lru_cache(maxsize=256)
def _sum_of(kind: str, first: float, second: float, count: int) -> Sum:
    if count == 1:
        centres, (nodes, shares) = np.arange(-_REACH, _REACH + 1e-9, _SPACING), np.polynomial.hermite_e.hermegauss(7)
        z, weights = centres[:, None] + _WIDTH * nodes, np.exp(-(centres**2) / (2 - 2 * _WIDTH**2))
        uniform = first + (second - first) * np.vectorize(math.erfc)(-z / math.sqrt(2)) / 2
        sizes, shares = uniform if kind == "uniform" else first * np.exp(second * z), shares / shares.sum()
        return Sum(weights / weights.sum(), means := sizes @ shares, (sizes - means[:, None]) ** 2 @ shares)
    one, rest = _sum_of(kind, first, second, 1), _sum_of(kind, first, second, count - 1)
    weights, means = np.outer(one.weights, rest.weights).ravel(), np.add.outer(one.means, rest.means).ravel()
    variances, order = np.add.outer(one.variances, rest.variances).ravel(), means.argsort()
    # Neighbours are joined in bins that are even in the logit of their rank, so the tails keep their detail.
    ranks = (weights[order].cumsum() - weights[order] / 2).clip(1e-5, 1 - 1e-5)
    bins = np.unique(np.round(np.log(ranks / (1 - ranks))), return_inverse=True)[1][order.argsort()]
    totals = np.bincount(bins, weights).astype(np.float64)
    centres = np.bincount(bins, weights * means) / totals
    return Sum(totals, centres, np.bincount(bins, weights * (variances + (means - centres[bins]) ** 2)) / totals)
