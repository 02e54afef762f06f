"""One model's next slice: which ensemble it starts from, when its turn comes, and where it runs."""

from contextlib import AbstractAsyncContextManager, nullcontext

from tacita_service.folding.definitions import Definition
from tacita_service.folding.fold import recover
from tacita_service.folding.folds import Folds
from tacita_service.folding.shared import Shared
from tacita_service.folding.slice import Slice
from tacita_service.store.head import Head

PAGE = 500
FEW = 16
"""So many cheap updates need not wait for their turn behind other models' backlogs."""
TURN_SECONDS = 0.003


class Folder:
    def __init__(self, shared: Shared, name: str) -> None:
        self._shared, self._name = shared, name
        self._lane = shared.compute.lanes[0]
        self._update_seconds = self._seconds_left = 0.0

    def turn(self, pending: int) -> AbstractAsyncContextManager[None]:
        """To be held while a slice is made, run and committed."""
        self._update_seconds *= bool(pending)
        self._lane = self._shared.compute.lane_for(self._update_seconds)
        self._seconds_left = self._update_seconds * pending
        return self._lane.turns.turn(self._seconds_left)

    async def next_slice(self, folds: Folds, head: Head, definition: Definition) -> Slice:
        shared, meanwhile = self._shared, folds.updates_meanwhile(head)
        fold = folds.at_frontier(head) if meanwhile else folds.at_cursor(head)
        fold = fold or await recover(shared.store, shared.compute.folds, self._name, head, definition)
        wanted = min(meanwhile or head.trimmed + head.kept - fold.rank, int(0.1 / max(fold.pace, 1e-6)) + 1, PAGE)
        entries = await shared.store.following(self._name, fold.position, max(wanted, 1))
        return Slice(fold, head, entries, shared.meters.updates.observe, bool(meanwhile))

    async def run(self, folded: Slice) -> None:
        """Until it is done, or its next update belongs in a slower lane."""
        compute, lane = self._shared.compute, self._lane
        while True:
            self._update_seconds = folded.expected_seconds()
            if folded.done or self._update_seconds > lane.slowest:
                return
            if folded.taken or folded.length > FEW:
                await compute.next_turn()
            if not folded.advance_inline(TURN_SECONDS):
                quick = lane is compute.lanes[0]
                async with compute.quick_threads.turn(self._seconds_left) if quick else nullcontext():
                    await compute.folds.run(folded.advance_in_thread, lane.slowest)
