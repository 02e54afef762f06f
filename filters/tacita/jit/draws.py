"""Random numbers for Python's side of the filters, from the same generator as inside the kernels."""

import itertools
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from tacita.jit import philox
from tacita.jit.code import Code
from tacita.jit.engine import Array, kernel
from tacita.jit.values import Value

Keys: TypeAlias = Iterator[int]
"""Each `next` is the key of an independent stream of random numbers."""

SINGLE, EQUAL, OPPOSITE = 0, 1, -1
"""How the draws of neighbours (2k, 2k + 1) are related."""
_MASK = 2**64 - 1


def _scrambled(number: int) -> int:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    number = (number + 0x9E3779B97F4A7C15) & _MASK
    number = ((number ^ number >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    number = ((number ^ number >> 27) * 0x94D049BB133111EB) & _MASK
    return number ^ number >> 31


def scrambled(number: Value) -> Value:
    """The same inside a kernel."""
    number += 0x9E3779B97F4A7C15 - 2**64
    number = (number ^ number >> 30) * (0xBF58476D1CE4E5B9 - 2**64)
    number = (number ^ number >> 27) * (0x94D049BB133111EB - 2**64)
    return number ^ number >> 31


def root_key(seed: int, purpose: int = 0) -> int:
    """Purposes (filtering, simulating, forecasting) get unrelated streams from one seed."""
    return _scrambled(_scrambled(seed) + purpose) >> 2


def keys_for(root: int, rank: int) -> Keys:
    """The streams of the observation with this rank."""
    return itertools.count(root + (rank << 22))


def uniform(key: int) -> float:
    return (_scrambled(key) >> 11) * 2.0**-53


def generator(key: int) -> np.random.Generator:
    return np.random.Generator(np.random.Philox(key=key))


@kernel
def _normals(code: Code) -> None:
    part, parts, rows, count, key, relation = code.integers(6)
    out = code.rows(rows, count)
    with code.blocks(count, (part, parts)) as block, code.loop((rows + 3) // 4) as group:
        draws = code.several(philox.normals(code, key, block, group, 4))
        with code.when(~relation.equals(SINGLE)):
            signs = code.per_lane([False, True] * 4).where(relation.to_float(), 1.0)
            draws.values = [draw.shuffled([0, 0, 2, 2, 4, 4, 6, 6]) * signs for draw in draws.values]
        for offset, draw in enumerate(draws.values):
            with code.when(group * 4 + offset < rows):
                out.store(block, draw, group * 4 + offset)


def normals(rows: int, count: int, key: int, relation: int = SINGLE) -> Array:
    out = np.empty((rows, count))
    _normals.divided(20 * rows * count, (out,), rows, count, key, relation)
    return out
