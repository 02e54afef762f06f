"""A fleet's estimates in the order of their publication: for its event stream, and for its public stream in Redis."""

from typing import NamedTuple

import numpy as np

from tacita_service.shards import keys
from tacita_service.shards.blocks import Block, BrokenBlock, block_in
from tacita_service.shards.results import KEPT, MEMBER, Result
from tacita_service.shards.shard import Shard
from tacita_service.store.protocol import Relayed, Span


class Keyed(NamedTuple):
    row: int
    key: str
    seq: int
    json: bytes


async def item_block(shard: Shard, number: int) -> Block | None:
    """None if it is damaged, or has been filed."""
    if shard.fresh is not None and shard.fresh[0] == number:
        return shard.fresh[1]
    async with shard.lock:
        (items,) = await shard.read([Span(*keys.only(keys.journal_key(keys.RESULTS, number)))])
    try:
        return block_in(items[0][1]) if items else None
    except BrokenBlock:
        return None


def keyed(shard: Shard, block: Block, *, only_kept: bool) -> list[Keyed]:
    """Without those of members that have been removed since."""
    rows = np.flatnonzero(block.numbers[:, KEPT] >= only_kept)
    names = shard.roster.keys[block.numbers[rows, MEMBER].astype(np.int64)].tolist()
    results = ((Result.at(block, row), key) for row, key in zip(rows.tolist(), names, strict=True) if key is not None)
    return [Keyed(result.row, key, result.seq, result.json(shard.model, key)) for result, key in results]


async def forward(shard: Shard, after: int, through: int, keep: int) -> None:
    """The kept estimates of these items. The store passes over any that it has had already."""
    born = shard.current.born
    for number in range(after + 1, through + 1):
        block = await item_block(shard, number)
        if block is not None and (estimates := keyed(shard, block, only_kept=True)):
            await shard.store.relay(shard.name, born, [Relayed(number, *each[1:]) for each in estimates], keep)
