"""Noticing readings at the end of a member's log that are stamped too far ahead.

They lie beyond a gap far longer than any just before it. An outage leaves such a gap too, but then
nothing keeps arriving on its near side, and its far side is not in the future.
"""

import math
import time
from collections.abc import Sequence
from itertools import pairwise

from tacita_service.shards.rows import Position

WINDOW = 64
LEAP = 10
"""Times the longest interval before it."""
_ARRIVALS_SINCE = 3
_CLOCK_SKEW_SECONDS = 60


def present(dated: bool) -> float:
    """The ticks beyond which a time is in the future."""
    return 1e6 * (time.time() + _CLOCK_SKEW_SECONDS) if dated else math.inf


def ahead(positions: Sequence[Position], dated: bool) -> Sequence[Position]:
    """Of those at the end of a log, in order."""
    positions, longest, now = positions[-WINDOW:], 0.0, present(dated)
    for index, ((earlier, _), (later, first)) in enumerate(pairwise(positions), 1):
        if later - earlier > LEAP * longest > 0:
            near = positions[max(index - _ARRIVALS_SINCE, 0) : index]
            if sum(number > first for _, number in near) == _ARRIVALS_SINCE or earlier <= now < later:
                return positions[index:]
        else:
            longest = max(longest, later - earlier)
    return ()
