"""Arguments, memory, loops and branches of a kernel.

A kernel is called with a tuple of NumPy arrays and some integers. It reads the arrays' addresses
from the objects themselves and checks their types and sizes in machine code, which is ten times
cheaper than doing either in Python, and means that a wrong argument cannot corrupt memory.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tacita.kernels.values import LANES, Kind, Operand, Text, Value

_HEAD = object.__basicsize__
_TYPE_NUMBERS = {"double": np.dtype(np.float64).num, "i64": np.dtype(np.int64).num}

# The address of item `index`, or null unless that is a C-contiguous array of this type with at least `size`
# entries. The offsets are those of NumPy's PyArrayObject and PyArray_Descr, which are part of its stable ABI.
_ADDRESS = f"""
@ndarray = external global i8
define internal ptr @address(ptr %tuple, i64 %index, i64 %size, i32 %wanted) noinline nounwind {{
entry:
  %at_length = getelementptr i8, ptr %tuple, i64 {_HEAD}
  %length = load i64, ptr %at_length
  %given = icmp slt i64 %index, %length
  br i1 %given, label %typed, label %refuse
typed:
  %items = getelementptr i8, ptr %tuple, i64 {tuple.__basicsize__}
  %at_item = getelementptr ptr, ptr %items, i64 %index
  %item = load ptr, ptr %at_item
  %fields = getelementptr i8, ptr %item, i64 {_HEAD}
  %at_type = getelementptr i8, ptr %fields, i64 -8
  %type = load ptr, ptr %at_type
  %is_array = icmp eq ptr %type, @ndarray
  br i1 %is_array, label %layout, label %refuse
layout:
  %at_rank = getelementptr i8, ptr %fields, i64 8
  %rank = load i32, ptr %at_rank
  %at_shape = getelementptr i8, ptr %fields, i64 16
  %shape = load ptr, ptr %at_shape
  %at_dtype = getelementptr i8, ptr %fields, i64 40
  %dtype = load ptr, ptr %at_dtype
  %at_number = getelementptr i8, ptr %dtype, i64 {_HEAD + 12}
  %number = load i32, ptr %at_number
  %at_flags = getelementptr i8, ptr %fields, i64 48
  %flags = load i32, ptr %at_flags
  %contiguous = trunc i32 %flags to i1
  %same = icmp eq i32 %number, %wanted
  %usable = and i1 %contiguous, %same
  br i1 %usable, label %count, label %refuse
count:
  %axis = phi i32 [0, %layout], [%next_axis, %multiply]
  %entries = phi i64 [1, %layout], [%product, %multiply]
  %more = icmp slt i32 %axis, %rank
  br i1 %more, label %multiply, label %measure
multiply:
  %at_extent = getelementptr i64, ptr %shape, i32 %axis
  %extent = load i64, ptr %at_extent
  %product = mul i64 %entries, %extent
  %next_axis = add i32 %axis, 1
  br label %count
measure:
  %enough = icmp uge i64 %entries, %size
  br i1 %enough, label %accept, label %refuse
accept:
  %data = load ptr, ptr %fields
  ret ptr %data
refuse:
  ret ptr null
}}
"""


@dataclass(frozen=True)
class Block:
    """`LANES` neighbouring particles. `mask` switches off the lanes past the last particle."""

    number: Value
    first: Value
    indices: Value
    mask: Value


class Memory:
    """An array argument, addressed by flat index."""

    def __init__(self, text: Text, pointer: str, kind: Kind) -> None:
        self.text, self.pointer, self.kind = text, pointer, kind

    def _at(self, index: Operand) -> str:
        return self.text.emit(f"getelementptr i64, ptr {self.pointer}, {self.text.value(index)}", "i64", False).name

    def after(self, index: Operand) -> "Memory":
        return Memory(self.text, self._at(index), self.kind)

    def __getitem__(self, index: Operand) -> Value:
        return self.text.emit(f"load {self.kind}, ptr {self._at(index)}, align 8", self.kind, False)

    def __setitem__(self, index: Operand, value: Operand) -> None:
        """Store one number, or a wide value's lanes side by side."""
        self.text.lines.append(f"store {self.text.value(value, self.kind)}, ptr {self._at(index)}, align 8")

    def entries(self, count: int) -> list[Value]:
        return [self[index] for index in range(count)]

    def vectors(self, first: int, count: int) -> list[Value]:
        """Whole vectors, counted in vectors, from memory that is laid out in them."""
        load = f"load <{LANES} x {self.kind}>, ptr"
        places = range(first * LANES, (first + count) * LANES, LANES)
        return [self.text.emit(f"{load} {self._at(place)}, align 8", self.kind, True) for place in places]

    def put_vectors(self, first: int, values: Sequence[Value]) -> None:
        for row, value in enumerate(values, first):
            self[row * LANES] = value.spread()


class Rows(Memory):
    """An array of shape (rows, particles)."""

    def __init__(self, memory: Memory, width: Value) -> None:
        super().__init__(memory.text, memory.pointer, memory.kind)
        self.width = width

    def load(self, block: Block, row: Operand = 0) -> Value:
        """Lanes past the last particle read as 0."""
        zero = self.text.value(0, self.kind).spread()
        function = f"llvm.masked.load.{zero.suffix}.p0"
        self.text.declarations[function] = f"declare {zero.type} @{function}(ptr, i32, {block.mask.type}, {zero.type})"
        place = self._at(self.width * row + block.first)
        return self.text.emit(
            f"call {zero.type} @{function}(ptr {place}, i32 8, {block.mask}, {zero})", self.kind, True
        )

    def store(self, block: Block, value: Operand, row: Operand = 0) -> None:
        value = self.text.value(value, self.kind).spread()
        function = f"llvm.masked.store.{value.suffix}.p0"
        self.text.declarations[function] = f"declare void @{function}({value.type}, ptr, i32, {block.mask.type})"
        place = self._at(self.width * row + block.first)
        self.text.lines.append(f"call void @{function}({value}, ptr {place}, i32 8, {block.mask})")

    def load_all(self, block: Block, rows: int) -> list[Value]:
        return [self.load(block, row) for row in range(rows)]

    def store_all(self, block: Block, values: Sequence[Value]) -> None:
        for row, value in enumerate(values):
            self.store(block, value, row)


