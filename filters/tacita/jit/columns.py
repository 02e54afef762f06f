"""One small matrix inside a kernel, with a row in each lane. Only the vectors in a column are fixed at compile time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from tacita.jit.code import Block, Code, Memory
from tacita.jit.values import LANES, Operand, Value

_NEGLIGIBLE = 1e-300
"""A square that is smaller counts as 0."""


class Column:
    """Its lanes past the last row hold 0."""

    def __init__(self, vectors: Iterable[Value]) -> None:
        self.vectors = list(vectors)

    def map(self, function: Callable[..., Value], *others: Column) -> Column:
        return Column(map(function, self.vectors, *(other.vectors for other in others)))

    def __add__(self, other: Column) -> Column:
        return self.map(Value.__add__, other)

    def __sub__(self, other: Column) -> Column:
        return self.map(Value.__sub__, other)

    def __mul__(self, factor: Operand) -> Column:
        return self.map(lambda vector: vector * factor)

    def __abs__(self) -> Column:
        return self.map(abs)

    def folded(self, function: Callable[[Value, Value], Value]) -> Value:
        """Its vectors as one."""
        total, *rest = self.vectors
        for vector in rest:
            total = function(total, vector)
        return total

    def dot(self, other: Column) -> Value:
        return self.map(Value.__mul__, other).folded(Value.__add__).sum()


class Running:
    """A column that changes in a loop."""

    def __init__(self, code: Code, start: Column) -> None:
        self._variables = code.several(start.vectors)

    @property
    def value(self) -> Column:
        return Column(self._variables.values)

    @value.setter
    def value(self, column: Column) -> None:
        self._variables.values = column.vectors


class Space:
    """Columns of `size` rows, each in so many `vectors`."""

    def __init__(self, code: Code, size: Value, vectors: int) -> None:
        self.code, self.size, self.height = code, size, vectors * LANES
        self.rows = Column(code.per_lane(range(first, first + LANES)) for first in range(0, self.height, LANES))
        self.zero = Column([code.value(0.0).spread()] * vectors)

    def unit(self, row: Value) -> Column:
        return self.rows.map(lambda rows: rows.equals(row).where(1.0, 0.0))

    def _blocks(self) -> Iterator[Block]:
        for number, rows in enumerate(self.rows.vectors):
            yield Block(self.code.value(number), self.code.value(number * LANES), rows, rows < self.size)

    def load(self, memory: Memory) -> Column:
        """From `size` numbers side by side."""
        return Column(map(self.code.rows_of(memory).load, self._blocks()))

    def store(self, memory: Memory, column: Column) -> None:
        for block, vector in zip(self._blocks(), column.vectors, strict=True):
            self.code.rows_of(memory).store(block, vector)

    def summed(self, count: Value, term: Callable[[Value], Column]) -> Column:
        total = Running(self.code, self.zero)
        with self.code.loop(count) as index:
            total.value += term(index)
        return total.value

    @contextmanager
    def each(self) -> Iterator[Value]:
        with self.code.loop(self.size) as index:
            yield index


class Columns:
    def __init__(self, space: Space, memory: Memory) -> None:
        self.space, self.memory = space, memory

    def __getitem__(self, column: Operand) -> Column:
        return Column(self.start(column).vectors(0, self.space.height // LANES))

    def __setitem__(self, column: Operand, value: Column) -> None:
        self.start(column).put_vectors(0, value.vectors)

    def start(self, column: Operand) -> Memory:
        return self.memory.after(column * self.space.height)

    def entry(self, row: Operand, column: Operand) -> Value:
        return self.start(column)[row]

    def times(self, entries: Memory) -> Column:
        """The square matrix times a vector."""
        return self.space.summed(self.space.size, lambda k: self[k] * entries[k])

    def times_row(self, other: Columns, row: Value, count: Value | None = None) -> Column:
        """Column `row` of this times the transpose of `other`. They have `count` columns, unless they are square."""
        return self.space.summed(self.space.size if count is None else count, lambda k: self[k] * other.entry(row, k))

    def take_rows(self, rows: Memory, stride: Value, count: Value) -> None:
        """`count` columns of a matrix that is stored row after row."""
        with self.space.code.loop(count) as j:
            self[j] = self.space.zero
            with self.space.each() as i:
                self.start(j)[i] = rows[i * stride + j]

    def absorb(self, other: Columns, count: Value) -> None:
        """Givens rotations take `count` columns of `other`, which is spoilt, into this lower triangle."""
        space, code = self.space, self.space.code
        with space.each() as i:
            pivot = Pivot(code, self[i], self.entry(i, i))
            with code.loop(count) as j:
                pivot.rotate(other, j, other.entry(i, j))
            self[i] = pivot.column.value.map(lambda vector, rows: (rows < i).where(0.0, vector), space.rows)


class Pivot:
    """A column into which others are rotated, and its `length` in the row that is being cleared.

    Only the sum of squares passes from one rotation's angle to the next, so their square roots overlap in time.
    """

    def __init__(self, code: Code, column: Column, length: Value) -> None:
        self._code, self.column = code, Running(code, column)
        self.length, self._square = code.scalar(length), code.scalar(length * length)

    def rotate(self, matrix: Columns, j: Value, entry: Value) -> None:
        """`entry` is what column `j` has in that row."""
        with self._code.when(~(entry * entry < _NEGLIGIBLE)):
            self._square.value += entry * entry
            length = self._square.value.sqrt()
            inverse = 1.0 / length
            cosine, sine = self.length.value * inverse, entry * inverse
            kept, taken = self.column.value, matrix[j]
            self.column.value, matrix[j] = kept * cosine + taken * sine, taken * cosine - kept * sine
            self.length.value = length
