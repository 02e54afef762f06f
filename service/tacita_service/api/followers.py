"""A subscriber's place in what a model publishes, and the Server-Sent Events that follow it."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import orjson

from tacita_service.errors import Refusal
from tacita_service.folding import relay
from tacita_service.folding.definitions import Definition
from tacita_service.folding.worker import Worker
from tacita_service.shards import progress
from tacita_service.shards.history import History
from tacita_service.shards.shard import Shard

_PAGE_BYTES = 24_000
"""Of rows. As JSON they take nearly three times as much."""
_ANEW = "there is no estimate {}: the model has started anew"
_FLEET_ID = re.compile(r"([0-9]{1,16})-([0-9]{1,16}(?:\.[0-9]{1,16})*)(?:-([0-9]{1,3})\.([0-9]{1,9}))?")


class Ended(Exception):
    """What was followed is gone."""


class Follower(Protocol):
    shards: Sequence[Shard]
    opening: bytes
    """A subscriber that named no place must learn it at once, or after an early break it would start anew."""

    async def next(self) -> bytes | None:
        """The next events, which may be none. None if there is nothing to do until a shard changes."""


def event(name: bytes, **fields: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name, orjson.dumps(fields))


def _check_alive(shard: Shard, born: int) -> None:
    if shard.head is None or shard.head.born != born or shard.head.transition == "delete":
        raise Ended("the model was deleted or replaced")


class _Page(NamedTuple):
    last: int
    events: bytes


class MemberFollower:
    """Its ids are seqs."""

    def __init__(
        self, worker: Worker, shard: Shard, member: int | None, key: str, definition: Definition, after: int | None
    ) -> None:
        self._worker, self._shard, self._key, self._model = worker, shard, key, definition.model
        self._member, self._born = member or 0, shard.current.born
        self.shards: Sequence[Shard] = [shard]
        self._count = _PAGE_BYTES // (8 * definition.width) + 1
        self._after = max(self._seq() - 1, 0) if after is None else after
        self.opening = b"id: %d\n" % self._after if after is None else b""

    def _seq(self) -> int:
        return int(self._shard.progress.numbers.item(self._member, progress.SEQ)) if self._shard.current.size else 0

    async def next(self) -> bytes | None:
        _check_alive(self._shard, self._born)
        if self._key and self._shard.roster.members.get(self._key) != self._member:
            raise Ended("the member was removed")
        asked, seq = self._after, self._seq()
        if asked > seq:
            self._after = max(seq - self._model.keep, 0)
            return event(b"gap", after=asked, next=self._after + 1, message=_ANEW.format(asked))
        if asked == seq:
            return None
        # The fold tells a page from one of the same seqs that Redis has lost.
        place = self._shard.name, self._shard.current.fold, self._member, asked
        page = await self._worker.feed.page(place, lambda: self._read(asked))
        self._after = page.last
        return page.events

    async def _read(self, after: int) -> _Page:
        model = self._worker.definition.model if self._worker.definition else self._model
        history = History(self._shard, self._member, model.keep)
        results, events = (await history.following(after, self._count))[: self._count], []
        for result in results:
            # Where only some estimates are kept, the others are no gap.
            first = max(after, history.seq - model.keep) + 1 if model.estimates_every else result.seq
            if result.block is None:
                events.append(_gap(after, result.seq + 1, "damaged in the store"))
            else:
                events += [_gap(after, first, "no longer kept")] * (first > after + 1)
                events.append(b"id: %d\ndata: %b\n\n" % (result.seq, result.json(self._worker.name, self._key)))
            after = result.seq
        return _Page(after, b"".join(events)) if results else _Page(history.seq, _gap(after, history.seq + 1, "lost"))


def _gap(after: int, following: int, cause: str) -> bytes:
    which = f"estimate {after + 1} is" if following == after + 2 else f"estimates {after + 1} to {following - 1} are"
    return event(b"gap", after=after, next=following, message=f"{which} {cause}")


class FleetFollower:
    """Its ids are `BORN-ITEM.ITEM.…`, the last item of results that it has had of each shard.

    Within an item, `-SHARD.ROW` follows, for the last row that it has had of that shard's next one.
    """

    def __init__(self, worker: Worker, shards: Sequence[Shard], place: str | None, field: str) -> None:
        self._worker, self.shards, self._born = worker, shards, shards[0].current.born
        self._items, self._turn, self._row = [shard.current.published for shard in shards], 0, -1
        self._pending, self.opening = b"", b"id: %b\n" % self._id() if place is None else b""
        if place == "0":
            self._items = [0] * len(shards)
        elif place is not None:
            self._resume(place, field)

    def _resume(self, place: str, field: str) -> None:
        if (found := _FLEET_ID.fullmatch(place)) is None:
            message = "expected the id of an event in this fleet's stream, or 0; a seq needs ?key="
            raise Refusal("invalid_request", message, field=field)
        items = list(map(int, found[2].split(".")))
        if int(found[1]) == self._born and len(items) == len(self.shards) and int(found[3] or 0) < len(items):
            self._items, self._turn, self._row = items, int(found[3] or 0), int(found[4] or -1)
        else:
            self._items = [shard.current.filed for shard in self.shards]
            self._pending = self._gap(place.encode(), "the fleet has started anew")

    def _id(self) -> bytes:
        return b"%d-%b" % (self._born, b".".join([b"%d" % item for item in self._items]))

    def _gap(self, after: bytes, cause: str) -> bytes:
        message = f"{cause}; /members has each member's latest estimate"
        return event(b"gap", after=after.decode(), next=self._id().decode(), message=message)

    async def next(self) -> bytes | None:
        _check_alive(self.shards[0], self._born)
        if self._pending:
            pending, self._pending = self._pending, b""
            return pending
        for _ in self.shards:
            shard = self.shards[self._turn]
            _check_alive(shard, self._born)
            if self._items[self._turn] != shard.current.published:
                events = await self._next_item(shard)
                self._turn, self._row = (self._turn + 1) % len(self.shards), -1
                return events
            self._turn, self._row = (self._turn + 1) % len(self.shards), -1
        return None

    async def _next_item(self, shard: Shard) -> bytes:
        before, number = self._id(), self._items[self._turn] + 1
        rows = None
        if shard.current.filed < number <= shard.current.published:
            rows = await self._worker.feed.page((shard.name, shard.current.fold, number), lambda: _keyed(shard, number))
        if rows is None:
            return self._skip(before)
        self._items[self._turn] = number
        rows = [each for each in rows if each.row > self._row]
        ids = [*(b"%b-%d.%d" % (before, self._turn, each.row) for each in rows[:-1]), self._id()]
        return b"".join([b"id: %b\ndata: %b\n\n" % (name, each.json) for name, each in zip(ids, rows, strict=False)])

    def _skip(self, before: bytes) -> bytes:
        """Past an item that cannot be read, and in the same breath past all that the other shards no longer have."""
        self._items[self._turn] += 1
        heads = [shard.current for shard in self.shards]
        self._items = [
            min(max(item, head.filed), head.published) for item, head in zip(self._items, heads, strict=True)
        ]
        return self._gap(before, "some estimates are no longer in the fleet's stream")


async def _keyed(shard: Shard, number: int) -> list[relay.Keyed] | None:
    block = await relay.item_block(shard, number)
    return None if block is None else relay.keyed(shard, block, only_kept=False)
