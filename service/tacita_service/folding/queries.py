"""Questions for the ensemble itself. They work on copies, on any replica, and change nothing."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from tacita.base.estimate import LARGEST_SENT_COVARIANCE, Estimate
from tacita.base.interruption import interruptible
from tacita.data.observation import Observation
from tacita_service.errors import Refusal, no_estimate
from tacita_service.folding.definitions import Definition
from tacita_service.folding.fold import Fold, entries_between, recover
from tacita_service.folding.worker import Worker
from tacita_service.folding.writes import settled
from tacita_service.store.head import Head
from tacita_service.store.positions import number_of
from tacita_service.store.protocol import Entry

T = TypeVar("T")
_ATTEMPTS = 8


async def ask(worker: Worker, question: Callable[[Fold, Head], T]) -> T:
    """Put a question, in a thread, to the ensemble behind the latest estimate."""
    head, fold, entries = await _materials(worker, 0)

    def answer() -> T:
        fold.replay(entries)
        return question(fold.copy(), head)

    result = await _in_thread(worker, answer)
    known = worker.feed.head
    if known is not None and known.fold == head.fold:
        worker.folds.adopt(fold, known)
        worker.remember()
    return result


async def smoothed(worker: Worker, last: int) -> list[Estimate]:
    _, fold, entries = await _materials(worker, last)
    budget = worker.shared.settings.wait_seconds

    def within_budget(window: list[Entry]) -> Iterator[Observation]:
        """Each update is within the model's limits, but thousands of them need not be."""
        began = time.thread_time()
        for count, entry in enumerate(window):
            if time.thread_time() - began > budget:
                message = f"smoothing {count:,} observations took {budget:g} s (wait_seconds); ask for fewer than that"
                raise Refusal("invalid_request", message, field="last")
            if (observation := fold.read(entry)) is not None:
                yield observation

    def answer() -> list[Estimate]:
        fold.replay(entries[:-last])
        return fold.filter.smooth_checked(within_budget(entries[-last:]))

    return await _in_thread(worker, answer)


async def latest_covariance(worker: Worker, seq: int) -> Estimate | None:
    """The estimate of this seq in full, if it is still the latest and was stored without its covariance."""
    head, definition = await worker.refresh()
    model = definition.model
    if head.seq != seq or len(model.states) + len(model.parameters) <= LARGEST_SENT_COVARIANCE:
        return None
    fold = worker.folds.at_frontier(head)
    if fold is not None and fold.estimate is not None:
        return fold.estimate
    head, fold, entries = await _materials(worker, 1)
    await _in_thread(worker, lambda: fold.replay(entries))
    return fold.estimate if head.seq == seq else None


async def _in_thread(worker: Worker, work: Callable[[], T]) -> T:
    """If this is cancelled, the work stops too."""
    with suppress(TimeoutError):
        async with asyncio.timeout(worker.shared.settings.wait_seconds) as waiting, worker.questions:
            waiting.reschedule(None)
            with interruptible():
                return await worker.shared.compute.queries.run(work)
    raise Refusal("busy", f'"{worker.name}" is still answering earlier questions; try again shortly')


async def _materials(worker: Worker, back: int) -> tuple[Head, Fold, list[Entry]]:
    """A private fold at least `back` observations before the frontier, if so many are kept, and the way there.

    It reflects the changes to the past that were made before the question. Later ones may never stop coming.
    """
    head, definition = await worker.refresh()
    if not head.seq:
        raise no_estimate(worker.name)
    if head.revises_from:
        if await settled(worker, head) is None:
            raise _being_revised(worker)
        head, definition = await worker.refresh()
    for _ in range(_ATTEMPTS):
        if not back and (fold := worker.folds.at_frontier(head)) is not None:
            return head, fold.copy(), []
        fold, entries = await _read(worker, head, definition, back)
        now, definition = await worker.refresh()
        if (now.born, now.edition) == (head.born, head.edition) and now.floor <= fold.position:
            return head, fold, entries
        head = now
    raise _being_revised(worker)


def _being_revised(worker: Worker) -> Refusal:
    return Refusal("busy", f'the past of "{worker.name}" is being revised; try again shortly')


async def _read(worker: Worker, head: Head, definition: Definition, back: int) -> tuple[Fold, list[Entry]]:
    rank = max(head.trimmed + head.kept - head.backlog - back, head.trimmed)
    fold = await recover(worker.store, worker.shared.compute.queries, worker.name, head, definition, rank)
    entries = await entries_between(worker.store, worker.name, fold.position, head.frontier)
    # A correction may have moved an entry from one page to a later one while they were read.
    return fold, sorted({number_of(entry.position): entry for entry in entries}.values())
