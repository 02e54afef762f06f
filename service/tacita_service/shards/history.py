"""One member's kept estimates, by seq and by time: those filed under it, and then those in the journal of results."""

import asyncio
import math
from bisect import bisect_right
from collections.abc import AsyncIterator
from operator import attrgetter

import numpy as np

from tacita_service.shards import keys, progress
from tacita_service.shards.blocks import Block, BrokenBlock, block_in
from tacita_service.shards.results import KEPT, MEMBER, PREVIOUS, SEQ, Result
from tacita_service.shards.shard import Shard
from tacita_service.store.damage import Damaged
from tacita_service.store.protocol import Span

_PAGE_BYTES = 6_000_000
"""Of rows. As JSON they take nearly three times as much."""
_READ_BYTES = 500_000
_READ_ITEMS = 64
_seq = attrgetter("seq")


class History:
    """As of the head that the shard has when this is made. It takes the shard's lock for each read."""

    def __init__(self, shard: Shard, member: int, keep: int) -> None:
        self._shard, self._member = shard, member
        facts = shard.progress.numbers[member].tolist()
        self.seq, self._sorted_from = int(facts[progress.SEQ]), facts[progress.SORTED_FROM]
        self._oldest = max(self.seq - keep, 0) + 1
        self._recent: list[Result] = []
        self._items = 4
        self._item, self._reached = int(facts[progress.ITEM]), self.seq + 1
        """The next item to look at on the way back through the journal, and the lowest seq that has been seen."""
        if shard.fresh is not None and shard.fresh[0] == self._item:
            self._go_back(shard.fresh[1])

    async def page(
        self, after: int, limit: int, start: float = -math.inf, end: float = math.inf
    ) -> tuple[list[Result], int | None]:
        """Estimates after a seq, with times from `start` to `end` inclusive, and the seq to go on after.

        A page ends before damaged estimates, and one that would begin with them is refused.
        """
        found: list[Result] = []
        size, sought = 0, start == -math.inf
        while after < self.seq:
            if not sought and after + 1 >= self._sorted_from:
                after, sought = await self._last_before(start, after), True
            results = await self.following(after, limit + 1 - len(found))
            for result in results:
                if result.block is None:
                    if found:
                        return found, found[-1].seq
                    raise self._damaged(result.seq)
                if result.ticks > end and result.seq >= self._sorted_from:
                    return found, None
                if start <= result.ticks <= end:
                    if len(found) == limit or size > _PAGE_BYTES:
                        return found, found[-1].seq
                    found.append(result)
                    size += _size(result)
            after = results[-1].seq if results else self.seq
            await asyncio.sleep(0)
        return found, None

    async def onward(self, start: float) -> AsyncIterator[list[Result]]:
        """In parts, by seq: all that are for this time or a later one, and perhaps some earlier. Damage is included."""
        after = in_order = int(self._sorted_from) - 1
        if start > -math.inf:
            after = await self._last_before(start, in_order)
        # Unless a later estimate is still before the start, those that were published out of order may be beyond it.
        async for results in self._after(after if after > in_order else 0):
            yield results

    async def last(self, count: int) -> list[Result]:
        await self._back_to(0, count)
        found = self._recent[-count:]
        while len(found) < count and sum(map(_size, found)) < _PAGE_BYTES:
            before = found[0].seq if found else self.seq + 1
            if not (older := await self._filed_before(before, min(self._items, count - len(found)))):
                break
            found, self._items = older + found, min(2 * self._items, _READ_ITEMS)
        found, size = found[-count:], 0
        for index in reversed(range(len(found))):
            if found[index].block is None:
                raise self._damaged(found[index].seq)
            if (size := size + _size(found[index])) > _PAGE_BYTES:
                return found[index:]
        return found

    async def reach(self, count: int) -> float:
        """The earliest time among the last so many estimates."""
        back = count
        while True:
            times = [
                each.ticks async for part in self._after(self.seq - back) for each in part if each.block is not None
            ]
            if len(times) >= count or self.seq - back < self._oldest:
                return min(times[-count:], default=-math.inf)
            back *= 8  # Not every estimate is kept.

    async def _after(self, seq: int) -> AsyncIterator[list[Result]]:
        while seq < self.seq and (results := await self.following(seq, _READ_ITEMS)):
            yield results
            seq = results[-1].seq
            await asyncio.sleep(0)

    async def following(self, after: int, limit: int) -> list[Result]:
        """Some of the next ones, perhaps more than `limit`. None if there are none."""
        after = max(after, self._oldest - 1)
        await self._back_to(after)
        if self._reached > after + 1:
            span = keys.filed_from(self._member, keys.ESTIMATES, after + 1, min(limit, self._items))
            self._items = min(2 * self._items, _READ_ITEMS)
            if filed := [result for result in await self._filed(span) if after < result.seq < self._reached]:
                return filed
            if self._reached > self.seq:
                return await self._latest_filed(after)
        return self._recent[bisect_right(self._recent, after, key=_seq) :]

    async def _back_to(self, after: int, count: float = math.inf) -> None:
        """Gather the journal's estimates, until all after this seq are there, or so many."""
        shard = self._shard
        while self._reached > max(after + 1, self._oldest) and len(self._recent) < count:
            async with shard.lock:
                if self._item <= (head := shard.current).filed:
                    return
                ahead = _READ_BYTES * (head.published - head.filed) // (head.published_bytes + 1)
                low = keys.journal_key(keys.RESULTS, max(self._item - min(ahead, self._reached - after - 2), 0))
                (items,) = await shard.read([Span(low, keys.journal_key(keys.RESULTS, self._item + 1))])
            values, first = {keys.last_number(key): value for key, value in items}, self._item
            while self._item > shard.current.filed and (self._item in values or self._item == first):
                try:
                    self._go_back(block_in(values.get(self._item, b"")))
                except BrokenBlock:
                    if not self._recent or self._recent[0].block is not None:
                        self._recent.insert(0, Result(self._reached - 1, None))
                    self._item -= 1

    def _go_back(self, block: Block) -> None:
        rows = np.flatnonzero(block.numbers[:, MEMBER] == self._member)
        if not len(rows):
            self._item -= 1
            return
        seqs = block.numbers[rows, SEQ]
        shown = rows[((block.numbers[rows, KEPT] > 0) | (seqs == self.seq)) & (seqs >= self._oldest)]
        self._recent[:0] = [Result.at(block, row) for row in shown.tolist()]
        self._item, self._reached = int(block.numbers.item(rows[0], PREVIOUS)), int(seqs[0])

    async def _filed(self, span: Span) -> list[Result]:
        """Of those that were in the journal when this was made, some may have been filed since."""
        async with self._shard.lock:
            (items,) = await self._shard.read([span])
        found: list[Result] = []
        for key, value in sorted(items):
            try:
                block = block_in(value)
                found += [Result(int(seq), block, row) for row, seq in enumerate(block.numbers[:, SEQ].tolist())]
            except BrokenBlock:
                found.append(Result(keys.last_number(key), None))
        reach = self._recent[0].seq if self._recent else self.seq + 1
        return [result for result in found if self._oldest <= result.seq < reach]

    async def _filed_before(self, seq: int, items: int) -> list[Result]:
        """The last few."""
        low, high = keys.filed_from(self._member, keys.ESTIMATES, self._oldest)[:2]
        edge = keys.numbered_key(self._member, keys.ESTIMATES, seq)
        found = [*await self._filed(Span(low, edge, items, True)), *await self._filed(Span(edge, high, 1))]
        found = [result for result in found if result.seq < seq]
        return found + await self._latest_filed(found[-1].seq if found else 0) if seq > self.seq else found

    async def _latest_filed(self, after: int) -> list[Result]:
        """The latest estimate belongs to the history even if it will not be kept."""
        if after >= self.seq:
            return []
        found = await self._filed(Span(*keys.only(keys.member_key(self._member, keys.LATEST))))
        return [result for result in found if result.seq > after and result.block is not None]

    def _damaged(self, seq: int) -> Damaged:
        return Damaged(
            f'estimates of "{self._shard.model}" up to {seq} are damaged in the store; read on with after={seq}'
        )

    async def _last_before(self, ticks: float, after: int) -> int:
        """By bisection, the seq after which the times reach this one."""
        low, high = after, self.seq
        while low < high:
            middle = (low + high) // 2
            # The time of a damaged one is unknown, but the next one's bounds it.
            probe = next((result for result in await self.following(middle, 2) if result.block is not None), None)
            if probe is not None and probe.ticks < ticks:
                low = probe.seq
            else:
                high = middle
        return low


def _size(result: Result) -> int:
    if result.block is None:
        return 0
    note = result.block.note(result.row)
    return len(note) // 3 if isinstance(note, str) else 8 * int(result.block.numbers.shape[1])
