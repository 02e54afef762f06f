"""Writes a field model's expressions into a kernel's loops, for a vector of members at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import casadi as ca

from tacita.jit.code import Block, Code, Memory, Rows
from tacita.jit.native import memory_at
from tacita.jit.tape import SX, Formula
from tacita.jit.values import LANES, Value
from tacita.system.equations import Equations, column
from tacita.system.field.wiring import Directory, Wire, Wiring
from tacita.system.structure import Tree

_TOTALS: dict[str, tuple[float, Callable[[Value, Value], Value]]] = {
    "sum": (0.0, lambda total, x: total + x),
    "hypot": (0.0, lambda total, x: total + x * x),
    "min": (math.inf, lambda total, x: total.intrinsic("minimum", x)),
    "max": (-math.inf, lambda total, x: total.intrinsic("maximum", x)),
}


class Members(NamedTuple):
    """One vector of members in an ensemble, or without a `block` an array that holds only those."""

    rows: Rows
    block: Block | None = None

    def load(self, row: Value) -> Value:
        return self.rows.vector(row * LANES) if self.block is None else self.rows.load(self.block, row)

    def gather(self, rows: Value) -> Value:
        """Each lane from a row of its own."""
        lanes = cast("Code", rows.text).per_lane(range(LANES))
        lanes = lanes if self.block is None else self.block.mask.where(self.block.indices, 0)
        return self.rows.gather(rows * self.rows.width + lanes, 0)


class _OnDemand:
    """Arguments that are written only if a formula uses them."""

    def __init__(self, write: Callable[[int], Value]) -> None:
        self._write = functools.cache(write)

    def __getitem__(self, index: int) -> Value:
        return self._write(index)


class Writer:
    """Takes a kernel's first three arrays: the directory, the constants and the gap."""

    def __init__(self, code: Code, wiring: Wiring) -> None:
        self.code, self.wiring, self.at, structure = code, wiring, Directory.of(wiring), wiring.structure
        self.directory, self.constants = code.array(self.at.length, "i64"), code.array(structure.constants)
        self.gap, size = code.array(2 + 3 * wiring.context), len(structure.unknowns)
        equations, wires = Equations(structure), ca.SX.sym("wires", len(wiring.wires))
        context, scalars, own, draws = ca.SX.sym("context", wiring.context), *(ca.SX.sym(n, size) for n in "sod")
        x = column([(own if edges else scalars)[k] for k, edges in enumerate(wiring.edges)])
        self._value: Callable[[Tree], SX] = equations.scope(x, ca.vertcat(context, wires), draws)
        self._symbols = equations.constants, context, scalars, own, draws, wires

    def formula(self, trees: Sequence[Tree]) -> Formula:
        return Formula(self._symbols, [column([self._value(tree) for tree in trees])])

    def unknown(self, number: int) -> list[Value]:
        return self.directory.after(4 * number).entries(4)

    def during(self, steps: Value) -> Callable[[int], Value]:
        """The context after so many steps, which need not be whole."""
        return lambda c: self.gap[2 + c] + steps * self.gap[2 + self.wiring.context + c]

    def at_end(self, c: int) -> Value:
        return self.gap[2 + 2 * self.wiring.context + c]


class Pass:
    """Expressions at one context and one state. What is the same for all cells is worked out before their loop."""

    def __init__(self, writer: Writer, members: Members, context: Callable[[int], Value]) -> None:
        self.writer, self.code, self.members, self._context = writer, writer.code, members, context
        self._totals: dict[int, Value] = {}

    def prepared(self, trees: Sequence[Tree]) -> Callable[[Value], list[Value]]:
        """Their values as a function of the cell."""
        writer, wires = self.writer, self.writer.wiring.wires
        for number in writer.wiring.used([*trees]):
            if wires[number].kind in _TOTALS and number not in self._totals:
                self._totals[number] = self._total(number, wires[number])
        shared: list[Any] = [writer.constants, _OnDemand(self._context), _OnDemand(lambda k: self._own(k, 0))]
        rest = writer.formula(trees).given(self.code, *shared)

        def values(cell: Value) -> list[Value]:
            own = _OnDemand(lambda k: self._own(k, cell))
            return rest(own, own, _OnDemand(lambda number: self._wire(number, cell)))[0]

        return values

    @contextmanager
    def each(self, count: Value, trees: Sequence[Tree]) -> Iterator[tuple[Value, list[Value]]]:
        values = self.prepared(trees)
        with self.code.loop(count) as cell:
            yield cell, values(cell)

    def _own(self, unknown: int, cell: Value | int) -> Value:
        return self.members.load(self.writer.directory[4 * unknown] + cell)

    def _entry(self, number: int) -> Value:
        return self.writer.directory[self.writer.at.wires + number]

    def _total(self, number: int, wire: Wire) -> Value:
        first, add = _TOTALS[wire.kind]
        total = self.code.wide(first)
        with self.each(self._entry(number), wire.trees) as (_, [term]):
            total.value = add(total.value, term.spread())
        return total.value.sqrt() if wire.kind == "hypot" else total.value

    def _wire(self, number: int, cell: Value) -> Value:
        wire = self.writer.wiring.wires[number]
        if wire.kind in _TOTALS:
            return self._totals[number]
        if wire.kind == "point":
            return self._between(wire, self.prepared(wire.trees)(cell), cell)
        table: Memory = memory_at(self._entry(number), "i64" if wire.kind == "cell" else "double")
        entry = table[cell if wire.looped else 0]
        if wire.kind == "coefficient":
            return entry
        if isinstance(edges := self.writer.wiring.edges[wire.field], tuple):
            return (entry < 0).where(self.prepared([edges])(cell)[0], self.members.load(entry.larger(0)))
        return self.members.load(entry)

    def _between(self, wire: Wire, place: list[Value], cell: Value) -> Value:
        (first, _, *lengths), edges = self.writer.unknown(wire.field), self.writer.wiring.edges[wire.field]
        sides, total = [], self.code.value(0.0)
        for x, length in zip(place, lengths[-len(place) :], strict=True):
            low, cells = x.spread().intrinsic("floor"), length.to_float()
            sides.append([(low, 1.0 - (x - low), cells), (low + 1.0, x - low, cells)])
        for corner in itertools.product(*sides):
            number, weight, outside = self.code.value(0.0), self.code.value(1.0), self.code.value(False)
            for index, share, cells in corner:
                wrapped = index - (index / cells).intrinsic("floor") * cells if edges == "periodic" else index
                # A place that is not a number reads the first cell, and its weight passes that on.
                number = number * cells + (wrapped > 0.0).where(wrapped.smaller(cells - 1.0), 0.0)
                weight, outside = weight * share, outside | (index < 0.0) | (index >= cells)
            value = self.members.gather(number.to_integer() + first)
            if isinstance(edges, tuple):
                value = outside.where(self.prepared([edges])(cell)[0], value)
            total += value * weight
        return total
