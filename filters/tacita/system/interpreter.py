"""Long formulas as a table of instructions, and a loop in the kernel that carries them out.

LLVM takes a second for every few thousand instructions that are written out, and longer the more
there are. A table costs it nothing, and runs a few times slower.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from tacita.jit.code import Code, Memory
from tacita.jit.tape import OPERATIONS, SX
from tacita.jit.values import LANES, Kind, Value

_LOW = 0xFFFFFFFF


class Tape:
    """Instructions on numbered vectors: the symbols, then the results, CasADi's registers and the constants."""

    def __init__(self, symbols: Sequence[SX], results: Sequence[SX]) -> None:
        results = [ca.densify(ca.SX(result)) for result in results]
        function = ca.Function("f", list(symbols), results, {"cse": True})
        ends = np.cumsum([0, *(item.numel() for item in (*symbols, *results)), function.sz_w()]).tolist()
        self.inputs, self.outputs = ends[: len(symbols) + 1], ends[len(symbols) : -1]
        self.first_constant, self.constants = ends[-1], list[float]()
        self.instructions: list[tuple[int, int, int, int]] = []
        """The operation, its target and its two sources."""
        self.arities = {ca.OP_ASSIGN: 1}
        self._read(function, ends[-2])

    def _read(self, function: ca.Function, first_register: int) -> None:
        """A register that CasADi fills from a symbol or a constant is left there, and not copied."""
        places: dict[int, int] = {}
        for index in range(function.n_instructions()):
            op, target = function.instruction_id(index), function.instruction_output(index)
            if op == ca.OP_CONST:
                places[target[0]] = self.first_constant + len(self.constants)
                self.constants.append(function.instruction_constant(index))
                continue
            sources = function.instruction_input(index)
            if op == ca.OP_INPUT:
                places[target[0]] = self.inputs[sources[0]] + sources[1]
            elif op == ca.OP_OUTPUT:
                self.instructions.append((ca.OP_ASSIGN, self.outputs[target[0]] + target[1], places[sources[0]], 0))
            else:
                self.instructions.append((op, first_register + target[0], places[sources[0]], places[sources[-1]]))
                places[target[0]], self.arities[op] = first_register + target[0], len(sources)


class Interpreter:
    """Writes the code that fills a tape's symbols, runs it and reads its results."""

    def __init__(self, code: Code, tape: Tape, vectors: Memory) -> None:
        self._code, self._tape, self._vectors = code, tape, vectors
        op, target, left, right = np.array(tape.instructions, dtype=np.int64).reshape(-1, 4).T
        self._table = _embedded(code, np.column_stack([op << 32 | target, left << 32 | right]), "i64")
        constants = _embedded(code, np.array(tape.constants), "double")
        self._fill(tape.first_constant, len(tape.constants), lambda row: constants[row])

    def _load(self, place: Value) -> Value:
        return self._vectors.after(place * LANES).vectors(0, 1)[0]

    def _fill(self, first: int, count: int, value_of: Callable[[Value], Value]) -> None:
        with self._code.loop(count) as row:
            self._vectors[(row + first) * LANES] = value_of(row).spread()

    def put(self, symbol: int, value_of: Callable[[Value], Value]) -> None:
        first, end = self._tape.inputs[symbol : symbol + 2]
        self._fill(first, end - first, value_of)

    def put_entry(self, symbol: int, row: Value, value: Value) -> None:
        self._vectors[(row + self._tape.inputs[symbol]) * LANES] = value.spread()

    def argument(self, symbol: int, row: Value) -> Value:
        return self._load(row + self._tape.inputs[symbol])

    def result(self, result: int, row: Value) -> Value:
        return self._load(row + self._tape.outputs[result])

    def take(self, result: int, use: Callable[[Value, Value], None]) -> None:
        """Calls `use` with each row's number and value."""
        first, end = self._tape.outputs[result : result + 2]
        with self._code.loop(end - first) as row:
            use(row, self.result(result, row))

    def run(self) -> None:
        code, arities = self._code, self._tape.arities
        with code.loop(len(self._tape.instructions)) as index:
            head, sources = self._table[index * 2], self._table[index * 2 + 1]
            operands, target = [self._load(sources >> 32), self._load(sources & _LOW)], (head & _LOW) * LANES
            labels, after = {op: code.fresh() for op in arities}, code.fresh()
            cases = " ".join(f"i64 {op}, label %{label}" for op, label in labels.items())
            code.lines.append(f"switch {head >> 32}, label %{after} [{cases}]")
            for op, label in labels.items():
                code.lines.append(f"{label}:")
                self._vectors[target] = OPERATIONS[op](*operands[: arities[op]]).spread()
                code.lines.append(f"br label %{after}")
            code.lines.append(f"{after}:")


@contextmanager
def interpreter(code: Code, tape: Tape) -> Iterator[Interpreter]:
    """Its vectors are on the heap, being too many for a thread's stack. Ask for the kernel's arrays before this."""
    code.declarations["heap"] = "declare ptr @malloc(i64)\ndeclare void @free(ptr)"
    size = (tape.first_constant + len(tape.constants) + 1) * LANES * 8
    pointer = code.emit(f"call ptr @malloc(i64 {size})", "i64", False).name
    address = code.emit(f"ptrtoint ptr {pointer} to i64", "i64", False)
    with code.when(address.equals(0)):
        code.finish(-1)
    yield Interpreter(code, tape, Memory(code, pointer, "double").after((0 - (address >> 3)) & (LANES - 1)))
    code.lines.append(f"call void @free(ptr {pointer})")


def _embedded(code: Code, numbers: NDArray[np.int64] | NDArray[np.float64], kind: Kind) -> Memory:
    name, data = f"@{code.fresh()}", numbers.tobytes() or bytes(8)
    escaped = "\\" + data.hex("\\")
    code.declarations[name] = f'{name} = private constant [{len(data)} x i8] c"{escaped}", align 8'
    return Memory(code, name, kind)
