"""The commonest request: one reading that follows on in a known member's log, with nothing else waiting.

It needs none of what a batch does: no dividing, no ids, no limits, no new members. The rules for its time are the same.
"""

import asyncio

import numpy as np

from tacita.base.errors import ObservationError
from tacita_service.folding.batch import Batch, Offset, Receipt
from tacita_service.folding.member_log import MemberLog
from tacita_service.folding.worker import Worker
from tacita_service.shards import rows
from tacita_service.shards.blocks import Block
from tacita_service.shards.draft import Draft, commit
from tacita_service.store.naming import shard_names, shard_of


async def append(worker: Worker, batch: Batch) -> Receipt | None:
    """Stores it together with its estimate. None, with nothing stored, if it is any less plain than that."""
    if len(batch.rows) > 1 or batch.rows.notes or batch.errors or worker.lock.locked():
        return None
    if any(column[0] is not None for column in batch.labels.values()):
        return None
    async with worker.lock:
        if (found := worker.likely()) is None or found[1].edition != batch.definition.edition:
            return None
        (head, definition), key = found, batch.keys[0] if batch.keys else ""
        folder = worker.folder(shard_names(worker.name, head.shards)[shard_of(key, head.shards)])
        async with (shard := folder.shard).lock:
            member = shard.roster.members.get(key)
            if member is None or shard.head is None or shard.head.generation != head.generation or shard.head.pending:
                return None
            with Draft(shard) as draft:
                if not _enter(draft, MemberLog(draft, definition, member, key), batch.rows):
                    return None
                # Other models' requests catch up here. Their updates then run back to back, from warm CPU caches.
                await asyncio.sleep(0)
                folder.at_once(draft, definition)
                if draft.head.pending or await commit([draft]) != [True]:
                    return None
    offsets = {shard.name: Offset(draft.head.logged, [member])}
    return Receipt(accepted=1, members=1, key=key, notices=batch.notices, offsets=offsets, born=head.born)


def _enter(draft: Draft, own: MemberLog, given: Block) -> bool:
    try:
        number = own.add(rows.time_at(given, 0), lambda: None)
    except ObservationError:
        return False
    if own.late or own.ahead or own.needs_review:
        return False
    row = Block(given.heading, given.numbers.copy())
    row.numbers[0, : rows.TIME] = own.member, number
    draft.enrol(Block(None, np.array([own.facts])))
    draft.log(row)
    draft.count(row)
    draft.change.awaited = True
    return True
