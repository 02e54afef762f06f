"""One subscriber's Server-Sent Events.

This speaks ASGI itself: FastAPI's event streams cost several tasks and a queue for each subscriber,
and cannot drop one that has stopped reading.
"""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

import orjson
from fastapi import Response
from starlette.types import Receive, Scope, Send

from tacita.base.errors import TacitaError
from tacita_service.api.presence import disconnection
from tacita_service.folding.feed import Page, ring
from tacita_service.folding.service import Service
from tacita_service.folding.worker import Worker
from tacita_service.logs import log
from tacita_service.store.head import Head
from tacita_service.tasks import race

_PING_SECONDS = 15.0
_PING = b": ping\n\n"
_ANEW = "there is no estimate {}: the model has started anew"
_HEADERS = [
    (b"content-type", b"text/event-stream; charset=utf-8"),
    (b"cache-control", b"no-cache"),
    (b"x-accel-buffering", b"no"),
]


class EstimateStream(Response):
    def __init__(self, service: Service, worker: Worker, head: Head, after: int | None) -> None:
        """Without `after` it starts with the latest estimate."""
        super().__init__()
        self._service, self._worker, self._born = service, worker, head.born
        self._after = max(head.seq - 1, 0) if after is None else after
        # A subscriber that named no place must learn it at once, or after an early break it would start anew.
        self._opening = b": connected\n%b\n" % (b"id: %d\n" % self._after if after is None else b"")
        self._sending_since: float | None = None
        self._ping_due = False
        self._alarm: asyncio.Future[None] = asyncio.Future()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._service.subscribers += 1
        self._worker.feed.subscribers += 1
        # Hints that came before the model was watched have been ignored.
        self._worker.wake()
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
        feed = self._worker.feed
        yield self._opening
        while not self._service.closing:
            head = feed.head
            if head is None or head.born != self._born:
                yield _event(b"deleted", message="the model was deleted or replaced")
                return
            if self._after != head.seq:
                yield await self._next(head)
            elif self._ping_due:
                self._ping_due = False
                yield _PING
            else:
                self._alarm = asyncio.Future()
                await feed.changed(self._alarm)

    async def _next(self, head: Head) -> bytes:
        asked = self._after
        anew = asked > head.seq
        if anew and not head.seq:
            self._after = 0
            return _event(b"gap", after=asked, next=1, message=_ANEW.format(asked))
        page = await self._worker.feed.page(head, 0 if anew else asked) or await self._latest()
        if page is None:
            return _PING
        self._after = page.last
        if page.first == asked + 1:
            return page.events
        message = _ANEW.format(asked) if anew else f"estimates {asked + 1} to {page.first - 1} are no longer kept"
        return _event(b"gap", after=asked, next=page.first, message=message) + page.events

    async def _latest(self) -> Page | None:
        """Nothing is kept up to the head that was known: it is out of date, or a consumer has emptied the stream."""
        known = self._worker.feed.head
        (latest,) = await self._worker.store.latest([self._worker.name])
        async with self._worker.lock:
            head = await self._worker.look()
        if head is not known:
            return None
        if latest is None or latest.seq == self._after:
            raise TacitaError("the store has lost the latest estimate")
        return Page.of([latest])


def _event(name: bytes, **fields: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name, orjson.dumps(fields))
