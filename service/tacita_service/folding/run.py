"""Some members' rows through their filters, a pass at a time. It touches nothing shared, so any thread may do it."""

import math
import time
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tacita.base import row as result
from tacita.base.cpu import working_seconds
from tacita.base.estimate import Estimate, Notice
from tacita.base.row import HEALTH, HEALTHS, NOTED, SEQ
from tacita.base.times import Moment, from_ticks, ticks_of
from tacita.data.observation import Observation
from tacita.jit.engine import Array, Indices
from tacita.runtime.detached import Held
from tacita.runtime.estimates import Estimates, Note
from tacita.runtime.monitor import health_of
from tacita.runtime.ordinary.kernels import FINISHED
from tacita.runtime.runner import Carried, Runner
from tacita.runtime.sweep import Chains
from tacita.runtime.variants import Values
from tacita_service.folding import notices
from tacita_service.folding.definitions import Definition
from tacita_service.logs import log
from tacita_service.shards import marks
from tacita_service.shards.blocks import Block
from tacita_service.shards.marks import Mark
from tacita_service.shards.roster import Setting, values_at
from tacita_service.shards.rows import BEGINNING, DATED, MEMBER, NUMBER, TIME, Position, position_at

_OWN_FAULTS = (ArithmeticError, LookupError, ValueError)
"""What an observation's numbers and names can cause, and would again. Anything else, such as a lack of memory,
is the machine's trouble: the fold stays where it is, and is tried again."""
_WORTH_A_SWEEP = 6
_MOST_SAVED = 64


class Saved(NamedTuple):
    """What a checkpoint will be made of, if it survives thinning."""

    mark: Mark
    state: Held
    values: Values


@dataclass(slots=True)
class Starts:
    """Where each of a run's members stands. Its index in these is its slot."""

    members: Indices
    """In rising order."""
    keys: Sequence[str]
    settings: dict[int, Sequence[Setting]]
    """By slot, of those that have any."""
    states: list[Held]
    positions: Array
    ranks: Array
    dues: Array
    """Infinite for a member that is to have no checkpoints."""
    unsaved: Array


class Pass(NamedTuple):
    slots: Indices
    counts: Indices
    rows: Indices


