"""Sending and retracting observations, and waiting until the estimates reflect them."""

import math
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

import numpy as np

from tacita.base.errors import ObservationError
from tacita_service.errors import Refusal, Unavailable
from tacita_service.folding.appending import append
from tacita_service.folding.batch import Batch, Offset, Receipt
from tacita_service.folding.definitions import Definition
from tacita_service.folding.member_log import MemberLog
from tacita_service.folding.submission import Redefined, submit
from tacita_service.folding.worker import Worker
from tacita_service.shards import log, progress, roster
from tacita_service.shards.blocks import Block
from tacita_service.shards.draft import Draft
from tacita_service.shards.rows import FIXED, NUMBER, TIME, WAS, position_at
from tacita_service.shards.shard import Overtaken, Shard
from tacita_service.store.naming import shard_of

_RECHECK_SECONDS = 1.0


async def observe(worker: Worker, parse: Callable[[Definition], Awaitable[Batch]]) -> Receipt:
    """The one way in, whatever the protocol: store the batch that `parse` makes. Once this returns, it is durable.

    `parse` is called again if the model has changed meanwhile. `settled` waits for the estimates.
    """
    meters = worker.shared.meters
    # The cached definition is nearly always right, and is checked before any answer is given.
    definition = worker.definition or (await worker.current())[1]
    while True:
        try:
            batch = await parse(definition)
            if len(batch.rows):
                receipt = await append(worker, batch) or await submit(worker, batch)
            elif (found := await worker.current())[1].edition == definition.edition:
                receipt = Receipt(rejections=batch.errors, notices=batch.notices, born=found[0].born)
            else:
                raise Redefined
        except (Redefined, ObservationError) as error:
            stale, (_, definition) = definition, await worker.current()
            if isinstance(error, ObservationError) and definition.edition == stale.edition:
                meters.rejected.inc()
                raise
        except Refusal as refusal:
            if refusal.code in ("id_conflict", "too_many_members"):
                meters.rejected.inc()
            raise
        else:
            meters.count(receipt)
            receipt.fleet = definition.model.fleet is not None
            return receipt


async def retract(worker: Worker, key: str, number: int) -> Receipt:
    async with worker.lock:
        while True:
            head, definition = await worker.writable()
            with suppress(Overtaken):
                async with worker.drafts(head, [index := shard_of(key, head.shards)]) as drafts:
                    await _retract(draft := drafts[index], definition, key, number)
                    await draft.commit()
                    offset = Offset(draft.head.logged, [draft.shard.member(key)])
                    return Receipt(members=1, key=key, offsets={draft.shard.name: offset}, born=head.born)


async def _retract(draft: Draft, definition: Definition, key: str, number: int) -> None:
    shard = draft.shard
    member = shard.member(key) if key else shard.roster.members.get(key)
    found = None if member is None else await log.numbered(shard, member, number - 1, 1)
    if member is None or not found or found.numbers.item(0, NUMBER) != number:
        # This may be the retry of a retraction that ended in a 503.
        if not await shard.store.confirm(shard.name, draft.base):
            raise Overtaken
        given = member is not None and number <= shard.roster.numbers.item(member, roster.NUMBERS)
        cause = "was retracted or is no longer kept" if given else "does not exist"
        raise Refusal("no_observation", f'observation {number} of "{shard.model}" {cause}')
    own = MemberLog(draft, definition, member, key)
    own.retract(position_at(found, 0))
    try:
        await own.review()
    except ObservationError as error:
        raise Refusal("conflict", f"without observation {number}, {error.message}") from None
    row = found.numbers[:, :FIXED].copy()
    row[0, WAS], row[0, TIME] = row[0, TIME], math.nan
    draft.enrol(Block(None, np.array([own.facts]), [shard.roster.description(member)._replace(ahead=own.ahead).note()]))
    draft.log(Block((), row))
    draft.head.kept -= 1
    draft.change.awaited = True


async def settled(worker: Worker, born: int, offsets: Mapping[str, Offset]) -> bool:
    """Wait until the estimates reflect these shards' logs up to these offsets, whichever replica folds them.

    False if that takes too long, or the service is stopping. A model that is deleted meanwhile is a Refusal.
    """
    waiting, deadline = [(worker.folder(name), offset) for name, offset in offsets.items()], 0.0
    while True:
        for folder, _ in waiting:
            head = folder.shard.head
            head = head if head is not None and head.born == born else await folder.shard.look()
            if head is None or head.born != born:
                raise Refusal("no_model", f'"{worker.name}" was deleted or replaced before this was filtered')
        waiting = [(folder, offset) for folder, offset in waiting if not _reflects(folder.shard, offset)]
        if not waiting:
            return True
        if not deadline:
            deadline = time.monotonic() + worker.shared.settings.wait_seconds
            # Hints that came before the model was watched have been ignored.
            for folder, _ in waiting:
                folder.wake(look=not worker.store.owns(folder.shard.name))
        left = deadline - time.monotonic()
        if left <= 0 or worker.shared.closing:
            return False
        if not await worker.feed.changed_within(min(left, _RECHECK_SECONDS)) and left > _RECHECK_SECONDS:
            # A hint may have been lost. If the store is away, what it acknowledged is still stored.
            with suppress(Unavailable):
                for folder, _ in waiting:
                    await folder.shard.look()


def _reflects(shard: Shard, offset: Offset) -> bool:
    """A long refold of some members keeps nobody waiting for the others."""
    head = shard.current
    if not head.pending or head.reflected >= offset.logged:
        return True
    if offset.members is None or head.folded < offset.logged:
        return False
    facts = shard.progress.numbers[[member for member in offset.members if member < head.size]]
    return not ((facts[:, progress.STALE_TIME] < math.inf) & (facts[:, progress.STALE_SINCE] < offset.logged)).any()


async def caught_up(worker: Worker) -> bool:
    """The same for all that is stored now."""
    shards, _ = await worker.all_shards()
    return await settled(worker, shards[0].current.born, {shard.name: Offset(shard.current.logged) for shard in shards})
