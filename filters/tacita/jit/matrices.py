"""Small matrices inside a kernel, one for each lane. Their sizes need not be known until it runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tacita.jit.code import Code, Memory
from tacita.jit.values import LANES, Operand, Value


class Matrix:
    def __init__(self, code: Code, memory: Memory, rows: Value, columns: Value) -> None:
        self.code, self.rows, self.columns, self._memory = code, rows, columns, memory

    def _at(self, place: tuple[Operand, Operand] | Operand) -> Memory:
        flat = self.columns * place[0] + place[1] if isinstance(place, tuple) else self.code.value(place)
        return self._memory.after(flat * LANES)

    def __getitem__(self, place: tuple[Operand, Operand] | Operand) -> Value:
        """By row and column, or counted row after row."""
        return self._at(place).vectors(0, 1)[0]

    def __setitem__(self, place: tuple[Operand, Operand] | Operand, value: Operand) -> None:
        self._at(place).put_vectors(0, [self.code.value(value, "double")])

    @contextmanager
    def each(self) -> Iterator[Value]:
        with self.code.loop(self.rows * self.columns) as place:
            yield place


def matrices(code: Code, *shapes: tuple[Operand, Operand]) -> list[Matrix]:
    """Laid out in the kernel's next array, which needs `LANES` numbers for each entry, and for one more."""
    sizes = [code.value(rows) * columns for rows, columns in shapes]
    memory, made = code.aligned_array(sum(sizes, code.value(0)) * LANES), []
    for (rows, columns), size in zip(shapes, sizes, strict=True):
        made.append(Matrix(code, memory, code.value(rows), code.value(columns)))
        memory = memory.after(size * LANES)
    return made


def summed(code: Code, count: Operand, term: Callable[[Value], Value], start: Operand = 0.0) -> Value:
    total = code.wide(start)
    with code.loop(count) as index:
        total.value += term(index)
    return total.value
