"""One model on one replica: its shards, each with its folder, and those who wait on it.

A plain model is a fleet with one shard and one member, whose key is empty.
"""

import asyncio
import time
import weakref
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from typing import Any

from tacita_service.backups.migration import migrate
from tacita_service.errors import Refusal, no_model
from tacita_service.folding import transitions
from tacita_service.folding.admission import Room, Totals
from tacita_service.folding.chore import Chore
from tacita_service.folding.definitions import Definition
from tacita_service.folding.feed import Feed
from tacita_service.folding.folder import Folder
from tacita_service.folding.shared import Shared
from tacita_service.shards.draft import Draft
from tacita_service.shards.shard import Overtaken, Shard
from tacita_service.store.damage import SALVAGE, Damaged
from tacita_service.store.head import Head
from tacita_service.store.naming import shard_names, shard_of
from tacita_service.tasks import together

_WORKER_BYTES, _SHARD_BYTES = 8_000, 6_000
_PARSED_BYTES_PER_CHARACTER = 20
_HOLD_SECONDS = 0.05


class Worker:
    """`lock` is held to add to the logs and to register, and is taken before any shard's."""

    def __init__(self, shared: Shared, name: str) -> None:
        self.shared, self.store, self.name = shared, shared.store, name
        self.lock = asyncio.Lock()
        self.questions = asyncio.Semaphore(2)
        """So that one model's forecasts leave threads for those of the others."""
        self.feed, self.chore = Feed(), Chore(shared, name)
        self.definition: Definition | None = None
        self.requests: list[Any] = []
        self.has_mail = self.has_warned = False
        self._folders: dict[str, Folder] = {}
        self._sizes: dict[str, int] = {}
        self._upkeep = asyncio.Lock()
        self.root = self.folder(name).shard

    def folder(self, shard: str) -> Folder:
        if (folder := self._folders.get(shard)) is None:
            # Without a circle, a fleet that leaves memory does so at once.
            me = weakref.ref(self)

            def changed(name: str) -> None:
                if (worker := me()) is not None:
                    worker._changed(name)

            folder = self._folders[shard] = Folder(self.shared, Shard(self.store, shard, changed), me)
        return folder

    @property
    def folders(self) -> Collection[Folder]:
        """Those that it has needed so far."""
        return self._folders.values()

    def shards(self, head: Head) -> list[Shard]:
        """`head` is that of the first."""
        return [self.folder(name).shard for name in shard_names(self.name, head.shards)]

    def _changed(self, name: str) -> None:
        folder = self._folders[name]
        self.feed.wake()
        if self.root.head is None and folder.shard is self.root:
            self.definition = None
            self.shared.memory.forget(self)
        elif folder.shard.head is None:
            self._sizes.pop(name, None)
        else:
            self._sizes[name] = _size_of(folder.shard)
            self.remember()
            folder.after_commit()
            self.shared.links.changed(name)

    @property
    def is_fleet(self) -> bool:
        return len(self._sizes) > 1 or bool(self.root.head and self.root.head.fleet)

    def _size(self) -> int:
        text = len(self.definition.model.source) if self.definition else 0
        return _WORKER_BYTES + _PARSED_BYTES_PER_CHARACTER * text + sum(self._sizes.values())

    def remember(self) -> None:
        self.shared.memory.touch(self, self._size())

    def shed(self, excess: int) -> int:
        if held := sum(folder.shard.state_bytes() for folder in self.folders):
            for name, folder in self._folders.items():
                folder.shard.shed(excess / held)
                self._sizes[name] = _size_of(folder.shard)
        return self._size()

    def evict(self) -> None:
        for folder in self.folders:
            folder.shard.forget_states()

    async def settled_head(self) -> Head:
        """That of the first shard, once any migration or change of the model is complete."""
        while True:
            head = await self.root.look()
            if head is None:
                raise no_model(self.name)
            if head.importing:
                raise Refusal("conflict", f'the import of "{self.name}" has not finished; if it failed, run it again')
            if head.legacy is None and not head.transition:
                return head
            async with self._upkeep:
                if self.root.head is head and head.legacy is not None:
                    await migrate(self.store, self.name)
                elif self.root.head is head:
                    await transitions.complete(self.shared, self.shards(head))

    async def current(self) -> tuple[Head, Definition]:
        """The head of a model that can be used, with its definition."""
        while True:
            head = await self.settled_head()
            if self.definition is None or self.definition.edition != head.edition:
                self.definition = await self.shared.definitions.stored(self.store, self.name, head)
                self.remember()
            if self.definition is not None:
                return head, self.definition

    async def writable(self) -> tuple[Head, Definition]:
        while (found := await self.current())[0].held_until > time.time():
            await asyncio.sleep(_HOLD_SECONDS)
        return found

    def likely(self) -> tuple[Head, Definition] | None:
        """The same without a look at the store. It is nearly always right, and a commit will tell if it is not."""
        head, definition = self.root.head, self.definition
        if head is None or definition is None or head.edition != definition.edition:
            return None
        waiting = head.importing or head.transition or head.legacy or head.held_until > time.time()
        return None if waiting else (head, definition)

    async def fresh(self, head: Head, indices: Collection[int] | None = None) -> list[Shard]:
        """These shards, or all, as they are now. `Overtaken` if the model has changed since it had this head."""
        shards = self.shards(head)
        shards = shards if indices is None else [shards[index] for index in indices]
        tokens = await self.store.tokens([shard.name for shard in shards])
        behind = [
            shard for shard, token in zip(shards, tokens, strict=True) if not shard.head or shard.head.token != token
        ]
        await together([shard.look() for shard in behind])
        await self._check_generation(head, shards)
        return shards

    async def shard_for(self, key: str) -> Shard:
        """As it is now, whether or not it has such a member."""
        while True:
            head = await self.settled_head()
            with suppress(Overtaken):
                return self.root if head.shards == 1 else (await self.fresh(head, [shard_of(key, head.shards)]))[0]

    async def all_shards(self) -> tuple[list[Shard], Definition]:
        while True:
            head, definition = await self.current()
            with suppress(Overtaken):
                return [self.root] if head.shards == 1 else await self.fresh(head), definition

    async def _check_generation(self, head: Head, shards: Sequence[Shard]) -> None:
        for shard in shards:
            if shard.head is None or shard.head.generation != head.generation or shard.head.importing:
                now = await self.root.look()
                if now is None or now.generation != head.generation or now.transition or now.importing:
                    raise Overtaken
                if (own := await shard.look()) is None or own.generation != head.generation or own.importing:
                    raise Damaged(
                        f'a part of the fleet "{self.name}" is missing from the store; {SALVAGE} with --replace'
                    )

    @asynccontextmanager
    async def drafts(
        self, head: Head, indices: Collection[int], *, look: bool = True
    ) -> AsyncIterator[dict[int, Draft]]:
        """One for each of these shards, whose locks are held meanwhile. The caller holds the worker's."""
        shards = await self.fresh(head, sorted(indices)) if look else [self.shards(head)[k] for k in sorted(indices)]
        with ExitStack() as stack:
            drafts = {}
            for shard in shards:
                await shard.lock.acquire()
                stack.callback(shard.lock.release)
            for shard in shards:
                if shard.head is None or shard.head.generation != head.generation:
                    raise Overtaken
                drafts[shard.index] = stack.enter_context(Draft(shard))
            yield drafts

    def room(self, head: Head, drafts: dict[int, Draft], *, backlog: bool = True) -> Room:
        async def totals(ask: bool) -> Totals:
            heads: list[Head | None] = [draft.head for draft in drafts.values()]
            if len(heads) < head.shards:
                others = [shard for shard in self.shards(head) if shard.index not in drafts]
                heads += await self.store.heads([s.name for s in others]) if ask else [s.head for s in others]
            return Totals(
                sum([each.members for each in heads if each]),
                sum([each.logged - each.folded for each in heads if each]),
            )

        settings = self.shared.settings
        return Room(settings.max_members, settings.max_backlog if backlog else None, totals)


def _size_of(shard: Shard) -> int:
    return _SHARD_BYTES + shard.table_bytes() + shard.state_bytes()