class Variable:
    """A value that changes in a loop or a branch. LLVM keeps it in a register."""

    def __init__(self, code: "Code", initial: Value) -> None:
        self._code, self._like, self._slot = code, initial, f"%{code.fresh()}"
        code.slots.append(f"{self._slot} = alloca {initial.type}")
        self.value = initial

    @property
    def value(self) -> Value:
        return self._code.emit(f"load {self._like.type}, ptr {self._slot}", self._like.kind, self._like.wide)

    @value.setter
    def value(self, value: Operand) -> None:
        self._code.lines.append(f"store {self._code.alike(value, self._like)[0]}, ptr {self._slot}")


class Variables:
    """Several wide variables, read and written together."""

    def __init__(self, code: "Code", initial: Sequence[Operand]) -> None:
        self._variables = [code.wide(value) for value in initial]

    @property
    def values(self) -> list[Value]:
        return [variable.value for variable in self._variables]

    @values.setter
    def values(self, values: Sequence[Operand]) -> None:
        for variable, value in zip(self._variables, values, strict=True):
            variable.value = value


class Code(Text):
    """One kernel. Arrays and integers are passed in the order in which they are asked for."""

    def __init__(self) -> None:
        super().__init__()
        self.slots: list[str] = []
        self._integers: list[Value] = []
        self._arrays = 0

    def integers(self, count: int) -> list[Value]:
        new = [Value(self, f"%{self.fresh()}", "i64", False) for _ in range(count)]
        self._integers += new
        return new

    def array(self, size: Operand, kind: Kind = "double") -> Memory:
        arguments = f"ptr %arrays, i64 {self._arrays}, {self.value(size)}, i32 {_TYPE_NUMBERS[kind]}"
        pointer = self.emit(f"call ptr @address({arguments})", "i64", False).name
        self._arrays += 1
        with self.when(self.emit(f"icmp eq ptr {pointer}, null", "i1", False)):
            self.finish(-self._arrays)
        return Memory(self, pointer, kind)

    def aligned_array(self, size: Value) -> Memory:
        """Scratch memory, used from its first vector boundary on. It must have `LANES` entries to spare."""
        memory = self.array(size + LANES)
        address = self.emit(f"ptrtoint ptr {memory.pointer} to i64", "i64", False)
        return memory.after((0 - (address >> 3)) & (LANES - 1))

    def rows(self, rows: Operand, width: Value, kind: Kind = "double") -> Rows:
        return Rows(self.array(width * rows, kind), width)

    def scalar(self, initial: Operand) -> Variable:
        return Variable(self, self.value(initial))

    def wide(self, initial: Operand) -> Variable:
        return Variable(self, self.value(initial).spread())

    def several(self, initial: Sequence[Operand]) -> Variables:
        return Variables(self, initial)

    def per_lane(self, numbers: Sequence[float]) -> Value:
        values = [self.value(number) for number in numbers]
        return Value(self, f"<{', '.join(map(str, values))}>", values[0].kind, True)

    def finish(self, result: Operand) -> None:
        """Return a count to Python. Negative numbers are kept for refused arrays."""
        self.lines += [f"ret {self.value(result)}", f"{self.fresh()}:"]

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        then, after = self.fresh(), self.fresh()
        self.lines += [f"br {condition}, label %{then}, label %{after}", f"{then}:"]
        yield
        self.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def repeat(self) -> Iterator[str]:
        """Loop for ever; yields the label that `leave` takes."""
        top, after = self.fresh(), self.fresh()
        self.lines += [f"br label %{top}", f"{top}:"]
        yield after
        self.lines += [f"br label %{top}", f"{after}:"]

    def leave(self, loop: str, condition: Value) -> None:
        stay = self.fresh()
        self.lines += [f"br {condition}, label %{loop}, label %{stay}", f"{stay}:"]

    @contextmanager
    def loop(self, stop: Operand, start: Operand = 0) -> Iterator[Value]:
        counter = self.scalar(start)
        with self.repeat() as loop:
            index = counter.value
            self.leave(loop, index >= stop)
            yield index
            counter.value = index + 1

    @contextmanager
    def blocks(self, count: Value, share: tuple[Value, Value] | None = None) -> Iterator[Block]:
        """Loop over `count` particles, or over part `share[0]` of `share[1]` when threads divide them."""
        total = block_count(count)
        start, stop = (total * share[0] // share[1], total * (share[0] + 1) // share[1]) if share else (0, total)
        with self.loop(stop, start) as number:
            first = number * LANES
            indices = first + self.per_lane(range(LANES))
            yield Block(number, first, indices, indices < count)

    def module(self) -> str:
        arguments = ", ".join(["ptr %arrays", *map(str, self._integers)])
        attributes = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'
        head = f"define i64 @kernel({arguments}) {attributes} {{"
        return "\n".join([_ADDRESS, *self.declarations.values(), head, *self.slots, *self.lines, "ret i64 0", "}"])


def block_count(particles: Value) -> Value:
    return (particles + (LANES - 1)) // LANES
