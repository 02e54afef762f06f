"""Holds BLAS to one thread during large updates.

At these sizes its threads double the CPU time for little gain, and its sums depend on their number.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Hold:
    """The limit applies to the whole process, so the first update to begin sets it and the last to end lifts it."""

    def __init__(self) -> None:
        from threadpoolctl import ThreadpoolController

        self._libraries, self._lock, self._updates = ThreadpoolController(), threading.Lock(), 0
        self._limit: Any = None

    def change(self, updates: int) -> None:
        with self._lock:
            if not self._updates:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._updates += updates
            if not self._updates:
                self._limit.restore_original_limits()


_hold, _making = functools.cache(_Hold), threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Unless the user has chosen a number."""
    if any(name in os.environ for name in _SETTINGS):
        yield
        return
    with _making:
        hold = _hold()
    hold.change(1)
    try:
        yield
    finally:
        hold.change(-1)
