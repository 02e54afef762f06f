"""Pages of published estimates, by seq and by time."""

import asyncio
from typing import Any

from tacita.base.times import Moment, stored_time
from tacita_service.store.damage import Damaged, estimate_in
from tacita_service.store.head import Head
from tacita_service.store.positions import BEGINNING, END, time_key
from tacita_service.store.protocol import Published, Store

_PAGE_BYTES = 16_000_000
_READ_BYTES = 500_000


class History:
    """A model's estimates, as of one head."""

    def __init__(self, store: Store, name: str, head: Head) -> None:
        self._store, self._name, self._head = store, name, head
        size = head.estimate_bytes + 1
        self._most, self._per_read = _PAGE_BYTES // size + 1, _READ_BYTES // size + 1

    async def page(
        self, after: int, limit: int, start: Moment | None = None, end: Moment | None = None
    ) -> tuple[list[Published], int | None]:
        """Estimates after a seq, with times from `start` to `end` inclusive, and the seq to go on after.

        A page ends before a damaged estimate, and one that would begin with it is refused.
        """
        head, limit = self._head, min(limit, self._most)
        low, high = BEGINNING if start is None else time_key(start), END if end is None else time_key(end)
        timed = start is not None or end is not None
        found: list[Published] = []
        while after < head.seq:
            if low and after + 1 >= head.sorted_from:
                after, low = await self._last_before(low, after), BEGINNING
            wanted = self._per_read if timed else min(self._per_read, limit + 1 - len(found))
            estimates = await self._store.estimates(self._name, head, after, wanted)
            for estimate in estimates:
                if (fields := estimate_in(estimate)) is None:
                    if found:
                        return found, found[-1].seq
                    raise self._damaged(estimate.seq)
                key = _time_key(fields) if timed else low
                if key > high and estimate.seq >= head.sorted_from:
                    return found, None
                if low <= key <= high:
                    if len(found) == limit:
                        return found, found[-1].seq
                    found.append(estimate)
            after = estimates[-1].seq if estimates else head.seq
            await asyncio.sleep(0)
        return found, None

    async def last(self, count: int) -> list[Published]:
        count = min(count, self._most)
        found, after = await self.page(max(self._head.seq - count, 0), count)
        # Only damage ends this page early, and the next one names it.
        return found if after is None else found + (await self.page(after, count))[0]

    def _damaged(self, seq: int) -> Damaged:
        return Damaged(f'estimate {seq} of "{self._name}" is damaged in the store; read on with after={seq}')

    async def _last_before(self, key: str, after: int) -> int:
        """By bisection, the seq after which the times reach `key`."""
        low, high = after, self._head.seq
        while low < high:
            middle = (low + high) // 2
            probe = await self._store.estimates(self._name, self._head, middle, 1)
            fields = estimate_in(probe[0]) if probe else None
            if probe and not fields:
                # Its time is unknown, but the next one's bounds it.
                probe = await self._store.estimates(self._name, self._head, probe[0].seq, 1)
                fields = estimate_in(probe[0]) if probe else None
            if fields and _time_key(fields) < key:
                low = probe[0].seq
            else:
                high = middle
        return low


def _time_key(estimate: dict[str, Any]) -> str:
    return time_key(stored_time(estimate["time"]))
