"""Hands every estimate to an outlet, each member's in order, however long the outlet or the service was away.

There is no queue. For each shard the follower keeps a place: the last item of results that it has read, and each
member's last seq. What has left the journal meanwhile is read from the members' filed histories. The replica that
owns a shard follows it, and saves the place now and then, so after a crash the last few estimates are sent again.
"""

import asyncio
import time
import zlib
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from tacita.base.errors import TacitaError
from tacita.jit.engine import Indices
from tacita_service.folding.relay import item_block
from tacita_service.links.catalogue import Catalogue
from tacita_service.links.ledger import Ledger
from tacita_service.links.pacing import passes, rest_after, rung
from tacita_service.links.tally import Tally
from tacita_service.shards import keys, progress
from tacita_service.shards.blocks import Block, BrokenBlock, block_in
from tacita_service.shards.results import KEPT, MEMBER, SEQ
from tacita_service.shards.shard import Overtaken, Shard
from tacita_service.store.head import Head
from tacita_service.store.naming import parts_of, shard_names

if TYPE_CHECKING:
    from tacita_service.folding.service import Service

_MOST_NUMBERS = 200_000
"""In the estimates that go to the outlet together."""
_MEMBERS_A_READ, _ITEMS_A_READ, _HEADS_A_READ, _ITEMS_A_VISIT = 64, 4, 500, 64


class Piece(NamedTuple):
    """Some estimates of one model."""

    model: str
    keys: Sequence[str]
    block: Block


class Outlet(Protocol):
    tally: Tally
    only_kept: bool
    """Whether it does without the latest estimates that `history.estimates_every` will not keep."""

    def wants(self, model: str) -> bool: ...

    def wants_past(self, head: Head) -> bool:
        """Of a shard that it has never followed. Otherwise it begins with each member's latest estimate."""

    async def send(self, pieces: Sequence[Piece]) -> None:
        """Returns once they have all arrived or been refused for good."""


@dataclass(slots=True)
class _Place:
    born: int
    item: int = -1
    seqs: Indices = field(default_factory=lambda: np.zeros(0, np.int64))

    def encode(self) -> bytes:
        return zlib.compress(np.concatenate([[self.born, self.item], self.seqs]).astype("<i8").tobytes(), 1)

    @classmethod
    def decode(cls, data: bytes | None) -> "_Place":
        """One that is damaged is as good as none."""
        with suppress(zlib.error, ValueError, IndexError):
            numbers = np.frombuffer(zlib.decompress(data or b""), "<i8")
            return cls(numbers.item(0), numbers.item(1), numbers[2:].astype(np.int64))
        return cls(0)

    def reach(self, size: int) -> None:
        if size > len(self.seqs):
            self.seqs = np.concatenate([self.seqs, np.zeros(size - len(self.seqs), np.int64)])


