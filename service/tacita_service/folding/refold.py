"""Folding some members again from their checkpoints: to revise their past, or to get back a belief that is gone.

A refold lives only in memory, and is never restarted. Rows that the members' old beliefs take meanwhile are added to
it, and a change that it has missed gets a refold of its own afterwards.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np

from tacita.base.estimate import Notice
from tacita.base.notices import model_changed
from tacita.base.row import SEQ
from tacita.base.times import Moment, from_ticks
from tacita_service.folding import notices
from tacita_service.folding.compute import Pool
from tacita_service.folding.definitions import Definition
from tacita_service.folding.pacer import Pacer
from tacita_service.folding.recovery import Past, PastReader
from tacita_service.folding.run import Run
from tacita_service.shards import marks, progress
from tacita_service.shards.blocks import Block, joined
from tacita_service.shards.rows import END, MEMBER, NUMBER, Position, after, in_fold_order, position_in
from tacita_service.shards.shard import Shard


class Refold:
    def __init__(self, shard: Shard, definition: Definition, past: Past, stales: Mapping[int, Position]) -> None:
        self.past, self.revises = past, {member: stales[member] for member in past.bases if stales[member] < END}
        self.run = Run(definition, past.starts(shard, definition.model.keep), past.rows(), every=False)
        self.missed: dict[int, tuple[Position, int]] = {}
        """By member: the earliest position that has changed since, and the offset in the log of the first change."""
        self.rows = self.run.rows
        self._more: list[Block] = []

    @classmethod
    async def begin(
        cls, shard: Shard, definition: Definition, pool: Pool, spans: Mapping[int, tuple[Position, Position]], end: int
    ) -> Self:
        """Each member has the position from which it is stale, and its front. Of many, it may take only the first."""
        before = {member: min(stale, marks.just_after(front)) for member, (stale, front) in spans.items()}
        stales, fronts = ({member: span[side] for member, span in spans.items()} for side in (0, 1))
        updating = {member for member, stale in stales.items() if stale < END}
        return cls(
            shard, definition, await PastReader(shard, definition, pool).read(before, updating, fronts, end), stales
        )

    def __contains__(self, member: int) -> bool:
        return member in self.past.bases

    @property
    def done(self) -> bool:
        return not (self.run.left or self._more)

    def miss(self, member: int, position: Position, offset: int) -> None:
        earlier, since = self.missed.get(member, (END, offset))
        self.missed[member] = min(earlier, position), since

    def follow(self, rows: Block) -> None:
        """Rows that the old beliefs have taken."""
        if len(own := rows.where(np.isin(rows.numbers[:, MEMBER], self.run.at.members))):
            self._more.append(own)

    async def advance(self, pacer: Pacer, pool: Pool, seconds: float) -> float:
        """Returns the time that it had."""
        spent = await pacer.run(self.run, seconds)
        if not self.run.left and self._more:
            self.run.load(in_fold_order(joined(self._more)))
            self._more = []
            spent += await pacer.run(self.run, seconds - spent)
        if self.done and (idle := self._without_estimate()):
            await pool.run(lambda: [self.run.stand(slot, time) for slot, time in idle])  # type: ignore[func-returns-value]
        return spent

    def _without_estimate(self) -> list[tuple[int, Moment]]:
        """Those whose every kept observation was retracted, so that no update leads to the front."""
        members, idle = self.run.at.members.tolist(), np.flatnonzero(self.run.results.table[:, SEQ] == 0).tolist()
        return [
            (slot, from_ticks(self.revises[member][0], self.past.facts[member][progress.DATED] > 0))
            for slot in idle
            if (member := members[slot]) in self.revises
        ]

    def notices_for(self, member: int) -> list[Notice]:
        """What its next estimate must say of this refold."""
        found, facts, stale = list(self.past.notices.get(member, ())), self.past.facts[member], self.revises.get(member)
        if stale is None:
            return found
        if stale <= position_in(facts, progress.SWITCH_TIME):
            found.append(model_changed())
        if self.run.definition.has_unknown_names(self.rows):
            own = self.rows.where(self.rows.numbers[:, MEMBER] == member)
            if counts := self.run.definition.unknown_names(own.where(after(own.numbers, stale[0], stale[1] - 1))):
                found.append(notices.left_out(counts))
        return found

    def numbers_of(self, member: int) -> set[int]:
        return set(self.rows.numbers[self.rows.numbers[:, MEMBER] == member, NUMBER].astype(np.int64).tolist())
