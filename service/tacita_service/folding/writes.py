"""Sending and retracting observations, and waiting until the estimate reflects them."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from tacita.base.errors import ObservationError
from tacita_service.errors import Refusal, Unavailable
from tacita_service.folding import leaps
from tacita_service.folding.admission import Batch, Receipt
from tacita_service.folding.definitions import Definition
from tacita_service.folding.draft import Draft
from tacita_service.folding.feed import ring
from tacita_service.folding.worker import Redefined, Worker
from tacita_service.store.head import Head
from tacita_service.store.positions import number_of

_RECHECK_SECONDS = 1.0


async def observe(worker: Worker, parse: Callable[[Definition], Awaitable[Batch]]) -> tuple[Receipt, Head]:
    """Store the batch that `parse` makes. Returns the head after it."""
    meters = worker.shared.meters
    # The cached definition is nearly always right, and is checked before any answer is given.
    definition = worker.definition or (await worker.refresh())[1]
    while True:
        try:
            batch = await parse(definition)
            receipt, head = await worker.submit(batch)
        except (Redefined, ObservationError) as error:
            stale, (_, definition) = definition, await worker.refresh()
            if isinstance(error, ObservationError) and definition.edition == stale.edition:
                meters.rejected.inc()
                raise
        except Refusal as refusal:
            if refusal.code == "id_conflict":
                meters.rejected.inc()
            raise
        else:
            meters.count(receipt)
            return receipt, head


async def retract(worker: Worker, number: int) -> Head:
    async with worker.lock:
        while True:
            head, definition = await worker.current()
            found = await worker.store.numbered(worker.name, number - 1, 1)
            if not found or number_of(found[0].position) != number:
                # This may be the retry of a retraction that ended in a 503.
                if not await worker.store.confirm(worker.name, head):
                    continue
                cause = "was retracted or is no longer kept" if number <= head.numbers else "does not exist"
                raise Refusal("no_observation", f'observation {number} of "{worker.name}" {cause}')
            draft = Draft(worker.store, worker.name, head)
            draft.remove(found[0])
            try:
                await draft.close_gap(found[0].position, definition)
            except ObservationError as error:
                raise Refusal("conflict", f"without observation {number}, {error.message}") from None
            await leaps.review(draft, in_order=False)
            if await worker.commit(draft):
                return draft.head


async def settled(worker: Worker, stored: Head) -> Head | None:
    """The first head whose estimate reflects all that `stored` holds, whichever replica folded it.

    None if that takes too long, or the service is stopping. A model that is deleted meanwhile is a Refusal.
    """
    if not stored.pending:
        return stored
    feed, deadline = worker.feed, time.monotonic() + worker.shared.settings.wait_seconds
    worker.wake()
    while True:
        head = feed.head
        if head is None or head.born != stored.born:
            raise Refusal("no_model", f'"{worker.name}" was deleted or replaced before this was filtered')
        if not head.pending or (head.reflected >= stored.changes and head.frontier >= stored.latest):
            return head
        left = deadline - time.monotonic()
        if left <= 0 or worker.shared.closing:
            return None
        alarm: asyncio.Future[None] = asyncio.Future()
        timer = asyncio.get_running_loop().call_later(min(left, _RECHECK_SECONDS), ring, alarm)
        await feed.changed(alarm)
        timer.cancel()
        if feed.head is head and left > _RECHECK_SECONDS and not worker.shared.closing:
            # A hint may have been lost. If the store is away, what it acknowledged is still stored.
            with suppress(Unavailable):
                async with worker.lock:
                    await worker.look()
