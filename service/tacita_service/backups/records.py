"""A model and its members apart from any store: what a backup holds, and what an older format is turned into."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import orjson

from tacita.base.errors import TacitaError
from tacita.base.times import stored_time, ticks_of
from tacita.runtime.checkpoint import Checkpoint
from tacita_service.shards.blocks import Block
from tacita_service.shards.roster import Description
from tacita_service.shards.rows import BEGINNING, DATED, END, NUMBER, TIME, Position, after, in_fold_order, no_rows
from tacita_service.store.head import edition_of

_NO_TEXT = "# The text of this model was lost.\n"


@dataclass
class ModelRecord:
    name: str
    source: str
    edition: str
    description: str = ""
    fleet: bool = False
    updated: float = 0.0
    heard: Mapping[str, float] = field(default_factory=dict)
    innovations: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def check_text(self, troubles: list[str]) -> None:
        if edition_of(self.source.encode()) != self.edition or not self.source:
            troubles.append(
                "its text is damaged; after the import, register the same file again with ?history=refilter, "
                "and it goes on from its belief"
            )
        self.source = self.source if self.source.strip() else _NO_TEXT


@dataclass
class MemberRecord:
    """The names are those of the members' table. Rows beyond the front are still to be folded."""

    description: Description
    numbers: int = 0
    trimmed: int = 0
    forgotten: int = 0
    sorted_from: int = 1
    dated: bool = False
    refused: float | None = None
    skipped: Sequence[int] = ()
    first: Position = BEGINNING
    floor: Position = BEGINNING
    switch: Position = BEGINNING
    front: Position = BEGINNING
    stale: Position = END
    rows: Block = field(default_factory=no_rows)
    """The kept observations, by number."""
    checkpoints: list[tuple[Position, bytes]] = field(default_factory=list)
    estimates: list[bytes] = field(default_factory=list)
    """As JSON, by seq. The last is its latest."""
    keeps_latest: bool = True
    """False if that belongs to the history only until there is a newer one."""

    def positions(self) -> list[Position]:
        return list(map(tuple, in_fold_order(self.rows).numbers[:, [TIME, NUMBER]].tolist()))

    def revise(self, positions: Iterable[Position]) -> None:
        """From the earliest of these that has been folded."""
        self.stale = min([self.stale, *(each for each in positions if self.floor < each <= self.front)])

    def rebuild(self) -> None:
        """From its rows, checkpoints and estimates, when its own facts are lost."""
        positions = self.positions()
        if self.checkpoints:
            oldest, data = self.checkpoints[0]
            if (taken := Checkpoint(data).taken) > sum(position <= oldest for position in positions):
                self.floor, self.trimmed = oldest, taken
                self.rows = self.rows.where(after(self.rows.numbers, *oldest))
        self.first = min([self.floor] if self.trimmed else positions, default=BEGINNING)
        self.dated = bool(self.rows.numbers[:, DATED].any())
        reach = -np.inf
        if self.estimates:
            latest = orjson.loads(self.estimates[-1])
            reach, self.sorted_from = ticks_of(time := stored_time(latest["time"])), latest["seq"]
            self.dated = isinstance(time, datetime)
        folded = (position for position in positions if position[0] <= reach)
        self.front = max([self.floor, *folded, *(position for position, _ in self.checkpoints)])

    def mend(self, *, has_latest: bool) -> None:
        """After a loss. The belief lives in the checkpoints, so a reading that is lost behind the last still counts."""
        positions = self.positions()
        self.numbers = int(
            max(self.numbers, self.trimmed + len(positions), self.rows.numbers[:, NUMBER].max(initial=0))
        )
        start = self.checkpoints[-1][0] if self.checkpoints else self.floor
        unsaved = [position for position in positions if start < position <= self.front]
        if self.front > start or not has_latest:
            self.revise([*unsaved[:1], self.front])


def is_sound_checkpoint(data: bytes) -> bool:
    try:
        Checkpoint(data)
    except TacitaError:
        return False
    return True
