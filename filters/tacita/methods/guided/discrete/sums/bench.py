"""What the step's routines share: the setup table, the scratch memory, and components with a row in each lane."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from tacita.jit.code import Code, Memory
from tacita.jit.columns import Column, Columns, Space
from tacita.jit.native import call, memory_at
from tacita.jit.values import LANES, Operand, Value
from tacita.methods import stepping

WEIGHT, LABEL, JUMPED, LOG = range(4)
"""A component's first vector. `LOG` is its log weight while it is being read, and its log determinant in a merge."""
LOSS = 1
"""In the scratch: the error that this update's merges make, as a share of a variance."""


class Table(NamedTuple):
    """Integers, but for the last two, which are the bits of numbers."""

    affine: Any
    solve: Any
    """0 unless the scheme is `exact`."""
    merge: Any
    report: Any
    """0 if the runtime makes the summary."""
    take: Any
    modes: Any
    """The address of each label's values."""
    jumping: Any
    """The address of the rows that jump."""
    first: Any
    """The unknowns that are the modes' values."""
    size: Any
    """The others."""
    axes: Any
    """`size`, or 0 if nothing has any width."""
    noises: Any
    sensors: Any
    outputs: Any
    first_hidden: Any
    hidden: Any
    labels: Any
    jumps: Any
    has_rates: Any
    chances_vary: Any
    """Within a gap."""
    most_held: Any
    capacity: Any
    # Places in the scratch:
    answer: Any
    readings: Any
    chances: Any
    totals: Any
    matrices: Any
    solving: Any
    lists: Any
    pools: Any
    allowance: Any
    tolerance: Any


MATRICES = 4


class Component:
    def __init__(self, bench: "Bench", memory: Memory) -> None:
        self.numbers, self._bench = memory, bench
        self._mean = Columns(bench.space, memory.after(LANES))
        self.covariance = Columns(bench.space, memory.after(LANES + bench.space.height))
        self.entries = self._mean.memory

    @property
    def mean(self) -> Column:
        return self._mean[0]

    @mean.setter
    def mean(self, column: Column) -> None:
        self._mean[0] = column

    def copy(self, other: "Component") -> None:
        with self._bench.code.loop(self._bench.stride >> 3) as k:
            self.numbers[k * LANES] = other.numbers.vector(k * LANES)


class Bench:
    """Takes a routine's first two arguments."""

    def __init__(self, code: Code, vectors: int) -> None:
        self.code, self.setup, self.scratch = code, code.array(0, "i64"), code.array(0)
        self.at = at = Table(*self.setup.entries(len(Table._fields)))
        self.space = Space(code, at.size, vectors)
        self.stride: Value = (at.axes + 1) * self.space.height + LANES
        self.line = self.space.height + LANES
        """Of a sensor or an output in `answer`."""
        self.answer, self.totals = self.scratch.after(at.answer), self.scratch.after(at.totals)
        square = (at.size + 1) * self.space.height
        self.matrices = [Columns(self.space, self.scratch.after(at.matrices + square * k)) for k in range(MATRICES)]

    def component(self, pool: Value, number: Operand) -> Component:
        return Component(self, memory_at(pool).after(self.stride * number))

    def column(self, memory: Memory) -> Column:
        return Columns(self.space, memory)[0]

    def ask(self, job: Memory, label: Value, what: int, step: Operand = 0, readings: Memory | None = None) -> None:
        """The model's `affine`, into `answer`."""
        modes, read = memory_at(self.at.modes).after(label * self.at.first), readings or job[stepping.READINGS]
        call(self.at.affine, job[stepping.CONSTANTS], job[stepping.GAP], read, modes, self.answer, what, step)

    def times(self, component: Component, slopes: Memory) -> Column:
        """Its covariance times a vector."""
        return self.space.summed(self.at.axes, lambda k: component.covariance[k] * slopes[k])

    @contextmanager
    def each_label(self, pool: Value, count: Value) -> Iterator[tuple[Value, Value, Value]]:
        """Every run of components with one label: the label, the first of them, and the one after the last."""
        code, stop = self.code, self.code.scalar(0)
        with code.repeat() as runs:
            code.leave(runs, (first := stop.value) >= count)
            label = self.component(pool, first).numbers[LABEL]
            with code.repeat() as run:
                stop.value += 1
                code.leave(run, stop.value >= count)
                code.leave(run, ~self.component(pool, stop.value).numbers[LABEL].equals(label))
            yield label.to_integer(), first, stop.value
