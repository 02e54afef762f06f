"""When to save an ensemble, and which checkpoints to keep.

They thin out with age: no gap between two is longer than the age of the later one. So there are
few, and folding again after a change `n` observations back takes at most about `2 n` updates.
The log is trimmed only up to a checkpoint, so no gap is longer than an eighth of `history.keep` either.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

Mark: TypeAlias = tuple[str, int, str]
"""A position, how many observations lie up to it, and the checkpoint's key."""

SECONDS_BETWEEN = 0.25
"""A checkpoint is also due after this much filtering."""
AFTER_RECOVERY = 8
"""And after this many updates of a model that was not in memory, since it may soon leave again."""
_MOST_BETWEEN = 100


def interval(keep: int) -> int:
    """Observations from one checkpoint to the next."""
    return min(_MOST_BETWEEN, _widest_gap(keep))


def thinned(marks: Sequence[Mark], rank: int, keep: int, pinned: str = "") -> tuple[list[Mark], Mark | None]:
    """The marks to keep once `rank` observations are folded, and the one up to which the log may go."""
    expired = sum(rank - mark[1] >= keep for mark in marks)
    marks = marks[max(expired - 1, 0) :]
    kept = list(marks[:1])
    for mark, following in pairwise(marks[1:]):
        if mark[0] == pinned or following[1] - kept[-1][1] > min(rank - following[1], _widest_gap(keep)):
            kept.append(mark)
    return kept + list(marks[1:][-1:]), marks[0] if expired else None


def _widest_gap(keep: int) -> int:
    return max(keep // 8, 1)
