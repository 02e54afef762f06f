"""One subscriber's Server-Sent Events.

This speaks ASGI itself: FastAPI's event streams cost several tasks and a queue for each subscriber,
and cannot drop one that has stopped reading.
"""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

from fastapi import Response
from starlette.types import Receive, Scope, Send

from tacita.base.errors import TacitaError
from tacita_service.api.followers import Ended, Follower, event
from tacita_service.api.presence import disconnection
from tacita_service.errors import Refusal
from tacita_service.folding.feed import ring
from tacita_service.folding.service import Service
from tacita_service.folding.worker import Worker
from tacita_service.logs import log
from tacita_service.tasks import race

_PING_SECONDS = 15.0
_PING = b": ping\n\n"
_HEADERS = [
    (b"content-type", b"text/event-stream; charset=utf-8"),
    (b"cache-control", b"no-cache"),
    (b"x-accel-buffering", b"no"),
]


class EstimateStream(Response):
    def __init__(self, service: Service, worker: Worker, follower: Follower) -> None:
        super().__init__()
        self._service, self._worker, self._follower = service, worker, follower
        self._sending_since: float | None = None
        self._ping_due = False
        self._alarm: asyncio.Future[None] = asyncio.Future()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._service.subscribers += 1
        self._worker.feed.subscribers += 1
        # Hints that came before the model was watched have been ignored.
        for shard in {self._worker.root, *self._follower.shards}:
            self._worker.folder(shard.name).wake(look=True)
        try:
            await race(self._write(send), self._keep_time(), disconnection(receive))
        finally:
            self._service.subscribers -= 1
            self._worker.feed.leave()

    async def _keep_time(self) -> None:
        """Asks for pings and ends when a send has stalled, so that sending an event needs no timer."""
        patience = self._service.settings.stall_seconds
        while self._sending_since is None or time.monotonic() - self._sending_since < patience:
            await asyncio.sleep(min(_PING_SECONDS, patience / 2))
            self._ping_due = True
            ring(self._alarm)
        log.info("dropped a subscriber that has stopped reading")

    async def _write(self, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": _HEADERS})
        # If the store goes away the stream just ends, and the subscriber comes back for the rest.
        with suppress(TacitaError):
            async with aclosing(self._events()) as events:
                async for text in events:
                    self._sending_since = time.monotonic()
                    await send({"type": "http.response.body", "body": text, "more_body": True})
                    self._sending_since = None
        self._sending_since = time.monotonic()
        await send({"type": "http.response.body", "body": b""})

    async def _events(self) -> AsyncGenerator[bytes, None]:
        yield b": connected\n%b\n" % self._follower.opening
        while not self._service.closing:
            try:
                events = await self._follower.next()
            except Ended as ending:
                yield event(b"deleted", message=str(ending))
                return
            except Refusal as refusal:
                if refusal.code != "no_model":
                    raise
                continue
            if events:
                yield events
                # A send that does not have to wait lets nothing else in.
                await asyncio.sleep(0)
            elif self._ping_due:
                self._ping_due = False
                yield _PING
            elif events is None:
                self._alarm = asyncio.Future()
                await self._worker.feed.changed(self._alarm)
