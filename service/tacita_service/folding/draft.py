"""A commit in the making: edits to a model's log, and what they mean for its fold."""

import time
from collections.abc import Iterable

import orjson

from tacita.data.observation import Observation
from tacita.data.parse import from_fields
from tacita_service.folding.definitions import Definition
from tacita_service.store.head import Head, new_token
from tacita_service.store.positions import BEGINNING, END, time_of
from tacita_service.store.protocol import Change, Entry, Store

_SAME_TIME = 16
"""How many observations at one time are looked past, for the next time."""


def observation_in(entry: Entry) -> Observation | None:
    """None if what was stored is damaged."""
    try:
        return from_fields(orjson.loads(entry.body))
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


class Draft:
    """`base` is the head that the store must still have, and `head` the one that will replace it."""

    def __init__(self, store: Store, name: str, base: Head) -> None:
        self.store, self.name, self.base = store, name, base
        self.head = base.copy()
        self.change = Change(self.head)
        self.added: dict[str, Entry] = {}
        self._removed: dict[str, Entry] = {}

    def finish(self) -> Change:
        self.head.token, self.head.updated = new_token(), time.time()
        self.change.added, self.change.removed = list(self.added.values()), list(self._removed.values())
        return self.change

    def add(self, entry: Entry) -> None:
        head, position = self.head, entry.position
        self.added[position] = entry
        head.kept += 1
        head.first, head.latest = min(head.first or END, position), max(head.latest, position)
        if position > head.frontier:
            head.backlog += 1
        else:
            head.late += 1
            self.revise(position)

    def remove(self, entry: Entry) -> None:
        """Unless another entry takes its very place, `close_gap` must follow."""
        head, position = self.head, entry.position
        if self.added.pop(position, None) is None:
            self._removed[position] = entry
        head.kept -= 1
        head.edits += 1
        if position > head.frontier:
            head.backlog -= 1
        else:
            head.late += 1
            self.revise(position)

    def hear(self, sensors: Iterable[str]) -> None:
        """Note that readings of these sensors have just arrived."""
        self.head.heard = {**self.head.heard, **dict.fromkeys(sensors, time.time())}

    async def last_positions(self, count: int) -> list[str]:
        """Those at the end of the log as it will be, in order."""
        stored = await self.store.preceding(self.name, END, count)
        reach = stored[-1].position if len(stored) == count else BEGINNING
        return sorted(position for position in self._present(stored) if position >= reach)[-count:]

    async def close_gap(self, position: str, definition: Definition) -> None:
        """Join the neighbours of a removed entry. ObservationError if that leaves a lone time too far ahead."""
        head, reach = self.head, len(self._removed) + 1
        earlier = self._present(await self.store.preceding(self.name, position, reach))
        later = self._present(await self.store.following(self.name, position, reach + _SAME_TIME))
        before = max((other for other in earlier if other < position), default=head.floor)
        after = sorted(other for other in later if other > position)
        since = time_of(before) if before else definition.model.time.start
        if after and since is not None:
            first, *others = dict.fromkeys(map(time_of, after))
            definition.check_gap(since, first, following=others[0] if others else None)
        if head.first == position:
            head.first = after[0] if after else BEGINNING
        if head.latest == position:
            head.latest = before
        if head.frontier == position:
            # The revision comes from the update that leads to the new frontier, so that update is made again.
            head.frontier = before
            if before <= head.cursor:
                self._drop_checkpoints(before)
                head.cursor = head.checkpoints[-1][0] if head.checkpoints else head.floor
                head.fold, head.missed_from = new_token(), BEGINNING

    def revise(self, position: str) -> None:
        """Fold again from here, and then publish one estimate."""
        head = self.head
        head.revises_from, head.late = min(head.revises_from or END, position), head.late or 1
        if position <= head.cursor:
            head.missed_from = min(head.missed_from or END, position)
            self._drop_checkpoints(position)

    def _drop_checkpoints(self, position: str) -> None:
        head = self.head
        kept = [mark for mark in head.checkpoints if mark[0] < position or mark[0] == head.floor]
        for _, _, key in head.checkpoints[len(kept) :]:
            if self.change.checkpoints.pop(key, None) is None:
                self.change.dropped_checkpoints.append(key)
        head.checkpoints = kept

    def _present(self, stored: Iterable[Entry]) -> list[str]:
        return [*(entry.position for entry in stored if entry.position not in self._removed), *self.added]
