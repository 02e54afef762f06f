"""Choosing `count` parents so that each particle's expected number of children is `count` times its weight."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from tacita.jit.code import Code
from tacita.jit.draws import generator, uniform
from tacita.jit.engine import Array, Indices, kernel

Resampler: TypeAlias = Callable[[Array, int, int], Indices]
"""From weights that sum to 1, a count and a key, to the parents' indices in rising order."""


@kernel
def _systematic(code: Code) -> None:
    candidates, count, offset = code.integers(3)
    weights, parents = code.array(candidates), code.array(count, "i64")
    with code.loop(count) as child:
        parents[child] = 0
    # Each parent writes its index at its first child; a running maximum fills in the rest without branches.
    reached, first = code.scalar(offset.to_float() * 2.0**-53), code.scalar(0)
    with code.loop(candidates) as parent:
        with code.when((first.value < count) & (weights[parent] > 0.0)):
            parents[first.value] = parent
            reached.value += weights[parent] * count.to_float()
        first.value = reached.value.smaller(count.to_float()).to_integer()
    latest = code.scalar(0)
    with code.loop(count) as child:
        latest.value = parents[child] = latest.value.larger(parents[child])


def systematic(weights: Array, count: int, key: int) -> Indices:
    """One uniform draw places an even comb on the cumulative weights (Kitagawa 1996)."""
    parents = np.empty(count, np.int64)
    _systematic((weights, parents), weights.size, count, int(uniform(key) * 2**53))
    return parents


def _at(weights: Array, places: Array) -> Indices:
    """The parents that cover these rising places in [0, 1). Rounding never picks one without weight."""
    cumulative = weights.cumsum()
    last = cumulative.searchsorted(cumulative[-1])
    parents: Indices = cumulative.searchsorted(places * cumulative[-1], side="right").clip(max=last)
    return parents


def multinomial(weights: Array, count: int, key: int) -> Indices:
    """Independent draws (Gordon, Salmond and Smith 1993)."""
    return _at(weights, np.sort(generator(key).random(count)))


def stratified(weights: Array, count: int, key: int) -> Indices:
    """One draw in each of `count` equal parts of the cumulative weights (Kitagawa 1996)."""
    return _at(weights, (np.arange(count) + generator(key).random(count)) / count)


def _split(expected: Array) -> tuple[Indices, Array]:
    """Whole and fractional parts. A number within rounding of a whole one is that one."""
    nearest = np.rint(expected)
    snapped = np.where(np.abs(expected - nearest) < 1e-12 * nearest, nearest, expected)
    whole = snapped.astype(np.int64)
    return whole, snapped - whole


def residual(weights: Array, count: int, key: int) -> Indices:
    """Each parent gets the whole part of its due, and the rest are drawn independently (Liu and Chen 1998)."""
    children, fractions = _split(_due(weights, count))
    children += np.bincount(multinomial(fractions, count - int(children.sum()), key), minlength=weights.size)
    return np.arange(weights.size).repeat(children)


def tree(weights: Array, count: int, key: int) -> Indices:
    """Down a binary tree, in which every node gets its due rounded up or down (Crisan and Lyons 2002)."""
    levels, rng = [np.zeros(1 << (weights.size - 1).bit_length())], generator(key)
    levels[0][: weights.size] = _due(weights, count)
    while len(levels[-1]) > 1:
        levels.append(levels[-1][::2] + levels[-1][1::2])
    children = np.array([count])
    for due in reversed(levels[:-1]):
        whole, fractions = _split(due)
        left, right, extra = fractions[::2], fractions[1::2], children - whole[::2] - whole[1::2]
        left_odds, right_odds = np.where(left + right <= 1, [left, right], [1 - right, 1 - left])
        won = rng.random(len(extra)) * (left_odds + right_odds) < left_odds
        to_left = whole[::2] + np.where(extra == 1, won, extra // 2)
        children = np.stack([to_left, children - to_left], axis=1).ravel()
    return np.arange(len(children)).repeat(children)


def _due(weights: Array, count: int) -> Array:
    if not (total := float(weights.sum())) > 0:
        raise FloatingPointError("no particle has any weight")
    return weights * (count / total)


def distinct(parents: Indices) -> int:
    """How many different ones there are among parents in rising order."""
    return 1 + int(np.count_nonzero(parents[1:] != parents[:-1]))


RESAMPLERS: dict[str, Resampler] = {
    "systematic": systematic,
    "stratified": stratified,
    "residual": residual,
    "multinomial": multinomial,
    "tree": tree,
}
