"""The ensembles that one worker keeps in memory, and which of them goes on next.

Usually there is one. While the past is being revised there are two: the refold, on its way from a
checkpoint to the frontier, and the ensemble behind the latest estimate. That one takes in new readings
meanwhile, so that estimates keep coming, but at half the refold's rate at most, so that it is overtaken.
"""

from tacita_service.folding.fold import Cover, Fold
from tacita_service.folding.slice import Slice
from tacita_service.store.head import Head

_PATIENCE_SECONDS = 0.1
"""New readings wait for a refold that takes less than this, since their estimates are better for it."""


class Folds:
    def __init__(self) -> None:
        self._at_cursor: Fold | None = None
        self._at_frontier: tuple[object, Fold] | None = None
        self._lead_updates, self._lead_seconds = 0, 0.0
        """What the refold has done since the last estimate."""

    def at_cursor(self, head: Head) -> Fold | None:
        """One that has missed a change still goes on to the frontier. Starting again each time, it might never."""
        fold = self._at_cursor
        if fold is None or fold.token != head.fold or (head.missed_from and fold.position >= head.frontier):
            return None
        return fold

    def at_frontier(self, head: Head) -> Fold | None:
        """The one behind the latest estimate."""
        return self._at_frontier[1] if self._at_frontier and self._at_frontier[0] == _place(head) else None

    def updates_meanwhile(self, head: Head) -> int:
        """How many new readings may now be taken in ahead of the refold."""
        due = head.revises_from and self._lead_seconds >= _PATIENCE_SECONDS and self.at_frontier(head)
        return min(self._lead_updates // 2, head.backlog) if due else 0

    def keep(self, folded: Slice, head: Head) -> None:
        """After the commit of a slice, which made this head."""
        if not folded.meanwhile:
            self._at_cursor = folded.fold
        if folded.fold.position == head.frontier:
            # Its revision is out, and must not count again if a correction moves the frontier on.
            folded.fold.cover = Cover(head.reflected)
            self._at_frontier, self._lead_updates, self._lead_seconds = (_place(head), folded.fold), 0, 0.0
        else:
            self._lead_updates += folded.taken
            self._lead_seconds += folded.seconds

    def adopt(self, fold: Fold, head: Head) -> None:
        """Keep a fold that a query has brought to the frontier, if it is the one that this head describes."""
        if not head.revises_from and head.cursor == head.frontier == fold.position and not self.at_cursor(head):
            fold.token, self._at_cursor, self._at_frontier = head.fold, fold, (_place(head), fold)

    def held_bytes(self) -> int:
        folds = {id(fold): fold for fold in (self._at_cursor, self._at_frontier and self._at_frontier[1]) if fold}
        return sum(max(fold.definition.ensemble_bytes, fold.filter.held_bytes()) for fold in folds.values())


def _place(head: Head) -> object:
    return head.born, head.edition, head.seq, head.frontier