class Follower:
    def __init__(self, service: "Service", catalogue: Catalogue, outlet: Outlet, ledger: Ledger) -> None:
        self._service, self._catalogue, self._outlet, self._ledger = service, catalogue, outlet, ledger
        self._places: dict[str, _Place] = {}
        self._unsaved: set[str] = set()
        self._due: dict[str, None] = {}
        self._alarm = asyncio.Event()
        self._pieces: list[Piece] = []
        self._numbers = 0
        catalogue.listeners.append(self._model_changed)

    def changed(self, shard: str) -> None:
        if self._outlet.wants(parts_of(shard)[0]) and self._service.store.owns(shard):
            self._due[shard] = None
            self._alarm.set()

    def _model_changed(self, name: str) -> None:
        if name in self._catalogue.shards and self._outlet.wants(name):
            for shard in shard_names(name, self._catalogue.shards[name]):
                self.changed(shard)
        elif name not in self._catalogue.shards and name in self._places:
            gone = [shard for shard in self._places if parts_of(shard)[0] == name]
            for shard in gone:
                del self._places[shard]
            self._unsaved.update(gone)

    async def run(self) -> None:
        scan_due = save_due = 0.0
        while True:
            if (began := time.monotonic()) >= scan_due:
                await self._scan()
                scan_due = time.monotonic() + rest_after(time.monotonic() - began)
            for shard in list(self._due):
                del self._due[shard]
                await self._visit(shard)
            await self._flush()
            if (began := time.monotonic()) >= save_due and self._unsaved:
                await self.save()
                save_due = time.monotonic() + rest_after(time.monotonic() - began)
            await rung(self._alarm, rest_after(0))

    async def save(self) -> None:
        """Only while nothing that has been read is still to be sent."""
        if not self._pieces and (names := set(self._unsaved)):
            places = self._places
            await self._ledger.write({name: places[name].encode() if name in places else None for name in names})
            self._unsaved -= names

    async def _scan(self) -> None:
        """Finds what hints have missed: after a start, and in shards that have come to this replica."""
        store, counts = self._service.store, list(self._catalogue.shards.items())
        shards = [shard for name, count in counts if self._outlet.wants(name) for shard in shard_names(name, count)]
        owned = list(filter(store.owns, shards))
        for shard in self._places.keys() - {*owned} - self._unsaved:
            del self._places[shard]
        for start in range(0, len(owned), _HEADS_A_READ):
            await self._load(names := owned[start : start + _HEADS_A_READ])
            for shard, head in zip(names, await store.heads(names), strict=True):
                place = self._places.get(shard)
                if head and place and (place.born, place.item) != (head.born, head.published):
                    self._due[shard] = None

    async def _load(self, shards: Sequence[str]) -> None:
        if unknown := [shard for shard in shards if shard not in self._places]:
            self._places |= zip(unknown, map(_Place.decode, await self._ledger.read(unknown)), strict=True)

    async def _visit(self, name: str) -> None:
        model = parts_of(name)[0]
        worker = self._service.worker(model)
        shard = worker.folder(name).shard
        try:
            await self._load([name])
            head, place = await shard.look(), self._places.get(name)
            if head is None or place is None or head.importing or head.legacy is not None:
                return
            if place.born != head.born or place.item > head.published:
                place = self._places[name] = _Place(head.born)
                if not self._outlet.wants_past(head):
                    place.seqs = np.maximum(_seqs(shard) - 1, 0)
            async for block in self._unsent(shard, place):
                self._unsaved.add(name)
                if self._take(shard, place, block) > _MOST_NUMBERS:
                    await self._flush()
        except Overtaken:
            self._due[name] = None
        except TacitaError as error:
            # The next scan comes back to it.
            if not passes(error) and getattr(error, "code", "") != "no_model":
                self._outlet.tally.problem("lost", str(error), 0, model=model)

    async def _unsent(self, shard: Shard, place: _Place) -> AsyncIterator[Block]:
        for _ in range(_ITEMS_A_VISIT):
            if (head := shard.current).born != place.born or place.item >= head.published:
                return
            if place.item < head.filed:
                async for block in self._filed(shard, place):
                    yield block
                place.item = head.filed
            elif (found := await item_block(shard, place.item + 1)) is not None:
                yield found
                place.item += 1
            elif place.item >= shard.current.filed:
                self._outlet.tally.problem("lost", "some estimates are damaged in the store", model=shard.model)
                place.item += 1
            self._unsaved.add(shard.name)
        # The other shards have their turn first.
        self.changed(shard.name)

    async def _filed(self, shard: Shard, place: _Place) -> AsyncIterator[Block]:
        place.reach(len(latest := _seqs(shard)))
        behind = np.flatnonzero(latest > place.seqs[: len(latest)]).tolist()
        while behind:
            members, behind = behind[:_MEMBERS_A_READ], behind[_MEMBERS_A_READ:]
            spans = [keys.filed_from(m, keys.ESTIMATES, place.seqs.item(m) + 1, _ITEMS_A_READ) for m in members]
            async with shard.lock:
                found = await shard.read(spans)
            for member, items in zip(members, found, strict=True):
                for key, value in items:
                    try:
                        block = block_in(value)
                    except BrokenBlock:
                        self._outlet.tally.problem("lost", "some estimates are damaged in the store", model=shard.model)
                        place.seqs[member] = keys.last_number(key)
                    else:
                        self._note_gap(shard, place.seqs.item(member), block)
                        yield block
                behind += [member] * (len(items) == _ITEMS_A_READ)

    def _note_gap(self, shard: Shard, sent: int, block: Block) -> None:
        definition = self._service.worker(shard.model).definition
        missed = int(block.numbers.item(0, SEQ)) - sent - 1
        if sent and missed > 0 and not (definition and definition.model.estimates_every):
            cause = "estimates left the history before they could be sent; raise history.keep to outlast such an outage"
            self._outlet.tally.problem("lost", cause, missed, model=shard.model)

    def _take(self, shard: Shard, place: _Place, block: Block) -> int:
        """Returns how many numbers now wait to be sent."""
        if shard.current.born != place.born:
            raise Overtaken
        members, seqs = (block.numbers[:, column].astype(np.int64) for column in (MEMBER, SEQ))
        place.reach(shard.current.size)
        names = shard.roster.keys[members]
        new = (seqs > place.seqs[members]) & np.not_equal(names, None)  # type: ignore[call-overload]
        np.maximum.at(place.seqs, members, seqs)
        if self._outlet.only_kept:
            new &= block.numbers[:, KEPT] > 0
        if new.any():
            self._pieces.append(piece := Piece(shard.model, names[new].tolist(), block.where(new)))
            self._numbers += piece.block.numbers.size
        return self._numbers

    async def _flush(self) -> None:
        if self._pieces:
            await self._outlet.send(self._pieces)
            self._pieces, self._numbers = [], 0


def _seqs(shard: Shard) -> Indices:
    return shard.progress.numbers[: shard.current.size, progress.SEQ].astype(np.int64)
