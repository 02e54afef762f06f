"""Weighted means, square roots of covariances, and quantiles."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tacita.base.estimate import LEVELS
from tacita.jit.code import Code, Rows
from tacita.jit.engine import Array, kernel
from tacita.jit.values import Operand, Value

NORMAL_SCORES = tuple(map(NormalDist().inv_cdf, LEVELS))
"""A standard normal variable's quantiles."""
LARGEST_REPORTED = 1e150
"""Beyond this a number counts as undefined, since its square would soon overflow."""
LARGEST_FACTORED = 64
"""With more rows than this, BLAS is faster than the kernel."""
_MOST_ROTATED = 400


class Moments(NamedTuple):
    """particles = mean + root @ whitened, where the rows of `whitened` have mean 0 and covariance I (or are 0)."""

    mean: Array
    root: Array
    whitened: Array
    covariance: Array


def _expectation(code: Code, weights: Rows, rows: Rows, *factors: Operand) -> Value:
    """Of the product of the rows numbered `factors`."""
    total = code.wide(0.0)
    with code.blocks(weights.width) as block:
        total.value += math.prod((rows.load(block, row) for row in factors), start=weights.load(block))
    return total.value.sum()


@kernel
def _factor(code: Code) -> None:
    """Modified Gram-Schmidt on the particles. Forming the covariance first would lose half the digits."""
    size, count = code.integers(2)
    particles, weights = code.rows(size, count), code.rows(1, count)
    mean, root = code.array(size), code.array(size * size)
    whitened, covariance = code.rows(size, count), code.array(size * size)
    with code.loop(size) as i:
        rough = _expectation(code, weights, particles, i)
        with code.blocks(count) as block:
            whitened.store(block, particles.load(block, i) - rough, i)
        # A second pass takes out the first one's rounding, so that a constant row has no spread at all.
        rest = _expectation(code, weights, whitened, i)
        with code.blocks(count) as block:
            whitened.store(block, whitened.load(block, i) - rest, i)
        mean[i] = rough + rest
        explained = code.scalar(0.0)
        with code.loop(i) as j:
            share = _expectation(code, weights, whitened, i, j)
            with code.blocks(count) as block:
                whitened.store(block, whitened.load(block, i) - whitened.load(block, j) * share, i)
            root[i * size + j], root[j * size + i] = share, 0.0
            explained.value += share * share
        variance = _expectation(code, weights, whitened, i, i)
        resolution = (rough * 2e-16) * (rough * 2e-16)
        rounding = variance <= explained.value * 1e-28 + resolution
        root[i * size + i] = rounding.where(0.0, variance.sqrt())
        scale = rounding.where(0.0, 1.0 / variance.sqrt())
        with code.blocks(count) as block:
            whitened.store(block, whitened.load(block, i) * scale, i)
        with code.when(explained.value + variance <= resolution), code.loop(i) as j:
            root[i * size + j] = 0.0
        with code.loop(i + 1) as j:
            total = code.scalar(0.0)
            with code.loop(j + 1) as k:
                total.value += root[i * size + k] * root[j * size + k]
            covariance[i * size + j] = covariance[j * size + i] = total.value


def factor(particles: Array, weights: Array) -> Moments:
    """With a lower triangular root."""
    size, count = particles.shape
    moments = Moments(np.empty(size), np.empty((size, size)), np.empty((size, count)), np.empty((size, size)))
    _factor((particles, weights, *moments), size, count)
    return moments


@kernel
def _rotate(code: Code) -> None:
    """Givens rotations take each column in turn into the triangle."""
    size, columns = code.integers(2)
    root, triangle = code.array(size * columns), code.array(size * size)
    with code.loop(columns) as j, code.loop(size) as i:
        pivot, entry = triangle[i * size + i], root[i * columns + j]
        length = (pivot * pivot + entry * entry).sqrt()
        with code.when(~(entry * entry).equals(0.0)):
            cosine, sine = pivot / length, entry / length
            with code.loop(size, i) as k:
                kept, taken = triangle[k * size + i], root[k * columns + j]
                triangle[k * size + i] = cosine * kept + sine * taken
                root[k * columns + j] = cosine * taken - sine * kept


