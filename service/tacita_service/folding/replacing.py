"""What becomes of one shard's beliefs and logs when its model's equations change."""

import asyncio
import math
from collections import Counter
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tacita.base.errors import ModelError, ObservationError, TacitaError
from tacita.base.times import Moment
from tacita.data.clock import Clock
from tacita.data.feed import about
from tacita.jit.engine import Indices
from tacita.runtime import checkpoint
from tacita.runtime.detached import Held
from tacita_service.errors import Refusal
from tacita_service.folding.definitions import Definition
from tacita_service.folding.pacer import Pacer
from tacita_service.folding.recovery import published_states
from tacita_service.folding.refold import Refold
from tacita_service.folding.shared import Shared
from tacita_service.shards import log, marks, progress, roster
from tacita_service.shards.blocks import Block, runs
from tacita_service.shards.draft import Draft
from tacita_service.shards.marks import Mark
from tacita_service.shards.roster import values_at
from tacita_service.shards.rows import BEGINNING, DATED, END, MEMBER, NUMBER, TIME, after, position_in, time_at
from tacita_service.shards.shard import Overtaken, Shard
from tacita_service.store.protocol import Item, Span

_ROWS_AT_ONCE, _MEMBERS_AT_ONCE = 200_000, 2000
Adoption = Callable[[Draft], None]
"""Writes what was worked out into the draft of a registration, or raises `Overtaken`."""


@dataclass
class Survey:
    """What a new model makes of the kept observations."""

    unknown: Counter[str] = field(default_factory=Counter)
    """Values that it has no name for."""
    unknown_waiting: bool = False
    """Whether any of those is still to be folded."""
    trimmed: int = 0
    start: Moment | None = None
    """Of the last member that was looked at."""
    begun: bool = False


def living(shard: Shard) -> Indices:
    return np.flatnonzero(shard.roster.numbers[: shard.current.size, roster.ALIVE])


