"""The estimates of a stretch while they are gathered, which may be far more than fit in memory."""

import numpy as np

from tacita_service.series.narrowing import Narrowing
from tacita_service.series.thinning import chosen
from tacita_service.shards.blocks import Block, joined
from tacita_service.shards.results import HEALTH, NOTED, TIME

HELD_VALUES = 2_000_000
_FINER = 4
"""Thinning on the way keeps so many times the points, as its buckets are not yet the final ones."""
_LEFT_OUT = {"gated", "impossible_reading"}


class Line:
    """From `start` to `end`, both included. `add` estimates in any order of time, and then `finish`."""

    def __init__(self, narrowing: Narrowing, start: float, end: float, points: int) -> None:
        self.narrowing, self.start, self.end, self.points = narrowing, start, end, points
        self.thinned = False
        self.refusals: list[tuple[float, str]] = []
        """The time and the message of each warning that a reading was left out."""
        self._parts = [narrowing.nothing()]

    def add(self, block: Block) -> None:
        times = block.numbers[:, TIME]
        self._parts.append(block := block.where((times >= self.start) & (times <= self.end)))
        self.refusals += [
            (block.numbers.item(row, TIME), text) for row, code, text in _said(block) if code in _LEFT_OUT
        ]
        if sum(map(len, self._parts)) > max(HELD_VALUES // block.numbers.shape[1], 2 * _FINER * self.points):
            self._parts = [self._thinned(_FINER * self.points)]

    def remove(self, spans: list[tuple[float, float]]) -> None:
        """They rise and do not overlap, and their ends are not included."""
        edges = np.ravel(spans)
        self._parts = [part.where(edges.searchsorted(part.numbers[:, TIME], "right") % 2 == 0) for part in self._parts]
        places = edges.searchsorted([time for time, _ in self.refusals], "right").tolist()
        self.refusals = [each for each, place in zip(self.refusals, places, strict=True) if place % 2 == 0]

    @property
    def is_crowded(self) -> bool:
        return self.thinned or sum(map(len, self._parts)) > self.points

    def finish(self) -> Block:
        return self._thinned(self.points)

    def _thinned(self, most: int) -> Block:
        """By time. The last estimate with each kind of warning is among them."""
        block = joined(self._parts)
        block = block.taken(block.numbers[:, TIME].argsort(kind="stable"))
        if len(block) <= most:
            return block
        self.thinned, numbers = True, block.numbers
        warned = list({code: row for row, code, _ in _said(block)}.values())[: most // 2]
        badness = 2 * numbers[:, HEALTH] + numbers[:, NOTED]
        picks = chosen(numbers[:, TIME], self.narrowing.lines(block), badness, most - len(warned))
        return block.taken(np.union1d(picks, np.array(warned, np.int64)))


def _said(block: Block) -> list[tuple[int, str, str]]:
    return [(row, code, text) for row, note in enumerate(block.notes or ()) if note for code, text in note[0]]
