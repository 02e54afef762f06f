"""When a shard's updates get their turn, how many go in one pass, and where they run."""

import math
import time
from contextlib import nullcontext, suppress

from tacita.jit import NotCompiled, no_compiling
from tacita_service.folding.definitions import Definition
from tacita_service.folding.run import Pass, Run
from tacita_service.folding.shared import Shared

SECONDS = 0.05
"""How long a pass lasts, and a slice before it is committed."""
TURN_SECONDS = 0.003
"""How long the event loop may be kept."""
FEW = 16
"""So many cheap updates need not wait for their turn behind other models' backlogs."""
MOST_ROWS = 8192
_COMPILED_PACE, _INLINE_PACE, _DEAR_SECONDS = 1e-4, 0.002, 0.001
_LIKE = 8
_GROWTH, _MOST_NEW = 8, 512


class Pacer:
    def __init__(self, shared: Shared) -> None:
        self._compute, self._timed = shared.compute, shared.meters.updates.observe
        self.pace = 0.0
        """Seconds of CPU for a row, lately."""
        self._planned_gap = self._gap = 0.0
        """The usual one lately, in ticks."""
        self._stride = FEW
        """The most rows that may be tried at that pace."""

    def rows_for(self, seconds: float) -> int:
        return max(min(int(seconds / max(self.pace, 1e-7)), self._stride, MOST_ROWS), 1)

    def slice_rows(self) -> int:
        """Members that share a slice share its costs, so one of a fleet's shards begins with all that it has."""
        return max(min(int(SECONDS / max(self.pace, 1e-7)), max(self._stride, 512), MOST_ROWS), 1)

    async def run(self, run: Run, seconds: float = math.inf) -> float:
        """Until it is done, or for about so long. Returns the time that it had."""
        compute, spent = self._compute, 0.0
        while run.left and spent < seconds:
            planned, each, quick = self._planned(run)
            lane, work = compute.lane_for(each), max(self.pace, 1e-6) * run.left
            async with lane.turns.turn(work):
                if quick and (spent or run.left > FEW):
                    await compute.next_turn()
                began = time.perf_counter()
                if not (quick and self._inline(run, planned)):
                    async with compute.quick_threads.turn(work) if lane is compute.lanes[0] else nullcontext():
                        began = time.perf_counter()
                        self.learn(await compute.folds.run(run.advance, planned), len(planned.rows))
                spent += time.perf_counter() - began
        return spent

    def is_quick(self, definition: Definition, gap: float, dated: bool) -> bool:
        """Whether one update across this gap suits the event loop."""
        self._planned_gap = gap
        return 0 < self.pace < _INLINE_PACE and (
            gap <= _LIKE * self._gap or definition.seconds_for(gap, dated) < _DEAR_SECONDS
        )

    def _planned(self, run: Run) -> tuple[Pass, float, bool]:
        """The next pass, the seconds that its longest update may take, and whether it suits the event loop.

        Kernels give up the GIL, so more than a turn of them goes to a thread. Python would gain nothing there.
        The pace holds for gaps like those that it was measured on. For far longer ones, the method's own guess counts.
        """
        members = run.definition.members
        compiled = members.base.stepper is not None and not members.base.events and self.pace < _COMPILED_PACE
        quick = 0 < self.pace < _INLINE_PACE and not (compiled and self.pace * run.left > TURN_SECONDS)
        planned = run.plan(self.rows_for(TURN_SECONDS if quick else SECONDS))
        longest, mean, has_prior = run.gaps(planned)
        usual, self._planned_gap = _LIKE * self._gap if self.pace else -1.0, mean
        if has_prior:
            # A first update may take a hundred times as long as a later one.
            planned, quick = run.plan(min(self.rows_for(SECONDS), _MOST_NEW)), False
        guess = 0.0 if longest <= usual else run.definition.seconds_for(longest, run.is_dated(planned))
        if guess < _DEAR_SECONDS:
            return planned, self.pace, quick and not run.at.settings
        if mean > usual and (each := run.definition.seconds_for(mean, run.is_dated(planned))) >= _DEAR_SECONDS:
            planned = run.plan(min(max(int(SECONDS / each), 1), len(planned.rows)))
        return planned, max(guess, self.pace), False

    def _inline(self, run: Run, planned: Pass) -> bool:
        with suppress(NotCompiled), no_compiling():
            self.learn(run.advance(planned), len(planned.rows))
            return True
        return False

    def learn(self, seconds: float, count: int) -> None:
        self.pace, self._stride = max(seconds / count, 1e-7), max(_GROWTH * count, self._stride // 2, FEW)
        self._gap = max(self._planned_gap, self._gap / 2)
        self._timed(seconds, count)
