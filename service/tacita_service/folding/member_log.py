"""The rules for one member's log: which times it can take, and where it then begins and ends.

`screening` passes plainly ordinary rows without them, many members at once. All the others come here.
"""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from tacita.base.errors import ObservationError
from tacita.base.times import Moment, from_ticks, ticks_of
from tacita.data.clock import Clock, format_time
from tacita_service.folding import leaps, notices
from tacita_service.folding.definitions import Definition
from tacita_service.shards import log
from tacita_service.shards.draft import Draft
from tacita_service.shards.progress import FLOOR_NUMBER, FLOOR_TIME
from tacita_service.shards.roster import (
    ALIVE,
    COUNT,
    DATED,
    FIRST_NUMBER,
    FIRST_TIME,
    GAP,
    LAST_NUMBER,
    LAST_TIME,
    LEAP,
    MEMBER,
    NUMBERS,
    REFUSED,
)
from tacita_service.shards.rows import BEGINNING, NUMBER, TIME, Position

_FIRST, _LAST = slice(FIRST_TIME, FIRST_NUMBER + 1), slice(LAST_TIME, LAST_NUMBER + 1)


class MemberLog:
    """Takes changes in turn, as if those before were in the log already. `facts` becomes the member's roster row."""

    def __init__(self, draft: Draft, definition: Definition, member: int, key: str) -> None:
        self._shard, self._definition, self.member, self.key = draft.shard, definition, member, key
        self.facts: list[float] = draft.shard.roster.numbers[member].tolist()
        self.facts[MEMBER] = member
        if not self.facts[ALIVE] and draft.head.refused is not None:
            self.facts[REFUSED] = draft.head.refused
        self._floor: Position = tuple(draft.shard.progress.numbers[member, FLOOR_TIME : FLOOR_NUMBER + 1].tolist())
        self._was_last = self.facts[LAST_TIME]
        self.ahead = draft.shard.roster.ahead.get(member, ())
        self.late = 0
        self.vacated: set[Position] = set()
        self._changed: dict[float, float] = {}
        """By number, each observation's new time. NaN if it is retracted."""
        self._earliest_late = math.inf

    def add(self, time: Moment, following: Callable[[], Moment | None], old: Position | None = None) -> float:
        """Returns its number. A correction keeps that of the `old` one, and so its place among those of one time."""
        facts = self.facts
        position = ticks, number = ticks_of(time), old[1] if old else facts[NUMBERS] + 1
        self._check(time, position, following)
        if old is None:
            facts[NUMBERS], facts[COUNT] = number, facts[COUNT] + 1
        elif old != position:
            self.vacated.add(old)
        self.vacated.discard(position)
        facts[ALIVE], facts[DATED], self._changed[number] = 1.0, isinstance(time, datetime), ticks
        if not facts[FIRST_NUMBER] or position < tuple(facts[_FIRST]):
            facts[_FIRST] = position
        if position > tuple(facts[_LAST]):
            facts[_LAST] = position
        return number

    def retract(self, position: Position) -> None:
        self.facts[COUNT] -= 1
        self.vacated.add(position)
        self._changed[position[1]] = math.nan

    def _moment(self, ticks: float) -> Moment:
        return from_ticks(ticks, self.facts[DATED] > 0)

    def _check(self, time: Moment, position: Position, following: Callable[[], Moment | None]) -> None:
        facts, model = self.facts, self._definition.model
        ticks, dated = position[0], isinstance(time, datetime)
        ordinary = facts[LAST_NUMBER] > 0 and dated == facts[DATED] and ticks >= facts[LAST_TIME]
        if not ordinary:
            self._check_start(time)
        if position <= self._floor:
            raise ObservationError(
                f"{format_time(time)} is too late to be used: the history up to "
                f"{format_time(self._moment(self._floor[0]))} is no longer kept; raise history.keep to take data this "
                "late",
                field="time",
            )
        start = time if model.time.start is None else model.time.start
        gap = ticks - (facts[LAST_TIME] if facts[LAST_NUMBER] else ticks_of(start))
        if gap < 0:
            self.late, self._earliest_late = self.late + 1, min(self._earliest_late, ticks)
            return
        if gap > self._definition.safe_gap(dated):
            latest = self._moment(facts[LAST_TIME]) if facts[LAST_NUMBER] else start
            refused = None if math.isnan(facts[REFUSED]) else from_ticks(facts[REFUSED], dated)
            facts[REFUSED] = ticks
            self._definition.check_gap(latest, time, refused=refused, following=following())
        if gap > leaps.LEAP * facts[GAP]:
            facts[LEAP] = ticks
        facts[REFUSED], facts[GAP] = math.nan, gap

    def _check_start(self, time: Moment) -> None:
        model, first = self._definition.model, (self.facts[FIRST_TIME], self.facts[FIRST_NUMBER])
        clock = Clock.of(model, self._moment(first[0]) if first[1] else time)
        if first > self._floor and model.time.start is None and clock.between(clock.start, time) < 0:
            raise ObservationError(
                f"{format_time(time)} is before the model's start, {format_time(clock.start)}, which is the time of "
                f"observation {first[1]:.0f}; set time.start to an earlier time, or if that stamp is wrong, "
                f"retract it with {notices.retraction(self._shard.model, self.key, first[1])}",
                field="time",
            )
        clock.elapsed(time)

    @property
    def needs_review(self) -> bool:
        """A plain append needs no look at the store."""
        if self.vacated or self._earliest_late < self.facts[LEAP] or (self.late and self.ahead):
            return True
        now = leaps.present(self.facts[DATED] > 0)
        return bool(self._changed) and self.facts[LAST_TIME] > now and (bool(self.ahead) or self._was_last <= now)

    async def review(self) -> None:
        """Bring its ends and `ahead` up to date. ObservationError if a gap that it leaves would be refused."""
        if self.vacated:
            rows = (await log.whole_logs(self._shard, [self.member])).rows
        else:
            rows = await log.newest(self._shard, self.member, 2 * leaps.WINDOW)
        stored = rows.numbers[~np.isin(rows.numbers[:, NUMBER], list(self._changed))][:, [TIME, NUMBER]].tolist()
        changed = ((ticks, number) for number, ticks in self._changed.items() if not math.isnan(ticks))
        named = (position for position in self.ahead if position[1] not in self._changed)
        positions: list[Position] = sorted({*map(tuple, stored), *changed, *named})
        if self.vacated:
            self._close_gaps(positions)
        self.ahead = leaps.ahead(positions, self.facts[DATED] > 0)

    def _close_gaps(self, positions: Sequence[Position]) -> None:
        for position in sorted(self.vacated):
            index = bisect(positions, position)
            before = positions[index - 1] if index else self._floor
            since = self._moment(before[0]) if before[1] else self._definition.model.time.start
            if index < len(positions) and since is not None:
                first = positions[index][0]
                second = next((self._moment(ticks) for ticks, _ in positions[index:] if ticks != first), None)
                self._definition.check_gap(since, self._moment(first), following=second)
        if tuple(self.facts[_FIRST]) in self.vacated:
            self.facts[_FIRST] = positions[0] if positions else BEGINNING
        self.facts[_LAST] = positions[-1] if positions else self._floor
