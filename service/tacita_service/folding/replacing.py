"""What becomes of a model's belief and log when its equations change."""

import asyncio
from collections import Counter
from typing import NamedTuple

from tacita.base.errors import ObservationError, TacitaError
from tacita.base.estimate import Notice
from tacita.base.notices import model_changed
from tacita.data.clock import Clock
from tacita.filter import Filter
from tacita_service.errors import Refusal
from tacita_service.folding import notices
from tacita_service.folding.definitions import Definition
from tacita_service.folding.draft import Draft, observation_in
from tacita_service.folding.fold import entries_between, recover
from tacita_service.folding.worker import Worker
from tacita_service.store.head import new_token
from tacita_service.store.positions import BEGINNING, number_of, time_of


class _Unknown(NamedTuple):
    """Kept values that the new model has no name for."""

    counts: Counter[str]
    last: str


async def refilter(draft: Draft, definition: Definition) -> list[Notice]:
    """Start from the new model's prior, at the oldest kept observation. Returns what that leaves out."""
    head, unknown = draft.head, await _survey(draft, definition)
    oldest = await draft.store.following(draft.name, head.floor, 1)
    head.first = oldest[0].position if oldest else BEGINNING
    if head.frontier > head.floor:
        draft.revise(head.first)
    else:
        head.frontier, head.revises_from, head.late = BEGINNING, BEGINNING, 0
    head.latest = head.latest if oldest else BEGINNING
    draft.change.dropped_checkpoints += [key for _, _, key in head.checkpoints]
    head.checkpoints, head.skipped, head.innovations = (), (), {}
    head.forgotten += head.trimmed
    head.floor, head.trimmed, head.cursor, head.continued = BEGINNING, 0, BEGINNING, BEGINNING
    found = [notices.partial_history(head.forgotten, head.first)] if head.forgotten and oldest else []
    found += [notices.left_out(unknown.counts)] if unknown.counts else []
    head.caveats = [(*notice, head.latest) for notice in found]
    _hand_over(draft, definition)
    return found


async def carry_on(worker: Worker, draft: Draft, old: Definition, new: Definition) -> list[Notice]:
    """Go on from the belief as it stands. Every checkpoint is saved again, so that it says what its numbers mean."""
    head, pool, model = draft.head, worker.shared.compute.loads, new.named(draft.name)
    unknown, earlier = await _survey(draft, new), old.named(draft.name)

    def converted(flt: Filter) -> bytes:
        try:
            return Filter.restore(model, flt.save()).save()
        except TacitaError as error:
            raise Refusal("conflict", f"{error}; use ?history=refilter or ?history=drop instead") from None

    def converted_stored(data: bytes) -> bytes | None:
        try:
            flt = Filter.restore(earlier, data)
        except TacitaError:
            return None
        return converted(flt)

    # Refuses other states even if there is no checkpoint yet.
    await pool.run(lambda: converted(Filter(earlier)) if head.frontier else None)
    marks, saved = [], {}
    fold = worker.folds.at_frontier(head)
    if head.frontier and not head.revises_from:
        if fold is None:
            fold = await recover(worker.store, pool, draft.name, head, old)
            await pool.run(fold.replay, await entries_between(worker.store, draft.name, fold.position, head.frontier))
        marks.append((fold.position, fold.rank, key := new_token()))
        saved[key] = await pool.run(converted, fold.filter)
    for position, rank, stored in head.checkpoints:
        data = await worker.store.checkpoint(draft.name, stored) if position < head.frontier else None
        if data is not None and (data := await pool.run(converted_stored, data)):
            marks.append((position, rank, key := new_token()))
            saved[key] = data
    draft.change.dropped_checkpoints += [key for _, _, key in head.checkpoints]
    head.checkpoints, draft.change.checkpoints = sorted(marks), saved
    # If late data keep coming, the belief is carried over at the last checkpoint that they have left standing.
    head.cursor = head.checkpoints[-1][0] if marks else head.floor
    head.continued = head.cursor
    head.innovations = {name: pair for name, pair in head.innovations.items() if name in new.sensors}
    changed = head.cursor and old.model.equations_digest != new.model.equations_digest
    found = [(model_changed(), head.cursor)] if changed else []
    found += [(notices.left_out(unknown.counts), unknown.last)] if unknown.counts else []
    codes = {notice.code for notice, _ in found}
    head.caveats = [*(each for each in head.caveats if each[0] not in codes), *((*each, at) for each, at in found)]
    _hand_over(draft, new)
    # Values that have been filtered already are left out only if the past is changed.
    return [notice for notice, last in found if notice.code != "left_out" or last > head.cursor]


def _hand_over(draft: Draft, definition: Definition) -> None:
    head = draft.head
    head.fold, head.missed_from, head.refiltered, head.edits = new_token(), BEGINNING, bool(head.kept), head.edits + 1
    head.heard = {sensor: heard for sensor, heard in head.heard.items() if sensor in definition.sensors}


async def _survey(draft: Draft, definition: Definition) -> _Unknown:
    """Refuses a model that cannot take the times in the log."""
    model, after, clock = definition.model, draft.head.floor, None
    previous, was_long, counts, last = model.time.start, False, Counter[str](), BEGINNING
    while entries := await draft.store.following(draft.name, after, 1000):
        for entry in entries:
            moment = time_of(entry.position)
            try:
                if clock is None:
                    clock = Clock.of(model, moment)
                    clock.elapsed(moment)
                    if definition.parser.times.needs_dates and not clock.calendar:
                        raise ObservationError("its time is a number, but the new model runs on the calendar")
                # One gap too long to integrate is an outage. Two in a row mean a step too short for these data.
                if previous is not None and moment != previous:
                    excess = definition.excess(previous, moment)
                    if excess and was_long and not clock.calendar:
                        raise ObservationError(f"{excess}; raise integrator.step")
                    was_long = bool(excess)
            except ObservationError as error:
                cause = f"the new model cannot take observation {number_of(entry.position)}: {error.message}"
                raise Refusal("conflict", f"{cause}; or start afresh with ?history=drop") from None
            previous = moment
            if (observation := observation_in(entry)) and (names := definition.unknown_names(observation)):
                counts.update(names)
                last = entry.position
        after = entries[-1].position
        await asyncio.sleep(0)
    return _Unknown(counts, last)
