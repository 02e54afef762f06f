"""All who wait on one model: pending requests and subscribers.

Subscribers have no queues. Each keeps only its place and asks for the page that follows, so a slow
one costs no memory and delays nobody, while those in step share one page and one read of the store.
"""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")
_PAGES_KEPT = 32


def ring(alarm: asyncio.Future[None]) -> None:
    if not alarm.done():
        alarm.set_result(None)


class Feed:
    def __init__(self) -> None:
        self.subscribers = 0
        self._sleepers: dict[asyncio.Future[None], None] = {}
        self._pages: dict[Hashable, asyncio.Future[Any]] = {}

    @property
    def watched(self) -> bool:
        return bool(self.subscribers or self._sleepers)

    async def changed(self, alarm: asyncio.Future[None]) -> None:
        """Sleep until any of its shards changes, or until someone else rings the alarm."""
        self._sleepers[alarm] = None
        try:
            await alarm
        finally:
            del self._sleepers[alarm]

    async def changed_within(self, seconds: float) -> bool:
        alarm, expired = asyncio.Future[None](), list[None]()

        def expire() -> None:
            expired.append(None)
            ring(alarm)

        timer = asyncio.get_running_loop().call_later(seconds, expire)
        try:
            await self.changed(alarm)
        finally:
            timer.cancel()
        return not expired

    def wake(self) -> None:
        for alarm in self._sleepers:
            ring(alarm)

    def leave(self) -> None:
        self.subscribers -= 1
        if not self.subscribers:
            self._pages = {}

    async def page(self, place: Hashable, read: Callable[[], Awaitable[T]]) -> T:
        """What `read` gives, which is asked only once for each place."""
        page = self._pages.get(place)
        if page is None:
            page = self._pages[place] = asyncio.ensure_future(read())
            page.add_done_callback(lambda done: self._forget_failure(place, done))
            if len(self._pages) > _PAGES_KEPT:
                del self._pages[next(iter(self._pages))]
        found: T = page.result() if page.done() else await asyncio.shield(page)
        return found

    def _forget_failure(self, place: Hashable, page: asyncio.Future[Any]) -> None:
        if (page.cancelled() or page.exception() or page.result() is None) and self._pages.get(place) is page:
            del self._pages[place]
