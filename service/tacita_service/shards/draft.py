"""A commit in the making.

What it adds to the roster and the log shows in the shard at once, so that the next request of a group builds on it,
and is taken out again unless the commit succeeds. What it adds to the fold shows only afterwards.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np

from tacita_service.shards import keys
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import has_values
from tacita_service.shards.shard import Overtaken, Shard, table_key
from tacita_service.store.head import new_token
from tacita_service.store.protocol import Change

MEMBERS_PER_ITEM = 4096


class Draft:
    """`base` is the head that the store must still have, and `head` the one that will replace it.

    It is a context manager, and the caller holds the shard's lock throughout.
    """

    def __init__(self, shard: Shard) -> None:
        self.shard, self.base = shard, shard.current
        self.head = self.base.copy()
        self.change = Change(shard.name, self.base.token, self.head)
        self.afterwards: list[Callable[[], object]] = []
        self._table: list[Block] = []
        self._undoing: list[Block] = []
        self._applied = False
        shard.drafting = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.shard.drafting = False
        if not self._applied:
            for block in reversed(self._undoing):
                self.shard.roster.apply(block)
            self.shard.journal.end = self.base.logged

    @property
    def is_empty(self) -> bool:
        return not (self._table or self.change.puts or self.change.drops) and self.head == self.base

    def enrol(self, block: Block) -> None:
        """Rows of the roster. The head must count their members already."""
        roster, members = self.shard.roster, block.members
        self._undoing.append(roster.block(members, described=bool(block.notes)))
        roster.apply(block)
        self._table.append(block)

    def name(self, members: Iterable[int]) -> None:
        """For those whose key, labels or parameters it has enrolled."""
        roster = self.shard.roster
        for member in members:
            name = Block(None, roster.numbers[member : member + 1, :1], [roster.description(member).note()])
            self.change.puts.append((keys.member_key(member, keys.NAME), name.encode()))

    def log(self, rows: Block) -> None:
        head = self.head
        self.shard.journal.append(rows)
        head.logged, head.journal_items = self.shard.journal.end, head.journal_items + 1
        self.change.puts.append((keys.journal_key(keys.LOG, head.logged), rows.encode()))

    def count(self, rows: Block, corrections: int = 0) -> None:
        """Observations that it has logged."""
        head, given = self.head, zip(rows.heading, has_values(rows).tolist(), strict=True)
        sensors = [column[7:] for column, present in given if present and column.startswith("values.")]
        head.kept += len(rows) - corrections
        head.heard = {**head.heard, **dict.fromkeys(sensors, time.time())}

    def advance(self, block: Block) -> None:
        """Rows of the members' progress."""
        self._table.append(block)

    def rewrite_table(self) -> None:
        """In place of all the changes so far. Nothing else in this draft may change the table."""
        shard, head = self.shard, self.head
        self.change.drops.append(keys.under(keys.TABLE))
        for start in range(0, max(head.size, 1), MEMBERS_PER_ITEM):
            members = np.arange(start, min(start + MEMBERS_PER_ITEM, head.size))
            self._put_table([shard.roster.block(members, described=True), shard.progress.block(members, noted=True)])
        head.table_items = head.table_rows = 0

    def _put_table(self, blocks: Sequence[Block]) -> None:
        head = self.head
        head.table, head.table_token, head.table_items = head.table + 1, new_token(), head.table_items + 1
        head.table_rows += sum(map(len, blocks))
        self.change.puts.append((table_key(head), b"".join([block.encode() for block in blocks])))

    def finish(self) -> Change:
        if self._table:
            self._put_table(self._table)
        self.head.token = new_token()
        if self._table or self.change.source is not None:
            self.head.updated = time.time()
        return self.change

    def apply(self) -> None:
        """Once the store has."""
        shard, self._applied = self.shard, True
        shard.head = self.head
        for block in self._table:
            if block.heading is not None:
                shard.progress.apply(block)
        if self.head.archived > shard.journal.start:
            shard.journal.forget(self.head.archived)
        for act in self.afterwards:
            act()
        shard.changed(shard.name)

    async def commit(self) -> None:
        if await commit([self]) != [True]:
            raise Overtaken


async def commit(drafts: Sequence[Draft]) -> list[bool]:
    """Whether each has been applied. A store that can applies all of them or none."""
    applied = await drafts[0].shard.store.commit([draft.finish() for draft in drafts])
    for draft, done in zip(drafts, applied, strict=True):
        if done:
            draft.apply()
    return applied
