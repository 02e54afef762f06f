"""Where work runs. Cheap updates take turns on the event loop, since a thread hop costs as much as they do."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

from tacita_service.errors import Refusal

P = ParamSpec("P")
T = TypeVar("T")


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


class Compute:
    def __init__(self) -> None:
        # More threads than cores: the system then shares the cores fairly between slow models and quick ones.
        self.folds = Pool("updates", 32)
        self.loads = Pool("model files", 4, most=256)
        self.tables = Pool("large batches", 2, most=64)
        self.queries = Pool("forecasts and other queries", 8, most=64)
        self.scrapes = Pool("scrapes", 1, most=16)
        self.slices = asyncio.Semaphore(256)
        """Each slice in progress holds a page of its log in memory."""
        self._turn = asyncio.Lock()

    async def next_turn(self) -> None:
        """Let requests in. One fold goes on per pass of the loop, however many are waiting."""
        async with self._turn:
            await asyncio.sleep(0)

    def close(self) -> None:
        for pool in (self.folds, self.loads, self.tables, self.queries, self.scrapes):
            pool.close()
