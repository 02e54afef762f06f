"""Admitting a batch to the shards that its keys fall to: it is judged whole, before any of them takes a row."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tacita.base.estimate import Notice
from tacita.data.keys import similar_pair
from tacita.data.numbers import quote
from tacita.data.wording import listed
from tacita.jit.engine import Indices
from tacita_service.errors import Refusal
from tacita_service.folding.batch import Batch, Receipt
from tacita_service.folding.screening import Screen
from tacita_service.shards.blocks import runs
from tacita_service.shards.draft import Draft
from tacita_service.store.naming import shard_of, shards_of


class Totals(NamedTuple):
    members: int
    backlog: int


class Room(NamedTuple):
    """What a model may still take."""

    most_members: int
    most_backlog: int | None
    totals: Callable[[bool], Awaitable[Totals]]
    """Over all its shards, drafts included. With True it asks the store about those that have no draft."""


def divided(batch: Batch, shards: int) -> dict[int, Indices]:
    """The indices of the rows that fall to each shard, if any do."""
    if shards == 1 or len(batch.rows) < 2:
        return {shard_of(batch.keys[0], shards) if batch.keys else 0: np.arange(len(batch.rows))}
    indices = shards_of(batch.keys, shards)
    order = indices.astype(np.uint8).argsort(kind="stable")
    edges = zip(*(each.tolist() for each in runs(indices[order])), strict=True)
    return {indices.item(order.item(start)): order[start:stop] for start, stop in edges}


async def admit(
    drafts: Mapping[int, Draft], batch: Batch, parts: Mapping[int, Indices], room: Room
) -> dict[int, Receipt]:
    """Add each part to its shard's draft. If this raises, they only note the times that were refused as far ahead."""
    screens = {index: Screen(drafts[index], batch, picks) for index, picks in parts.items()}
    new = [key for screen in screens.values() for key in screen.new] if batch.keys else []
    barred, refusal = await _beyond_limit(batch, new, room) if new else (set(), None)
    for screen in screens.values():
        await screen.check(barred, refusal)
    if not batch.skip and (rejections := [each for screen in screens.values() for each in screen.rejections]):
        for screen in screens.values():
            screen.note_refusals()
        raise min(rejections, key=lambda each: each[0])[1]
    await _check_backlog(sum([screen.receipt.accepted for screen in screens.values()]), room)
    for screen in screens.values():
        screen.enter()
    receipts = {index: screen.receipt for index, screen in screens.items()}
    if new and not any(notice.code == "similar_keys" for notice in batch.notices):
        first = next(iter(receipts.values()))
        first.notices = [*first.notices, *_similar(batch.keys)]
    return receipts


def too_many_members(count: int, most: int, new: Sequence[str]) -> Refusal:
    more = f" and {len(new) - 1:,} more" if len(new) > 1 else ""
    return Refusal(
        "too_many_members",
        f"the fleet has {count:,} members and the limit is {most:,} (max_members), which leaves no room for the new "
        f"key {quote(new[0])}{more}; check the keys, remove members, or raise the limit",
        field="key",
    )


async def _beyond_limit(batch: Batch, new: Sequence[str], room: Room) -> tuple[set[str], Refusal | None]:
    count = (await room.totals(True)).members
    if count + len(new) <= room.most_members:
        return set(), None
    strangers = set(new)
    beyond = [key for key in dict.fromkeys(batch.keys) if key in strangers][max(room.most_members - count, 0) :]
    if not batch.skip:
        raise too_many_members(count, room.most_members, beyond)
    message = f"the fleet has reached its limit of {room.most_members:,} members (max_members), and this key is new"
    return set(beyond), Refusal("too_many_members", message, field="key")


async def _check_backlog(accepted: int, room: Room) -> None:
    most = room.most_backlog
    if most is None or not accepted or (await room.totals(False)).backlog + accepted <= most:
        return
    if (waiting := (await room.totals(True)).backlog) + accepted > most:
        message = f"{waiting:,} observations are waiting to be filtered, and the limit is {most:,} (max_backlog)"
        raise Refusal("backlog_full", f"{message}; send these again shortly")


def _similar(keys: Sequence[str]) -> list[Notice]:
    pair = similar_pair(list(dict.fromkeys(keys)))
    message = f"the keys {listed(pair)} differ only in case or spaces, and are two members"
    return [Notice("similar_keys", message)] if pair else []
