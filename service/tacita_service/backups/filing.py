"""Writing members' records into a shard, in parts, under a head that keeps the service away until the last is in."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson

from tacita.base.row import HEALTHS
from tacita_service.backups.records import MemberRecord, ModelRecord
from tacita_service.shards import keys, marks, progress, results, tidying
from tacita_service.shards.blocks import Block, joined
from tacita_service.shards.draft import MEMBERS_PER_ITEM
from tacita_service.shards.marks import Mark
from tacita_service.shards.rows import END, MEMBER, NUMBER, after, in_fold_order
from tacita_service.shards.shard import Overtaken, table_key
from tacita_service.store.head import Head, new_token
from tacita_service.store.protocol import Change, Published, Store

PART_BYTES = 2_000_000
_ESTIMATES_AT_ONCE = 1000


class Filing:
    """`change` is the first commit, whose head stands meanwhile. `head` is the one that the shard will have."""

    def __init__(self, store: Store, change: Change, head: Head, *, streaming: bool) -> None:
        """With `streaming`, a plain model's estimates also go to its public stream."""
        self._store, self.change, self.head, self._streaming = store, change, head, streaming and store.has_streams
        self._names: list[Block] = []
        self._progress: list[Block] = []
        self._size = 0

    async def add(self, record: MemberRecord) -> None:
        head, member = self.head, self.head.size
        head.size = head.members = member + 1
        record.rows.numbers[:, MEMBER], positions = member, record.positions()
        facts = [member, *progress.BLANK[1:]]
        count = len(self.change.puts)
        self._add_log(record)
        self._add_checkpoints(member, record, facts)
        self._size += sum(len(value) for _, value in self.change.puts[count:])
        latest = await self._add_estimates(member, record, facts)
        last, refused = max([record.floor, *positions[-1:]]), math.nan if record.refused is None else record.refused
        counts = record.numbers, record.trimmed + len(positions), record.dated
        note = record.description.note()
        # Its leaps are unknown, so any late reading has them looked for.
        names = [member, 1, *counts, *record.first, *last, refused, 0, last[0]]
        self._names.append(Block(None, np.array([names], np.float64), [note]))
        self.change.puts.append(
            (keys.member_key(member, keys.NAME), Block(None, np.array([[member]], float), [note]).encode())
        )
        facts[progress.FRONT_TIME : progress.RANK + 1] = (
            *record.front,
            record.trimmed + bisect_right(positions, record.front),
        )
        facts[progress.STALE_TIME : progress.SWITCH_NUMBER + 1] = [
            *(*record.stale, -1, *record.floor, record.trimmed, record.forgotten, *record.switch)
        ]
        facts[progress.SORTED_FROM] = record.sorted_from
        summary = _summary(latest) if head.fleet else {}
        skipped = [{"skipped": record.skipped}] if record.skipped else None
        self._progress.append(Block(tuple(summary), np.array([[*facts, *summary.values()]], np.float64), skipped))
        head.kept, head.stale = head.kept + len(positions), head.stale + (record.stale < END)
        if len(self._names) == MEMBERS_PER_ITEM:
            self._put_table()
        await self._commit_if_large()

    def _add_log(self, record: MemberRecord) -> None:
        """What is still to be folded goes into the journal, and with it all that has a higher number."""
        head, rows = self.head, record.rows
        waiting = rows.numbers[after(rows.numbers, *record.front), NUMBER].min(initial=math.inf)
        filed = rows.numbers[:, NUMBER] < waiting
        if filed.any():
            head.has_ids |= tidying.file_observations(self.change, rows.where(filed))
        if not filed.all():
            backlog = rows.where(~filed)
            head.logged, head.journal_items = head.logged + len(backlog), head.journal_items + 1
            self.change.puts.append((keys.journal_key(keys.LOG, head.logged), backlog.encode()))

    def _add_checkpoints(self, member: int, record: MemberRecord, facts: list[float]) -> None:
        ordered, positions = in_fold_order(record.rows).numbers[:, NUMBER], record.positions()
        for position, data in record.checkpoints:
            if record.floor <= position < record.stale and position <= record.front:
                count = bisect_right(positions, position)
                mark = Mark(position, record.trimmed + count, int(ordered[count:].min(initial=position[1] + 1)))
                self.change.puts.append((mark.key(member), data))
                facts[progress.DUE] = mark.rank + marks.interval(len(positions) or 1)

    async def _add_estimates(self, member: int, record: MemberRecord, facts: list[float]) -> Mapping[str, Any]:
        """Returns the latest, or nothing."""
        if not record.estimates:
            return {}
        head, kept = self.head, record.estimates[: None if record.keeps_latest else -1]
        for start in range(0, len(kept), _ESTIMATES_AT_ONCE):
            part = kept[start : start + _ESTIMATES_AT_ONCE]
            block = results.verbatim(member, list(map(orjson.loads, part)))
            tidying.file_estimates(self.change, block)
            facts[progress.KEPT_TIME], self._size = (
                block.numbers.item(-1, results.TIME),
                self._size + sum(map(len, part)),
            )
            if self._streaming and not head.fleet:
                seqs = block.numbers[:, results.SEQ].astype(np.int64).tolist()
                self.change.estimates = [*self.change.estimates, *map(Published, seqs, part)]
            await self._commit_if_large()
        latest: dict[str, Any] = orjson.loads(record.estimates[-1])
        block = results.verbatim(member, [latest])
        block.numbers[:, results.KEPT] = record.keeps_latest
        self.change.puts.append((keys.member_key(member, keys.LATEST), results.item_of(block, "", b"")))
        row = block.numbers[0].tolist()
        facts[progress.SEQ] = latest["seq"]
        facts[progress.TIME :] = (
            row[column] for column in (results.TIME, results.DATED, results.HEALTH, results.NOTED)
        )
        head.seq += latest["seq"]
        head.healths = [count + (name == latest["health"]) for name, count in zip(HEALTHS, head.healths, strict=True)]
        if head.time is None or row[results.TIME] > head.time:
            head.time, head.dated = row[results.TIME], row[results.DATED] > 0
        head.ess_ratio = None if head.fleet else latest["ess"] / max(latest["particles"], 1)
        return latest

    def _put_table(self) -> None:
        head = self.head
        head.table, head.table_token = head.table + 1, new_token()
        self.change.puts.append((table_key(head), joined(self._names).encode() + joined(self._progress).encode()))
        self._names, self._progress = [], []

    async def _commit_if_large(self) -> None:
        if self._size >= PART_BYTES:
            await self.commit()

    async def commit(self) -> None:
        change, self._size = self.change, 0
        change.head = change.head.copy()
        change.head.token = new_token()
        if await self._store.commit([change]) != [True]:
            raise Overtaken
        self.change = Change(change.shard, change.head.token, change.head)

    async def finish(self) -> None:
        if self._names:
            self._put_table()
        self.head.reflected = -1 if self.head.stale else 0
        self.change.head, self.change.awaited, self.change.drop_legacy = self.head, True, True
        await self.commit()


def head_for(model: ModelRecord, born: int, shards: int) -> Head:
    head = Head(born, model.edition, model.description, updated=model.updated, fleet=model.fleet, shards=shards)
    head.fold, head.heard, head.innovations = new_token(), model.heard, model.innovations
    return head


def _summary(estimate: Mapping[str, Any]) -> dict[str, float]:
    parts: Sequence[tuple[str, str]] = (("mean", "mean"), ("std", "std"), ("event", "events"))
    return {
        f"{prefix}.{name}": math.nan if value is None else value
        for prefix, part in parts
        for name, value in estimate.get(part, {}).items()
    }
