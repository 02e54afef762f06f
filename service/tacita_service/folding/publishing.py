"""A slice's results as published estimates: their seqs, which of them are kept, and the members' summaries."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from tacita.base import row as columns
from tacita.jit.engine import Array, Indices
from tacita.model.size import LARGEST_SHOWN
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
from tacita_service.store.protocol import Published

LARGEST_STATE = 32_000
"""A larger belief is stored only in checkpoints."""
_ITEM_BYTES = 256_000
_SELDOM = 16
"""If at most one in so many of an item's estimates is kept, those stay in memory until they are filed."""
LATEST = [progress.SEQ, progress.TIME, progress.DATED, progress.HEALTH, progress.NOTED]
FROM_ROW = [SEQ, TIME, results.DATED, results.HEALTH, results.NOTED]


class Packed(NamedTuple):
    """Estimates that are ready to be committed."""

    items: Sequence[tuple[Block, bytes]]
    published: int
    """How many there were before any were left out."""
    healths: Sequence[int]
    """The change in the number of members with each."""
    latest: Sequence[float]
    """The row with the latest time."""
    state: Held
    """In a plain model, the belief behind it."""


def storable(state: Held) -> bytes:
    return state if type(state) is bytes and len(state) <= LARGEST_STATE else b""


def earliest_kept(definition: Definition, ticks: Any, dated: Any) -> Any:
    """An estimate is kept if the last kept one is no later than this."""
    # Times such as 0.1 and 0.3 lie a little less than 0.2 apart.
    return ticks - definition.ticks(definition.model.estimates_every, dated) * (1 - 1e-9)


def write(draft: Draft, definition: Definition, packed: Packed) -> None:
    head, shard, latest = draft.head, draft.shard, packed.latest
    for block, item in packed.items:
        head.published, head.published_bytes = head.published + 1, head.published_bytes + len(item)
        draft.change.puts.append((keys.journal_key(keys.RESULTS, head.published), item))
        kept = np.flatnonzero(block.numbers[:, KEPT])
        if _SELDOM * len(kept) <= len(block) >= _SELDOM:
            draft.afterwards.append(partial(shard.unfiled.__setitem__, head.published, (len(item), block.taken(kept))))
        if shard.store.has_streams and len(kept):
            if head.fleet:
                head.unrelayed = head.unrelayed or head.published
            else:
                own = (Result.at(block, row) for row in kept.tolist())
                public = (Published(result.seq, result.json(shard.model, "")) for result in own)
                draft.change.estimates = [*draft.change.estimates, *public]
    head.seq += packed.published
    head.healths = [old + change for old, change in zip(head.healths, packed.healths, strict=True)]
    if not head.fleet or head.time is None or latest[TIME] > head.time:
        head.time, head.dated = latest[TIME], latest[results.DATED] > 0
    if not head.fleet:
        head.ess_ratio = latest[ROW + columns.ESS] / max(latest[ROW + columns.PARTICLES], 1)
        head.innovations = _innovations(definition, packed.state)
        draft.change.trim_estimates = max(head.seq - definition.model.keep, 0)
    fresh = head.published, packed.items[-1][0]
    draft.afterwards.append(lambda: setattr(shard, "fresh", fresh))


def _innovations(definition: Definition, state: Held) -> dict[str, tuple[float, float]]:
    """For each sensor but most of an image's, the running mean and root mean square."""
    runner = definition.members.base
    if isinstance(state, Unpacked):
        tracks: list[tuple[float, ...]] = list(islice(runner.state(state.carried).tracks, LARGEST_SHOWN))
    else:
        numbers = memoryview(state).cast("d")[runner.heads.tracks : runner.heads.pulses].tolist()
        tracks = list(zip(*[iter(numbers)] * len(Track._fields), strict=True))
    return {name: (track[0], math.sqrt(track[1])) for name, track in zip(runner.layout.sensors, tracks, strict=False)}


