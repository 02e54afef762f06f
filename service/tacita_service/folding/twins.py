"""Rows that say just what a kept observation says, whatever its id."""

from collections import Counter
from dataclasses import replace

import numpy as np
import orjson

from tacita.data.parse import to_fields
from tacita.jit.engine import Indices
from tacita_service.folding.replacing import in_groups
from tacita_service.shards import log, roster
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import MEMBER, TIME, observation_at
from tacita_service.shards.shard import Shard


async def twins_among(shard: Shard, rows: Block, asked: Indices) -> set[int]:
    """Of the rows asked about. A kept observation is the twin of one row at most. The caller holds the lock."""
    facts = shard.roster.numbers[rows.members[asked]]
    # A row beyond its member's latest is new, so a file that only goes on reads no log.
    asked = asked[(facts[:, roster.LAST_NUMBER] > 0) & (rows.numbers[asked, TIME] <= facts[:, roster.LAST_TIME])]
    places, kept = _places(rows)[asked], Counter[tuple[float, bytes]]()
    for group in in_groups(shard, np.unique(rows.members[asked])):
        logged = (await log.whole_logs(shard, group)).rows
        kept.update(_content(logged, row) for row in np.flatnonzero(np.isin(_places(logged), places)).tolist())
    twins = set[int]()
    for row in asked.tolist() if kept else ():
        if kept[content := _content(rows, row)] > 0:
            kept[content] -= 1
            twins.add(row)
    return twins


def _places(rows: Block) -> np.ndarray:
    return np.asarray(rows.numbers[:, MEMBER] + 1j * rows.numbers[:, TIME])


def _content(rows: Block, row: int) -> tuple[float, bytes]:
    return rows.numbers.item(row, MEMBER), orjson.dumps(to_fields(replace(observation_at(rows, row), id=None)))
