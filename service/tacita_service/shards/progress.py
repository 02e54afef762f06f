"""The half of the members' table that the fold writes: how far each has come, and in a fleet its latest summary."""

import math
from collections.abc import Sequence

from tacita.jit.engine import Indices
from tacita_service.shards.blocks import Block, Sheet
from tacita_service.shards.rows import BEGINNING, END

(
    MEMBER,
    FRONT_TIME,
    FRONT_NUMBER,
    RANK,
    DUE,
    UNSAVED,
    STALE_TIME,
    STALE_NUMBER,
    STALE_SINCE,
    FLOOR_TIME,
    FLOOR_NUMBER,
    TRIMMED,
    FORGOTTEN,
    SWITCH_TIME,
    SWITCH_NUMBER,
    SEQ,
    SORTED_FROM,
    KEPT_TIME,
    ITEM,
    TIME,
    DATED,
    HEALTH,
    NOTED,
) = range(23)
"""In time order, a member's log looks like this:

    trimmed … floor | folded … stale | folded, but changed since … front | still to be folded

`RANK` counts the observations up to the front. The next checkpoint is `DUE` at that rank, or sooner if `UNSAVED`
seconds of filtering grow long. `STALE_SINCE` is the offset in the shard's log of the first change that waits for a
revision. `FORGOTTEN` observations had been trimmed when the log was refiltered, and at the switch the belief was
carried over to other equations. From `SORTED_FROM` on, the estimates' times never go back. `KEPT_TIME` is that of
the last kept estimate. The rest describe the latest, which lies in that `ITEM` of results. The named columns are its
`mean.NAME`, `std.NAME` and `event.NAME`."""
NO_HEALTH = -1.0
BLANK = (
    *(0.0, *BEGINNING, 0.0, 0.0, 0.0, *END, 0.0, *BEGINNING, 0.0, 0.0, *BEGINNING),
    *(0.0, 1.0, -math.inf, 0.0, math.nan, 0.0, NO_HEALTH, 0.0),
)


class Progress(Sheet):
    """A row's note, if it has one, holds the numbers of the member's last few observations that were skipped."""

    def __init__(self) -> None:
        super().__init__(BLANK)
        self.skipped: dict[int, Sequence[int]] = {}

    def apply(self, block: Block) -> None:
        """There must be room for its members."""
        self.widen(block.heading)
        members = block.members
        self.numbers[members] = block.aligned(self.heading)
        if block.notes:
            for member, note in zip(members.tolist(), block.notes, strict=True):
                if note and note["skipped"]:
                    self.skipped[member] = note["skipped"]
                elif note:
                    self.skipped.pop(member, None)

    def block(self, members: Indices, *, noted: bool = False) -> Block:
        """Their rows as they are now, in a copy."""
        numbers = self.numbers[members]
        numbers[:, MEMBER] = members
        if not (noted and self.skipped):
            return Block(self.heading, numbers)
        skipped = map(self.skipped.get, members.tolist())
        return Block(self.heading, numbers, [each and {"skipped": each} for each in skipped])
