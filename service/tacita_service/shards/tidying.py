"""Keeping the journals short: what has aged is filed by member, and the table is written whole.

A journal is tidied once it holds enough for each member to make the filing cheap. The shards of a fleet differ a
little in that, so that they do not all stop to tidy at one moment.
"""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import TypeAlias, TypeVar

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita_service.shards import keys, log, progress, results, roster
from tacita_service.shards.blocks import Block, BrokenBlock, block_in, joined, runs
from tacita_service.shards.draft import Draft
from tacita_service.shards.results import Opened
from tacita_service.shards.rows import MEMBER, NUMBER, TIME, WAS, after, id_in, netted, without_empty_columns
from tacita_service.shards.shard import Shard
from tacita_service.store.protocol import Change, Item, Span

T = TypeVar("T")
ROWS_PER_MEMBER = 16
LEAST_ROWS, _MOST_ENTRIES = 512, 2**24
ITEMS, FLEET_ITEMS = 128, 2048
_RESULTS_PER_MEMBER = 3
LEAST_RESULT_BYTES, _MOST_RESULT_BYTES = 2_000_000, 512_000_000
"""Here and above, the least is for a shard and the most for a fleet."""
_BYTES_AT_ONCE, _FILED_BYTES = 8_000_000, 64_000
Aside: TypeAlias = Callable[[Callable[[], T]], Awaitable[T]]
"""Does work that grows with the members, where it keeps no request waiting."""


def log_is_due(shard: Shard, share: float = 1.0) -> bool:
    head = shard.current
    most = _MOST_ENTRIES // (head.shards * shard.journal.numbers.shape[1])
    rows = max(min(ROWS_PER_MEMBER * head.members, most), LEAST_ROWS)
    share *= 1 - shard.index / (2 * head.shards)
    crowded = head.journal_items >= share * (FLEET_ITEMS if head.fleet else ITEMS)
    return head.folded - head.archived >= (1 if crowded else share * rows)


