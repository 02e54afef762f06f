"""Getting members' beliefs back from the store: as they were last published, or from a checkpoint and the log."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tacita.base.errors import TacitaError
from tacita.base.estimate import Notice
from tacita.runtime.detached import PRIOR, Held
from tacita_service.folding import notices
from tacita_service.folding.compute import Pool
from tacita_service.folding.definitions import Definition
from tacita_service.folding.run import Starts
from tacita_service.logs import log as logger
from tacita_service.shards import keys, log, marks, progress, results, roster
from tacita_service.shards.blocks import Block, joined
from tacita_service.shards.marks import Mark
from tacita_service.shards.roster import values_at
from tacita_service.shards.rows import MEMBER, Position, after, in_fold_order, no_rows, position_in, time_at
from tacita_service.shards.shard import Shard
from tacita_service.store.protocol import Span

MOST_ROWS = 500_000
"""In memory for one refold, unless a single member has more."""


async def published_states(shard: Shard, definition: Definition, members: Sequence[int]) -> dict[int, Held]:
    """Of those whose latest estimate was stored with a belief that can be taken as it is. The caller holds the lock."""
    latest, stamp = await results.latest_of(shard, members), definition.stamp(shard.current)
    return {member: each.state for member, each in latest.items() if each.state and each.stamp == stamp}


@dataclass
class Past:
    """For each member a belief, and the observations that lead from there to its front."""

    bases: dict[int, Mark] = field(default_factory=dict)
    states: dict[int, Held] = field(default_factory=dict)
    facts: dict[int, list[float]] = field(default_factory=dict)
    """Its progress when they were read."""
    notices: dict[int, list[Notice]] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)

    def rows(self) -> Block:
        return in_fold_order(joined(self.blocks or [no_rows()]))

    def starts(self, shard: Shard, keep: int) -> Starts:
        members = np.array(ordered := sorted(self.bases), np.int64)
        settings = {slot: own for slot, member in enumerate(ordered) if (own := shard.roster.settings.get(member))}
        positions = np.array([self.bases[member].position for member in ordered]).reshape(-1, 2)
        ranks = np.array([self.bases[member].rank for member in ordered], np.float64)
        states, names = [self.states[member] for member in ordered], shard.roster.keys[members].tolist()
        dues = np.where(ranks > 0, ranks + marks.interval(keep), first_dues(shard, members, keep))
        return Starts(members, names, settings, states, positions, ranks, dues, np.zeros(len(members)))


def first_dues(shard: Shard, members: np.ndarray, keep: int) -> np.ndarray:
    """Members that report in step should not all save in step."""
    interval = marks.interval(keep)
    return interval // 6 + 1 + (37 * members) % interval if shard.current.fleet else np.full(len(members), interval)


class PastReader:
    """It takes the shard's lock for each read.

    The fold gives each member's front and the offset of the log that it has reached. Any other reader gets both as
    they are at the moment of the read.
    """

    def __init__(self, shard: Shard, definition: Definition, pool: Pool) -> None:
        self._shard, self._definition, self._pool, self._past = shard, definition, pool, Past()

    async def read(
        self,
        before: Mapping[int, Position],
        updating: Collection[int] = (),
        fronts: Mapping[int, Position] | None = None,
        through: int | None = None,
    ) -> Past:
        """From the latest checkpoints before these positions that can be continued, or else from the prior.

        Members that are `updating` get at least one observation, if they keep any. Of many, it may take only the first.
        """
        wanted = dict(before)
        while wanted:
            bases = await self._bases(wanted)
            wanted = {member: wanted[member] for member in bases}
            stored, rows = await self._fetch(bases, fronts, through)
            states = await self._pool.run(self._restored, bases, stored) if stored else {}
            present, taken = set(rows.members.tolist()), []
            for member, base in bases.items():
                facts = self._past.facts[member]
                floor = position_in(facts, progress.FLOOR_TIME)
                if base is not None and (member not in stored or self._is_void(base, facts, fronts)):
                    # It has been thinned out or revised since its key was read.
                    stale = position_in(facts, progress.STALE_TIME)
                    wanted[member] = max(min(wanted[member], stale), marks.just_after(floor))
                elif base and (
                    member not in states or (member in updating and member not in present and base[0] > floor)
                ):
                    wanted[member] = base.position
                else:
                    self._take(member, base, states.get(member, PRIOR), rows)
                    taken.append(member)
                    del wanted[member]
            self._past.blocks.append(rows.where(np.isin(rows.numbers[:, MEMBER], taken)) if wanted else rows)
        return self._past

    @staticmethod
    def _is_void(base: Mark, facts: Sequence[float], fronts: object) -> bool:
        return fronts is None and base.position >= position_in(facts, progress.STALE_TIME)

    async def _bases(self, wanted: Mapping[int, Position]) -> dict[int, Mark | None]:
        shard, bases, size = self._shard, dict[int, Mark | None](), 0.0
        async with shard.lock:
            found = await shard.read([marks.last_before(*pair) for pair in wanted.items()])
        counts = shard.roster.numbers[list(wanted), roster.COUNT].tolist()
        trimmed = shard.progress.numbers[list(wanted), progress.TRIMMED].tolist()
        for member, items, count, gone in zip(wanted, found, counts, trimmed, strict=True):
            if size > MOST_ROWS and not self._past.facts:
                break
            bases[member] = base = Mark.of(items[0][0]) if items else None
            size += count - (base.rank if base else gone)
        return bases

    async def _fetch(
        self, bases: Mapping[int, Mark | None], fronts: Mapping[int, Position] | None, through: int | None
    ) -> tuple[dict[int, bytes], Block]:
        shard, members = self._shard, np.array(sorted(bases), np.int64)
        spans = [Span(*keys.only(base.key(member))) for member, base in bases.items() if base]
        logs = [keys.filed_from(member, keys.OBSERVATIONS, base.since if base else 0) for member, base in bases.items()]
        async with shard.lock:
            found = await shard.read(spans + logs)
            items = (item for each in found[len(spans) :] for item in each)
            rows, damaged = log.overlaid(shard, members, items, shard.current.folded if through is None else through)
        facts = dict(zip(members.tolist(), shard.progress.numbers[members].tolist(), strict=True))
        self._past.facts |= facts
        for member in facts:
            self._past.notices.pop(member, None)
        for key in damaged:
            self._past.notices.setdefault(keys.member_in(key), []).append(notices.damaged(keys.last_number(key)))
        spans_of = [
            (
                *(base.position if (base := bases[member]) else position_in(own, progress.FLOOR_TIME)),
                *(fronts[member] if fronts else position_in(own, progress.FRONT_TIME)),
            )
            for member, own in facts.items()
        ]
        edges = np.array(spans_of)[members.searchsorted(rows.numbers[:, MEMBER])].T
        rows = rows.where(after(rows.numbers, *edges[:2]) & ~after(rows.numbers, *edges[2:]))
        return {keys.member_in(key): value for each in found[: len(spans)] for key, value in each}, rows

    def _restored(self, bases: Mapping[int, Mark | None], stored: Mapping[int, bytes]) -> dict[int, Held]:
        states = {}
        for member, data in stored.items():
            base = bases[member]
            assert base is not None
            values = values_at(self._shard.roster.settings.get(member, ()), base.position)
            try:
                states[member] = self._definition.members.loads(data, values)
            except TacitaError as error:
                logger.warning("passing over a checkpoint", extra={"cause": str(error)})
        return states

    def _take(self, member: int, base: Mark | None, state: Held, rows: Block) -> None:
        past, facts = self._past, self._past.facts[member]
        trimmed = int(facts[progress.TRIMMED])
        past.bases[member] = base or Mark(position_in(facts, progress.FLOOR_TIME), trimmed, 0)
        past.states[member] = state
        if base is None and trimmed:
            own = in_fold_order(rows.where(rows.numbers[:, MEMBER] == member))
            refiltered = facts[progress.FORGOTTEN] == trimmed and len(own)
            notice = notices.partial_history(trimmed, time_at(own, 0)) if refiltered else notices.restarted()
            past.notices.setdefault(member, []).append(notice)
