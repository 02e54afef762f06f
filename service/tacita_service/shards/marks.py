"""A member's checkpoints: where each stands in its log, when one is due, and which to keep.

They thin out with age: no gap between two is longer than the age of the later one. So there are
few, and folding again after a change `n` observations back takes at most about `2 n` updates.
The log is trimmed only up to a checkpoint, so no gap is longer than an eighth of `history.keep` either.
"""

import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from tacita_service.shards import keys
from tacita_service.shards.rows import BEGINNING, Position
from tacita_service.store.protocol import Span

SECONDS_BETWEEN = 0.25
"""A checkpoint is also due after this much filtering."""
HEAVY_BYTES, BYTES_A_SECOND, _SPARSER = 2**21, 1e7, 8
"""A field's belief may be heavy. It then waits longer in proportion, and its gaps are so many times as wide."""
AFTER_RECOVERY = 8
"""And after this many updates to bring back a belief that was not in memory, since it may soon leave again."""
_MOST_BETWEEN = 100
_DOUBLE, _PLACE = struct.Struct(">d"), struct.Struct(">4Q")
_SIGN, _ALL = 1 << 63, (1 << 64) - 1


class Mark(NamedTuple):
    position: Position
    rank: int
    """How many observations lie up to it."""
    since: int
    """No observation beyond it has a lower number."""

    def key(self, member: int) -> bytes:
        return place_key(member, self.position) + self.rank.to_bytes(8) + self.since.to_bytes(8)

    @classmethod
    def of(cls, key: bytes) -> "Mark":
        bits, number, rank, since = _PLACE.unpack(key[-_PLACE.size :])
        (time,) = _DOUBLE.unpack((bits ^ (_SIGN if bits & _SIGN else _ALL)).to_bytes(8))
        return cls((time, float(number)), rank, since)


def place_key(member: int, position: Position) -> bytes:
    """It sorts before the checkpoint at this position, and behind those before it."""
    # Adding 0 turns −0 into 0. The bits of a negative double sort backwards, so they are inverted.
    bits = int.from_bytes(_DOUBLE.pack(position[0] + 0.0))
    time = bits ^ (_ALL if bits & _SIGN else _SIGN)
    return keys.numbered_key(member, keys.CHECKPOINTS, time) + int(position[1]).to_bytes(8)


def just_after(position: Position) -> Position:
    return position[0], position[1] + 1


def last_before(member: int, position: Position) -> Span:
    return Span(keys.member_key(member, keys.CHECKPOINTS), place_key(member, position), 1, True, False)


def all_of(member: int) -> tuple[bytes, bytes]:
    return keys.under(keys.member_key(member, keys.CHECKPOINTS))


def beyond(member: int, position: Position) -> tuple[bytes, bytes]:
    return place_key(member, just_after(position)), all_of(member)[1]


def interval(keep: int) -> int:
    """Observations from one checkpoint to the next."""
    return min(_MOST_BETWEEN, _widest_gap(keep))


def thinned(
    marks: Sequence[Mark], rank: int, keep: int, pinned: Position = BEGINNING, *, heavy: bool = False
) -> tuple[list[Mark], Mark | None]:
    """The marks to keep once `rank` observations are folded, and the one up to which the log may go."""
    expired = sum(rank - mark.rank >= keep for mark in marks)
    marks = marks[max(expired - 1, 0) :]
    kept, times = list(marks[:1]), _SPARSER if heavy else 1
    for mark, following in pairwise(marks[1:]):
        widest = times * min(rank - following.rank, _widest_gap(keep))
        if mark.position == pinned or following.rank - kept[-1].rank > widest:
            kept.append(mark)
    return kept + list(marks[1:][-1:]), marks[0] if expired else None


def _widest_gap(keep: int) -> int:
    return max(keep // 8, 1)
