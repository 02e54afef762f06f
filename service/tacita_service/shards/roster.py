"""The half of the members' table that admission writes: who they are, and where each one's log begins and ends."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacita.jit.engine import Indices
from tacita.runtime.variants import Values
from tacita_service.shards.blocks import Block, Sheet
from tacita_service.shards.rows import BEGINNING, Position

MEMBER, ALIVE, NUMBERS, COUNT, DATED, FIRST_TIME, FIRST_NUMBER, LAST_TIME, LAST_NUMBER, REFUSED, GAP, LEAP = range(12)
"""`NUMBERS` is the last that was given to an observation, and `COUNT` how many it has, kept or trimmed. The first
starts its clock, unless the model has `time.start`. `REFUSED` is a time that was refused as too far ahead, until a
reading comes in order. `GAP` is the latest between two readings, and `LEAP` the end of the last that was far longer."""
BLANK = (0.0, 0.0, 0.0, 0.0, 0.0, *BEGINNING, *BEGINNING, math.nan, 0.0, -math.inf)
_BYTES_FOR_A_KEY, _BYTES_FOR_A_SETTING = 170, 500


class Setting(NamedTuple):
    """A member's own values of fixed parameters, which hold for its observations beyond a position."""

    after: Position
    values: Values


class Description(NamedTuple):
    """What a row's note says. A member that has been removed has no key."""

    key: str | None
    labels: Mapping[str, str] = {}
    settings: Sequence[Setting] = ()
    ahead: Sequence[Position] = ()
    """The positions at the end of its log whose times look mistaken."""

    def note(self) -> Any:
        if self.key and not (self.labels or self.settings or self.ahead):
            return self.key
        return [self.key, self.labels, list(map(tuple, self.settings)), self.ahead]

    @classmethod
    def of(cls, note: Any) -> "Description":
        if isinstance(note, str):
            return cls(note)
        key, labels, settings, ahead = note
        return cls(key, labels, settings and settings_in(settings), ahead and list(map(tuple, ahead)))


def settings_in(stored: Sequence[Any]) -> list[Setting]:
    return [Setting(tuple(after), tuple(map(tuple, values))) for after, values in stored]


def values_at(settings: Sequence[Setting], position: Position) -> Values:
    """Those under which the observation there is filtered."""
    return next((values for after, values in reversed(settings) if after < position), ())


class Roster(Sheet):
    """Its blocks have no heading. A row without a note leaves the member's description as it is."""

    def __init__(self) -> None:
        super().__init__(BLANK)
        self.members: dict[str, int] = {}
        self.keys: NDArray[np.object_] = np.empty(0, object)
        self.labels: dict[str, NDArray[np.object_]] = {}
        self.settings: dict[int, Sequence[Setting]] = {}
        self.ahead: dict[int, Sequence[Position]] = {}

    def reserve(self, rows: int) -> None:
        if rows > len(self.keys):
            super().reserve(rows)
            more = np.empty(len(self.numbers) - len(self.keys), object)
            self.keys = np.concatenate([self.keys, more])
            self.labels = {name: np.concatenate([column, more]) for name, column in self.labels.items()}

    def apply(self, block: Block) -> None:
        members = block.members
        try:
            self.numbers[members] = block.numbers
        except IndexError:
            self.reserve(int(members.max()) + 1)
            self.numbers[members] = block.numbers
        if block.notes:
            for member, note in zip(members.tolist(), block.notes, strict=True):
                if isinstance(note, str) and self.keys[member] is None:
                    self.keys[member], self.members[note] = note, member
                elif note:
                    self._describe(member, Description.of(note))

    def _describe(self, member: int, description: Description) -> None:
        key, labels = description.key, description.labels
        if key != self.keys[member]:
            self.members.pop(self.keys[member], None)
            self.keys[member] = key
            if key is not None:
                self.members[key] = member
        for name in labels.keys() - self.labels.keys():
            self.labels[name] = np.empty(len(self.keys), object)
        for name, column in self.labels.items():
            column[member] = sys.intern(labels[name]) if name in labels else None
        sparse: Any
        for sparse, given in ((self.settings, description.settings), (self.ahead, description.ahead)):
            if given:
                sparse[member] = given
            else:
                sparse.pop(member, None)

    def labels_of(self, member: int) -> dict[str, str]:
        return {name: column[member] for name, column in self.labels.items() if column[member] is not None}

    def description(self, member: int) -> Description:
        return Description(
            self.keys[member], self.labels_of(member), self.settings.get(member, ()), self.ahead.get(member, ())
        )

    def block(self, members: Indices, *, described: bool = False) -> Block:
        """Their rows as they are now, in a copy."""
        numbers = self.numbers[members]
        numbers[:, MEMBER] = members
        if not described:
            return Block(None, numbers)
        keys, plain = self.keys[members].tolist(), not (self.labels or self.settings or self.ahead)
        if plain and all(keys):
            return Block(None, numbers, keys)
        return Block(None, numbers, [self.description(member).note() for member in members.tolist()])

    def held_bytes(self) -> int:
        keys = _BYTES_FOR_A_KEY * len(self.members) + 8 * len(self.keys) * len(self.labels)
        return self.numbers.nbytes + keys + _BYTES_FOR_A_SETTING * len(self.settings)
