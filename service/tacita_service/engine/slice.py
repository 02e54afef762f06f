"""A short run of updates on a copy of the ensemble, to be committed as one."""

import time
from collections.abc import Callable, Sequence

from tacita.estimate import Estimate
from tacita.kernels import NotCompiled, no_compiling
from tacita.observations.clock import format_time
from tacita.observations.observation import Observation
from tacita_service.engine import checkpoints
from tacita_service.engine.draft import Draft
from tacita_service.engine.fold import Fold
from tacita_service.store.head import Head, new_token
from tacita_service.store.positions import BEGINNING, number_of, time_key, time_of
from tacita_service.store.protocol import Entry, Published

SECONDS = 0.05
"""How long a slice runs before it is committed."""
_MOST_BYTES = 4_000_000
_INLINE_COST = 1e6
_INLINE_PACE = 0.002
_SKIPS_REMEMBERED = 100


class Slice:
    """Up to the frontier it folds in silence; there it publishes a pending revision, and beyond it every estimate."""

    def __init__(self, fold: Fold, head: Head, entries: Sequence[Entry], timed: Callable[[float], None]) -> None:
        self.fold, self.start = fold.copy(), fold.position
        self.taken = 0
        self.newly_skipped = 0
        self._head, self._entries, self._timed = head, entries, timed
        self._seconds = 0.0
        self._bytes = 0
        self._revision = head.revises_from
        """Empty once it is published."""
        self._estimates: list[Published] = []
        self._latest: Estimate | None = None
        self._time, self._sorted_from = head.time, head.sorted_from
        self._skipped: list[int] = []
        # Checkpoints beyond the start are those that recovery passed over.
        self._marks = [mark for mark in head.checkpoints if mark[0] <= fold.position]
        self._snapshots: dict[str, Callable[[], bytes]] = {}
        self._saved: dict[str, bytes] = {}
        self._floor: checkpoints.Mark | None = None
        self._keep = fold.definition.model.keep
        self._due = (self._marks[-1][1] if self._marks else 0) + checkpoints.interval(self._keep)
        self._recovered = not fold.token and bool(head.frontier)

    @property
    def done(self) -> bool:
        if self._owes_revision():
            return False
        return self.taken == len(self._entries) or self._seconds >= SECONDS or self._bytes >= _MOST_BYTES

    def advance_inline(self, seconds: float) -> bool:
        """Go on for about this long. False if the next update is too slow for the event loop."""
        try:
            with no_compiling():
                return self._advance(seconds, inline=True)
        except NotCompiled:
            return False

    def advance_to_end(self) -> None:
        """For a thread."""
        self._advance(SECONDS, inline=False)
        self._save()

    def _advance(self, seconds: float, *, inline: bool) -> bool:
        fold, first, cpu = self.fold, self.taken, time.thread_time()
        until = self._seconds + seconds
        try:
            while not self.done and self._seconds < until:
                if self._owes_revision():
                    if inline:
                        return False
                    self._publish_revision(fold.standing(time_of(self._revision)))
                    continue
                entry = self._entries[self.taken]
                observation = fold.read(entry)
                if inline and not self._is_quick(observation):
                    return False
                self._take(entry.position, observation)
            return True
        finally:
            if self.taken > first:
                fold.pace = (time.thread_time() - cpu) / (self.taken - first)

    def _owes_revision(self) -> bool:
        """True only when everything kept before the frontier was retracted, so that no update leads there."""
        return bool(self._revision) and self.fold.position >= self._head.frontier

    def _is_quick(self, observation: Observation) -> bool:
        flt = self.fold.filter
        return (
            flt.time is not None
            and self.fold.pace < _INLINE_PACE
            and flt.cost(flt.time, observation.time) < _INLINE_COST
        )

    def _take(self, position: str, observation: Observation) -> None:
        fold, began = self.fold, time.perf_counter()
        estimate = fold.take(position, observation)
        seconds = time.perf_counter() - began
        self._timed(seconds)
        self.taken += 1
        self._seconds += seconds
        fold.unsaved_seconds += seconds
        if estimate is None or (estimate.warnings and any(notice.code == "skipped" for notice in estimate.warnings)):
            self._skipped.append(number_of(position))
            self.newly_skipped += self._skipped[-1] not in self._head.skipped
        if position > self._head.frontier:
            self._publish(estimate)
        elif position == self._head.frontier and self._revision:
            self._publish_revision(estimate)
        if fold.rank >= self._due or fold.unsaved_seconds >= checkpoints.SECONDS_BETWEEN:
            self._mark()

    def _publish_revision(self, estimate: Estimate | None) -> None:
        self._publish(estimate, revises_from=format_time(time_of(self._revision)))
        self._revision = BEGINNING

    def _publish(self, estimate: Estimate | None, **fields: object) -> None:
        if estimate is None:
            return
        if self.fold.notices:
            estimate.warnings, self.fold.notices = [*estimate.warnings, *self.fold.notices], ()
        seq = self._head.seq + len(self._estimates) + 1
        json = estimate.to_json(covariance=None, seq=seq, **fields)
        self._estimates.append(Published(seq, json))
        self._bytes += len(json)
        self._latest = estimate
        if fields:
            # Only a revision can go back in time.
            self._sorted_from = seq if time_key(estimate.time) < self._time else self._sorted_from

    def _mark(self) -> None:
        fold, key = self.fold, new_token()
        self._marks.append((fold.position, fold.rank, key))
        self._snapshots[key] = fold.filter.copy().save
        self._due, fold.unsaved_seconds = fold.rank + checkpoints.interval(self._keep), 0.0

    def _save(self) -> None:
        """Encode the checkpoints that survive thinning."""
        last = self._marks[-1][1] if self._marks else self._head.trimmed
        if self._recovered and self.fold.rank - last >= checkpoints.AFTER_RECOVERY:
            self._mark()
        if self._snapshots:
            self._marks, self._floor = checkpoints.thinned(self._marks, self.fold.rank, self._keep)
            self._saved |= {key: self._snapshots[key]() for _, _, key in self._marks if key in self._snapshots}
            self._snapshots = {}

    async def holds_for(self, draft: Draft) -> bool:
        """Whether it is still right after the commits made while it ran. Mere appends do not spoil it."""
        then, now = self._head, draft.base
        if now.token == then.token:
            return True
        if (now.born, now.fold, now.frontier) != (then.born, then.fold, then.frontier):
            return False
        if self.fold.position >= now.frontier and now.revises_from != then.revises_from:
            return False
        taken = self._entries[: self.taken]
        return not taken or await draft.store.following(draft.name, self.start, len(taken)) == taken

    def write_to(self, draft: Draft) -> None:
        head, fold = draft.head, self.fold
        self._save()
        if head.revises_from and fold.position >= head.frontier:
            head.revises_from, head.late, head.revisions = BEGINNING, 0, head.revisions + 1
        head.backlog -= sum(entry.position > head.frontier for entry in self._entries[: self.taken])
        head.cursor, head.frontier = fold.position, max(head.frontier, fold.position)
        head.fold = fold.token = new_token()
        if self._skipped or head.skipped:
            again = {number_of(entry.position) for entry in self._entries[: self.taken]}
            head.skipped = [*(number for number in head.skipped if number not in again), *self._skipped]
            head.skipped = head.skipped[-_SKIPS_REMEMBERED:]
        self._write_checkpoints(draft)
        if self._latest is not None:
            self._write_estimates(draft, self._latest)

    def _write_checkpoints(self, draft: Draft) -> None:
        head, change = draft.head, draft.change
        if self._marks != head.checkpoints:
            kept = {key for _, _, key in self._marks}
            change.dropped_checkpoints += [key for _, _, key in head.checkpoints if key not in kept]
            head.checkpoints, change.checkpoints = self._marks, self._saved
        if self._floor is not None and self._floor[0] > head.floor:
            position, rank, _ = self._floor
            head.kept -= rank - head.trimmed
            head.floor, head.trimmed, change.trim_log = position, rank, position

    def _write_estimates(self, draft: Draft, latest: Estimate) -> None:
        head, last = draft.head, self._estimates[-1]
        draft.change.estimates, draft.change.trim_estimates = self._estimates, max(last.seq - self._keep, 0)
        head.seq, head.estimate_bytes = last.seq, len(last.json)
        head.time, head.sorted_from = time_key(latest.time), self._sorted_from
        head.health, head.ess_ratio = latest.health, latest.ess / max(latest.particles, 1)
        head.innovations = self.fold.filter.running_innovations()
