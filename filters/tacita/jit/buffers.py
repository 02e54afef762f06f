"""Scratch memory that is used again. The allocator does that for small arrays, but zeroes large ones anew."""

from collections import deque

import numpy as np

from tacita.jit.engine import Array
from tacita.jit.values import LANES

_SMALL, _LARGEST_KEPT = 2**15, 2**22
_spare: deque[Array] = deque(maxlen=3)


class _Lease:
    """The owner of an array's memory, which hands it back when the last view of it is gone."""

    def __init__(self, buffer: Array) -> None:
        self._buffer, self._home = buffer, _spare
        self.__array_interface__ = buffer.__array_interface__

    def __del__(self) -> None:
        self._home.append(self._buffer)


def scratch(size: int) -> Array:
    """At least `size` entries, holding anything."""
    if not _SMALL < size <= _LARGEST_KEPT:
        return np.empty(size)
    try:
        buffer = _spare.pop()
    except IndexError:
        buffer = np.empty(size)
    return np.asarray(_Lease(buffer if len(buffer) >= size else np.empty(size)))


def aligned(size: int) -> Array:
    """The same from a cache line's start, so that no vector straddles two."""
    buffer = scratch(size + LANES)
    return buffer[-buffer.ctypes.data // 8 % LANES :]