def results_due(shard: Shard, record_bytes: int, share: float = 1.0) -> int:
    """The item up to which results should be filed now.

    A fleet keeps two thirds of them or more. They feed its stream, and a member that reports again soon is never filed.
    """
    head = shard.current
    items = head.published - head.filed
    most = min(_RESULTS_PER_MEMBER * record_bytes * head.members, _MOST_RESULT_BYTES // head.shards)
    if items < share * (FLEET_ITEMS if head.fleet else ITEMS) and head.published_bytes < max(most, LEAST_RESULT_BYTES):
        return head.filed
    some = min(items // 3, items * _BYTES_AT_ONCE // (head.published_bytes + 1)) + 1
    through = min(head.filed + some if head.fleet else head.published, head.published - 1)
    return min(through, head.unrelayed - 1) if head.unrelayed else through


async def archive(draft: Draft, aside: Aside[bool]) -> None:
    """File the rows that have been folded."""
    shard, head = draft.shard, draft.head
    rows = netted(shard.journal.rows(head.archived, head.folded))
    members = rows.members
    alive, new = shard.roster.numbers[members, roster.ALIVE] > 0, np.isnan(rows.numbers[:, WAS])
    floors = shard.progress.numbers[members, progress.FLOOR_TIME : progress.FLOOR_NUMBER + 1]
    if (alive & ~new).any():
        edits = rows.where(alive & ~new)
        _edit(draft.change, await log.filed_with(shard, edits), edits)
    wanted = alive & new & after(rows.numbers, *floors.T)
    head.has_ids |= await aside(lambda: file_observations(draft.change, rows.where(wanted)))
    draft.change.drops.append((keys.LOG, keys.journal_key(keys.LOG, head.folded + 1)))
    head.archived, head.journal_items = head.folded, 0


def file_observations(change: Change, rows: Block) -> bool:
    """Each member's must be in the order of their numbers, after those that it has filed. Whether any has an id."""
    rows = without_empty_columns(rows.taken(rows.numbers[:, MEMBER].argsort(kind="stable")))
    change.puts += _filed(rows, keys.OBSERVATIONS, NUMBER)
    change.puts += (identities := [(key, b"") for key in id_keys(rows)])
    return bool(identities)


def id_keys(rows: Block) -> list[bytes]:
    if not rows.notes:
        return []
    places = zip(rows.numbers[:, [MEMBER, NUMBER]].astype(np.int64).tolist(), map(id_in, rows.notes), strict=True)
    return [keys.id_key(member, given) + number.to_bytes(8) for (member, number), given in places if given]


def file_estimates(change: Change, block: Block) -> None:
    """Each member's must be in the order of their seqs."""
    change.puts += _filed(block.taken(block.numbers[:, MEMBER].argsort(kind="stable")), keys.ESTIMATES, results.SEQ)


def _filed(block: Block, part: bytes, counter: int) -> Iterator[Item]:
    noted = max((len(note) for note in block.notes or () if isinstance(note, str)), default=0)
    most = max(_FILED_BYTES // (8 * block.numbers.shape[1] + noted), 1)
    members, counts = (block.numbers[:, column].astype(np.int64).tolist() for column in (MEMBER, counter))
    for first, last in zip(*(edges.tolist() for edges in runs(block.numbers[:, MEMBER])), strict=True):
        for start in range(first, last, most):
            stop = min(start + most, last)
            yield keys.numbered_key(members[start], part, counts[stop - 1]), block.part(start, stop).encode()


def _edit(change: Change, items: dict[bytes, bytes], edits: Block) -> None:
    """Corrections and retractions go into the items that hold their observations, if those are still there."""
    places = {(member, number): row for row, (member, number) in enumerate(edits.numbers[:, :2].tolist())}
    for key, value in items.items():
        with suppress(BrokenBlock):
            old = block_in(value)
            mine = [places[place] for place in map(tuple, old.numbers[:, :2].tolist()) if place in places]
            rows = netted(joined([old, edits.taken(np.array(mine, np.int64))]))
            rows = without_empty_columns(rows.where(~np.isnan(rows.numbers[:, TIME])))
            change.drops += map(keys.only, {*id_keys(old)} - {*id_keys(rows)})
            change.puts += [(key, rows.encode())] if len(rows) else []
            change.drops += [] if len(rows) else [keys.only(key)]


async def file_results(draft: Draft, through: int, keep: int) -> None:
    """File the kept estimates of the oldest items, and the latest of each member that has had none since."""
    shard, head, change = draft.shard, draft.head, draft.change
    table, numbers = shard.progress.numbers, range(head.filed + 1, through + 1)
    with_latest = set(np.unique(table[: head.size, progress.ITEM]).tolist())
    known = {n: each for n in numbers if (each := shard.unfiled.pop(n, None)) and n not in with_latest}
    unknown = np.array([number for number in numbers if number not in known], np.int64)
    found = await shard.read([_results(*unknown[[a, b - 1]].tolist()) for a, b in _adjacent(unknown)])
    size, blocks = sum(size for size, _ in known.values()), {number: block for number, (_, block) in known.items()}
    for key, value in chain.from_iterable(found):
        size += len(value)
        with suppress(BrokenBlock):
            item = Opened(value)
            change.puts += _latest_in(item, table)
            blocks[keys.last_number(key)] = item.block
    kept = list[list[Block]]()
    for _, block in sorted(blocks.items()):
        behind = _behind(block, table)
        if not kept or kept[-1][0].heading != block.heading:
            kept.append([])
        kept[-1].append(block.where((block.numbers[:, results.KEPT] > 0) & (behind >= 0) & (behind < keep)))
    for block in map(joined, kept):
        file_estimates(change, block)
        members = np.unique(block.members)
        for member, seq in zip(members.tolist(), table[members, progress.SEQ].astype(np.int64).tolist(), strict=True):
            if seq > keep:
                oldest = keys.numbered_key(member, keys.ESTIMATES, seq - keep + 1)
                change.drops.append((keys.member_key(member, keys.ESTIMATES), oldest))
    change.drops.append((keys.RESULTS, keys.journal_key(keys.RESULTS, through + 1)))
    head.filed, head.published_bytes = through, max(head.published_bytes - size, 0)


def _adjacent(numbers: Indices) -> Iterator[tuple[int, int]]:
    return zip(*runs(numbers - np.arange(len(numbers))), strict=True)


def _results(first: int, last: int) -> Span:
    return Span(keys.journal_key(keys.RESULTS, first), keys.journal_key(keys.RESULTS, last + 1))


def _behind(block: Block, table: Array) -> Array:
    """How many estimates each row's member has had since. One that has been removed has no seq, so fewer than none."""
    behind: Array = table[block.members, progress.SEQ] - block.numbers[:, results.SEQ]
    return behind


def _latest_in(item: Opened, table: Array) -> Iterator[Item]:
    for row in np.flatnonzero(_behind(item.block, table) == 0).tolist():
        key = keys.member_key(int(item.block.numbers.item(row, MEMBER)), keys.LATEST)
        yield key, results.item_of(item.block.part(row, row + 1), *item.state(row))
