"""How many entries a vector or a grid has, and what they are called."""

import itertools
import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

LARGEST_SHOWN = 2048
"""Entries of a field that estimates give by name."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class Size(int):
    """The number of entries, which also knows their `shape`. They lie row after row."""

    shape: tuple[int, ...]

    def __new__(cls, *shape: int) -> Self:
        size = super().__new__(cls, math.prod(shape))
        size.shape = shape
        return size

    def __getnewargs__(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.shape


def shape_of(size: int | None) -> tuple[int, ...]:
    return () if size is None else size.shape if isinstance(size, Size) else (size,)


def in_words(size: int | None) -> str:
    return " by ".join(map(str, shape_of(size)))


def entry_names(name: str, size: int) -> list[str]:
    if len(shape := shape_of(size)) == 1:
        return [f"{name}[{k}]" for k in range(size)]
    return [f"{name}[{i},{j}]" for i, j in itertools.product(*map(range, shape))]


def scattered(size: int, count: int) -> NDArray[np.int64]:
    """Entries that are spread evenly, but in no lattice that a grid or its sensors could share. Some may repeat."""
    return (np.arange(1, count + 1) * _GOLDEN % 1 * size).astype(np.int64)
