"""A short run of updates on a copy of the ensemble, to be committed as one."""

import time
from collections.abc import Callable, Sequence

from tacita.base.cpu import working_seconds
from tacita.base.estimate import Estimate, Notice
from tacita.data.clock import format_time
from tacita.data.observation import Observation
from tacita.jit import NotCompiled, no_compiling
from tacita_service.folding import checkpoints, notices
from tacita_service.folding.draft import Draft
from tacita_service.folding.fold import Cover, Fold, entries_between, warned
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
    """Up to the frontier it folds in silence; there it publishes a pending revision, and beyond it every estimate.

    With `meanwhile` it only publishes new readings ahead of a refold, and leaves the cursor to that.
    """

    def __init__(
        self, fold: Fold, head: Head, entries: Sequence[Entry], timed: Callable[[float], None], meanwhile: bool = False
    ) -> None:
        self.fold, self.start, self.meanwhile = fold.copy(), fold.position, meanwhile
        self.length, self.taken, self.newly_skipped = len(entries), 0, 0
        self.seconds = 0.0
        self._head, self._entries, self._timed = head, entries, timed
        self._passed: list[Entry] | None = None
        """The stretch of the log that it has taken, if that has been read again."""
        self._bytes = 0
        self._complete = not meanwhile and not self._has_missed(head)
        """Only a fold that has missed nothing is worth a checkpoint."""
        if self._complete:
            self.fold.cover = Cover.of(head)
        self._revision = BEGINNING if meanwhile else self.fold.cover.revises_from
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
        self._recovered = self._complete and not fold.token and bool(head.frontier)

    @property
    def done(self) -> bool:
        if self._owes_revision():
            return False
        return self.taken == self.length or self.seconds >= SECONDS or self._bytes >= _MOST_BYTES

    def expected_seconds(self) -> float:
        """For the next update."""
        if self.taken == self.length:
            return self.fold.pace
        flt, time = self.fold.filter, time_of(self._entries[self.taken].position)
        return max(self.fold.pace, 1e-9 * flt.cost(flt.present(time), time))

    def advance_inline(self, seconds: float) -> bool:
        """Go on for about this long. False if the next update is too slow for the event loop."""
        try:
            with no_compiling():
                return self._advance(seconds, None)
        except NotCompiled:
            return False

    def advance_in_thread(self, slowest: float) -> None:
        """To the end, or to an update that is expected to take longer than this."""
        self._advance(SECONDS, slowest)
        self._save()

    def _advance(self, seconds: float, slowest: float | None) -> bool:
        fold, first, cpu = self.fold, self.taken, working_seconds()
        until, inline = self.seconds + seconds, slowest is None
        try:
            while not self.done and self.seconds < until:
                if self._owes_revision():
                    if inline:
                        return False
                    self._publish_revision(fold.standing(time_of(self._revision)))
                    continue
                entry = self._entries[self.taken]
                observation = fold.read(entry)
                if not (self._is_quick(observation) if slowest is None else self.expected_seconds() <= slowest):
                    return False
                self._take(entry.position, observation)
            return True
        finally:
            if self.taken > first:
                fold.pace = (working_seconds() - cpu) / (self.taken - first)

    def _owes_revision(self) -> bool:
        """True only when everything kept before the frontier was retracted, so that no update leads there."""
        return bool(self._revision) and self.fold.position >= self._head.frontier

    def _is_quick(self, observation: Observation | None) -> bool:
        flt = self.fold.filter
        return (
            observation is not None
            and flt.time is not None
            and self.fold.pace < _INLINE_PACE
            and flt.cost(flt.time, observation.time) < _INLINE_COST
        )

    def _take(self, position: str, observation: Observation | None) -> None:
        fold, began = self.fold, time.perf_counter()
        estimate = fold.take(position, observation)
        seconds = time.perf_counter() - began
        self._timed(seconds)
        self.taken += 1
        self.seconds += seconds
        fold.unsaved_seconds += seconds
        if estimate is None or (estimate.warnings and any(notice.code == "skipped" for notice in estimate.warnings)):
            self._skipped.append(number_of(position))
            self.newly_skipped += self._skipped[-1] not in self._head.skipped
        if position > self._head.frontier:
            self._publish(estimate, position)
        elif position == self._head.frontier and self._revision:
            self._publish_revision(estimate)
        if self._complete and (fold.rank >= self._due or fold.unsaved_seconds >= checkpoints.SECONDS_BETWEEN):
            self._mark()

    def _publish_revision(self, estimate: Estimate | None) -> None:
        self._publish(estimate, self._revision, revises_from=format_time(time_of(self._revision)))
        self._revision = BEGINNING

    def _publish(self, estimate: Estimate | None, since: str, **fields: object) -> None:
        """`since` is the earliest position that is new in it."""
        if estimate is None:
            return
        if more := self._notices(since):
            estimate, self.fold.notices = warned(estimate, more), ()
        seq = self._head.seq + len(self._estimates) + 1
        json = estimate.to_json(covariance=None, seq=seq, **fields)
        self._estimates.append(Published(seq, json))
        self._bytes += len(json)
        self._latest = estimate
        if fields:
            # Only a revision can go back in time.
            self._sorted_from = seq if time_key(estimate.time) < self._time else self._sorted_from

    def _notices(self, since: str) -> list[Notice]:
        head, fold = self._head, self.fold
        found = [*fold.notices, *(Notice(code, message) for code, message, last in head.caveats if since <= last)]
        if head.ahead and fold.position >= head.ahead[0]:
            found.append(notices.reading_ahead(fold.filter.model.name, head.ahead))
        return found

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
            self._marks, self._floor = checkpoints.thinned(
                self._marks, self.fold.rank, self._keep, self._head.continued
            )
            self._saved |= {key: self._snapshots[key]() for _, _, key in self._marks if key in self._snapshots}
            self._snapshots = {}

    async def holds_for(self, draft: Draft) -> bool:
        """Whether it can follow the commits made while it ran. What they changed behind it is left to a revision."""
        then, now, end = self._head, draft.base, self.fold.position
        if now.token == then.token:
            return True
        if (now.born, now.fold) != (then.born, then.fold):
            return False
        if (now.frontier, now.seq) != (then.frontier, then.seq) and end >= min(now.frontier, then.frontier):
            return False
        self._passed = await entries_between(draft.store, draft.name, self.start, end, max(self.taken, 1))
        return end <= now.frontier or (bool(self._passed) and self._passed[-1].position == end)

    def write_to(self, draft: Draft) -> None:
        head, fold, taken = draft.head, self.fold, self._entries[: self.taken]
        passed = taken if self._passed is None else self._passed
        missed = BEGINNING if passed == taken else min({*passed} ^ {*taken}).position
        head.backlog -= sum(entry.position > head.frontier for entry in passed)
        if not self.meanwhile:
            missed = head.missed_from if self._has_missed(head) else missed
            if not missed and fold.position >= head.frontier and head.revises_from != fold.cover.revises_from:
                # It read a change that came after its head, so it has not published the revision for that.
                missed = head.revises_from
            self._move_cursor(draft, missed)
        head.frontier = max(head.frontier, fold.position)
        if missed:
            draft.revise(missed)
        if self._skipped or head.skipped:
            again = {number_of(entry.position) for entry in taken}
            head.skipped = [*(number for number in head.skipped if number not in again), *self._skipped]
            head.skipped = head.skipped[-_SKIPS_REMEMBERED:]
        if self._latest is not None:
            self._write_estimates(draft, self._latest)

    def _has_missed(self, head: Head) -> bool:
        """A change after its start is one that it has read, or it would not have started there."""
        return BEGINNING < head.missed_from <= self.start

    def _move_cursor(self, draft: Draft, missed: str) -> None:
        head, fold = draft.head, self.fold
        if not missed:
            fold.cover = Cover.of(head)
        if fold.position >= head.frontier:
            head.revisions += bool(fold.cover.revises_from)
            head.revises_from, head.late, head.reflected = BEGINNING, head.late - fold.cover.late, fold.cover.changes
        head.cursor, head.missed_from = fold.position, BEGINNING
        head.fold = fold.token = new_token()
        self._save()
        if not (missed and self._floor and self._floor[0] >= missed):
            self._write_checkpoints(draft)

    def _write_checkpoints(self, draft: Draft) -> None:
        head, change = draft.head, draft.change
        if self._marks != head.checkpoints:
            kept = {key for _, _, key in self._marks}
            change.dropped_checkpoints += [key for _, _, key in head.checkpoints if key not in kept]
            head.checkpoints, change.checkpoints = self._marks, dict(self._saved)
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
