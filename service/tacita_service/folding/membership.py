"""Giving members labels and parameters of their own, and removing them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tacita.base.errors import ModelError
from tacita.data.feed import about
from tacita.runtime.variants import merged
from tacita_service.errors import Refusal
from tacita_service.folding.admission import too_many_members
from tacita_service.folding.definitions import Definition
from tacita_service.folding.worker import Worker
from tacita_service.shards import keys, progress, roster
from tacita_service.shards.blocks import Block
from tacita_service.shards.draft import Draft, commit
from tacita_service.shards.roster import Description, Setting
from tacita_service.shards.rows import BEGINNING
from tacita_service.shards.shard import Overtaken
from tacita_service.store.head import new_token
from tacita_service.store.naming import shard_of


class Update(NamedTuple):
    """None takes a label or a parameter away."""

    row: int | None
    key: str
    labels: Mapping[str, str | None]
    parameters: Mapping[str, float | None]


async def update(worker: Worker, updates: Sequence[Update]) -> int:
    """Returns how many members are new. If one update is refused, none is made. To repeat them changes nothing."""
    pool, new = worker.shared.compute.loads, 0
    # Finding what a value does to the equations is slow the first time, so that is done before any lock is taken.
    await pool.run(_rehearse, updates, (await worker.current())[1])
    async with worker.lock:
        while True:
            head, definition = await worker.writable()
            parts: dict[int, list[Update]] = {}
            for each in updates:
                parts.setdefault(shard_of(each.key, head.shards), []).append(each)
            with suppress(Overtaken):
                async with worker.drafts(head, parts) as drafts:
                    room, known = worker.room(head, drafts), {k: d.shard.roster.members for k, d in drafts.items()}
                    strangers = list(
                        {each.key: 0 for k, own in parts.items() for each in own if each.key not in known[k]}
                    )
                    count = (await room.totals(True)).members
                    if strangers and count + len(strangers) > room.most_members:
                        raise too_many_members(count, room.most_members, strangers[max(room.most_members - count, 0) :])
                    found = {k: await pool.run(_described, drafts[k], own, definition) for k, own in parts.items()}
                    for index, described in found.items():
                        _enrol(drafts[index], described)
                    applied = await commit(ordered := list(drafts.values()))
                    new += sum(
                        d.head.members - d.base.members for d, done in zip(ordered, applied, strict=True) if done
                    )
                    if all(applied):
                        return new


def _rehearse(updates: Sequence[Update], definition: Definition) -> None:
    for each in updates:
        with suppress(ModelError):
            definition.members.group(merged((), each.parameters))


def _described(draft: Draft, updates: Sequence[Update], definition: Definition) -> dict[str, Description]:
    table, found = draft.shard.roster, dict[str, Description]()
    for each in updates:
        member = table.members.get(each.key)
        old = found.get(each.key) or (Description(each.key) if member is None else table.description(member))
        labels = {name: text for name, text in {**old.labels, **each.labels}.items() if text is not None}
        try:
            settings = _settings(draft, member, old.settings, each.parameters, definition)
        except ModelError as error:
            field = error.key if error.key and error.key.startswith("parameters") else "parameters"
            raise Refusal("invalid_request", about(each.key, error.message), row=each.row, field=field) from None
        found[each.key] = old._replace(labels=labels, settings=settings)
    return found


def _settings(
    draft: Draft,
    member: int | None,
    old: Sequence[Setting],
    changes: Mapping[str, float | None],
    definition: Definition,
) -> Sequence[Setting]:
    """New values hold for the observations beyond the member's latest, so the earlier ones stay for its past."""
    before, last, floor = old[-1].values if old else (), BEGINNING, BEGINNING
    definition.variants.check_names(changes)
    if (values := merged(before, changes)) == before:
        return old
    if member is not None:
        last = tuple(draft.shard.roster.numbers[member, roster.LAST_TIME : roster.LAST_NUMBER + 1].tolist())
        floor = tuple(draft.shard.progress.numbers[member, progress.FLOOR_TIME : progress.FLOOR_NUMBER + 1].tolist())
    definition.members.check_change(before, values, begun=last > BEGINNING)
    kept = [setting for setting in old if setting.after < last]
    kept = kept[max(sum(setting.after < floor for setting in kept) - 1, 0) :]
    return kept if values == (kept[-1].values if kept else ()) else [*kept, Setting(last, values)]


def _enrol(draft: Draft, described: Mapping[str, Description]) -> None:
    shard, head, members = draft.shard, draft.head, []
    for key in described:
        if (member := shard.roster.members.get(key)) is None:
            member, head.size, head.members = head.size, head.size + 1, head.members + 1
        members.append(member)
    shard.roster.reserve(head.size)
    shard.progress.reserve(head.size)
    block = shard.roster.block(np.array(members, np.int64))
    block.numbers[:, roster.ALIVE], block.notes = 1.0, [each.note() for each in described.values()]
    draft.enrol(block)
    draft.name(members)
    draft.change.awaited = True


async def remove(worker: Worker, key: str) -> None:
    async with worker.lock:
        while True:
            head, _ = await worker.writable()
            with suppress(Overtaken):
                async with worker.drafts(head, [index := shard_of(key, head.shards)]) as drafts:
                    draft = drafts[index]
                    # This may be the retry of a removal that ended in a 503.
                    if key in draft.shard.roster.members or await worker.store.confirm(draft.shard.name, draft.base):
                        _remove(draft, draft.shard.member(key))
                        return await draft.commit()


def _remove(draft: Draft, member: int) -> None:
    """Its number is never given again, so what the journals still hold of it can be told from a successor's."""
    shard, head, facts = draft.shard, draft.head, draft.shard.progress.numbers[member].tolist()
    head.members, head.fold = head.members - 1, new_token()
    head.kept -= int(shard.roster.numbers.item(member, roster.COUNT) - facts[progress.TRIMMED])
    head.healths = [count - (health == facts[progress.HEALTH]) for health, count in enumerate(head.healths)]
    head.stale -= facts[progress.STALE_TIME] < math.inf
    head.reflected = head.reflected if head.stale else head.folded
    draft.enrol(Block(None, np.array([[member, *roster.BLANK[1:]]]), [Description(None).note()]))
    draft.advance(Block((), np.array([[member, *progress.BLANK[1:]]]), [{"skipped": []}]))
    draft.change.drops.append(keys.all_of(member))
    draft.change.awaited = True
    draft.afterwards.append(lambda: shard.keep_states({member: b""}))
