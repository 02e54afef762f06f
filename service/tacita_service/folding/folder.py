"""One shard's fold, on the replica that owns it: a slice at a time, with refolds and tidying in between.

Every commit is conditional on the head that it started from, so a replica that is out of date, or a second one
that takes itself for the owner, wastes work and does no harm.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from tacita_service.folding import relay
from tacita_service.folding.at_once import fold_at_once
from tacita_service.folding.chore import Chore
from tacita_service.folding.definitions import Definition
from tacita_service.folding.pacer import Pacer
from tacita_service.folding.recovery import MOST_ROWS, published_states
from tacita_service.folding.refold import Refold
from tacita_service.folding.shared import Shared
from tacita_service.folding.slice import Slice, slice_end
from tacita_service.shards import progress, tidying
from tacita_service.shards.draft import Draft
from tacita_service.shards.shard import Overtaken, Shard
from tacita_service.store.head import Head

T = TypeVar("T")
PATIENCE_SECONDS = 0.1
"""New readings wait for a refold that takes less than this, since their estimates are better for it."""
_MOST_REFOLDED = 2000
_WORTH_A_THREAD = 500
"""Members of a shard."""


class Folder:
    def __init__(self, shared: Shared, shard: Shard, owner: Callable[[], object]) -> None:
        self._owner = owner
        self._shared, self.shard, self._pool = shared, shard, shared.compute.folds
        self._chore, self._pacer, self._refolds = Chore(shared, shard.model), Pacer(shared), list[Refold]()
        self._refold_pacer = Pacer(shared)
        self._definition: Definition | None = None
        self._fold = ""
        """The head's `fold` for which the refolds hold."""
        self._owed = 0.0
        """Seconds that the refolds get next: twice what new readings have had, so that they are overtaken."""
        self._doubt = True
        self._relayed = 0, 0
        """The birth, and the last item of results that this replica has relayed."""

    def wake(self, *, look: bool = False) -> None:
        """With `look`, the store may have changed behind this replica's back."""
        self._doubt |= look
        self._chore.wake(self._step, self._owner())

    def after_commit(self) -> None:
        if (head := self.shard.head) is not None and self.shard.store.owns(self.shard.name):
            relayed = self._relayed == (head.born, head.published)
            if head.pending or head.table_is_due or (head.unrelayed and not relayed) or self._is_untidy(1.0):
                self.wake()

    def at_once(self, draft: Draft, definition: Definition) -> None:
        if (
            not draft.base.pending
            and draft.head.logged == draft.base.logged + 1
            and self.shard.store.owns(self.shard.name)
        ):
            self._definition = definition
            self._note_relayed(draft.head)
            fold_at_once(draft, definition, self._pacer)

    async def _step(self) -> bool:
        shard = self.shard
        async with shard.lock:
            if self._doubt or shard.head is None:
                self._doubt = False
                await shard.read()
            head = shard.head
            if head is None or head.importing or head.legacy is not None or not shard.store.owns(shard.name):
                self._refolds = []
                return False
            if not await self._load(head):
                return True
            if head.fold != self._fold:
                self._refolds = []
            folded = self._next_slice(head) if head.pending else None
        try:
            if folded is not None:
                await self._fold_slice(folded)
            await self._relay(idle=folded is None)
            await self._tidy()
        except BaseException:
            self._refolds, self._doubt = [], True
            raise
        return shard.current.pending > 0

    async def _load(self, head: Head) -> bool:
        if self._definition is None or self._definition.edition != head.edition:
            self._definition = await self._shared.definitions.stored(self.shard.store, self.shard.name, head)
            self._doubt |= self._definition is None
        return self._definition is not None

    def _next_slice(self, head: Head) -> Slice:
        assert self._definition is not None
        others = [member for refold in self._refolds for member in refold.past.bases]
        if head.stale and not self._refolds:
            stale = self.shard.progress.numbers[: head.size, progress.STALE_TIME] < math.inf
            others = np.flatnonzero(stale)[:_MOST_REFOLDED].tolist()
        return Slice(self.shard, head, self._definition, slice_end(self.shard, head, self._pacer.slice_rows()), others)

    async def _fold_slice(self, folded: Slice) -> None:
        await self._revise(folded)
        await self._recover(folded)
        if len(folded.rows):
            run = folded.new_run()
            self._owed = 2 * await self._pacer.run(run)
            folded.take(run)
            for refold in self._refolds:
                refold.follow(folded.rows)
        self._fold = folded.head.fold
        if folded.is_empty and self._refolds:
            self._doubt = True
            return
        folded.publication.prepare(folded.states)
        if folded.saving.is_due:
            await folded.saving.prepare(folded.facts, self._pool)
        async with self.shard.lock:
            while True:
                self._check(folded)
                with suppress(Overtaken), Draft(self.shard) as draft:
                    self._note_relayed(draft.head)
                    folded.write_to(draft)
                    await draft.commit()
                    self._fold = draft.head.fold
                    break
                await self.shard.read()
        if folded.skipped:
            self._shared.meters.skipped.inc(folded.skipped)

    def _check(self, folded: Slice) -> None:
        """That nothing else has been folded since it was made."""
        head = self.shard.current
        if (head.born, head.fold) != (folded.head.born, folded.head.fold):
            raise Overtaken

    def _note_relayed(self, head: Head) -> None:
        if self._relayed == (head.born, head.published):
            head.unrelayed = 0

    async def _revise(self, folded: Slice) -> None:
        """Begin a refold for the members that are stale, and give all refolds their time."""
        if not (folded.head.stale or folded.changes):
            return
        for member, position in folded.changes.items():
            for refold in self._refolds:
                if member in refold:
                    refold.miss(member, position, folded.head.folded)
        older = self._refolds[:]
        waiting = [member for member in folded.stale() if not any(member in refold for refold in older)]
        if waiting and sum(len(refold.rows) for refold in older) < MOST_ROWS:
            await self._advance(folded, await self._begin(folded, waiting), PATIENCE_SECONDS)
        seconds = max(self._owed, PATIENCE_SECONDS, 1e-9)
        for refold in older:
            if seconds > 0:
                seconds -= await self._advance(folded, refold, seconds)
        self._owed = 0.0

    async def _recover(self, folded: Slice) -> None:
        """Get the beliefs that the slice's rows need, however long that takes."""
        if not (lacking := folded.lacking()):
            return
        folded.pin()
        async with self.shard.lock:
            folded.states |= await published_states(self.shard, folded.definition, lacking)
        while lacking := folded.lacking():
            self._check(folded)
            refold = next((each for each in self._refolds if any(member in each for member in lacking)), None)
            await self._advance(folded, refold or await self._begin(folded, lacking), math.inf)

    async def _begin(self, folded: Slice, members: list[int]) -> Refold:
        spans = {member: folded.span(member) for member in members}
        refold = await Refold.begin(self.shard, folded.definition, self._pool, spans, folded.end)
        self._check(folded)
        self._refolds.append(refold)
        return refold

    async def _advance(self, folded: Slice, refold: Refold, seconds: float) -> float:
        spent = await refold.advance(self._refold_pacer, self._pool, seconds)
        if refold.done:
            self._refolds.remove(refold)
            folded.install(refold)
        return spent

    async def _relay(self, *, idle: bool) -> None:
        """That it has been done is noted with the next slice, or else once the sweep finds the shard idle."""
        shard, head = self.shard, self.shard.current
        if not head.unrelayed:
            return
        assert self._definition is not None
        done = self._relayed[1] if self._relayed[0] == head.born and self._relayed[1] <= head.published else 0
        await relay.forward(shard, max(head.unrelayed - 1, done), head.published, self._definition.model.keep)
        self._relayed = head.born, head.published
        if idle:
            async with shard.lock:
                with Draft(shard) as draft:
                    if self._relayed == (draft.head.born, draft.head.published):
                        draft.head.unrelayed = 0
                        await draft.commit()

    def _is_untidy(self, share: float) -> bool:
        return tidying.log_is_due(self.shard, share) or self._results_due(share) > self.shard.current.filed

    def _results_due(self, share: float) -> int:
        return tidying.results_due(self.shard, self._definition.record_bytes if self._definition else 0, share)

    async def _tidy(self) -> None:
        """Once anything is due, whatever nearly is shares its commit."""
        shard = self.shard
        if not (shard.current.table_is_due or self._is_untidy(1.0)):
            return
        assert self._definition is not None
        async with shard.lock:
            with Draft(shard) as draft:
                share = 0.9 if draft.head.fleet else 0.5
                if tidying.log_is_due(shard, share):
                    await tidying.archive(draft, self._aside)
                if (through := self._results_due(share)) > draft.head.filed:
                    await tidying.file_results(draft, through, self._definition.model.keep)
                if draft.head.table_is_due or not draft.head.fleet:
                    await self._aside(draft.rewrite_table)
                await draft.commit()

    async def _aside(self, work: Callable[[], T]) -> T:
        return await self._pool.run(work) if self.shard.current.size > _WORTH_A_THREAD else work()
