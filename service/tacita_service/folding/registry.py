"""Registering, replacing and deleting models."""

import math
import time
from contextlib import suppress
from typing import Literal, NamedTuple, TypeAlias

from tacita.base.errors import ModelError
from tacita.base.estimate import Notice
from tacita.base.notices import model_changed
from tacita_service.errors import Refusal, Unavailable, no_model
from tacita_service.folding import notices, replacing, transitions
from tacita_service.folding.definitions import Definition
from tacita_service.folding.duties import wake
from tacita_service.folding.precondition import UNCONDITIONAL, Precondition
from tacita_service.folding.worker import Worker
from tacita_service.folding.writes import caught_up
from tacita_service.logs import log
from tacita_service.shards import progress
from tacita_service.shards.draft import Draft
from tacita_service.shards.shard import Overtaken
from tacita_service.store.damage import UnreadableHead, refuse_if_newer
from tacita_service.store.finding import shard_count
from tacita_service.store.head import Head, Transition, birth, new_token
from tacita_service.store.protocol import Change

History: TypeAlias = Literal["refilter", "continue", "drop"]
_LISTED_DESCRIPTION = 500
_HOLD_SECONDS = 20.0


class Registration(NamedTuple):
    is_new: bool
    notices: list[Notice]


async def register(
    worker: Worker,
    definition: Definition,
    history: History | None,
    expected: Precondition = UNCONDITIONAL,
    *,
    only_if_changed: bool = False,
) -> Registration:
    if history == "continue" and (known := (await worker.store.heads([worker.name]))[0]) and not known.importing:
        # What was sent to the old model is the old model's to filter.
        await caught_up(worker)
    async with worker.lock:
        registration, overtaken = None, False
        while registration is None:
            try:
                registration = await _register(worker, definition, history, expected, only_if_changed, hold=overtaken)
            except Overtaken:
                overtaken = True
        await worker.current()
    wake(worker, mail=True)
    for folder in worker.folders:
        folder.after_commit()
    await worker.shared.links.registered(worker.name, definition)
    for notice in registration.notices:
        log.warning("a model was replaced with a warning", extra={"warning": notice.message})
    return registration


async def delete(worker: Worker, expected: Precondition = UNCONDITIONAL) -> None:
    store, name = worker.store, worker.name
    async with worker.lock:
        while (head := (await store.heads([name]))[0]) and head.transition != "delete":
            expected.check(name, head)
            # The note is committed against this very head, so it also settles a precondition.
            if head.shards == 1 and (expected == UNCONDITIONAL or head.legacy is not None):
                break
            marked = head.copy()
            marked.transition, marked.token = "delete", new_token()
            try:
                await store.commit([Change(name, head.token, marked, awaited=True)])
            except Unavailable:
                # A Redis that is full refuses the note, and still deletes.
                break
        if isinstance(head, UnreadableHead):
            await transitions.remove_others(store, name, await shard_count(store, name, head), math.inf)
        deleted = await (transitions.remove(store, name, head, None) if head else store.delete(name))
        for folder in list(worker.folders):
            await folder.shard.look()
    if not (deleted or head):
        raise no_model(name)
    await worker.shared.links.registered(name, None)
    log.info("deleted a model")


async def _register(
    worker: Worker,
    new: Definition,
    history: History | None,
    expected: Precondition,
    only_if_changed: bool,
    *,
    hold: bool,
) -> Registration:
    (token,), (listed,) = await worker.store.tokens([worker.name]), await worker.store.heads([worker.name])
    refuse_if_newer(listed)
    if listed is not None and listed.transition and (listed.transition in ("delete", "drop") or history != "drop"):
        await worker.root.look()
        if (known := worker.root.head) is not None and known.transition:
            await transitions.complete(worker.shared, worker.shards(known))
        raise Overtaken
    if listed is None or history == "drop":
        expected.check(worker.name, listed)
        await _anew(worker, new, listed, token)
        return Registration(listed is None, [])
    expected.check(worker.name, head := await worker.settled_head())
    if head.edition == new.edition and history is None:
        if not await worker.store.confirm(worker.name, head):
            raise Overtaken
        return Registration(False, [])
    kind, found = await _judge(worker, head, new, history, only_if_changed)
    if hold and kind == "continue":
        await _amend(worker, head, lambda draft: setattr(draft.head, "held_until", time.time() + _HOLD_SECONDS))
    adopt = await transitions.prepared(worker.shared, worker.root, kind, new)

    def change(draft: Draft) -> None:
        adopt(draft)
        transitions.redefine(draft, kind, new, head.epoch + 1)
        draft.head.description, draft.head.held_until = new.model.description[:_LISTED_DESCRIPTION], 0.0
        draft.head.transition = kind if head.shards > 1 else ""

    await _amend(worker, head, change)
    log.info("replaced a model", extra={"history": history})
    return Registration(False, found)


