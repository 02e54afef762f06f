"""Reading members' observations: those filed under them, with the journal's on top. The caller holds the lock."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tacita.jit.engine import Indices
from tacita_service.shards import keys, marks
from tacita_service.shards.blocks import Block, BrokenBlock, block_in, joined
from tacita_service.shards.marks import Mark
from tacita_service.shards.progress import FLOOR_NUMBER, FLOOR_TIME
from tacita_service.shards.roster import NUMBERS
from tacita_service.shards.rows import MEMBER, NUMBER, TIME, after, id_in, in_fold_order, netted, no_rows
from tacita_service.shards.shard import Shard
from tacita_service.store.damage import SALVAGE, Damaged
from tacita_service.store.protocol import Item, Span

_FIRST_ITEMS = 8


class Read(NamedTuple):
    rows: Block
    damaged: Sequence[bytes]
    """The keys of the items that could not be read."""


def overlaid(shard: Shard, members: Indices, items: Iterable[Item], through: int | None = None) -> Read:
    """The kept observations in these items and in the journal, as of an offset of the log, in no certain order."""
    blocks, damaged = [], []
    for key, value in items:
        try:
            blocks.append(block_in(value))
        except BrokenBlock:
            damaged.append(key)
    rows = netted(joined([*blocks, shard.journal.of(members, through)]))
    floors = shard.progress.numbers[rows.numbers[:, MEMBER].astype(np.int64), FLOOR_TIME : FLOOR_NUMBER + 1]
    return Read(rows.where(after(rows.numbers, *floors.T)), damaged)


def damaged_log(shard: Shard, key: bytes) -> Damaged:
    number = keys.last_number(key)
    cause = f'observations of "{shard.model}" up to number {number} are damaged in the store'
    return Damaged(f"{cause}; read on with after={number}, or {SALVAGE} with --replace")


async def whole_logs(shard: Shard, members: Sequence[int]) -> Read:
    """In the order of the fold."""
    found = await shard.read([keys.filed_from(member, keys.OBSERVATIONS, 0) for member in members])
    rows, damaged = overlaid(shard, np.array(members, np.int64), (item for items in found for item in items))
    return Read(in_fold_order(rows), damaged)


async def since(shard: Shard, member: int, ticks: float) -> Block:
    """The sound observations for this time and later ones, in the order of the fold."""
    (found,) = await shard.read([marks.last_before(member, (ticks, 0))])
    (items,) = await shard.read(
        [keys.filed_from(member, keys.OBSERVATIONS, Mark.of(found[0][0]).since if found else 0)]
    )
    rows = overlaid(shard, np.array([member]), items).rows
    return in_fold_order(rows.where(rows.numbers[:, TIME] >= ticks))


async def checkpoints(shard: Shard, member: int) -> list[Mark]:
    """Where they stand in its log, the oldest first."""
    (items,) = await shard.read([Span(*marks.all_of(member), values=False)])
    return [Mark.of(key) for key, _ in items]


async def numbered(shard: Shard, member: int, after: int, limit: int) -> Block:
    """The observations after a number, by number. They end before damage, unless that comes first."""
    count = _FIRST_ITEMS
    while True:
        (items,) = await shard.read([keys.filed_from(member, keys.OBSERVATIONS, after + 1, count)])
        rows, damaged = overlaid(shard, np.array([member]), items)
        ends = [*damaged[:1], *(key for key, _ in items[count - 1 :])]
        numbers = rows.numbers[:, NUMBER]
        rows = _by_number(rows.where((numbers > after) & (numbers <= (keys.last_number(ends[0]) if ends else np.inf))))
        if damaged and not len(rows):
            raise damaged_log(shard, damaged[0])
        if len(rows) >= limit or damaged or not ends:
            return rows.part(0, limit)
        count = _more(count, len(rows), limit)


async def goes_on(shard: Shard, member: int, rows: Block) -> bool:
    """Whether anything follows these rows, which `numbered` gave, be it only damage."""
    number = int(rows.numbers.item(-1, NUMBER))
    try:
        return number < shard.roster.numbers.item(member, NUMBERS) and bool(
            len(await numbered(shard, member, number, 1))
        )
    except Damaged:
        return True


async def newest(shard: Shard, member: int, limit: int) -> Block:
    """Those with the highest numbers, by number."""
    count = _FIRST_ITEMS
    while True:
        (items,) = await shard.read([Span(*keys.under(keys.member_key(member, keys.OBSERVATIONS)), count, True)])
        # The lowest item only says where the others begin.
        whole, lowest = len(items) < count, keys.last_number(items[-1][0]) if items else 0
        rows, damaged = overlaid(shard, np.array([member]), items if whole else items[:-1])
        lowest = keys.last_number(damaged[0]) if damaged else 0 if whole else lowest
        rows = _by_number(rows.where(rows.numbers[:, NUMBER] > lowest))
        if damaged and len(rows) < limit:
            raise damaged_log(shard, damaged[0])
        if len(rows) >= limit or whole:
            return rows.part(max(len(rows) - limit, 0), len(rows))
        count = _more(count, len(rows), limit)


async def identified(shard: Shard, wanted: set[tuple[int, str]]) -> tuple[Block, dict[tuple[int, str], int]]:
    """The kept observations that have these members and ids, and the row of each. The shard has a draft."""
    members, items = np.fromiter({member for member, _ in wanted}, np.int64), dict[bytes, bytes]()
    if shard.current.has_ids:
        hits = await shard.read([Span(*keys.under(keys.id_key(*pair)), values=False) for pair in wanted])
        places = [(keys.member_in(key), keys.last_number(key)) for found in hits for key, _ in found]
        items = await _holding(shard, places)
    rows, damaged = overlaid(shard, members, items.items())
    if damaged:
        raise damaged_log(shard, damaged[0])
    if not rows.notes:
        return no_rows(), {}
    pairs = zip(rows.numbers[:, MEMBER].astype(np.int64).tolist(), map(id_in, rows.notes), strict=True)
    return rows, {pair: row for row, pair in enumerate(pairs) if pair in wanted}


async def _holding(shard: Shard, places: Sequence[tuple[int, int]]) -> dict[bytes, bytes]:
    """The items that would hold these members' numbers, each read once."""
    if not places:
        return {}
    spans = [keys.filed_from(member, keys.OBSERVATIONS, number, 1)._replace(values=False) for member, number in places]
    names = sorted({key for found in await shard.read(spans) for key, _ in found})
    return dict(item for found in await shard.read([Span(*keys.only(key)) for key in names]) for item in found)


async def filed_with(shard: Shard, rows: Block) -> dict[bytes, bytes]:
    """The items that would hold these rows' numbers, by key."""
    return await _holding(shard, rows.numbers[:, [MEMBER, NUMBER]].astype(np.int64).tolist())


def _by_number(rows: Block) -> Block:
    rows = rows.where(~np.isnan(rows.numbers[:, TIME]))
    return rows.taken(rows.numbers[:, NUMBER].argsort())


def _more(count: int, found: int, wanted: int) -> int:
    """Items to ask for, when so many have given too few rows."""
    return count * min(max(2, wanted * 5 // (4 * found + 1) + 1), 64)
