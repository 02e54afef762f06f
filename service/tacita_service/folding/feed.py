"""One model's latest known state, for all who wait on it: pending requests and subscribers.

Subscribers have no queues. Each keeps only its seq and asks for the page that follows, so a slow
one costs no memory and delays nobody, while those in step share one page and one read of the store.
"""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

import orjson

from tacita_service.store.damage import estimate_in
from tacita_service.store.head import Head
from tacita_service.store.protocol import Published, Store

_PAGE_BYTES = 64_000
_PAGES_KEPT = 16
_EVENT = b"id: %d\ndata: %b\n\n"


class Page(NamedTuple):
    """Estimates `first` to `last` as Server-Sent Events."""

    first: int
    last: int
    events: bytes

    @classmethod
    def fresh(cls, estimates: Sequence[Published]) -> "Page":
        """Of estimates that were just made."""
        return cls(estimates[0].seq, estimates[-1].seq, b"".join(_EVENT % each for each in estimates))

    @classmethod
    def of(cls, estimates: Sequence[Published]) -> "Page":
        """Of estimates from the store. A `gap` stands for any that are damaged or missing."""
        events, last = [], estimates[0].seq - 1
        for each in estimates:
            if each.seq != last + 1:
                events.append(_gap(last, each.seq, f"estimates {last + 1} to {each.seq - 1} are no longer kept"))
            if estimate_in(each) is None:
                events.append(_gap(each.seq - 1, each.seq + 1, f"estimate {each.seq} is damaged in the store"))
            else:
                events.append(_EVENT % each)
            last = each.seq
        return cls(estimates[0].seq, last, b"".join(events))


def _gap(after: int, following: int, message: str) -> bytes:
    return b"event: gap\ndata: %b\n\n" % orjson.dumps({"after": after, "next": following, "message": message})


def ring(alarm: asyncio.Future[None]) -> None:
    if not alarm.done():
        alarm.set_result(None)


class Feed:
    def __init__(self, store: Store, name: str) -> None:
        self.head: Head | None = None
        self.latest: Published | None = None
        """The head's estimate, if this replica published it."""
        self.subscribers = 0
        self._store, self._name = store, name
        self._sleepers: dict[asyncio.Future[None], None] = {}
        self._pages: dict[int, asyncio.Future[Page | None]] = {}

    @property
    def watched(self) -> bool:
        return bool(self.subscribers or self._sleepers)

    def update(self, head: Head | None, estimates: Sequence[Published] = ()) -> None:
        """Take note of a head, with the estimates of its commit if that was this replica's."""
        known, self.head = self.head, head
        if head is known:
            return
        # Seq goes back only if Redis has lost writes.
        if head is None or known is None or head.born != known.born or head.seq < known.seq:
            self._pages, self.latest = {}, None
        if estimates:
            self.latest = estimates[-1]
            if self.subscribers and sum(len(json) for _, json in estimates) <= _PAGE_BYTES:
                ready: asyncio.Future[Page | None] = asyncio.get_running_loop().create_future()
                ready.set_result(Page.fresh(estimates))
                self._keep(estimates[0].seq - 1, ready)
        elif head is not None and self.latest is not None and self.latest.seq != head.seq:
            self.latest = None
        self.wake()

    async def changed(self, alarm: asyncio.Future[None]) -> None:
        """Sleep until the next update, or until someone else rings the alarm."""
        self._sleepers[alarm] = None
        try:
            await alarm
        finally:
            del self._sleepers[alarm]

    def wake(self) -> None:
        for alarm in self._sleepers:
            ring(alarm)

    def leave(self) -> None:
        self.subscribers -= 1
        if not self.subscribers:
            self._pages = {}

    async def page(self, head: Head, after: int) -> Page | None:
        """The next kept estimates, or None if there are none."""
        page = self._pages.get(after)
        if page is None:
            page = asyncio.ensure_future(self._read(head, after))
            page.add_done_callback(lambda done: self._forget_failure(after, done))
            self._keep(after, page)
        return page.result() if page.done() else await asyncio.shield(page)

    async def _read(self, head: Head, after: int) -> Page | None:
        estimates = await self._store.estimates(self._name, head, after, _PAGE_BYTES // (head.estimate_bytes + 1) + 1)
        return Page.of(estimates) if estimates else None

    def _keep(self, after: int, page: asyncio.Future[Page | None]) -> None:
        self._pages[after] = page
        if len(self._pages) > _PAGES_KEPT:
            del self._pages[next(iter(self._pages))]

    def _forget_failure(self, after: int, page: asyncio.Future[Page | None]) -> None:
        if (page.cancelled() or page.exception() or page.result() is None) and self._pages.get(after) is page:
            del self._pages[after]