async def _amend(worker: Worker, head: Head, change: replacing.Adoption) -> None:
    """The first shard, whatever has been sent to it since it had this head."""
    async with worker.root.lock:
        while True:
            await worker.root.read()
            with Draft(worker.root) as draft:
                if draft.head.generation != head.generation:
                    raise Overtaken
                change(draft)
                with suppress(Overtaken):
                    return await draft.commit()


async def _anew(worker: Worker, new: Definition, old: Head | None, token: str) -> None:
    settings, store, fleet = worker.shared.settings, worker.store, new.model.fleet is not None
    if old is None and await store.count() >= settings.max_models:
        message = f"the store holds {settings.max_models:,} models, which is the limit (max_models)"
        raise Refusal("too_many_models", message)
    shards = (settings.shards or store.shards) if fleet else 1
    head = transitions.blank(birth(old), new.edition, fleet=fleet, shards=shards)
    head.description, head.updated = new.model.description[:_LISTED_DESCRIPTION], time.time()
    if old is not None:
        head.inbox_seen, head.former_shards = old.inbox_seen, await shard_count(store, worker.name, old)
    head.transition = "drop" if max(head.shards, head.former_shards) > 1 else ""
    if await store.commit([Change(worker.name, token, head, clear=True, source=new.model.source, awaited=True)]) != [
        True
    ]:
        raise Overtaken
    log.info("registered a model" if old is None else "replaced a model", extra={"history": old and "drop"})


async def _judge(
    worker: Worker, head: Head, new: Definition, history: History | None, only_if_changed: bool
) -> tuple[Transition, list[Notice]]:
    """How the model is to change, and what its sender should know."""
    try:
        old = (await worker.current())[1]
    except (ModelError, Refusal):
        if history != "refilter":
            raise
        old = None
    shards = await worker.fresh(head)
    # The same equations have still to see the observations that they took over a belief from.
    switched = any(shard.progress.numbers[: shard.current.size, progress.SWITCH_NUMBER].any() for shard in shards)
    again = history == "refilter" and switched and not only_if_changed
    if old is not None and old.model.fingerprint == new.model.fingerprint and not again:
        return "retitle", []
    if history is None:
        raise Refusal(
            "model_differs",
            f'"{worker.name}" is registered with other contents; add ?history=refilter to run its kept observations '
            "through the new model, ?history=continue to go on from its present belief, or ?history=drop to start "
            "afresh",
        )
    if head.fleet != (new.model.fleet is not None):
        cause = (
            "is a fleet, and the new model is not" if head.fleet else "is no fleet, so its observations have no keys"
        )
        raise Refusal("conflict", f'"{worker.name}" {cause}; start afresh with ?history=drop')
    survey = replacing.Survey()
    for shard in shards:
        await replacing.survey(worker.shared, shard, new, survey)
    left_out = [notices.left_out(survey.unknown)] if survey.unknown else []
    if old is None or history == "refilter":
        partial = [notices.partial_history(survey.trimmed, None if head.fleet else survey.start)]
        return "refilter", partial * bool(survey.trimmed and survey.start is not None) + left_out
    if survey.begun:
        replacing.check_unknowns(old, new)
    changed = survey.begun and old.model.equations_digest != new.model.equations_digest
    # Values that have been filtered already are left out only if the past is changed.
    return "continue", [model_changed()] * changed + left_out * survey.unknown_waiting
