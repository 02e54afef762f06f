"""A slice's checkpoints: thinning them with those in the store, and trimming the logs up to the oldest."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tacita.jit.engine import Array
from tacita_service.folding.compute import Pool
from tacita_service.folding.definitions import Definition
from tacita_service.folding.run import Saved
from tacita_service.shards import keys, marks, progress, tidying
from tacita_service.shards.blocks import BrokenBlock, block_in
from tacita_service.shards.draft import Draft
from tacita_service.shards.marks import Mark
from tacita_service.shards.rows import END, MEMBER, NUMBER, TIME, WAS, Position, position_in
from tacita_service.shards.shard import Shard
from tacita_service.store.protocol import Item, Span


class _Trim(NamedTuple):
    member: int
    floor: Mark
    drops: list[tuple[bytes, bytes]]


class Saving:
    def __init__(self, shard: Shard, definition: Definition) -> None:
        self._shard, self._definition = shard, definition
        self._new: dict[int, list[Saved]] = {}
        self._bases: dict[int, Position] = {}
        self._puts: list[Item] = []
        self._drops: list[tuple[bytes, bytes]] = []
        self._trims: list[_Trim] = []

    @property
    def is_due(self) -> bool:
        return bool(self._new)

    def add(self, member: int, saved: Sequence[Saved]) -> None:
        if saved:
            self._new.setdefault(member, []).extend(saved)

    def replace(self, member: int, base: Position, saved: Sequence[Saved]) -> None:
        """Those beyond the base are of a past that has changed."""
        self._bases[member] = base
        self._drops.append(marks.beyond(member, base))
        self.add(member, saved)

    async def prepare(self, facts: Array, pool: Pool) -> None:
        """`facts` are the slice's rows of progress. This takes the shard's lock."""
        async with self._shard.lock:
            found = await self._shard.read([Span(*marks.all_of(member), values=False) for member in self._new])
        own = facts[facts[:, progress.MEMBER].searchsorted(list(self._new))].tolist()
        chosen = [
            (member, each)
            for member, items, row in zip(self._new, found, own, strict=True)
            for each in self._thin(member, [Mark.of(key) for key, _ in items], row)
        ]
        dumps = self._definition.members.dumps
        self._puts = await pool.run(lambda: [(s.mark.key(member), dumps(s.state, s.values)) for member, s in chosen])
        if self._trims and self._shard.current.has_ids:
            await self._forget_ids()

    def _thin(self, member: int, stored: list[Mark], facts: Sequence[float]) -> list[Saved]:
        """Returns the new ones that are kept."""
        new, base = self._new[member], self._bases.get(member, END)
        stored = [mark for mark in stored if mark.position <= base and mark.position < new[0].mark.position]
        pinned, every = position_in(facts, progress.SWITCH_TIME), [*stored, *(each.mark for each in new)]
        # The rank of a member that is stale again says nothing, and its past must stay.
        rank = int(facts[progress.RANK]) if facts[progress.STALE_TIME] == math.inf else 0
        keep, heavy = self._definition.model.keep, self._definition.is_heavy
        kept, floor = marks.thinned(every, rank, keep, pinned, heavy=heavy) if rank else (every, None)
        dropped = [mark for mark in stored if mark not in kept]
        self._drops += [keys.only(mark.key(member)) for mark in dropped if mark > kept[0]]
        if floor is not None and floor.position > position_in(facts, progress.FLOOR_TIME):
            logs = keys.member_key(member, keys.OBSERVATIONS), keys.numbered_key(member, keys.OBSERVATIONS, floor.since)
            self._trims.append(_Trim(member, floor, [logs, (marks.all_of(member)[0], floor.key(member))]))
        return [each for each in new if each.mark in kept]

    async def _forget_ids(self) -> None:
        async with self._shard.lock:
            found = await self._shard.read([Span(*trim.drops[0]) for trim in self._trims])
        for trim, items in zip(self._trims, found, strict=True):
            for _, value in items:
                with suppress(BrokenBlock):
                    trim.drops.extend(map(keys.only, tidying.id_keys(block_in(value))))

    def write_to(self, draft: Draft, facts: Array) -> None:
        change, head = draft.change, draft.head
        change.drops += self._drops
        change.puts += self._puts
        backlog = self._shard.journal.rows(head.folded, head.logged).numbers if self._trims else facts
        for member, floor, drops in self._trims:
            # A change that was admitted under the old floor needs what lies before it.
            own = backlog[backlog[:, MEMBER] == member]
            times = np.fmin(own[:, TIME], own[:, WAS])
            if not (
                (times < floor.position[0]) | ((times == floor.position[0]) & (own[:, NUMBER] <= floor.position[1]))
            ).any():
                row = facts[facts[:, progress.MEMBER].searchsorted(member)]
                head.kept -= floor.rank - int(row[progress.TRIMMED])
                row[[progress.FLOOR_TIME, progress.FLOOR_NUMBER, progress.TRIMMED]] = *floor.position, floor.rank
                change.drops += drops
