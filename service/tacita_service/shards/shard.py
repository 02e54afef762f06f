"""One shard as one replica knows it. All of it is a cache, which every read brings up to date."""

import asyncio
from collections.abc import Callable, Sequence
from itertools import repeat

import numpy as np

from tacita.data.numbers import quote
from tacita.runtime.detached import Held
from tacita_service.errors import Refusal, replaced
from tacita_service.shards import keys, progress
from tacita_service.shards.blocks import Block, BrokenBlock, block_in, blocks_in
from tacita_service.shards.journal import Journal
from tacita_service.shards.progress import Progress
from tacita_service.shards.roster import Roster
from tacita_service.store.damage import damaged_record, head_in
from tacita_service.store.head import Head
from tacita_service.store.naming import parts_of
from tacita_service.store.protocol import Item, Span, Store

_BYTES_FOR_A_STATE = 110
_EVERYTHING = Span(b"", b""), keys.journal_after(keys.TABLE, 0), keys.journal_after(keys.LOG, 0)


class Overtaken(Exception):
    """Another commit has come first, so what was worked out must be worked out again."""


class Shard:
    """`lock` is held to read from the store, and from reading a head to committing on it. Never during an update.

    Without it, `head` and `progress` can be read, and those members of the roster that the head counts.
    """

    def __init__(self, store: Store, name: str, changed: Callable[[str], None] = lambda name: None) -> None:
        self.store, self.name, self.changed = store, name, changed
        self.model, self.index = parts_of(name)
        self.lock = asyncio.Lock()
        self.head: Head | None = None
        self.drafting = False
        self.fresh: tuple[int, Block] | None = None
        """The last item of results, with its number, if this replica has published it."""
        self.unfiled: dict[int, tuple[int, Block]] = {}
        """Of some other such items, by number: the bytes in it, and its kept estimates."""
        self.states: dict[int, Held] = {}
        """The beliefs behind the latest estimates, of the members that are in memory."""
        self._state_bytes = 0
        self._reset()

    def _reset(self) -> None:
        self.roster, self.progress, self.journal = Roster(), Progress(), Journal()

    @property
    def current(self) -> Head:
        """The head, where there must be one."""
        if self.head is None:
            raise replaced(self.model)
        return self.head

    async def look(self) -> Head | None:
        """The head as it is now. This takes the lock only if it has changed."""
        if (known := self.head) is None or await self.store.tokens([self.name]) != [known.token]:
            async with self.lock:
                await self.read()
        return self.head

    async def read(self, spans: Sequence[Span] = ()) -> Sequence[Sequence[Item]]:
        """The items of each span, as of the head that this leaves. While there is a draft, that must not change."""
        before = known = self.head
        while True:
            found = await self.store.read(self.name, known.token if known else "", _news_since(known), spans)
            if not found.changed:
                return found.items
            if self.drafting:
                raise Overtaken
            head = None if found.record is None else head_in(self.name, found.record)
            if head and known and head.token == known.token:
                # The store has another token than the head, so no commit could ever succeed.
                raise damaged_record(self.name)
            if known is None or head is None or _follows(head, known, anchored=bool(found.news[0])):
                break
            known = None
        self._catch_up(head, *found.news[1:], anew=known is None)
        if spans and (head is None or (before and head.born != before.born)):
            raise replaced(self.model)
        return found.items

    def _catch_up(self, head: Head | None, table: Sequence[Item], log: Sequence[Item], *, anew: bool) -> None:
        known, self.head = self.head, None
        if head is None or known is None or (head.born, head.fold) != (known.born, known.fold):
            self.forget_states()
        if anew or head is None:
            self._reset()
        try:
            if head is not None and not head.importing and head.legacy is None:
                self._take_table(head, table, known.table if known and not anew else None)
                self._take_log(head, log)
        except (BrokenBlock, IndexError):
            self._reset()
            raise damaged_record(self.name) from None
        self.head = head
        self.changed(self.name)

    def _take_table(self, head: Head, items: Sequence[Item], known: int | None) -> None:
        self.roster.reserve(head.size)
        self.progress.reserve(head.size)
        for _, value in items:
            self.apply_table(value)
        whole = len(items) >= head.table_items if known is None else len(items) == head.table - known
        if not whole or len(self.roster.members) != head.members:
            raise BrokenBlock

    def apply_table(self, item: bytes) -> None:
        for block in blocks_in(item):
            (self.roster if block.heading is None else self.progress).apply(block)

    def _take_log(self, head: Head, items: Sequence[Item]) -> None:
        if head.archived > self.journal.end:
            self.journal = Journal(head.archived)
        elif head.archived > self.journal.start:
            self.journal.forget(head.archived)
        for key, value in items:
            block, new = block_in(value), keys.last_number(key) - self.journal.end
            if new > len(block):
                raise BrokenBlock
            self.journal.append(block.part(len(block) - new, len(block)))
        if self.journal.end != head.logged:
            raise BrokenBlock

    def member(self, key: str) -> int:
        if (member := self.roster.members.get(key)) is None:
            raise Refusal("no_member", f'"{self.model}" has no member {quote(key)}', field="key")
        return member

    def keep_states(self, states: dict[int, Held]) -> None:
        before = map(self.states.get, states, repeat(b""))
        self._state_bytes += sum(map(len, states.values())) - sum(map(len, before))
        self.states.update(states)

    def forget_states(self) -> None:
        self.states, self._state_bytes, self.fresh = {}, 0, None
        self.unfiled.clear()

    def shed(self, share: float) -> None:
        """Forget this share of the beliefs, those of the members that have been quiet longest."""
        members = np.fromiter(self.states, np.int64, len(self.states))
        if self.head is None or share >= 1:
            return self.forget_states()
        quiet = members[self.progress.numbers[members, progress.ITEM].argsort()[: int(share * len(members)) + 1]]
        self._state_bytes -= sum(map(len, map(self.states.pop, quiet.tolist())))
        return None

    def state_bytes(self) -> int:
        return self._state_bytes + _BYTES_FOR_A_STATE * len(self.states)

    def table_bytes(self) -> int:
        return self.roster.held_bytes() + self.progress.numbers.nbytes + self.journal.held_bytes()


def table_key(head: Head) -> bytes:
    """That of the last item of the table. Its token tells it from one with the same number that Redis has lost."""
    return keys.journal_key(keys.TABLE, head.table) + head.table_token.encode()


def _news_since(known: Head | None) -> Sequence[Span]:
    if known is None:
        return _EVERYTHING
    anchor = Span(*keys.only(table_key(known)), values=False)
    return anchor, keys.journal_after(keys.TABLE, known.table), keys.journal_after(keys.LOG, known.logged)


def _follows(head: Head, known: Head, *, anchored: bool) -> bool:
    """Whether the news since `known` are all that has happened. If its last change is gone, they are not."""
    loaded = not known.importing and known.legacy is None
    return anchored and loaded and head.born == known.born and head.archived >= known.archived
