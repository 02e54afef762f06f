"""What all of a replica's workers share."""

import asyncio
from collections.abc import Coroutine
from contextvars import Context
from typing import Any, Protocol

from tacita_service.folding.compute import Compute
from tacita_service.folding.definitions import Definition, Definitions
from tacita_service.folding.memory import Memory
from tacita_service.folding.meters import Meters
from tacita_service.logs import log
from tacita_service.settings import Settings
from tacita_service.store.protocol import Store
from tacita_service.tasks import stop


class Watcher(Protocol):
    def changed(self, shard: str) -> None:
        """This replica has a new head of it."""

    async def registered(self, name: str, definition: Definition | None) -> None:
        """Or, without a definition, deleted. The request waits for this."""


class Shared:
    links: Watcher

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store = settings, store
        self.compute = Compute()
        self.definitions = Definitions(settings.model_limits(), self.compute.loads)
        self.meters = Meters()
        self.memory = Memory(settings.cache_bytes, settings.idle_seconds)
        self.closing = False
        self.migrating = asyncio.Semaphore(2)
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
