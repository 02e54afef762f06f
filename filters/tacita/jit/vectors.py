"""Small matrices inside a function, as one vector for each column. Lanes past the last row hold 0."""

from __future__ import annotations

from collections.abc import Callable

from tacita.jit.code import Block, Code, Memory
from tacita.jit.values import Operand, Value


class Vectors:
    def __init__(self, code: Code, memory: Memory) -> None:
        self.code, self.memory = code, memory

    def __getitem__(self, k: Operand) -> Value:
        return self.memory.vector(k * self.code.lanes)

    def __setitem__(self, k: Operand, value: Operand) -> None:
        self.memory[k * self.code.lanes] = self.code.value(value, "double").spread()

    def numbers(self, k: Operand) -> Memory:
        """The lanes of vector `k`, one by one."""
        return self.memory.after(k * self.code.lanes)

    def after(self, k: Operand) -> Vectors:
        return Vectors(self.code, self.numbers(k))

    def times(self, entries: Memory, stop: Operand, start: Operand = 0) -> Value:
        """The matrix times a vector, over these columns."""
        return total(self.code, stop, lambda k: self[k] * entries[k], start)

    def dot(self, other: Vectors, stop: Operand, start: Operand = 0) -> Value:
        return total(self.code, stop, lambda k: self[k] * other[k], start).sum()

    def add(self, other: Vectors, factor: Value, count: Operand) -> None:
        with self.code.loop(count) as k:
            self[k] += other[k] * factor

    def fill(self, count: Operand, term: Callable[[Value], Operand]) -> None:
        with self.code.loop(count) as k:
            self[k] = term(k)

    def diagonal(self, count: Operand) -> Value:
        return total(self.code, count, lambda k: lane_numbers(self.code).equals(k).where(self[k], 0.0))


def lane_numbers(code: Code) -> Value:
    return code.per_lane(range(code.lanes))


def unit(code: Code, k: Operand) -> Value:
    return lane_numbers(code).equals(k).where(1.0, 0.0)


def total(code: Code, stop: Operand, term: Callable[[Value], Value], start: Operand = 0) -> Value:
    running = code.wide(0.0)
    with code.loop(stop, start) as k:
        running.value += term(k)
    return running.value


def _first(code: Code, count: Value) -> Block:
    return Block(code.value(0), code.value(0), lane_numbers(code), lane_numbers(code) < count)


def load(code: Code, memory: Memory, count: Value) -> Value:
    """From `count` numbers side by side."""
    return code.rows_of(memory).load(_first(code, count))


def store(code: Code, memory: Memory, count: Value, vector: Value) -> None:
    code.rows_of(memory).store(_first(code, count), vector)


def strongest(matrix: Vectors, size: Value, v: Vectors) -> Value:
    """Put about the top eigenvector of a positive semidefinite matrix in `v[0]`, and return its eigenvalue."""
    code = matrix.code
    image, largest = code.wide(0.0), code.scalar(0.0)
    with code.loop(size) as a:
        image.value = (matrix.numbers(a)[a] > largest.value).where(matrix[a], image.value)
        largest.value = largest.value.larger(matrix.numbers(a)[a])
    image.value *= 1.0 / (largest.value + 1e-300)
    with code.loop(4):
        length = (image.value * image.value).sum().sqrt()
        v[0] = image.value * (length > 1e-150).where(1.0 / length, 0.0)
        image.value = matrix.times(v.memory, size)
    return (image.value * v[0]).sum()
