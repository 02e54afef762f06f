"""What all of a replica's workers share."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Coroutine
from contextvars import Context
from typing import Any, Protocol

from tacita_service.folding.compute import Compute
from tacita_service.folding.definitions import Definitions
from tacita_service.folding.meters import Meters
from tacita_service.logs import log
from tacita_service.settings import Settings
from tacita_service.store.protocol import Store
from tacita_service.tasks import stop


class Resident(Protocol):
    def evict(self) -> None: ...


class Memory:
    """Keeps recently used workers alive, within a budget of bytes and of idle time."""

    def __init__(self, most_bytes: int, idle_seconds: float) -> None:
        self._most_bytes, self._idle_seconds = most_bytes, idle_seconds
        self._residents: OrderedDict[Resident, tuple[int, float]] = OrderedDict()
        self._bytes = 0

    def touch(self, resident: Resident, size: int) -> None:
        self.forget(resident)
        self._residents[resident] = (size, time.monotonic())
        self._bytes += size
        # The newest always stays: evicting a model that is over the budget alone would only make it slow.
        while self._bytes > self._most_bytes and len(self._residents) > 1:
            self._evict_oldest()

    def forget(self, resident: Resident) -> None:
        self._bytes -= self._residents.pop(resident, (0, 0.0))[0]

    def evict_idle(self) -> None:
        since = time.monotonic() - self._idle_seconds
        while self._residents and next(iter(self._residents.values()))[1] < since:
            self._evict_oldest()

    def _evict_oldest(self) -> None:
        oldest = next(iter(self._residents))
        self.forget(oldest)
        oldest.evict()


class Shared:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store = settings, store
        self.compute = Compute()
        self.definitions = Definitions(settings.model_limits(), self.compute.loads)
        self.meters = Meters()
        self.memory = Memory(settings.cache_bytes, settings.idle_seconds)
        self.closing = False
        self._tasks: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Run in the background until it ends or the service does, outside the calling request's log context."""
        task = asyncio.create_task(work, context=Context())
        self._tasks.add(task)
        task.add_done_callback(self._ended)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception() is not None:
            log.error("a background task has failed", exc_info=task.exception())

    async def close(self) -> None:
        self.closing = True
        await stop(list(self._tasks))
        self.compute.close()
