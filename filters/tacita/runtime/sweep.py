"""A batch of rows through the members of a bank: the kernel takes all that it can, and Python each hard row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tacita.base.interruption import check_wanted
from tacita.data.columns import ObservationColumns
from tacita.jit.engine import Array, Indices, thread_count
from tacita.jit.threads import together
from tacita.runtime.bank import Bank
from tacita.runtime.estimates import Estimates, Note
from tacita.runtime.ordinary import kernels
from tacita.runtime.ordinary.kernels import CURSOR, FINISHED, FULL, LIVE
from tacita.runtime.ordinary.layout import DATES, NUMBERS
from tacita.runtime.runner import Carried, Runner

_WORTH_A_THREAD = 15_000
"""Rows times the entries of a belief: about a quarter of a millisecond."""
_MOST_GRABBED = 64


@dataclass(frozen=True)
class Chains:
    """Each member's rows, in their order."""

    members: Indices
    """Of each row."""
    firsts: Indices
    following: Indices
    """The member's next row, or `FINISHED`."""

    @classmethod
    def of(cls, members: Indices) -> "Chains":
        rows, following = np.arange(len(members)), np.full(len(members), FINISHED)
        last = np.empty(int(members.max(initial=0)) + 1, np.int64)
        last[members] = rows
        if (last[members] == rows).all():
            return cls(members, rows, following)
        order = members.argsort(kind="stable")
        same = np.diff(members[order]) == 0
        following[order[:-1][same]] = order[1:][same]
        return cls(members, order[np.concatenate([[True], ~same])], following)

    @classmethod
    def of_one(cls, count: int) -> "Chains":
        following = np.arange(1, count + 1)
        following[-1:] = FINISHED
        return cls(np.zeros(count, np.int64), np.zeros(min(count, 1), np.int64), following)


@dataclass(frozen=True)
class Sweep:
    """`runner_of` gives a member's own runner, with its seed and its parameters."""

    bank: Bank
    columns: ObservationColumns
    chains: Chains
    results: Estimates
    runner_of: Callable[[int], Runner]
    notes: dict[int, Note]
    """Gains those of each member's latest estimate."""

    def run(self, firsts: Indices, runner: Runner, constants: Array | None = None) -> None:
        """From these rows on, for members that differ from `runner` in no more than their row of `constants`."""
        if runner.stepper is None or runner.events or runner.scanning:
            for row in firsts.tolist():
                self._in_python(row, to_the_end=True)
            return
        queue, room = firsts.copy(), runner.stepper.longest * 2
        while len(queue):
            self._in_kernel(queue, runner, constants)
            if self.bank.counters[FULL]:
                self.bank.renew(room)
            queue = queue[queue != FINISHED]
            for place in np.flatnonzero(queue < FINISHED).tolist():
                queue[place] = self._in_python(FINISHED - 1 - queue.item(place), to_the_end=False)
            queue = queue[queue != FINISHED]
        self.bank.tidy(room)

    def _in_kernel(self, queue: Indices, runner: Runner, constants: Array | None) -> None:
        check_wanted()
        bank, chains, plan, table = self.bank, self.chains, runner.plan, self.results.table
        rows = len(table) * len(queue) // len(chains.firsts)
        work = rows * max(int(bank.counters[LIVE]) // len(bank.places), plan.at.head)
        threads = min(work // _WORTH_A_THREAD, len(queue) // plan.at.tile)
        threads = min(threads, thread_count()) if threads > 1 else 1
        grab = min(len(queue) // (16 * threads) + 1, _MOST_GRABBED)
        arrays = (queue, chains.following, chains.members, self.columns.table, table, bank.counters, bank.places)
        held = (bank.heads, bank.arena, plan.constants if constants is None else constants, bank.latest)
        sizes = (DATES if self.columns.dated else NUMBERS, len(queue), grab, *table.shape, len(bank.places))
        strides = (len(bank.arena), 0 if constants is None else constants.shape[1], bank.latest.shape[1])
        bank.counters[CURSOR] = 0
        together(
            lambda: kernels.many.released((plan.table, plan.workspace(), *arrays, *held), *sizes, *strides), threads
        )

    def _in_python(self, row: int, *, to_the_end: bool) -> int:
        """A hard row, and those after it for as long as they are hard too. Gives the member's next row."""
        bank, member = self.bank, self.chains.members.item(row)
        runner, last = self.runner_of(member), FINISHED
        carried, known_hard = bank.carried(member, runner), not to_the_end
        try:
            while row != FINISHED:
                observation = self.columns.observation(row)
                ordinary = None if known_hard else runner.ordinary(carried, observation)
                after, estimate = ordinary or runner.hard(carried, observation)
                self.results.put(row, estimate)
                carried, last, row, known_hard = after, row, self.chains.following.item(row), False
                if ordinary and not to_the_end:
                    break
        finally:
            if last != FINISHED:
                bank.put(member, carried, runner)
                bank.latest[member] = self.results.table[last, : bank.latest.shape[1]]
                if last in self.results.notes:
                    self.notes[member] = self.results.notes[last]
        return row


def bank_of(runner: Runner, carried: Carried) -> Bank:
    """With one filter as its only member."""
    bank = Bank(runner.heads.length)
    bank.begin(np.zeros(1, np.int64), [0.0])
    bank.put(0, carried, runner)
    return bank


def swept(runner: Runner, carried: Carried, columns: ObservationColumns, results: Estimates) -> Carried:
    bank, chains = bank_of(runner, carried), Chains.of_one(len(columns))
    Sweep(bank, columns, chains, results, lambda _: runner, {}).run(chains.firsts, runner)
    return bank.carried(0, runner)