def triangular(root: Array) -> Array:
    """A square, lower triangular root of the same covariance."""
    size, columns = root.shape
    if root.size <= _MOST_ROTATED:
        triangle = np.zeros((size, size))
        _rotate((root.copy(), triangle), size, columns)
        return triangle
    if columns < size:
        root = np.concatenate([root, np.zeros((size, size - columns))], axis=1)
    return np.asarray(np.linalg.qr(root.T, mode="r")).T.copy()


def factor_large(particles: Array, weights: Array) -> Moments:
    """With a root of at most `count − 1` columns, and nothing in `whitened`."""
    size, count = particles.shape
    mean, scale = particles @ weights, np.sqrt(weights)
    anomalies = (particles - mean[:, None]) * scale
    if count > size:
        root = triangular(anomalies)
    else:
        # The anomalies vanish along `scale`: reflect that direction onto the first column and drop it.
        root = anomalies[:, 1:] - np.outer(anomalies[:, 0], scale[1:] / (1 + scale[0]))
    return Moments(mean, np.ascontiguousarray(root), np.empty((0, count)), root @ root.T)


@kernel
def _spreads(code: Code) -> None:
    size, count = code.integers(2)
    values, weights, out = code.rows(size, count), code.rows(1, count), code.array(size * 2)
    with code.loop(size) as row:
        centre = code.scalar(0.0)
        for power in (1, 2):
            mass, total = code.wide(0.0), code.wide(0.0)
            with code.blocks(count) as block:
                value, weight = values.load(block, row) - centre.value, weights.load(block)
                counts = value.is_finite() & (weight > 0.0)
                mass.value += counts.where(weight, 0.0)
                total.value += counts.where(weight * (value if power == 1 else value * value), 0.0)
            centre.value = out[size * (power - 1) + row] = total.value.sum() / mass.value.sum()


def spreads(values: Array, weights: Array) -> Array:
    """Means and variances along the last axis, over the finite values; shape (2, …)."""
    out = np.empty((2, *values.shape[:-1]))
    _spreads((values, weights, out), out.size // 2, len(weights))
    return out


@kernel
def _quantiles(code: Code) -> None:
    """Bisection between particles. Each pass is a vector sweep, which beats sorting at every size."""
    size, count = code.integers(2)
    values, weights, out = code.rows(size, count), code.rows(1, count), code.array(size * len(LEVELS))
    with code.loop(size) as row:
        extremes = code.several([math.inf, -math.inf])
        with code.blocks(count) as block:
            x, alive = values.load(block, row), weights.load(block) > 0.0
            least, most = extremes.values
            extremes.values = [(alive & (x < least)).where(x, least), (alive & (x > most)).where(x, most)]
        ends = [(code.scalar(extremes.values[0].min()), code.scalar(extremes.values[1].max())) for _ in LEVELS]
        with code.repeat() as search:
            unsettled = [low.value < high.value for low, high in ends]
            code.leave(search, ~(unsettled[0] | unsettled[1] | unsettled[2]))
            middles = [low.value * 0.5 + high.value * 0.5 for low, high in ends]
            pivots = [(m < high.value).where(m, low.value) for m, (low, high) in zip(middles, ends, strict=True)]
            sweeps = [code.several([0.0, -math.inf, math.inf]) for _ in LEVELS]
            with code.blocks(count) as block:
                x, weight = values.load(block, row), weights.load(block)
                for pivot, sweep in zip(pivots, sweeps, strict=True):
                    (mass, under, over), below = sweep.values, (weight > 0.0) & (x <= pivot)
                    above = (weight > 0.0) & (x > pivot)
                    sweep.values = [
                        below.where(mass + weight, mass),
                        below.where(under.larger(x), under),
                        above.where(over.smaller(x), over),
                    ]
            for level, (low, high), sweep, open_ in zip(LEVELS, ends, sweeps, unsettled, strict=True):
                mass, under, over = sweep.values
                enough = mass.sum() >= level
                low.value = (open_ & ~enough).where(over.min().smaller(high.value), low.value)
                high.value = (open_ & enough).where(under.max(), high.value)
        for index, (low, _) in enumerate(ends):
            out[row * len(LEVELS) + index] = low.value


def quantiles(values: Array, weights: Array) -> Array:
    """For each row and level, the least value at or below which lies that share of the weight."""
    out = np.empty((len(values), len(LEVELS)))
    _quantiles((values, weights, out), *values.shape)
    return out
