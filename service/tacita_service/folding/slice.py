"""A stretch of a shard's log on its way through the fold, to be committed as one.

The log only grows, so what a slice works out holds whatever is admitted meanwhile. Only another fold undoes it.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import filterfalse, repeat

import numpy as np

from tacita.base import row as result
from tacita.base.estimate import Notice
from tacita.jit.engine import Array, Indices
from tacita.runtime.detached import PRIOR, Held
from tacita_service.folding import notices, publishing
from tacita_service.folding.definitions import Definition
from tacita_service.folding.publishing import Publication
from tacita_service.folding.recovery import first_dues
from tacita_service.folding.refold import Refold
from tacita_service.folding.run import Run, Starts, warn
from tacita_service.folding.saving import Saving
from tacita_service.shards import marks, roster
from tacita_service.shards.blocks import Block, runs
from tacita_service.shards.draft import Draft
from tacita_service.shards.progress import (
    DUE,
    FRONT_NUMBER,
    FRONT_TIME,
    RANK,
    STALE_NUMBER,
    STALE_SINCE,
    STALE_TIME,
    UNSAVED,
)
from tacita_service.shards.rows import DATED, END, MEMBER, NUMBER, TIME, WAS, Position, after, in_fold_order, netted
from tacita_service.shards.shard import Shard
from tacita_service.store.head import Head, new_token

_FRONT, _STALE = slice(FRONT_TIME, FRONT_NUMBER + 1), slice(STALE_TIME, STALE_NUMBER + 1)
_SKIPS_REMEMBERED = 100
_MOST_LOOKED_AT = 2**17


def slice_end(shard: Shard, head: Head, wanted: int) -> int:
    """After about so many updates. Late rows cost none yet, and rows that would be late if left are taken too."""
    if head.logged - head.folded <= wanted:
        return head.logged
    rows = shard.journal.rows(head.folded, min(head.logged, head.folded + _MOST_LOOKED_AT)).numbers
    members = rows[:, MEMBER].astype(np.int64)
    ahead = after(rows, *(shard.progress.numbers[members, column] for column in (FRONT_TIME, FRONT_NUMBER)))
    end = int(ahead.cumsum().searchsorted(wanted, "right"))
    while end < len(rows):
        reached = np.full(head.size, -math.inf)
        np.fmax.at(reached, members[:end], rows[:end, TIME])
        overtaken = np.flatnonzero(ahead[end:] & (rows[end:, TIME] < reached[members[end:]]))
        if not len(overtaken) or end > 4 * wanted + 1000:
            break
        end += overtaken.item(-1) + 1
    return head.folded + end


class Slice:
    """It works on copies of its members' rows of progress. Their indices in those are their slots."""

    def __init__(self, shard: Shard, head: Head, definition: Definition, end: int, others: Iterable[int] = ()) -> None:
        """The caller holds the lock. `others` are members without rows whose refolds it may install."""
        self.shard, self.head, self.definition, self.end = shard, head, definition, end
        rows = shard.journal.rows(head.folded, end)
        rows = netted(Block(rows.heading, rows.numbers.copy(), rows.notes))
        members = rows.members
        if head.members < head.size:
            rows = rows.where(alive := shard.roster.numbers[members, roster.ALIVE] > 0)
            members = members[alive]
        everyone = np.sort(np.concatenate([members, np.fromiter(others, np.int64)]))
        self.members: Indices = everyone[runs(everyone)[0]]
        shard.progress.widen(definition.summary[0])
        self.table = shard.progress.block(self.members)
        self.facts: Array = self.table.numbers
        self._keys, self._ahead = shard.roster.keys[self.members].tolist(), dict(shard.roster.ahead)
        self._settings = shard.roster.settings
        self.changes: dict[int, Position] = {}
        """By member, the earliest position that it changes behind the front."""
        self.rows = in_fold_order(self._without_changes(rows, self.members.searchsorted(members)))
        """Those that lie beyond their members' fronts."""
        self._slots = self._running = self.members.searchsorted(self.rows.numbers[:, MEMBER])
        """Of each of those rows, and of each of their members."""
        if len(self._slots) > 1:
            self._running = self._slots[runs(self._slots)[0]]
        self.states: dict[int, Held] = {}
        self.publication, self.saving = Publication(shard, head, definition, self.table), Saving(shard, definition)
        self.skipped = 0
        self._notices: dict[int, list[Notice]] = {}
        self._skips: dict[int, list[int]] = {}
        self._installed = False

    def slot(self, member: int) -> int:
        return int(self.members.searchsorted(member))

    def span(self, member: int) -> tuple[Position, Position]:
        """From where it is stale, and its front."""
        facts = self.facts[self.slot(member)].tolist()
        return tuple(facts[_STALE]), tuple(facts[_FRONT])

    def _without_changes(self, rows: Block, slots: Indices) -> Block:
        facts, numbers = self.facts, rows.numbers
        edited = ~np.isnan(numbers[:, WAS])
        for row in np.flatnonzero(edited).tolist() if edited.any() else ():
            member, number, time, was = numbers[row, [MEMBER, NUMBER, TIME, WAS]].tolist()
            self._change(int(member), (was, number))
            # A correction that moves past the front is covered by the one revision too.
            if (time, number) > tuple(facts[slots[row], _FRONT].tolist()):
                facts[slots[row], _FRONT] = time, number
        ahead = after(numbers, facts[slots, FRONT_TIME], facts[slots, FRONT_NUMBER])
        if not ahead.all():
            for member, number, time in numbers[~ahead][:, [MEMBER, NUMBER, TIME]].tolist():
                if not math.isnan(time):
                    self._change(int(member), (time, number))
        for member, position in self.changes.items():
            own = facts[self.slot(member)]
            if own[STALE_TIME] == math.inf:
                own[STALE_SINCE] = self.head.folded
            own[_STALE] = min(position, tuple(own[_STALE].tolist()))
        return rows.where(ahead)

    def _change(self, member: int, position: Position) -> None:
        self.changes[member] = min(self.changes.get(member, END), position)

    def stale(self) -> list[int]:
        return list(self.members[self.facts[:, STALE_TIME] < math.inf].tolist())

    def lacking(self) -> list[int]:
        """The members that have rows to take, but no belief in memory to take them with."""
        begun = self.members[self._running[self.facts[self._running, FRONT_NUMBER] > 0]].tolist()
        return [member for member in filterfalse(self.shard.states.__contains__, begun) if member not in self.states]

    def pin(self) -> None:
        """Hold on to the beliefs that are in memory, which may leave it while the others are fetched."""
        held, members = self.shard.states, self.members[self._running].tolist()
        self.states = {member: held[member] for member in members if member in held} | self.states

    def install(self, refold: Refold) -> None:
        """Its beliefs take the place of the old ones, and those that were stale publish their revisions."""
        run, at, revised, self._installed = refold.run, refold.run.at, [], True
        for place, member in enumerate(at.members.tolist()):
            own, base = self.facts[slot := self.slot(member)], refold.past.bases[member]
            self.states[member] = at.states[place]
            if member not in refold.revises:
                self._notices[member] = refold.notices_for(member)
                own[DUE] = own[RANK] + 1 if own[RANK] - base.rank >= marks.AFTER_RECOVERY else own[DUE]
                continue
            missed, since = refold.missed.get(member, (END, 0))
            own[_STALE], own[STALE_SINCE] = missed, since
            own[RANK], own[DUE], own[UNSAVED] = at.ranks[place], at.dues[place], at.unsaved[place]
            if missed == END:
                own[_FRONT] = at.positions[place]
            saved = [each for each in run.saved.get(place, ()) if each.mark.position < missed]
            self.saving.replace(member, base.position, saved)
            self._note_skips(member, run.skipped.get(place, ()), refold)
            dated = run.results.table[place, result.DATED]
            ahead = self._ahead_notices(member, slot, tuple(at.positions[place].tolist()), dated)
            warn(run.results, place, [*refold.notices_for(member), *ahead])
            revised.append((place, slot, refold.revises[member][0]))
        if revised:
            places, slots, times = map(np.array, zip(*revised, strict=True))
            self.publication.add(slots, run.results, places, times)

    def new_run(self) -> Run:
        """Of its rows, once no belief is lacking."""
        slots = self._running
        facts, members, held, own = self.facts[slots], self.members[slots], self.shard.states, self.states
        listed, keep = members.tolist(), self.definition.model.keep
        states = list(map(held.get, listed, repeat(PRIOR)))
        states = list(map(own.get, listed, states)) if own else states
        dues = (
            facts[:, DUE]
            if facts[:, DUE].all()
            else np.where(facts[:, DUE], facts[:, DUE], first_dues(self.shard, members, keep))
        )
        dues[facts[:, STALE_TIME] < math.inf] = math.inf
        keys = list(map(self._keys.__getitem__, slots.tolist()))
        settings = {k: self._settings[m] for k, m in enumerate(listed) if m in self._settings} if self._settings else {}
        starts = Starts(members, keys, settings, states, facts[:, _FRONT], facts[:, RANK], dues, facts[:, UNSAVED])
        return Run(self.definition, starts, self.rows, every=True)

    def take(self, run: Run) -> None:
        """Once it is done."""
        at, facts = run.at, self.facts
        slots, members = self._running, at.members.tolist()
        facts[slots, _FRONT], facts[slots, RANK], facts[slots, UNSAVED] = at.positions, at.ranks, at.unsaved
        facts[slots, DUE] = np.where(at.dues < math.inf, at.dues, 0.0)
        self.states.update(zip(members, at.states, strict=True))
        for place, saved in run.saved.items():
            self.saving.add(members[place], saved)
        for place, numbers in run.skipped.items():
            self._note_skips(members[place], numbers)
        self._warn(run)
        self.publication.add(self._slots, run.results)

    def _warn(self, run: Run) -> None:
        rows, definition = self.rows, self.definition
        for member in self._notices.keys() | self._ahead.keys():
            first, last = rows.numbers[:, MEMBER].searchsorted([member, member + 1]).tolist()
            for row in range(first, last):
                numbers, waiting = rows.numbers[row].tolist(), self._notices.get(member, ()) if row == first else ()
                ahead = self._ahead_notices(member, self.slot(member), (numbers[TIME], numbers[NUMBER]), numbers[DATED])
                warn(run.results, row, [*waiting, *ahead])
        if definition.has_unknown_names(rows) and (counts := definition.unknown_names(rows)):
            for row in range(len(rows)):
                if definition.unknown_names(rows.part(row, row + 1)):
                    warn(run.results, row, [notices.left_out(counts)])

    def _ahead_notices(self, member: int, slot: int, position: Position, dated: float) -> list[Notice]:
        ahead = self._ahead.get(member)
        if not ahead or position < ahead[0]:
            return []
        return [notices.reading_ahead(self.shard.model, self._keys[slot], ahead, dated > 0)]

    def _note_skips(self, member: int, numbers: Sequence[int], refold: Refold | None = None) -> None:
        known = self._skips.get(member, self.shard.progress.skipped.get(member, ()))
        if numbers or (known and refold):
            again = refold.numbers_of(member) if refold else ()
            self.skipped += len({*numbers} - {*known})
            self._skips[member] = [*(number for number in known if number not in again), *numbers][-_SKIPS_REMEMBERED:]

    @property
    def is_empty(self) -> bool:
        return self.end == self.head.folded and not self._installed

    def write_to(self, draft: Draft) -> None:
        """Its publication and its saving must have been prepared."""
        head, shard, table = draft.head, self.shard, Block(self.table.heading, self.facts.copy())
        head.folded, head.fold = self.end, new_token()
        self.saving.write_to(draft, table.numbers)
        if self.publication.packed is not None:
            publishing.write(draft, self.definition, self.publication.packed)
        if self._skips:
            table.notes = [{"skipped": self._skips[m]} if m in self._skips else None for m in self.members.tolist()]
        if len(table):
            draft.advance(table)
        head.reflected = self.end
        if head.stale or self.changes:
            others = shard.progress.numbers[: head.size, STALE_TIME] < math.inf
            others[self.members] = False
            own = self.facts[self.facts[:, STALE_TIME] < math.inf, STALE_SINCE]
            since = np.concatenate([shard.progress.numbers[: head.size, STALE_SINCE][others], own])
            head.stale, head.reflected = len(since), int(since.min(initial=self.end))
        draft.afterwards.append(lambda: shard.keep_states(self.states))
