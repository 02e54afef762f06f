"""Published estimates as blocks, each with the beliefs behind those that are their members' latest.

A block's heading is the names, unknowns, sensors and events of a `RowLayout`, whose row follows the fixed columns.
A note holds the warnings and, if ticks cannot, the time. An estimate that was imported is its JSON, as a note.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from tacita.base import row as columns
from tacita.base.estimate import Notice, view
from tacita.base.row import HEALTHS, SCALARS, RowLayout
from tacita.base.times import Moment, fits_ticks, from_ticks, stored_time, ticks_of
from tacita.data.times import format_time
from tacita.jit.engine import Indices
from tacita.runtime.estimates import Estimates
from tacita_service.shards import keys, progress
from tacita_service.shards.blocks import Block, BrokenBlock, blocks_in
from tacita_service.shards.shard import Shard
from tacita_service.store.protocol import Span

MEMBER, KEPT, PREVIOUS, REVISES, LENGTH, ROW = range(6)
"""`KEPT` is 1 if it belongs to the history. `PREVIOUS` is the item with the member's estimate before it. `REVISES` is
the earliest time that a revision affects, and otherwise NaN. `LENGTH` is the entries of its belief, or 0."""
TIME, DATED, SEQ, HEALTH, NOTED = (
    ROW + column for column in (columns.TIME, columns.DATED, columns.SEQ, columns.HEALTH, columns.NOTED)
)
_NO_NAMES = ((), (), (), ())


class Result(NamedTuple):
    """One estimate. Without a block, it stands for those up to this seq that are damaged."""

    seq: int
    block: Block | None
    row: int = 0

    @classmethod
    def at(cls, block: Block, row: int) -> "Result":
        return cls(int(block.numbers.item(row, SEQ)), block, row)

    @property
    def ticks(self) -> float:
        return self.block.numbers.item(self.row, TIME) if self.block is not None else math.nan

    @property
    def time(self) -> Moment:
        """Exactly, even where its ticks are not. Not of an imported estimate."""
        assert self.block is not None
        if (note := self.block.note(self.row)) and note[1]:
            return stored_time(note[1])
        return from_ticks(self.ticks, self.block.numbers.item(self.row, DATED) > 0)

    def json(self, model: str, key: str) -> bytes:
        """A plain model's member has the empty key."""
        assert self.block is not None
        numbers, note = self.block.numbers[self.row], self.block.note(self.row)
        if isinstance(note, str):
            return note.encode()
        dated, layout = numbers.item(DATED) > 0, _layout(self.block.heading, model)
        estimate, revises = view(layout, numbers[ROW:], self.time), numbers.item(REVISES)
        estimate.key = key or None
        if note:
            estimate.warnings = [Notice(*pair) for pair in note[0]]
        if revises != revises:
            return estimate.to_json()
        return estimate.to_json(revises_from=format_time(from_ticks(revises, dated)))

    def warnings(self) -> list[dict[str, str]]:
        note = self.block.note(self.row) if self.block is not None else None
        if isinstance(note, str):
            return list(orjson.loads(note)["warnings"])
        return [{"code": code, "message": message} for code, message in note[0]] if note else []


@lru_cache(maxsize=4096)
def _layout(heading: Any, model: str) -> RowLayout:
    return RowLayout(model, *heading)


def heading_of(layout: RowLayout) -> Any:
    return layout.names, layout.unknowns, layout.sensors, layout.events


def note_of(time: Moment, warnings: Iterable[Notice]) -> list[Any]:
    return [list(map(list, warnings)), None if fits_ticks(time) else format_time(time)]


def block_of(heading: Any, made: Estimates, rows: Indices | None = None) -> Block:
    """These estimates, or all. Each is kept, of member 0 and no revision. A seq of 0 stands for no estimate."""
    table = made.table if rows is None else made.table[rows]
    numbers = np.empty((len(table), ROW + table.shape[1]))
    numbers[:, :ROW], numbers[:, ROW:] = (0.0, 1.0, 0.0, math.nan, 0.0), table
    notes = None
    if made.notes:
        found = map(made.notes.get, range(len(table)) if rows is None else rows.tolist())
        notes = [note and note_of(*note) for note in found]
    return Block(heading, numbers, notes)


