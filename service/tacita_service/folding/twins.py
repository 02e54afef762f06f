"""Rows that say what kept observations say already, whatever their ids.

A table may come again with fewer or more columns, as when its model has lost or gained a sensor meanwhile.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from tacita.jit.engine import Indices
from tacita_service.folding.batch import ROWS_PER_TURN
from tacita_service.folding.replacing import in_groups
from tacita_service.shards import log, roster
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import MEMBER, NUMBER, PARTS, TIME, observation_at
from tacita_service.shards.shard import Shard

T = TypeVar("T")
Said: TypeAlias = frozenset[tuple[str, str, str]]
"""Each reading, std and input of an observation: its part, its name and its value."""


class Kept(NamedTuple):
    number: float
    id: str | None
    said: Said


@dataclass
class Twins:
    duplicates: set[int] = field(default_factory=set)
    """Rows that say nothing new."""
    fuller: dict[int, Kept] = field(default_factory=dict)
    """Rows that say all that one kept observation does and more, and so take its place."""
    overlaps: int = 0
    """How many other rows read a sensor at a time for which it has a kept reading."""

    def match(self, rows: dict[int, Said], kept: list[Kept]) -> None:
        """Of one member and one time. What is kept answers for one row at most, and equal rows are matched first."""
        read = {name for each in kept for part, name, _ in each.said if part == "values"}
        equals, others = Counter(each.said for each in kept), {}
        for row, said in rows.items():
            if equals[said]:
                equals[said] -= 1
                self.duplicates.add(row)
            else:
                others[row] = said
        left = Counter(item for said in equals.elements() for item in said)
        for row, said in others.items():
            known = frozenset(item for item in said if left[item])
            left.subtract(known)
            if known == said:
                self.duplicates.add(row)
            elif known and equals[known]:
                equals[known] -= 1
                self.fuller[row] = [each for each in kept if each.said == known][equals[known]]
            else:
                self.overlaps += any(part == "values" and name in read for part, name, _ in said)


async def twins_among(shard: Shard, rows: Block, asked: Indices) -> Twins:
    """Of the rows asked about. The caller holds the lock."""
    facts = shard.roster.numbers[rows.members[asked]]
    # A row beyond its member's latest is new, so a file that only goes on reads no log.
    asked = asked[(facts[:, roster.LAST_NUMBER] > 0) & (rows.numbers[asked, TIME] <= facts[:, roster.LAST_TIME])]
    places, kept = _places(rows), dict[complex, list[Kept]]()
    for group in in_groups(shard, np.unique(rows.members[asked])):
        logged = (await log.whole_logs(shard, group)).rows
        own = _places(logged)
        async for row in _in_turns(np.flatnonzero(np.isin(own, places[asked])).tolist()):
            kept.setdefault(own.item(row), []).append(_kept(logged, row))
    sent, twins = dict[complex, dict[int, Said]](), Twins()
    async for row in _in_turns(asked.tolist()):
        if (place := places.item(row)) in kept:
            sent.setdefault(place, {})[row] = _kept(rows, row).said
    async for place, together in _in_turns(sent.items()):
        twins.match(together, kept[place])
    return twins


async def _in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    for count, item in enumerate(items, 1):
        yield item
        if count % ROWS_PER_TURN == 0:
            await asyncio.sleep(0)


def _places(rows: Block) -> np.ndarray:
    return np.asarray(rows.numbers[:, MEMBER] + 1j * rows.numbers[:, TIME])


def _kept(rows: Block, row: int) -> Kept:
    observation = observation_at(rows, row)
    said = ((part, name, repr(value)) for part in PARTS for name, value in getattr(observation, part).items())
    return Kept(rows.numbers.item(row, NUMBER), observation.id, frozenset(said))
