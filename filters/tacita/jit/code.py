"""Arguments, memory, loops and branches of a kernel."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from tacita.jit import binding
from tacita.jit.values import LANES, Kind, Operand, Text, Value

ATTRIBUTES = 'nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512"'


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
        return [self.vector(row * self.text.lanes) for row in range(first, first + count)]

    def vector(self, index: Operand) -> Value:
        """The lanes that lie side by side from there on."""
        return self.text.emit(
            f"load {self.text.type_of(self.kind, True)}, ptr {self._at(index)}, align 8", self.kind, True
        )

    def put_vectors(self, first: int, values: Sequence[Value]) -> None:
        for row, value in enumerate(values, first):
            self[row * self.text.lanes] = value.spread()


class Rows(Memory):
    """An array of shape (rows, particles)."""

    def __init__(self, memory: Memory, width: Value) -> None:
        super().__init__(memory.text, memory.pointer, memory.kind)
        self.width = width

    def after(self, index: Operand) -> "Rows":
        return Rows(super().after(index), self.width)

    def gather(self, columns: Value, row: Operand) -> Value:
        """Each lane reads its own column, which must exist."""
        places = self.text.emit(f"getelementptr i64, ptr {self._at(self.width * row)}, {columns}", "i64", True)
        return places.gathered(self.kind)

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
        arguments = f"ptr %arrays, i64 {self._arrays}, {self.value(size)}, i32 {binding.TYPE_NUMBERS[kind]}"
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

    def rows_of(self, memory: Memory) -> Rows:
        """An array as one row."""
        return Rows(memory, self.value(0))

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
        head = f"define internal i64 @kernel({arguments}) {ATTRIBUTES} {{"
        body = [*self.declarations.values(), head, *self.slots, *self.lines, "ret i64 0", "}"]
        return "\n".join([binding.ADDRESS, *body, binding.entry(len(self._integers))])


def block_count(particles: Value) -> Value:
    return (particles + (LANES - 1)) // LANES
