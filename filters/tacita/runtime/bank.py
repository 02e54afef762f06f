"""The states of many members, in a few arrays.

Each has a head, and a place in the arena for its belief's record. A record that outgrows its place, or shrinks well
below it, moves to the arena's free end. When that runs out, or most of the arena is unused, all move to a new one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tacita.base.times import Moment
from tacita.jit.engine import Array, Indices
from tacita.runtime.advance import State
from tacita.runtime.ordinary import kernels
from tacita.runtime.ordinary.heads import Heads
from tacita.runtime.ordinary.kernels import FULL, IN_PYTHON, LIVE, TOP
from tacita.runtime.runner import Carried, Runner

_GROWTH, _SLACK = 1.25, 1.5
_SPARE = 4096
"""Entries that an arena always has room for."""


def grown(array: NDArray[Any], rows: int, fill: float = 0) -> NDArray[Any]:
    """The array, or a longer copy if it has fewer rows than this."""
    if rows <= len(array):
        return array
    longer = np.full((max(rows, int(_GROWTH * len(array))), *array.shape[1:]), fill, array.dtype)
    longer[: len(array)] = array
    return longer


class Bank:
    """Members are numbered from 0. `latest` has `kept` entries of each one's last row of results."""

    def __init__(self, head: int, kept: int = 0) -> None:
        self.heads, self.latest = np.zeros((0, head)), np.zeros((0, kept))
        self.places: Indices = np.zeros((0, 2), np.int64)
        """The offset and the capacity."""
        self.arena, self.counters = np.empty(_SPARE), np.zeros(FULL + 1, np.int64)
        self.in_python: dict[int, State] = {}
        """The members that no record can hold. Of their heads, only the clock counts."""

    def begin(self, members: Indices, head: Sequence[float]) -> None:
        """These members, which are new or were dropped, get the prior."""
        count = int(members.max()) + 1
        self.heads, self.latest, self.places = (grown(array, count) for array in (self.heads, self.latest, self.places))
        self.heads[members], self.latest[members] = head, 0.0

    def drop(self, member: int) -> None:
        self.counters[LIVE] -= self.places[member, 1]
        self.places[member] = 0
        self.in_python.pop(member, None)

    def time(self, member: int) -> Moment | None:
        """Of its last observation."""
        if member in self.in_python:
            return self.in_python[member].time
        return Heads.time(self.heads[member])

    def record(self, member: int) -> Array | None:
        """Its belief's, in the arena."""
        offset, capacity = self.places[member].tolist()
        return self.arena[offset : offset + int(self.arena.item(offset))] if capacity else None

    def carried(self, member: int, runner: Runner) -> Carried:
        if member in self.in_python:
            state = self.in_python[member]
            return Carried(None, state.time, state)
        if (record := self.record(member)) is None:
            return runner.carry(runner.heads.state(self.heads[member], None))
        return Carried(np.concatenate([self.heads[member], record]), self.time(member))

    def put(self, member: int, carried: Carried, runner: Runner) -> None:
        if (record := runner.record(carried)) is not None:
            self.put_record(member, record[: runner.heads.length], record[runner.heads.length :])
            return
        state = runner.state(carried)
        self.drop(member)
        self.heads[member], self.places[member, 0], self.in_python[member] = runner.heads.of(state), IN_PYTHON, state

    def put_record(self, member: int, head: Array, record: Array) -> None:
        offset = self._make_room(member, len(record))
        self.heads[member], self.arena[offset : offset + len(record)] = head, record

    def _make_room(self, member: int, length: int) -> int:
        offset, capacity = self.places[member].tolist()
        if length <= capacity <= 1.5 * length:
            return int(offset)
        wanted = length + length // 8
        if self.counters[TOP] + wanted > len(self.arena):
            self.renew(wanted)
        self.drop(member)
        offset = int(self.counters[TOP])
        self.places[member] = offset, wanted
        self.counters[TOP] += wanted
        self.counters[LIVE] += wanted
        return offset

    def renew(self, room: int) -> None:
        """Move to an arena that has at least so many entries free."""
        arena = np.empty(int(_SLACK * self.counters[LIVE]) + max(room, _SPARE))
        top = kernels.compact((self.places, self.arena, arena), len(self.places), len(self.arena), len(arena))
        self.arena, self.counters[TOP], self.counters[FULL] = arena, top, 0

    def tidy(self, room: int) -> None:
        """Give memory back, if most of it is unused."""
        if len(self.arena) > _SLACK**2 * self.counters[LIVE] + 2 * max(room, _SPARE):
            self.renew(room)
