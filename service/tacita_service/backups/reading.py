"""Members' records out of a shard, each as of one moment, going round whatever is damaged."""

import math
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress

import numpy as np

from tacita.data.feed import about
from tacita_service.backups.records import MemberRecord, is_sound_checkpoint
from tacita_service.errors import replaced
from tacita_service.folding.replacing import in_groups, living
from tacita_service.shards import keys, log, progress, results, roster
from tacita_service.shards.blocks import Block, BrokenBlock, block_in, runs
from tacita_service.shards.journal import Journal
from tacita_service.shards.marks import Mark
from tacita_service.shards.results import Result
from tacita_service.shards.roster import Description
from tacita_service.shards.rows import MEMBER, NUMBER, TIME, WAS, position_in
from tacita_service.shards.shard import Shard
from tacita_service.store.damage import Damaged, numbers_listed
from tacita_service.store.head import Head
from tacita_service.store.protocol import Item, Span

_PARTS = (keys.CHECKPOINTS, keys.ESTIMATES, keys.OBSERVATIONS, keys.LATEST)
_RESULTS_AT_ONCE = 64


class ShardReader:
    """`troubles` gets what was wrong. `keep` is the model's, as far as it is known."""

    def __init__(self, shard: Shard, troubles: list[str], keep: float) -> None:
        self._shard, self._troubles, self._keep = shard, troubles, keep
        self._rebuilt = self._lost_table = False
        self._results: dict[int, Block] = {}
        self._seen = 0
        """The last item of results that has been read."""

    async def open(self, *, fleet: bool) -> Head | None:
        try:
            return await self._shard.look()
        except Damaged:
            self._troubles.append("its record is damaged, and was made anew from its other items")
            await self._rebuild(fleet)
            return self._shard.head

    async def members(self) -> AsyncIterator[MemberRecord]:
        shard, generation = self._shard, self._shard.current.generation
        while self._take_results(
            (await self._read([keys.journal_after(keys.RESULTS, self._seen, _RESULTS_AT_ONCE)]))[0]
        ):
            pass
        for group in in_groups(shard, living(shard)):
            spans = [Span(*keys.under(keys.member_key(member, part))) for member in group for part in _PARTS]
            *found, news = await self._read([*spans, keys.journal_after(keys.RESULTS, self._seen)])
            if shard.current.generation != generation:
                raise replaced(shard.model)
            self._take_results(news)
            for record in self._records(group, found):
                yield record

    async def _read(self, spans: Sequence[Span]) -> Sequence[Sequence[Item]]:
        if self._rebuilt:
            return (await self._shard.store.read(self._shard.name, "", (), spans)).items
        return await self._shard.read(spans)

    def _take_results(self, items: Sequence[Item]) -> bool:
        """Whether there may be more. What has been filed meanwhile is read where it lies now."""
        for key, value in items:
            self._seen = keys.last_number(key)
            try:
                self._results[self._seen] = block_in(value)
            except BrokenBlock:
                self._troubles.append("some of its recent estimates are damaged")
        self._results = {item: block for item, block in self._results.items() if item > self._shard.current.filed}
        return len(items) == _RESULTS_AT_ONCE

    def _records(self, group: list[int], found: Sequence[Sequence[Item]]) -> Iterator[MemberRecord]:
        shard, members = self._shard, np.array(group, np.int64)
        rows, damaged = log.overlaid(shard, members, (item for items in found[2 :: len(_PARTS)] for item in items))
        rows = rows.taken(np.lexsort((rows.numbers[:, NUMBER], rows.numbers[:, MEMBER])))
        # A journal that was read without its head may repeat rows that have been filed.
        rows = rows.taken(runs(rows.numbers[:, MEMBER] + 1j * rows.numbers[:, NUMBER])[1] - 1)
        rows.numbers[:, WAS] = math.nan
        starts, ends = runs(rows.numbers[:, MEMBER])
        logs = {
            int(rows.numbers[start, MEMBER]): rows.part(start, stop) for start, stop in zip(starts, ends, strict=True)
        }
        recent, changes = self._recent(members), self._changes(members)
        for place, member in enumerate(group):
            if shard.roster.keys[member] is None:
                continue
            checkpoints, filed, _, latest = found[place * len(_PARTS) : (place + 1) * len(_PARTS)]
            record = self._described(member)
            record.rows = logs.get(member, record.rows)
            lost = [
                f"its observations up to {keys.last_number(key)} are damaged"
                for key in damaged
                if keys.member_in(key) == member
            ]
            expected = shard.roster.numbers.item(member, roster.COUNT) - record.trimmed
            if not lost and len(record.rows) != expected and not self._lost_table:
                lost.append(f"{len(record.rows):,} of its {expected:,.0f} observations were found")
            self._add_checkpoints(record, checkpoints, lost)
            has_latest = self._add_estimates(member, record, [*filed, *latest], recent.get(member, []), lost)
            if self._lost_table:
                record.rebuild()
            record.revise(changes.get(member, ()))
            if lost or self._rebuilt:
                record.mend(has_latest=has_latest)
            key = record.description.key
            self._troubles += [about(key, trouble) for trouble in lost]
            yield record

    def _described(self, member: int) -> MemberRecord:
        shard = self._shard
        if self._lost_table:
            return MemberRecord(shard.roster.description(member))
        names, facts = shard.roster.numbers[member].tolist(), shard.progress.numbers[member].tolist()
        return MemberRecord(
            shard.roster.description(member),
            numbers=int(names[roster.NUMBERS]),
            trimmed=int(facts[progress.TRIMMED]),
            forgotten=int(facts[progress.FORGOTTEN]),
            sorted_from=int(facts[progress.SORTED_FROM]),
            dated=names[roster.DATED] > 0,
            refused=None if math.isnan(names[roster.REFUSED]) else names[roster.REFUSED],
            skipped=shard.progress.skipped.get(member, ()),
            first=position_in(names, roster.FIRST_TIME),
            floor=position_in(facts, progress.FLOOR_TIME),
            switch=position_in(facts, progress.SWITCH_TIME),
            front=position_in(facts, progress.FRONT_TIME),
            stale=position_in(facts, progress.STALE_TIME),
        )

    def _changes(self, members: np.ndarray) -> dict[int, list[tuple[float, float]]]:
        """The positions of the rows that are not known to have been folded."""
        head, found = self._shard.current, dict[int, list[tuple[float, float]]]()
        rows = self._shard.journal.rows(head.folded, head.logged).numbers
        for member, number, time, was in rows[np.isin(rows[:, MEMBER], members)][
            :, [MEMBER, NUMBER, TIME, WAS]
        ].tolist():
            found.setdefault(int(member), []).extend((each, number) for each in (time, was) if each == each)
        return found

    def _recent(self, members: np.ndarray) -> dict[int, list[Result]]:
        found: dict[int, list[Result]] = {}
        for block in self._results.values():
            for row in np.flatnonzero(np.isin(block.numbers[:, MEMBER], members)).tolist():
                found.setdefault(int(block.numbers.item(row, MEMBER)), []).append(Result.at(block, row))
        return found

    @staticmethod
    def _add_checkpoints(record: MemberRecord, items: Sequence[Item], lost: list[str]) -> None:
        for key, data in items:
            if is_sound_checkpoint(data):
                record.checkpoints.append((Mark.of(key).position, data))
            else:
                lost.append(f"its checkpoint after {Mark.of(key).rank:,} observations is damaged")
        if lost and record.trimmed > record.forgotten and not record.checkpoints:
            lost.append("no checkpoint is left, so it starts from its prior at the oldest kept observation")

    def _add_estimates(
        self, member: int, record: MemberRecord, items: Sequence[Item], recent: list[Result], lost: list[str]
    ) -> bool:
        """Whether its latest is among them."""
        found: dict[int, Result] = {}
        for key, value in items:
            try:
                block = block_in(value)
                found |= {(result := Result.at(block, row)).seq: result for row in range(len(block))}
            except BrokenBlock:
                if key[5:6] == keys.ESTIMATES:
                    lost.append(f"its estimates up to {keys.last_number(key)} are damaged")
        found |= {result.seq: result for result in recent}
        seq, last = int(self._shard.progress.numbers.item(member, progress.SEQ)), max(found, default=0)
        if last < seq:
            lost.append(f"its latest {numbers_listed('estimate', [seq])} missing")
        for _, result in sorted(found.items()):
            assert result.block is not None
            record.keeps_latest = result.block.numbers.item(result.row, results.KEPT) > 0
            if result.seq > last - self._keep and (record.keeps_latest or result.seq == last):
                record.estimates.append(result.json(self._shard.model, record.description.key or ""))
        return last >= seq and not self._lost_table

    async def _rebuild(self, fleet: bool) -> None:
        """A view from whatever can be read. Nothing in the journal is taken to have been folded."""
        shard, self._rebuilt = self._shard, True
        spans = [
            keys.journal_after(keys.TABLE, 0),
            keys.journal_after(keys.LOG, 0),
            Span(*keys.under(keys.MEMBERS), values=False),
        ]
        table, logged, filed = await self._read(spans)
        size = max((keys.member_in(key) + 1 for key, _ in filed), default=0)
        shard.roster.reserve(size)
        shard.progress.reserve(size)
        numbers = [int.from_bytes(key[1:9]) for key, _ in table]
        self._lost_table = not numbers or numbers[-1] - numbers[0] >= len(numbers)
        for _, value in table:
            try:
                shard.apply_table(value)
            except (BrokenBlock, IndexError):
                self._lost_table = True
        if self._lost_table:
            await self._name_members(sorted({keys.member_in(key) for key, _ in filed}), fleet)
        shard.journal = Journal()
        for _, value in logged:
            try:
                shard.journal.append(block_in(value))
            except BrokenBlock:
                self._troubles.append("some of its recent observations are damaged")
        shard.head = Head(0, "", size=size, fleet=fleet, logged=shard.journal.end)

    async def _name_members(self, members: Sequence[int], fleet: bool) -> None:
        """Those that have items, since a member that was removed has none."""
        table, nameless = self._shard.roster, 0
        found = await self._read([Span(*keys.only(keys.member_key(member, keys.NAME))) for member in members])
        table.numbers[:, roster.ALIVE] = 0.0
        for member, items in zip(members, found, strict=True):
            note = table.description(member).note() if fleet else Description("").note()
            with suppress(BrokenBlock, IndexError):
                note = block_in(items[0][1]).note(0)
            table.apply(Block(None, np.array([[member, 1.0, *roster.BLANK[2:]]]), [note]))
            nameless += table.keys[member] is None
        if nameless:
            self._troubles.append(f"the keys of {nameless:,} members are lost, so they were left out")
