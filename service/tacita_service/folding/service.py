"""One replica: its workers, and the background tasks that keep them going."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

from tacita_service.errors import Unavailable
from tacita_service.folding import duties
from tacita_service.folding.shared import Shared
from tacita_service.folding.worker import Worker
from tacita_service.links.hub import Links
from tacita_service.logs import log
from tacita_service.settings import Settings
from tacita_service.store import store_at
from tacita_service.store.naming import parts_of

_SWEEP_SECONDS = 2.0
_POLL_SECONDS = 0.1
_LONGEST_PAUSE = 30.0
_SWEEP_SHARE = 0.02
"""Of one core. With many models, sweeps become rarer rather than dearer."""


class Service(Shared):
    """Implements the store's `Listener`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, store_at(settings.store, settings.redis_standbys))
        self.subscribers = 0
        self._workers: WeakValueDictionary[str, Worker] = WeakValueDictionary()
        self._rescan = asyncio.Event()
        self.links: Links = Links(self)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Service"]:
        await self.store.open()
        try:
            self.spawn(self.store.attend(self))
            self.spawn(self._keep_sweeping())
            yield self
        finally:
            self.begin_closing()
            await self.close()
            await self.store.close()

    def begin_closing(self) -> None:
        """End the streams, and answer those who wait for an estimate with what is stored."""
        self.closing = True
        for worker in list(self._workers.values()):
            worker.feed.wake()

    def worker(self, name: str) -> Worker:
        worker = self._workers.get(name)
        if worker is None:
            worker = self._workers[name] = Worker(self, name)
        return worker

    def changed(self, shard: str, *, mail: bool = False) -> None:
        if shard.startswith("/"):
            self.links.changed(shard)
            return
        name, index = parts_of(shard)
        worker = self._workers.get(name)
        if self.store.owns(shard):
            worker = worker or self.worker(name)
            if mail:
                duties.wake(worker, mail=True)
            else:
                worker.folder(shard).wake(look=True)
                if not index:
                    duties.wake(worker, mail=False)
        elif worker is not None and worker.feed.watched and not mail:
            worker.folder(shard).wake(look=True)

    def rescan(self) -> None:
        self._rescan.set()

    async def _keep_sweeping(self) -> None:
        """Hints make the service quick, but only this makes sure that everything is folded."""
        away = False
        while True:
            self._rescan.clear()
            began = time.monotonic()
            try:
                await self._sweep()
            except Unavailable as error:
                if not away:
                    log.error("the store is away", extra={"cause": str(error)})
                away, pause = True, 0.5
            except Exception:
                log.exception("the sweep has failed")
                pause = _LONGEST_PAUSE
            else:
                if away:
                    log.info("the store is back")
                polling = self.store.has_streams and not self.store.hints_inbox
                share, least = (0.1, _POLL_SECONDS) if polling else (_SWEEP_SHARE, _SWEEP_SECONDS)
                away, pause = False, min(max((time.monotonic() - began) / share, least), _LONGEST_PAUSE)
            timer = asyncio.get_running_loop().call_later(pause, self._rescan.set)
            try:
                await self._rescan.wait()
            finally:
                timer.cancel()

    async def _sweep(self) -> None:
        self.memory.evict_idle()
        for shard in await self.store.with_work(self.store.owns):
            self.changed(shard)
            if self.store.has_streams and "/" not in shard:
                self.changed(shard, mail=True)
        watched = [folder for worker in self._workers.values() if worker.feed.watched for folder in worker.folders]
        for folder, token in zip(watched, await self.store.tokens([each.shard.name for each in watched]), strict=True):
            if token != (folder.shard.head.token if folder.shard.head else ""):
                folder.wake(look=True)
