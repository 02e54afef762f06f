"""Noticing readings at the end of a log that are stamped too far ahead.

They lie beyond a gap far longer than any just before it. An outage leaves such a gap too, but then
nothing keeps arriving on its near side, and its far side is not in the future.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from tacita_service.folding.draft import Draft
from tacita_service.store.positions import number_of, time_of

_WINDOW = 64
_LEAP = 10
"""Times the longest interval before it."""
_ARRIVALS_SINCE = 3
_CLOCK_SKEW = timedelta(minutes=1)


async def review(draft: Draft, *, in_order: bool) -> None:
    """Bring the head's `ahead` up to date after a change to the log. A plain append needs no look at the store."""
    head, base = draft.head, draft.base
    if in_order and not (_is_future(head.latest) and (base.ahead or not _is_future(base.latest))):
        head.ahead = ()
    else:
        head.ahead = _ahead(await draft.last_positions(_WINDOW))


def _ahead(positions: Sequence[str]) -> Sequence[str]:
    times = [time.timestamp() if isinstance(time := time_of(position), datetime) else time for position in positions]
    longest = 0.0
    for index, (earlier, later) in enumerate(pairwise(times), 1):
        if later - earlier > _LEAP * longest > 0:
            near, first = positions[max(index - _ARRIVALS_SINCE, 0) : index], positions[index]
            overtaken = sum(number_of(position) > number_of(first) for position in near) == _ARRIVALS_SINCE
            if overtaken or (_is_future(first) and not _is_future(near[-1])):
                return positions[index:]
        else:
            longest = max(longest, later - earlier)
    return ()


def _is_future(position: str) -> bool:
    time = time_of(position) if position else None
    return isinstance(time, datetime) and time - datetime.now(UTC) > _CLOCK_SKEW
