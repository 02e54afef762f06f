"""Registering, replacing and deleting models."""

import time
from typing import Literal, NamedTuple, TypeAlias

from tacita.base.errors import ModelError
from tacita.base.estimate import Notice
from tacita_service.errors import Refusal, no_model
from tacita_service.folding import replacing
from tacita_service.folding.definitions import Definition
from tacita_service.folding.draft import Draft
from tacita_service.folding.worker import Worker
from tacita_service.folding.writes import settled
from tacita_service.logs import log
from tacita_service.store.head import Head, new_token

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,127}$"
History: TypeAlias = Literal["refilter", "continue", "drop"]
_LISTED_DESCRIPTION = 500


class Registration(NamedTuple):
    head: Head
    is_new: bool
    notices: list[Notice]


async def register(
    worker: Worker, definition: Definition, history: History | None, *, only_if_changed: bool = False
) -> Registration:
    if history == "continue" and (known := await worker.store.head(worker.name)) and not known.importing:
        # What was sent to the old model is the old model's to filter.
        await worker.refresh()
        await settled(worker, known)
    async with worker.lock:
        while True:
            head, found = await worker.look(), list[Notice]()
            if head is None or history == "drop":
                draft = await _anew(worker, head)
            elif head.edition == definition.edition and history is None and not head.importing:
                if await worker.store.confirm(worker.name, head):
                    return Registration(head, False, found)
                continue
            else:
                draft = Draft(worker.store, worker.name, head)
                found = await _in_place(worker, draft, definition, history, only_if_changed)
            draft.head.edition, draft.change.source = definition.edition, definition.model.source
            draft.head.description = definition.model.description[:_LISTED_DESCRIPTION]
            if await worker.commit(draft):
                break
        worker.definition = definition
        worker.remember()
    if worker.store.has_inbox:
        worker.wake(mail=True)
    log.info("registered a model" if head is None else "replaced a model", extra={"history": history})
    for notice in found:
        log.warning("a model was replaced with a warning", extra={"warning": notice.message})
    return Registration(draft.head, head is None, found)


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


async def _in_place(
    worker: Worker, draft: Draft, definition: Definition, history: History | None, only_if_changed: bool
) -> list[Notice]:
    try:
        old = (await worker.current())[1]
    except (ModelError, Refusal):
        if history != "refilter" or draft.base.importing:
            raise
        return await replacing.refilter(draft, definition)
    same = old.model.fingerprint == definition.model.fingerprint
    # The same equations have still to see the observations that they took over a belief from.
    if history == "refilter" and (not same or (draft.base.continued and not only_if_changed)):
        return await replacing.refilter(draft, definition)
    if same:
        return []
    if history == "continue":
        return await replacing.carry_on(worker, draft, old, definition)
    raise Refusal(
        "model_differs",
        f'"{worker.name}" is registered with other contents; add ?history=refilter to run its kept observations '
        "through the new model, ?history=continue to go on from its present belief, or ?history=drop to start afresh",
    )