def in_groups(shard: Shard, members: Indices) -> list[list[int]]:
    """Whose logs fit in memory together."""
    kept = shard.roster.numbers[members, roster.COUNT] - shard.progress.numbers[members, progress.TRIMMED]
    starts, ends = runs((kept + _ROWS_AT_ONCE / _MEMBERS_AT_ONCE).cumsum() // _ROWS_AT_ONCE)
    return [members[start:stop].tolist() for start, stop in zip(starts, ends, strict=True) if stop > start]


async def _logs(shard: Shard, members: Indices) -> AsyncIterator[Block]:
    for group in in_groups(shard, members):
        async with shard.lock:
            rows = (await log.whole_logs(shard, group)).rows
        if len(rows):
            yield rows
        await asyncio.sleep(0)


async def survey(shared: Shared, shard: Shard, definition: Definition, found: Survey) -> None:
    """Refuses a model that cannot take the times in the logs, or the members' own parameters."""
    await shared.compute.loads.run(_check_parameters, shard, definition)
    async for rows in _logs(shard, living(shard)):
        _check_times(shard, rows, definition)
        found.unknown.update(definition.unknown_names(rows))
        facts = shard.progress.numbers[rows.members]
        waiting = after(rows.numbers, facts[:, progress.FRONT_TIME], facts[:, progress.FRONT_NUMBER])
        found.unknown_waiting |= bool(definition.unknown_names(rows.where(waiting)))
        found.start = time_at(rows, 0)
    facts = shard.progress.numbers[: shard.current.size]
    found.trimmed += int(facts[:, progress.TRIMMED].sum())
    found.begun |= bool(facts[:, progress.FRONT_NUMBER].any())


def _check_parameters(shard: Shard, definition: Definition) -> None:
    for member, settings in list(shard.roster.settings.items()):
        try:
            for _, values in settings:
                definition.members.group(values)
        except ModelError as error:
            cause = about(shard.roster.keys[member], error.message)
            raise Refusal("conflict", f"the new model cannot take a member's own parameters: {cause}") from None


def _check_times(shard: Shard, rows: Block, definition: Definition) -> None:
    model, numbers, row = definition.model, rows.numbers, 0
    starts, _ = runs(numbers[:, MEMBER])
    try:
        for row in starts.tolist():
            clock = Clock.of(model, moment := time_at(rows, row))
            clock.elapsed(moment)
            if definition.parser.times.needs_dates and not clock.calendar:
                raise ObservationError("its time is a number, but the new model runs on the calendar")
        earlier = np.roll(numbers[:, TIME], 1)
        earlier[starts] = model.time.start if isinstance(model.time.start, float | int) else numbers[starts, TIME]
        moving = np.flatnonzero((numbers[:, TIME] != earlier) & (numbers[:, DATED] == 0))
        long = numbers[moving, TIME] - earlier[moving] > definition.safe_gap(False)
        # One gap too long to integrate is an outage. Two in a row mean a step too short for these data.
        for place in np.flatnonzero(long[:-1] & long[1:] & (np.diff(numbers[moving, MEMBER]) == 0)).tolist():
            first, row = moving[place : place + 2].tolist()
            excesses = [definition.excess(earlier.item(each), numbers.item(each, TIME)) for each in (first, row)]
            if all(excesses):
                raise ObservationError(f"{excesses[1]}; raise integrator.step")
    except ObservationError as error:
        key = shard.roster.keys[int(numbers[row, MEMBER])]
        cause = f"the new model cannot take observation {numbers[row, NUMBER]:.0f}: {error.message}"
        raise Refusal("conflict", f"{about(key, cause)}; or start afresh with ?history=drop") from None


async def refilter(shard: Shard) -> Adoption:
    """Every member starts from the new model's prior, at its oldest kept observation."""
    trimmed, oldest = shard.progress.numbers[: shard.current.size, progress.TRIMMED].copy(), dict[int, Any]()
    async for rows in _logs(shard, np.flatnonzero(trimmed)):
        oldest |= {
            int(row[0]): row[1:] for row in rows.numbers[runs(rows.numbers[:, MEMBER])[0]][:, [MEMBER, TIME, NUMBER]]
        }

    def adopt(draft: Draft) -> None:
        members = living(shard)
        table, names = shard.progress.block(members), shard.roster.block(members)
        facts, firsts = table.numbers, names.numbers[:, roster.FIRST_TIME : roster.FIRST_NUMBER + 1]
        for place in np.flatnonzero(facts[:, progress.TRIMMED]).tolist():
            floor = facts[place, progress.FLOOR_TIME : progress.FLOOR_NUMBER + 1]
            # If more has been trimmed since, the floor is as good a start as any.
            firsts[place] = max(tuple(oldest.get(members.item(place), floor)), tuple(floor))
        begun = facts[:, progress.FRONT_NUMBER] > 0
        earlier = begun & (firsts[:, 0] <= facts[:, progress.STALE_TIME]) & (firsts[:, 1] > 0)
        facts[earlier, progress.STALE_TIME : progress.STALE_NUMBER + 1] = firsts[earlier]
        facts[:, progress.STALE_SINCE], facts[:, progress.FORGOTTEN] = -1, facts[:, progress.TRIMMED]
        facts[:, progress.SWITCH_TIME : progress.SWITCH_NUMBER + 1] = BEGINNING
        if len(members):
            draft.enrol(names)
            draft.advance(table)
        draft.change.drops += map(marks.all_of, members.tolist())
        draft.head.stale = int(np.count_nonzero(facts[:, progress.STALE_TIME] < math.inf))
        draft.head.reflected, draft.head.innovations = -1 if draft.head.stale else draft.head.folded, {}

    return adopt


def check_unknowns(old: Definition, new: Definition) -> None:
    try:
        saved, wanted = (checkpoint.outline(each.model)["unknowns"] for each in (old, new))
        checkpoint.check_unknowns(saved, wanted, new.model)
    except TacitaError as error:
        raise Refusal("conflict", f"{error}; use ?history=refilter or ?history=drop instead") from None


async def carry_on(shared: Shared, shard: Shard, old: Definition, new: Definition) -> Adoption:
    """Every member goes on from its belief as it stands, which is saved so that it says what its numbers mean.

    One whose past is being revised goes on from its last checkpoint that still holds.
    """
    head, pool, puts = shard.current, shared.compute.loads, list[Item]()
    facts = shard.progress.numbers[: head.size]
    members = np.flatnonzero((facts[:, progress.FRONT_NUMBER] > 0) & (facts[:, progress.STALE_TIME] == math.inf))
    rows = dict(zip(members.tolist(), facts[members].tolist(), strict=True))
    fronts = {member: position_in(row, progress.FRONT_TIME) for member, row in rows.items()}

    def saved(states: dict[int, Held]) -> list[Item]:
        return [
            (
                Mark(front := fronts[member], int(rows[member][progress.RANK]), int(front[1]) + 1).key(member),
                old.members.dumps(state, values_at(shard.roster.settings.get(member, ()), front)),
            )
            for member, state in states.items()
        ]

    for start in range(0, len(members), _MEMBERS_AT_ONCE):
        group = members[start : start + _MEMBERS_AT_ONCE].tolist()
        puts += await pool.run(saved, await _beliefs(shared, shard, old, {m: fronts[m] for m in group}, head.folded))
    named = [] if head.fleet or not head.size else await _named(shared, shard, old)

    def adopt(draft: Draft) -> None:
        if draft.head.fold != head.fold:
            raise Overtaken
        draft.change.drops += (marks.beyond(member, (time, number - 1)) for member, (time, number) in fronts.items())
        draft.change.puts += [item for item in named if not fronts or Mark.of(item[0]).position < fronts[0]] + puts
        draft.head.innovations = {name: pair for name, pair in head.innovations.items() if name in new.sensors}
        if old.model.equations_digest != new.model.equations_digest and len(everyone := living(shard)):
            table = shard.progress.block(everyone)
            table.numbers[:, progress.SWITCH_TIME] = table.numbers[:, progress.FRONT_TIME]
            table.numbers[:, progress.SWITCH_NUMBER] = table.numbers[:, progress.FRONT_NUMBER]
            draft.advance(table)

    return adopt


async def _beliefs(
    shared: Shared, shard: Shard, definition: Definition, fronts: dict[int, tuple[float, float]], end: int
) -> dict[int, Held]:
    states = {member: shard.states[member] for member in fronts if member in shard.states}
    if lacking := sorted(fronts.keys() - states.keys()):
        async with shard.lock:
            states |= await published_states(shard, definition, lacking)
    while spans := {member: (END, front) for member, front in fronts.items() if member not in states}:
        refold = await Refold.begin(shard, definition, shared.compute.loads, spans, end)
        await refold.advance(Pacer(shared), shared.compute.loads, math.inf)
        states.update(zip(refold.run.at.members.tolist(), refold.run.at.states, strict=True))
    return states


async def _named(shared: Shared, shard: Shard, old: Definition) -> list[Item]:
    """A plain model's checkpoints of format 1, saved again. Without names, only their own model can read them."""
    async with shard.lock:
        (items,) = await shard.read([Span(*marks.all_of(0))])

    def again() -> list[Item]:
        found = []
        for key, data in items:
            try:
                if not checkpoint.Checkpoint(data).has_names:
                    found.append((key, old.members.dumps(old.members.loads(data, ()), ())))
            except TacitaError:
                continue
        return found

    return await shared.compute.loads.run(again)