def verbatim(member: int, estimates: Sequence[Mapping[str, Any]]) -> Block:
    """Of estimates that come as JSON, whatever fields the release that made them had."""
    numbers = np.zeros((len(estimates), ROW + len(SCALARS)))
    numbers[:, [MEMBER, KEPT, REVISES]] = member, 1, math.nan
    for row, fields in zip(numbers, estimates, strict=True):
        time, health = stored_time(fields["time"]), HEALTHS.index(fields["health"])
        facts = ticks_of(time), isinstance(time, datetime), fields["seq"], health, bool(fields.get("warnings"))
        row[[TIME, DATED, SEQ, HEALTH, NOTED]] = facts
    return Block(_NO_NAMES, numbers, [orjson.dumps(fields).decode() for fields in estimates])


def item_of(block: Block, stamp: str, states: bytes) -> bytes:
    """`states` are the beliefs of the rows that have a `LENGTH`, and `stamp` says what can read them."""
    entries, length = np.frombuffer(states), int(block.numbers.item(-1, LENGTH))
    # Beliefs of one length have entries in common, which are stored once if each belief is a row.
    width = length if length and len(entries) % length == 0 else len(entries)
    return b"".join(block.pieces() + Block(stamp, entries.reshape(-1, width or 1)).pieces())


class Opened:
    """An item of results. Making one raises `BrokenBlock` if its estimates are damaged."""

    def __init__(self, value: bytes) -> None:
        self._blocks = blocks_in(value)
        self.block = next(self._blocks)
        self._states: tuple[str, bytes, list[int]] | None = None

    def state(self, row: int) -> tuple[str, bytes]:
        """The stamp and the belief, which is empty if the row has none."""
        if self._states is None:
            try:
                states, ends = next(self._blocks), (8 * self.block.numbers[:, LENGTH].cumsum()).astype(np.int64)
                self._states = states.heading, states.numbers.tobytes(), [0, *ends.tolist()]
            except (BrokenBlock, StopIteration):
                return "", b""
        stamp, entries, edges = self._states
        return stamp, entries[edges[row] : edges[row + 1]]

    def last_rows(self) -> dict[int, int]:
        """Each member's."""
        return dict(zip(self.block.members.tolist(), range(len(self.block)), strict=True))


class Latest(NamedTuple):
    result: Result
    stamp: str = ""
    state: bytes = b""


async def latest_of(shard: Shard, members: Sequence[int]) -> dict[int, Latest]:
    """Of those members that have an estimate, as of the head that this leaves. The caller holds the lock."""
    while True:
        head, table = shard.current, shard.progress.numbers
        facts = table[members][:, [progress.ITEM, progress.SEQ]].astype(np.int64).tolist()
        places = {
            member: keys.journal_key(keys.RESULTS, item) if item > head.filed else keys.member_key(member, keys.LATEST)
            for member, (item, seq) in zip(members, facts, strict=True)
            if seq
        }
        found = await shard.read([Span(*keys.only(key)) for key in set(places.values())])
        now = shard.progress.numbers[members, progress.SEQ].tolist()
        if shard.current.filed == head.filed and now == [seq for _, seq in facts]:
            break
    opened = {key: _opened(value) for items in found for key, value in items}
    latest = {}
    for member, seq in zip(members, map(int, now), strict=True):
        if seq:
            item, rows = opened.get(places[member], (None, {}))
            latest[member] = Latest(Result(seq, None))
            if item is not None and member in rows and (result := Result.at(item.block, rows[member])).seq == seq:
                latest[member] = Latest(result, *item.state(result.row))
    return latest


def _opened(value: bytes) -> tuple[Opened | None, dict[int, int]]:
    try:
        item = Opened(value)
    except BrokenBlock:
        return None, {}
    return item, item.last_rows()


def fresh_result(shard: Shard, member: int) -> Result | None:
    """The member's latest estimate, if it is among those that this replica has just published."""
    if shard.fresh is None or shard.fresh[0] != shard.progress.numbers.item(member, progress.ITEM):
        return None
    block = shard.fresh[1]
    return Result.at(block, int(np.flatnonzero(block.numbers[:, MEMBER] == member)[-1]) if len(block) > 1 else 0)