class Run:
    """Its `Starts` move on with it. `results` has each row's with `every`, and otherwise each slot's last.

    A row of results whose seq is 0 stands for no estimate at all: its model is beyond use.
    """

    def __init__(self, definition: Definition, starts: Starts, rows: Block, *, every: bool) -> None:
        self.definition, self.at, self._every = definition, starts, every
        self.results = self._blank(len(rows) if every else len(starts.members))
        self.saved: dict[int, list[Saved]] = {}
        self.skipped: dict[int, list[int]] = {}
        self.values: list[Values] = [()] * len(starts.members)
        """Those under which each state is held."""
        self._switching: set[int] = set()
        for slot, settings in starts.settings.items():
            position = max(tuple(starts.positions[slot].tolist()), marks.just_after(BEGINNING))
            self.values[slot] = values_at(settings, position)
            if settings[-1].after >= position:
                self._switching.add(slot)
        self.load(rows)

    def load(self, rows: Block) -> None:
        """The rows to take next, in the order of the fold. Those before must all have been taken."""
        self.rows, self.left = rows, len(rows)
        members = rows.numbers[:, MEMBER]
        self._next, self.ends = members.searchsorted(self.at.members), members.searchsorted(self.at.members, "right")

    def _blank(self, count: int) -> Estimates:
        results = Estimates(self.definition.layout, count, covariance=self.definition.has_covariance)
        results.table[:, SEQ] = 0.0
        return results

    def plan(self, most: int) -> Pass:
        """About so many rows. A member stops where a checkpoint is due, and where its parameters change."""
        at = self.at
        slots = np.flatnonzero(self._next < self.ends)[:most]
        firsts = self._next[slots]
        if len(slots) > 1 and (kinds := self.rows.numbers[firsts, DATED]).any() and not kinds.all():
            slots, firsts = slots[kinds == kinds[0]], firsts[kinds == kinds[0]]
        room = np.minimum(np.maximum(at.dues[slots] - at.ranks[slots], 1), most // len(slots))
        counts = np.minimum(self.ends[slots] - firsts, room.astype(np.int64))
        for place in np.flatnonzero(np.isin(slots, list(self._switching))).tolist() if self._switching else ():
            counts[place] = self._until_switch(slots.item(place), counts.item(place))
        ends = counts.cumsum()
        return Pass(slots, counts, np.repeat(firsts + counts - ends, counts) + np.arange(ends[-1]))

    def _until_switch(self, slot: int, count: int) -> int:
        first = self._next.item(slot)
        begin = position_at(self.rows, first)
        edge = next((after for after, _ in self.at.settings[slot] if after >= begin), (math.inf, 0.0))
        return bisect_right(range(first, first + count), edge, key=lambda row: position_at(self.rows, row))

    def gaps(self, planned: Pass) -> tuple[float, float, bool]:
        """The longest and the mean, in ticks, and whether any member begins at its prior."""
        times, before = self.rows.numbers[planned.rows, TIME], self.at.positions[planned.slots]
        firsts, earlier = planned.counts.cumsum() - planned.counts, np.empty(len(times))
        earlier[1:], earlier[firsts] = times[:-1], before[:, 0]
        if has_prior := not before[:, 1].all():
            new, start = firsts[before[:, 1] == 0], self.definition.model.time.start
            earlier[new] = times[new] if start is None else ticks_of(start)
        gaps = times - earlier
        return gaps.max(), gaps.sum() / len(gaps), has_prior

    def is_dated(self, planned: Pass) -> bool:
        return bool(self.rows.numbers.item(planned.rows.item(0), DATED))

    def advance(self, planned: Pass) -> float:
        """Returns the seconds of CPU that it took. If this raises, the run is as it was."""
        began, cpu, slots = time.perf_counter(), working_seconds(), planned.slots.tolist()
        states, values = list(map(self.at.states.__getitem__, slots)), list(map(self.values.__getitem__, slots))
        for place, slot in enumerate(slots) if self._switching else ():
            if slot in self._switching:
                wanted = values_at(self.at.settings[slot], position_at(self.rows, self._next.item(slot)))
                states[place], values[place] = (
                    self.definition.members.moved(states[place], values[place], wanted),
                    wanted,
                )
        keys, rows = (
            list(map(self.at.keys.__getitem__, slots)),
            self.rows if len(planned.rows) == len(self.rows) else self.rows.taken(planned.rows),
        )
        results, skipped = self._blank(len(rows)), dict[int, list[int]]()
        after = self._swept(keys, states, values, planned.counts, rows, results)
        if after is None:
            after, first = [], 0
            for slot, count, key, state, own in zip(slots, planned.counts.tolist(), keys, states, values, strict=True):
                span, first = range(first, first + count), first + count
                after.append(self._one_by_one(key, state, own, rows, span, results, skipped.setdefault(slot, [])))
        cpu = working_seconds() - cpu
        self._move_on(planned, after, values, results, time.perf_counter() - began)
        for slot, numbers in skipped.items():
            if numbers:
                self.skipped.setdefault(slot, []).extend(numbers)
        return cpu

    def _swept(
        self, keys: list[str], states: list[Held], values: list[Values], counts: Indices, rows: Block, into: Estimates
    ) -> list[Held] | None:
        """None if the rows are better taken one by one, or one of them is at fault."""
        members = self.definition.members
        if len(rows) < _WORTH_A_SWEEP or members.base.stepper is None or members.base.events:
            return None
        ends, following = counts.cumsum(), np.arange(1, len(rows) + 1)
        following[ends - 1] = FINISHED
        chains = Chains(np.repeat(np.arange(len(counts)), counts), ends - counts, following)
        try:
            return members.sweep(keys, states, values, chains, self.definition.columns(rows), into)
        except _OWN_FAULTS:
            into.notes.clear()
            return None

    def _one_by_one(
        self, key: str, state: Held, values: Values, rows: Block, span: range, into: Estimates, skipped: list[int]
    ) -> Held:
        members = self.definition.members
        runner = members.runner(key, values)
        carried = members.carried(state, runner)
        for row in span:
            observation = self.definition.observation(rows, row)
            try:
                carried = members.take(runner, carried, observation, into, row)
            except _OWN_FAULTS as error:
                skipped.append(number := int(rows.numbers.item(row, NUMBER)))
                log.error("skipped an observation", extra={"key": key or None, "number": number}, exc_info=error)
                _put_standing(runner, carried, observation.time, into, row)
                warn(into, row, [notices.skipped(number, error)])
        return members.held(carried, runner)

    def _move_on(
        self, done: Pass, states: list[Held], values: list[Values], results: Estimates, seconds: float
    ) -> None:
        at, (slots, counts, rows) = self.at, done
        if len(slots) == len(at.states):
            at.states, self.values = states, values
        else:
            for slot, state, own in zip(slots.tolist(), states, values, strict=True):
                at.states[slot], self.values[slot] = state, own
        lasts = counts.cumsum() - 1
        targets, sources = (rows, np.arange(len(rows))) if self._every else (slots, lasts)
        if self._every and len(rows) == len(self.rows):
            self.results.table = results.table
        else:
            self.results.table[targets] = results.table[sources]
        if results.notes or self.results.notes:
            for target, source in zip(targets.tolist(), sources.tolist(), strict=True):
                self.results.notes.pop(target, None)
                if source in results.notes:
                    self.results.notes[target] = results.notes[source]
        self._next[slots] += counts
        self.left -= len(rows)
        at.positions[slots] = self.rows.numbers[rows[lasts]][:, (TIME, NUMBER)]
        at.ranks[slots] += counts
        at.unsaved[slots] += counts * (seconds / len(rows))
        due = (at.ranks[slots] >= at.dues[slots]) | (at.unsaved[slots] >= self.definition.checkpoint_seconds)
        for slot in slots[due].tolist() if due.any() else ():
            if at.dues[slot] < math.inf:
                self._save(slot)

    def _save(self, slot: int) -> None:
        at, keep = self.at, self.definition.model.keep
        position: Position = tuple(at.positions[slot].tolist())
        since = self.rows.numbers[self._next[slot] : self.ends[slot], NUMBER].min(initial=position[1] + 1)
        rank, saved = int(at.ranks[slot]), self.saved.setdefault(slot, [])
        saved.append(Saved(Mark(position, rank, int(since)), at.states[slot], self.values[slot]))
        at.dues[slot], at.unsaved[slot] = rank + marks.interval(keep), 0.0
        if (heavy := self.definition.is_heavy) or len(saved) > _MOST_SAVED:
            kept = set(marks.thinned([each.mark for each in saved], rank, keep, heavy=heavy)[0])
            saved[:] = [each for each in saved if each.mark in kept]

    def stand(self, slot: int, fallback: Moment) -> None:
        """In place of an update, the estimate of the belief as it is, or of the prior."""
        runner = self.definition.members.runner(self.at.keys[slot], self.values[slot])
        _put_standing(
            runner, self.definition.members.carried(self.at.states[slot], runner), fallback, self.results, slot
        )


def _put_standing(runner: Runner, carried: Carried, fallback: Moment, into: Estimates, row: int) -> None:
    start = runner.engine.model.time.start
    present = carried.time if carried.time is not None else fallback if start is None else start
    try:
        estimate: Estimate = runner.take(carried, Observation(present))[1]
    except _OWN_FAULTS:
        log.exception("the model gives no estimate")
        into.table[row, SEQ] = 0.0
    else:
        into.put(row, estimate)


def warn(results: Estimates, row: int, more: Sequence[Notice]) -> None:
    numbers, note = results.table[row], results.notes.get(row)
    if more and numbers[SEQ]:
        time, warnings = note or (from_ticks(numbers.item(result.TIME), numbers.item(result.DATED) > 0), ())
        results.notes[row] = Note(time, warnings := tuple(dict.fromkeys([*warnings, *more])))
        numbers[HEALTH], numbers[NOTED] = HEALTHS.index(health_of(warnings)), 1.0
