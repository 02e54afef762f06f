"""The estimates of a stretch as the kept observations give them today.

Published estimates never change, so after a late reading, a retraction or a refilter, some are superseded by one
revision. Those are worked out again here, from a checkpoint, as are any that are damaged. Nothing is stored.
"""

import math
import time
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from tacita_service.errors import Refusal
from tacita_service.folding import queries
from tacita_service.folding.definitions import Definition
from tacita_service.folding.recovery import PastReader
from tacita_service.folding.run import Run, Starts
from tacita_service.folding.worker import Worker
from tacita_service.series.line import HELD_VALUES, Line
from tacita_service.shards import log, marks, progress, roster, rows
from tacita_service.shards.blocks import Block
from tacita_service.shards.history import History
from tacita_service.shards.results import REVISES, SEQ, TIME, Result, block_of
from tacita_service.shards.shard import Shard

Span: TypeAlias = tuple[float, float]
"""In ticks. Its end is not included."""
_PASS_SECONDS = 0.1


class Gathering:
    """Fills a line with one member's estimates, as of the head that its shard has when this is made."""

    def __init__(self, line: Line, worker: Worker, shard: Shard, member: int, definition: Definition) -> None:
        self._line, self._worker, self._shard, self._member, self._definition = line, worker, shard, member, definition
        self._history, self._generation = History(shard, member, definition.model.keep), shard.current.generation
        facts = shard.progress.numbers[member].tolist()
        self._switch = rows.position_in(facts, progress.SWITCH_TIME)
        self._begun = shard.roster.numbers.item(member, roster.FIRST_TIME)
        self._superseded: list[Span] = []
        self._lost: list[Span] = []
        self._first, self._last, self._in_damage = math.inf, line.start, False
        self.revised: int | None = None
        """The seq of the last revision for the line's start or a later time."""
        self.revised_from = math.inf
        self.missing: list[Span] = []
        """What could not be worked out again: in `wait_seconds`, or at all."""

    async def run(self) -> None:
        line, seq = self._line, 0
        async for results in self._history.onward(line.start):
            await self._worker.shared.compute.queries.run(self._take, results)
            seq = results[-1].seq
        if self._in_damage or (seq < self._history.seq and line.start <= line.end):
            self._supersede(self._last, math.inf, void=True)
        end = np.nextafter(line.end, math.inf).item()
        spans = _merged(self._superseded, line.start, end)
        self.missing = _merged(self._lost, line.start, spans[0][0] if spans else end)
        line.remove(self.missing)
        if not spans:
            return
        # Where there are too many points anyway, a hole between two does not show, and there may be thousands.
        least = (min(line.end, self._last) - max(line.start, self._first)) / line.points if line.is_crowded else 0.0
        wanted = [span for span in spans if span[1] - span[0] >= least or span[1] == end]
        line.thinned |= len(wanted) < len(spans)
        async with self._shard.lock:
            checkpoints = await log.checkpoints(self._shard, self._member)
        wanted = _sharing_checkpoints(wanted, [mark.position[0] for mark in checkpoints])
        line.remove(_merged([*spans, *wanted], line.start, end))
        deadline = time.monotonic() + self._worker.shared.settings.wait_seconds
        for span in reversed(wanted):
            reached = await self._replay(span, deadline) if time.monotonic() < deadline else span[0]
            self.missing += [(reached, span[1])] * (reached < span[1])
        self.missing.sort()

    def _supersede(self, start: float, end: float, *, void: bool) -> None:
        """The equations from before a `continue` are gone, so their estimates stay as published, unless `void`."""
        if end > self._switch[0]:
            self._superseded.append((start, end))
        elif void:
            self._lost.append((start, end))

    def _take(self, results: Sequence[Result]) -> None:
        block, before = self._line.narrowing.of_results(results), self._last
        times, revises = block.numbers[:, TIME], block.numbers[:, REVISES]
        if len(block):
            self._first, self._last = min(self._first, times.min()), times.item(-1)
        if self._in_damage or len(block) < len(results):
            self._supersede(before, self._last, void=True)
            self._in_damage = results[-1].block is None
        if (revising := ~np.isnan(revises)).any():
            reaches = np.minimum(revises, times)[revising]
            for row, reach in zip(np.flatnonzero(revising).tolist(), reaches.tolist(), strict=True):
                # A refilter goes back to the first observation, or says that it could not.
                codes = [warning["code"] for warning in Result.at(block, row).warnings()]
                self._supersede(reach, times.item(row), void=reach <= self._begun or "partial_history" in codes)
            self.revised = int(block.numbers[revising, SEQ][-1])
            self.revised_from = min(self.revised_from, reaches.min().item())
            # A revision also ends whatever was published for its own time or, before a retraction, beyond it.
            ends = np.minimum.accumulate(np.where(revising, times, math.inf)[::-1])[::-1]
            self._line.remove([(ends.item(0), math.inf)])
            block = block.where(times < np.append(ends[1:], math.inf))
        self._line.add(block)

    async def _replay(self, span: Span, deadline: float) -> float:
        """Returns the time up to which it has come."""
        shard, definition, member = self._shard, self._definition, self._member
        floor = rows.position_in(shard.progress.numbers[member].tolist(), progress.FLOOR_TIME)
        reader = PastReader(shard, definition, self._worker.shared.compute.queries)
        floor = max(floor, self._switch) if span[0] >= self._switch[0] else floor
        past = await reader.read({member: max((span[0], 0.0), marks.just_after(floor))})
        if shard.current.generation != self._generation or shard.current.edition != definition.edition:
            raise Refusal("busy", f'"{self._worker.name}" is being changed; try again shortly')
        starts, logged = past.starts(shard, definition.model.keep), past.rows()
        logged = logged.where(logged.numbers[:, rows.TIME] < span[1])
        return await queries.in_thread(self._worker, partial(self._filter, starts, logged, span, deadline))

    def _filter(self, starts: Starts, logged: Block, span: Span, deadline: float) -> float:
        """The rows before the span only lead up to it. Passes grow while they are quick, so the deadline holds."""
        definition, done, count = self._definition, 0, 1
        starts.dues[:] = math.inf
        while done < len(logged):
            if (began := time.monotonic()) > deadline:
                return max(logged.numbers.item(done, rows.TIME), span[0])
            run = Run(definition, starts, logged.part(done, done := done + count), every=True)
            while run.left:
                run.advance(run.plan(count))
            block = block_of(definition.heading, run.results)
            wanted = (block.numbers[:, SEQ] > 0) & (block.numbers[:, TIME] >= span[0])
            self._line.add(self._line.narrowing.of_block(block.where(wanted)))
            if time.monotonic() - began < _PASS_SECONDS:
                count = min(2 * count, HELD_VALUES // definition.width + 1)
        return span[1]


def _merged(spans: Sequence[Span], low: float, high: float) -> list[Span]:
    """Their union between two times."""
    found: list[Span] = []
    for start, end in sorted((max(start, low), min(end, high)) for start, end in spans):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], end)
        elif start < end:
            found.append((start, end))
    return found


def _sharing_checkpoints(spans: Sequence[Span], checkpoints: Sequence[float]) -> list[Span]:
    """Neighbours with no checkpoint between them become one, since the way to the later leads through the earlier."""
    found: list[Span] = []
    for start, end in spans:
        if found and bisect_left(checkpoints, start) == bisect_left(checkpoints, found[-1][1]):
            start = found.pop()[0]
        found.append((start, end))
    return found
