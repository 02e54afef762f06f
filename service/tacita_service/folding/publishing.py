"""A slice's results as published estimates: their seqs, which of them are kept, and the members' summaries."""

import math
from collections.abc import Mapping

import numpy as np

from tacita.base import row as columns
from tacita.jit.engine import Array, Indices
from tacita.runtime.detached import Held, Unpacked
from tacita.runtime.estimates import Estimates
from tacita.runtime.monitor import Track
from tacita_service.folding.definitions import Definition
from tacita_service.shards import keys, progress, results
from tacita_service.shards.blocks import Block, joined, runs
from tacita_service.shards.draft import Draft
from tacita_service.shards.results import KEPT, LENGTH, MEMBER, PREVIOUS, REVISES, ROW, SEQ, TIME, Result
from tacita_service.shards.shard import Shard
from tacita_service.store.head import Head
from tacita_service.store.protocol import Item, Published

LARGEST_STATE = 32_000
"""A larger belief is stored only in checkpoints."""
_ITEM_BYTES = 256_000
_LATEST = [progress.SEQ, progress.TIME, progress.DATED, progress.HEALTH, progress.NOTED]
_FROM_ROW = [SEQ, TIME, results.DATED, results.HEALTH, results.NOTED]


class Publication:
    """`add` the results, then `prepare`, which brings the members' rows of progress up to date, then `write_to`."""

    def __init__(self, shard: Shard, head: Head, definition: Definition, table: Block) -> None:
        self._shard, self._head, self._definition, self._facts = shard, head, definition, table.numbers
        self._summary = shard.progress.columns(definition.summary[0]) if head.fleet else None
        self._blocks: list[Block] = []
        self._items: list[Item] = []
        self._public: list[Published] = []
        self._count = 0

    def add(self, slots: Indices, made: Estimates, rows: Indices | None = None, revises: Array | None = None) -> None:
        """Estimates in the order of their slots, which for now stand in for their members."""
        numbers = np.empty((len(slots), ROW + made.table.shape[1]))
        numbers[:, ROW:] = made.table if rows is None else made.table[rows]
        numbers[:, :ROW] = 0.0, 1.0, 0.0, math.nan, 0.0
        numbers[:, MEMBER] = slots
        if revises is not None:
            numbers[:, REVISES] = revises
        notes = None
        if made.notes:
            found = map(made.notes.get, range(len(slots)) if rows is None else rows.tolist())
            notes = [note and results.note_of(*note) for note in found]
        self._blocks.append(Block(self._definition.heading, numbers, notes).where(numbers[:, SEQ] > 0))

    def prepare(self, states: Mapping[int, Held]) -> None:
        if not any(map(len, self._blocks)):
            return
        block, facts = joined(self._blocks), self._facts
        if len(self._blocks) > 1:
            block = block.taken(block.numbers[:, MEMBER].argsort(kind="stable"))
        slots, self._count = block.numbers[:, MEMBER].astype(np.int64), len(block)
        starts, ends = runs(slots)
        own, lasts = slots[starts], ends - 1
        block.numbers[:, SEQ] = np.repeat(facts[own, progress.SEQ] - starts, ends - starts) + np.arange(1, ends[-1] + 1)
        block.numbers[:, MEMBER] = facts[slots, progress.MEMBER]
        if not np.isnan(block.numbers[:, REVISES]).all():
            self._note_disorder(block.numbers, slots)
        self._latest = latest = block.numbers[lasts]
        self._healths = np.bincount(latest[:, results.HEALTH].astype(np.int64), minlength=3)
        self._healths -= np.bincount(facts[own, progress.HEALTH].astype(np.int64) + 1, minlength=4)[1:]
        facts[own[:, None], _LATEST] = latest[:, _FROM_ROW]
        if self._summary is not None:
            facts[own[:, None], self._summary] = latest[:, ROW + self._definition.summary[1]]
        if self._definition.model.estimates_every:
            block, slots, lasts = self._thinned(block, slots, lasts)
        held = list(map(states.__getitem__, latest[:, MEMBER].astype(np.int64).tolist()))
        self._state = held[-1]
        self._pack(block, slots, lasts, [s if type(s) is bytes and len(s) <= LARGEST_STATE else b"" for s in held])

    def _note_disorder(self, numbers: Array, slots: Indices) -> None:
        """Only a revision can go back in time, and it comes before its member's other estimates."""
        rows = np.flatnonzero(~np.isnan(numbers[:, REVISES]))
        rows = rows[numbers[rows, TIME] < self._facts[slots[rows], progress.TIME]]
        self._facts[slots[rows], progress.SORTED_FROM] = numbers[rows, SEQ]
        kept = self._facts[slots[rows], progress.KEPT_TIME]
        self._facts[slots[rows], progress.KEPT_TIME] = np.minimum(kept, numbers[rows, TIME])

    def _thinned(self, block: Block, slots: Indices, lasts: Indices) -> tuple[Block, Indices, Indices]:
        """Those that are kept, and each member's latest."""
        numbers, last_kept = block.numbers, self._facts[:, progress.KEPT_TIME]
        every = self._definition.ticks(self._definition.model.estimates_every, numbers[:, results.DATED])
        # Times such as 0.1 and 0.3 lie a little less than 0.2 apart.
        earliest = numbers[:, TIME] - every * (1 - 1e-9)
        numbers[:, KEPT] = 0.0
        rows = np.flatnonzero(earliest >= last_kept[slots])
        for row, slot, reach in zip(rows.tolist(), slots[rows].tolist(), earliest[rows].tolist(), strict=True):
            if reach >= last_kept.item(slot):
                numbers[row, KEPT], last_kept[slot] = 1.0, numbers.item(row, TIME)
        wanted = numbers[:, KEPT] > 0
        wanted[lasts] = True
        return block.where(wanted), slots[wanted], wanted.cumsum()[lasts] - 1

    def _pack(self, block: Block, slots: Indices, lasts: Indices, states: list[bytes]) -> None:
        """Into items of a size that is quick to read for one member."""
        numbers, facts, first = block.numbers, self._facts, self._head.published + 1
        numbers[lasts, LENGTH] = np.fromiter(map(len, states), np.float64, len(states)) / 8
        places = ((numbers[:, LENGTH] + numbers.shape[1]).cumsum() // (_ITEM_BYTES // 8)).astype(np.int64)
        starts, ends = runs(places)
        items = np.repeat(np.arange(first, first + len(starts)), ends - starts)
        numbers[1:, PREVIOUS] = items[:-1]
        numbers[0, PREVIOUS], numbers[lasts[:-1] + 1, PREVIOUS] = (
            facts[slots[0], progress.ITEM],
            facts[slots[lasts[1:]], progress.ITEM],
        )
        facts[slots[lasts], progress.ITEM] = items[lasts]
        stamp, taken = self._definition.stamp(self._head), 0
        for number, (start, stop) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True), first):
            part, count = block.part(start, stop), int(lasts.searchsorted(stop))
            value = results.item_of(part, stamp, b"".join(states[taken:count]))
            self._items.append((keys.journal_key(keys.RESULTS, number), value))
            self._fresh, taken = (number, part), count
        self._any_kept = bool(numbers[:, KEPT].any())
        if self._shard.store.has_streams and not self._head.fleet:
            kept = (Result.at(block, row) for row in np.flatnonzero(numbers[:, KEPT]).tolist())
            self._public = [Published(result.seq, result.json(self._shard.model, "")) for result in kept]

    def write_to(self, draft: Draft) -> None:
        if not self._items:
            return
        head, change, shard = draft.head, draft.change, self._shard
        change.puts += self._items
        if head.fleet and shard.store.has_streams and self._any_kept:
            head.unrelayed = head.unrelayed or head.published + 1
        head.published += len(self._items)
        head.published_bytes += sum([len(value) for _, value in self._items])
        head.seq += self._count
        head.healths = [old + change for old, change in zip(head.healths, self._healths.tolist(), strict=True)]
        latest = self._latest[self._latest[:, TIME].argmax()].tolist()
        if not head.fleet or head.time is None or latest[TIME] > head.time:
            head.time, head.dated = latest[TIME], latest[results.DATED] > 0
        if not head.fleet:
            head.ess_ratio = latest[ROW + columns.ESS] / max(latest[ROW + columns.PARTICLES], 1)
            head.innovations = self._innovations()
            change.estimates, change.trim_estimates = self._public, max(head.seq - self._definition.model.keep, 0)
        draft.afterwards.append(lambda: setattr(shard, "fresh", self._fresh))

    def _innovations(self) -> dict[str, tuple[float, float]]:
        """For each sensor, the running mean and root mean square."""
        runner, state = self._definition.members.base, self._state
        if isinstance(state, Unpacked):
            tracks: list[tuple[float, ...]] = list(runner.state(state.carried).tracks)
        else:
            numbers = memoryview(state).cast("d")[runner.heads.tracks : runner.heads.pulses].tolist()
            tracks = list(zip(*[iter(numbers)] * len(Track._fields), strict=True))
        return {
            name: (track[0], math.sqrt(track[1])) for name, track in zip(runner.layout.sensors, tracks, strict=False)
        }
