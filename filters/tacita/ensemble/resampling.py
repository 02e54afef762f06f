"""Choosing `count` parents so that each particle's expected number of children is `count` times its weight."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from tacita.kernels.code import Code
from tacita.kernels.draws import uniform
from tacita.kernels.engine import Array, Indices, kernel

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


def distinct(parents: Indices) -> int:
    """How many different ones there are among parents in rising order."""
    return 1 + int(np.count_nonzero(parents[1:] != parents[:-1]))


RESAMPLERS: dict[str, Resampler] = {"systematic": systematic}
