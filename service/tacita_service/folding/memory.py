"""What a replica keeps in memory: the models that were used last, within a budget of bytes and of idle time."""

import time
from collections import OrderedDict
from typing import Protocol

_FLEET_SECONDS = 60.0
"""A fleet's table takes long to read again, so it stays for this long after its last use even if over the budget."""


class Resident(Protocol):
    @property
    def is_fleet(self) -> bool: ...

    def shed(self, excess: int) -> int:
        """Forget about so many bytes of beliefs, or all if there are fewer. Returns its size afterwards."""

    def evict(self) -> None: ...


class Memory:
    def __init__(self, most_bytes: int, idle_seconds: float) -> None:
        self._most_bytes, self._idle_seconds = most_bytes, idle_seconds
        self._residents: OrderedDict[Resident, tuple[int, float]] = OrderedDict()
        self._bytes = 0

    def touch(self, resident: Resident, size: int) -> None:
        self.forget(resident)
        self._residents[resident] = (size, time.monotonic())
        self._bytes += size
        if self._bytes > self._most_bytes:
            self._make_room(resident)

    def _make_room(self, newest: Resident) -> None:
        since, leaving, excess = time.monotonic() - _FLEET_SECONDS, [], self._bytes - self._most_bytes
        for resident, (size, used) in self._residents.items():
            if excess <= 0:
                break
            if resident.is_fleet and used > since:
                # A little more than is needed, so that the next batch need not do it again.
                smaller = resident.shed(excess + self._most_bytes // 50)
                self._residents[resident] = (smaller, used)
                self._bytes, excess = self._bytes - size + smaller, excess - size + smaller
            elif resident is not newest:
                # Evicting a model that is over the budget alone would only make it slow.
                leaving.append(resident)
                excess -= size
        for resident in leaving:
            self._evict(resident)

    def forget(self, resident: Resident) -> None:
        self._bytes -= self._residents.pop(resident, (0, 0.0))[0]

    def evict_idle(self) -> None:
        since = time.monotonic() - self._idle_seconds
        while self._residents and next(iter(self._residents.values()))[1] < since:
            self._evict(next(iter(self._residents)))

    def _evict(self, resident: Resident) -> None:
        self.forget(resident)
        resident.evict()
