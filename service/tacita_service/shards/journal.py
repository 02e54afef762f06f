"""The rows at the end of a shard's log that have not been filed by member yet. They stay in memory."""

import math
from typing import Any

import numpy as np

from tacita.jit.engine import Indices
from tacita_service.shards.blocks import Block, Sheet
from tacita_service.shards.rows import FIXED, MEMBER

_BYTES_FOR_A_NOTE = 80


class Journal(Sheet):
    """It holds the offsets from `start` up to `end`."""

    def __init__(self, start: int = 0) -> None:
        super().__init__([math.nan] * FIXED)
        self.start = self.end = start
        self._notes: list[Any] | None = None

    def append(self, block: Block) -> None:
        count = self.end - self.start
        self.widen(block.heading)
        self.reserve(count + len(block))
        self.numbers[count : count + len(block)] = block.aligned(self.heading)
        if block.notes and self._notes is None:
            self._notes = [None] * count
        if self._notes is not None:
            self._notes[count:] = block.notes or [None] * len(block)
        self.end += len(block)

    def forget(self, through: int) -> None:
        rest, self.start = self.rows(through, self.end), through
        self.numbers, self._notes = rest.numbers.copy(), rest.notes if any(rest.notes or ()) else None

    def rows(self, start: int, stop: int) -> Block:
        """Not a copy, so it lasts only until the journal changes."""
        return Block(self.heading, self.numbers, self._notes).part(start - self.start, stop - self.start)

    def of(self, members: Indices, through: int | None = None) -> Block:
        """A copy of these members' rows, in the order of the log."""
        rows = self.rows(self.start, self.end if through is None else through)
        if len(members) == 1:
            return rows.taken(np.flatnonzero(rows.numbers[:, MEMBER] == members[0]))
        return rows.taken(np.flatnonzero(np.isin(rows.members, members, kind="table")))

    def held_bytes(self) -> int:
        return self.numbers.nbytes + _BYTES_FOR_A_NOTE * len(self._notes or ())
