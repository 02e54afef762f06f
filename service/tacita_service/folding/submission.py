"""Storing batches. Whoever gets a model's lock also commits the batches that are waiting for it.

One SQLite file takes all of a commit's shards or none. Redis takes each by itself, so a part that another commit has
overtaken is judged again alone, while the others stand.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field

from tacita.base.errors import TacitaError
from tacita.jit.engine import Indices
from tacita_service.errors import Unavailable
from tacita_service.folding.admission import admit, divided
from tacita_service.folding.batch import Batch, Receipt
from tacita_service.folding.definitions import Definition
from tacita_service.folding.worker import Worker
from tacita_service.shards.draft import Draft, commit
from tacita_service.shards.shard import Overtaken
from tacita_service.store.head import Head
from tacita_service.tasks import together

_GROUP_ROWS = 10_000


class Redefined(Exception):
    """The model's text has changed since the batch was parsed."""


@dataclass(slots=True)
class _Request:
    batch: Batch
    receipt: Receipt
    parts: dict[int, Indices] = field(default_factory=dict)
    """The rows that are still to be stored, by shard."""
    begun: bool = False
    """Whether some have been."""
    outcome: Receipt | Exception | None = None


async def submit(worker: Worker, batch: Batch) -> Receipt:
    request = _Request(batch, Receipt(rejections=batch.errors, notices=batch.notices))
    worker.requests.append(request)
    async with worker.lock:
        while request.outcome is None:
            await _store(worker, _next_group(worker))
    if isinstance(request.outcome, Exception):
        raise request.outcome
    return request.outcome


def _next_group(worker: Worker) -> list[_Request]:
    size = rows = 0
    while size < len(worker.requests) and rows < _GROUP_ROWS:
        size, rows = size + 1, rows + len(worker.requests[size].batch.rows)
    group, worker.requests = worker.requests[:size], worker.requests[size:]
    return group


async def _store(worker: Worker, group: list[_Request]) -> None:
    failure: Exception | None = None
    try:
        likely = worker.likely()
        while waiting := [request for request in group if request.outcome is None]:
            with suppress(Overtaken):
                await _try(worker, waiting, *(likely or await worker.writable()), trusting=likely is not None)
            likely = None
    except Exception as error:
        failure = error
    finally:
        for request in group:
            if request.outcome is None:
                _fail(request, failure or Unavailable("the service is stopping"))


def _fail(request: _Request, error: Exception) -> None:
    """A refusal must mean that nothing was stored."""
    if request.begun and not isinstance(error, Unavailable):
        cause = "the model was changed" if isinstance(error, Redefined) else str(error)
        error = Unavailable(f"a part of the batch was stored, and then another request made the rest fail: {cause}")
    request.outcome = error


async def _try(worker: Worker, group: list[_Request], head: Head, definition: Definition, *, trusting: bool) -> None:
    for request in group:
        if not request.begun:
            request.parts, request.receipt.born = divided(request.batch, head.shards), head.born
    indices = {index for request in group for index in request.parts}
    if trusting:
        # An owner's view is nearly always current. One that is not could leave a part stored and the rest refused.
        shards = [worker.shards(head)[index] for index in indices]
        trusting = all(shard.head and worker.store.owns(shard.name) for shard in shards)
        trusting &= len(shards) == 1 or not worker.store.has_streams
    async with worker.drafts(head, indices, look=not trusting) as drafts:
        outcomes: list[dict[int, Receipt] | Exception] = []
        room = worker.room(head, drafts)
        for request in group:
            try:
                if request.batch.definition.edition != definition.edition or request.receipt.born != head.born:
                    raise Redefined
                outcomes.append(await admit(drafts, request.batch, request.parts, room))
            except Unavailable:
                raise
            except (TacitaError, Redefined) as error:
                outcomes.append(error)
        # To call something a duplicate is to acknowledge it.
        repeating = {k for each in outcomes if isinstance(each, dict) for k, part in each.items() if part.duplicates}
        standing = await _commit(worker, drafts, definition, repeating)
    for request, outcome in zip(group, outcomes, strict=True):
        if isinstance(outcome, Exception):
            if standing >= request.parts.keys():
                _fail(request, outcome)
            continue
        for index in standing & outcome.keys():
            request.receipt.add(outcome[index])
            request.begun = True
            del request.parts[index]
        request.outcome = None if request.parts else request.receipt


async def _commit(worker: Worker, drafts: dict[int, Draft], definition: Definition, repeating: set[int]) -> set[int]:
    """Returns the shards on which what was decided stands."""
    changed = [draft for draft in drafts.values() if not draft.is_empty]
    if len(changed) < len(drafts):
        idle = [draft for draft in drafts.values() if draft not in changed]
        if await worker.store.tokens([draft.shard.name for draft in idle]) != [draft.base.token for draft in idle]:
            raise Overtaken
        confirming = [draft for draft in idle if draft.shard.index in repeating]
        if not all(await together([worker.store.confirm(draft.shard.name, draft.base) for draft in confirming])):
            raise Overtaken
    if not changed:
        return set(drafts)
    if len(changed) == 1:
        # Other models' requests catch up here. Their updates then run back to back, from warm CPU caches.
        await asyncio.sleep(0)
    for draft in changed:
        draft.change.awaited = draft.head.logged > draft.base.logged or draft.shard.index in repeating
        worker.folder(draft.shard.name).at_once(draft, definition)
    applied = await commit(changed)
    if not any(applied):
        raise Overtaken
    return drafts.keys() - {draft.shard.index for draft, done in zip(changed, applied, strict=True) if not done}
