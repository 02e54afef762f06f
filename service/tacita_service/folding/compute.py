"""Where work runs. Cheap updates take turns on the event loop, since a thread hop costs as much as they do."""

import asyncio
import contextvars
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, ParamSpec, TypeVar

from tacita.base.cpu import cores
from tacita_service.errors import Refusal
from tacita_service.folding.turns import Turns

P = ParamSpec("P")
T = TypeVar("T")
_MOST_AT_ONCE = 32
_OVERRUNS = 26
"""Threads for updates that were expected to be quick and are not."""


class Pool:
    """Threads for one kind of work, so that no kind can starve another. Past `most` jobs it refuses."""

    def __init__(self, work: str, threads: int, most: int | None = None) -> None:
        self._work, self._most, self._jobs = work, most, 0
        self._executor = ThreadPoolExecutor(threads, "tacita")

    async def run(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        if self._most is not None and self._jobs >= self._most:
            raise Refusal("busy", f"{self._jobs} {self._work} are already waiting; try again shortly")
        self._jobs += 1
        try:
            job = partial(contextvars.copy_context().run, partial(function, *args, **kwargs))
            return await asyncio.get_running_loop().run_in_executor(self._executor, job)
        finally:
            self._jobs -= 1

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class Lane(NamedTuple):
    slowest: float
    """Seconds for one update."""
    turns: Turns


class Compute:
    def __init__(self) -> None:
        count = min(cores(), _MOST_AT_ONCE)
        # Enough that no update whose turn has come waits for a thread.
        self.folds = Pool("updates", 3 * count + _OVERRUNS)
        self.loads = Pool("model files", 4, most=256)
        self.tables = Pool("large batches", 2, most=64)
        self.queries = Pool("forecasts and other queries", 8, most=64)
        self.scrapes = Pool("scrapes", 1, most=16)
        self.lanes = [Lane(0.1, Turns(256)), Lane(3.0, Turns(count)), Lane(math.inf, Turns(count))]
        """An update cannot be paused, so it waits only behind those of its own size. Each slice in progress
        holds a page of its log in memory."""
        self.quick_threads = Turns(count, patience=0.25)
        """For the first lane, most of whose slices need no thread. One may turn out slow, or have to compile."""
        self._turn = asyncio.Lock()

    def lane_for(self, seconds: float) -> Lane:
        return next(lane for lane in self.lanes if seconds <= lane.slowest)

    async def next_turn(self) -> None:
        """Let requests in. One fold goes on per pass of the loop, however many are waiting."""
        async with self._turn:
            await asyncio.sleep(0)

    def close(self) -> None:
        for pool in (self.folds, self.loads, self.tables, self.queries, self.scrapes):
            pool.close()
