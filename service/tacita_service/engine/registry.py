"""Registering, replacing and deleting models."""

import asyncio
import time
from typing import Literal, TypeAlias

from tacita.errors import ModelError, ObservationError
from tacita.observations.clock import Clock
from tacita_service.engine.definitions import Definition
from tacita_service.engine.draft import Draft
from tacita_service.engine.worker import Worker
from tacita_service.errors import Refusal, no_model
from tacita_service.logs import log
from tacita_service.store.head import Head, new_token
from tacita_service.store.positions import BEGINNING, number_of, time_of

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,127}$"
History: TypeAlias = Literal["refilter", "drop"]
_LISTED_DESCRIPTION = 500


async def register(worker: Worker, definition: Definition, history: History | None) -> tuple[Head, bool]:
    """The model's head, and whether the model is new."""
    async with worker.lock:
        while True:
            head = await worker.look()
            if head is None or history == "drop":
                draft = await _anew(worker, head)
            elif head.edition == definition.edition and history is None and not head.importing:
                return head, False
            else:
                draft = await _in_place(worker, head, definition, history)
            draft.head.edition, draft.change.source = definition.edition, definition.model.source
            draft.head.description = definition.model.description[:_LISTED_DESCRIPTION]
            if await worker.commit(draft):
                break
        worker.definition = definition
        worker.remember()
    if worker.store.has_inbox:
        worker.wake(mail=True)
    log.info("registered a model" if head is None else "replaced a model", extra={"history": history})
    return draft.head, head is None


async def delete(worker: Worker) -> None:
    async with worker.lock:
        deleted = await worker.store.delete(worker.name)
        await worker.look()
    if not deleted:
        raise no_model(worker.name)
    log.info("deleted a model")


def birth(after: Head | None) -> int:
    """A `born` that is later than that of the model which it replaces."""
    return max(int(time.time() * 1000), after.born + 1 if after else 0)


async def _anew(worker: Worker, head: Head | None) -> Draft:
    most = worker.shared.settings.max_models
    if head is None and await worker.store.count() >= most:
        raise Refusal("too_many_models", f"the store holds {most:,} models, which is the limit (max_models)")
    blank = Head(birth(head), "", token=head.token if head else "", fold=new_token())
    blank.inbox_seen = head.inbox_seen if head else 0
    draft = Draft(worker.store, worker.name, blank)
    draft.change.clear = True
    return draft


async def _in_place(worker: Worker, head: Head, definition: Definition, history: History | None) -> Draft:
    draft = Draft(worker.store, worker.name, head)
    try:
        same = (await worker.current())[1].model.fingerprint == definition.model.fingerprint
    except (ModelError, Refusal):
        if history is None or head.importing:
            raise
        same = False
    if history is not None and not same:
        await _check_times(draft, definition)
        await _start_over(draft, definition)
    elif not same:
        raise Refusal(
            "model_differs",
            f'"{worker.name}" is registered with other contents; add ?history=refilter to run its kept observations '
            "through the new model, or ?history=drop to start afresh",
        )
    return draft


async def _start_over(draft: Draft, definition: Definition) -> None:
    head = draft.head
    oldest = await draft.store.following(draft.name, head.floor, 1)
    head.first = oldest[0].position if oldest else BEGINNING
    if head.frontier > head.floor:
        draft.revise(head.first)
    else:
        head.frontier = BEGINNING
    head.latest = head.latest if oldest else BEGINNING
    draft.change.dropped_checkpoints += [key for _, _, key in head.checkpoints]
    head.checkpoints, head.skipped, head.innovations = (), (), {}
    head.floor, head.trimmed, head.cursor, head.fold = BEGINNING, 0, BEGINNING, new_token()
    head.refiltered, head.edits = bool(oldest), head.edits + 1
    head.heard = {sensor: heard for sensor, heard in head.heard.items() if sensor in definition.sensors}


async def _check_times(draft: Draft, definition: Definition) -> None:
    """Refuse a model that cannot take the times in the log."""
    model, after, clock = definition.model, draft.head.floor, None
    previous = model.time.start
    while entries := await draft.store.following(draft.name, after, 1000):
        for entry in entries:
            moment = time_of(entry.position)
            try:
                if clock is None:
                    clock = Clock.of(model, moment)
                    clock.elapsed(moment)
                    if definition.parser.times.needs_dates and not clock.calendar:
                        raise ObservationError("its time is a number, but the new model runs on the calendar")
                definition.check_gap(moment if previous is None else previous, moment)
            except ObservationError as error:
                cause = f"the new model cannot take observation {number_of(entry.position)}: {error.message}"
                raise Refusal("conflict", f"{cause}; or start afresh with ?history=drop") from None
            previous = moment
        after = entries[-1].position
        await asyncio.sleep(0)