class Publication:
    """`add` the results. Then `prepare` leaves them `packed`, and brings the members' rows of progress up to date."""

    def __init__(self, shard: Shard, head: Head, definition: Definition, table: Block) -> None:
        self._head, self._definition, self._facts = head, definition, table.numbers
        self._summary = shard.progress.columns(definition.summary[0]) if head.fleet else None
        self._blocks: list[Block] = []
        self.packed: Packed | None = None

    def add(self, slots: Indices, made: Estimates, rows: Indices | None = None, revises: Array | None = None) -> None:
        """Estimates in the order of their slots, which for now stand in for their members."""
        block = results.block_of(self._definition.heading, made, rows)
        block.numbers[:, MEMBER] = slots
        if revises is not None:
            block.numbers[:, REVISES] = revises
        self._blocks.append(block.where(block.numbers[:, SEQ] > 0))

    def prepare(self, states: Mapping[int, Held]) -> None:
        if not any(map(len, self._blocks)):
            return
        block, facts = joined(self._blocks), self._facts
        if len(self._blocks) > 1:
            block = block.taken(block.numbers[:, MEMBER].argsort(kind="stable"))
        slots, count = block.members, len(block)
        starts, ends = runs(slots)
        own, lasts = slots[starts], ends - 1
        block.numbers[:, SEQ] = np.repeat(facts[own, progress.SEQ] - starts, ends - starts) + np.arange(1, ends[-1] + 1)
        block.numbers[:, MEMBER] = facts[slots, progress.MEMBER]
        if not np.isnan(block.numbers[:, REVISES]).all():
            self._note_disorder(block.numbers, slots)
        latest = block.numbers if len(lasts) == count else block.numbers[lasts]
        healths = np.bincount(latest[:, results.HEALTH].astype(np.int64), minlength=3)
        healths -= np.bincount(facts[own, progress.HEALTH].astype(np.int64) + 1, minlength=4)[1:]
        everyone = slice(None) if len(own) == len(facts) else own[:, None]
        facts[everyone, LATEST] = latest.take(FROM_ROW, axis=1)
        if self._summary is not None:
            facts[everyone, self._summary] = latest.take(ROW + self._definition.summary[1], axis=1)
        if self._definition.model.estimates_every:
            block, slots, lasts = self._thinned(block, slots, lasts)
        held = list(map(states.__getitem__, latest[:, MEMBER].astype(np.int64).tolist()))
        items = self._pack(block, slots, lasts, held)
        self.packed = Packed(items, count, healths.tolist(), latest[latest[:, TIME].argmax()].tolist(), held[-1])

    def _note_disorder(self, numbers: Array, slots: Indices) -> None:
        """Only a revision can go back in time, and it comes before its member's other estimates."""
        rows = np.flatnonzero(~np.isnan(numbers[:, REVISES]))
        rows = rows[numbers[rows, TIME] < self._facts[slots[rows], progress.TIME]]
        self._facts[slots[rows], progress.SORTED_FROM] = numbers[rows, SEQ]
        kept = self._facts[slots[rows], progress.KEPT_TIME]
        self._facts[slots[rows], progress.KEPT_TIME] = np.minimum(kept, numbers[rows, TIME])

    def _thinned(self, block: Block, slots: Indices, lasts: Indices) -> tuple[Block, Indices, Indices]:
        """Those that are kept, and each member's latest. A revision is kept too if it supersedes one that was."""
        numbers, last_kept = block.numbers, self._facts[:, progress.KEPT_TIME]
        earliest = earliest_kept(self._definition, numbers[:, TIME], numbers[:, results.DATED])
        numbers[:, KEPT] = superseding = np.minimum(numbers[:, REVISES], numbers[:, TIME]) <= last_kept[slots]
        last_kept[slots[superseding]] = numbers[superseding, TIME]
        rows = np.flatnonzero(earliest >= last_kept[slots])
        for row, slot, reach in zip(rows.tolist(), slots[rows].tolist(), earliest[rows].tolist(), strict=True):
            if reach >= last_kept.item(slot):
                numbers[row, KEPT], last_kept[slot] = 1.0, numbers.item(row, TIME)
        wanted = numbers[:, KEPT] > 0
        wanted[lasts] = True
        return block.where(wanted), slots[wanted], wanted.cumsum()[lasts] - 1

    def _pack(self, block: Block, slots: Indices, lasts: Indices, held: list[Held]) -> list[tuple[Block, bytes]]:
        """Into items of a size that is quick to read for one member."""
        numbers, facts, first = block.numbers, self._facts, self._head.published + 1
        states: list[Any] = held
        sizes = np.fromiter(map(len, states), np.float64, len(states))
        if sizes.max() > LARGEST_STATE or set(map(type, states)) != {bytes}:
            states = list(map(storable, held))
            sizes[:] = list(map(len, states))
        numbers[lasts, LENGTH] = sizes / 8
        places = ((numbers[:, LENGTH] + numbers.shape[1]).cumsum() // (_ITEM_BYTES // 8)).astype(np.int64)
        starts, ends = runs(places)
        items = np.repeat(np.arange(first, first + len(starts)), ends - starts)
        numbers[1:, PREVIOUS] = items[:-1]
        numbers[0, PREVIOUS], numbers[lasts[:-1] + 1, PREVIOUS] = (
            facts[slots[0], progress.ITEM],
            facts[slots[lasts[1:]], progress.ITEM],
        )
        facts[slots[lasts], progress.ITEM] = items[lasts]
        stamp, taken, packed = self._definition.stamp(self._head), 0, []
        for start, stop in zip(starts.tolist(), ends.tolist(), strict=True):
            part, count = block.part(start, stop), int(lasts.searchsorted(stop))
            packed.append((part, results.item_of(part, stamp, b"".join(states[taken:count]))))
            taken = count
        return packed
