"""Who goes next when there is more to filter than there are cores."""

import asyncio
import heapq
import itertools
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

_LONGEST_COUNTED = 1.0
"""Seconds of work. Models with more than this to do simply take turns."""


class Turns:
    """A semaphore that serves first whoever would finish first if all who wait shared the cores equally.

    So a little work passes any number of backlogs, and since a deadline is fixed on arrival, nothing starves.
    """

    def __init__(self, slots: int, patience: float | None = None) -> None:
        """A turn that lasts longer than `patience` goes on, but frees its slot."""
        self._free, self._patience = slots, patience
        self._waiting: list[tuple[float, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()

    @asynccontextmanager
    async def turn(self, work: float) -> AsyncIterator[None]:
        """`work` is all that the caller still has to do, in seconds."""
        await self._acquire(work)
        held = True

        def release() -> None:
            nonlocal held
            if held:
                held = False
                self._release()

        timer = None if self._patience is None else asyncio.get_running_loop().call_later(self._patience, release)
        try:
            yield
        finally:
            if timer is not None:
                timer.cancel()
            release()

    async def _acquire(self, work: float) -> None:
        if self._free:
            self._free -= 1
            return
        granted: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        deadline = time.monotonic() + min(work, _LONGEST_COUNTED) * (len(self._waiting) + 1)
        heapq.heappush(self._waiting, (deadline, next(self._arrivals), granted))
        try:
            await granted
        except asyncio.CancelledError:
            if not granted.cancelled():
                self._release()
            raise

    def _release(self) -> None:
        while self._waiting:
            _, _, granted = heapq.heappop(self._waiting)
            if not granted.cancelled():
                granted.set_result(None)
                return
        self._free += 1
