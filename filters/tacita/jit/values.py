"""Values in a kernel under construction. An operator on them writes one LLVM instruction."""

from __future__ import annotations

import struct
from typing import Literal, TypeAlias

LANES = 8
"""Particles that take each instruction together. LLVM splits them on CPUs with narrower registers."""

Kind: TypeAlias = Literal["double", "i64", "i1", "float", "i32"]
"""The last two fill the same registers with twice as many values, and cannot be compared."""
Operand: TypeAlias = "Value | float"
_FLOATS = {"double": "f64", "float": "f32"}
_SAME_BITS: dict[Kind, Kind] = {"double": "i64", "i64": "double", "float": "i32", "i32": "float"}


class Value:
    """A number, an integer or a truth value: one for all lanes, or (`wide`) one per lane."""

    __slots__ = ("kind", "name", "text", "wide")

    def __init__(self, text: Text, name: str, kind: Kind, wide: bool) -> None:
        self.text, self.name, self.kind, self.wide = text, name, kind, wide

    @property
    def type(self) -> str:
        return self.text.type_of(self.kind, self.wide)

    @property
    def suffix(self) -> str:
        """The type as the names of LLVM's intrinsics spell it."""
        return (f"v{self.text.lanes_of(self.kind)}" if self.wide else "") + _FLOATS.get(self.kind, self.kind)

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is not known until it runs: use `where` or `Code.when`")

    def spread(self) -> Value:
        """The same value in every lane."""
        if self.wide:
            return self
        if not self.name.startswith("%"):
            return Value(self.text, f"splat ({self})", self.kind, True)
        lanes = self.text.lanes
        one = self.text.emit(f"insertelement <{lanes} x {self.kind}> poison, {self}, i64 0", self.kind, True)
        return one.shuffled([0] * lanes)

    def shuffled(self, lanes: list[int]) -> Value:
        order = ", ".join(f"i32 {lane}" for lane in lanes)
        return self.text.emit(
            f"shufflevector {self}, {self.type} poison, <{len(lanes)} x i32> <{order}>", self.kind, True
        )

    def _cast(self, instruction: str, kind: Kind) -> Value:
        return self.text.emit(f"{instruction} {self} to {self.text.type_of(kind, self.wide)}", kind, self.wide)

    def widened(self, lanes: list[int]) -> Value:
        """These lanes of a single-precision value, in double precision."""
        chosen = self.shuffled(lanes).name
        return self.text.emit(f"fpext <{LANES} x float> {chosen} to <{LANES} x double>", "double", True)

    def to_float(self) -> Value:
        return self._cast("uitofp" if self.kind == "i1" else "sitofp", "float" if self.kind == "i32" else "double")

    def to_integer(self) -> Value:
        return self._cast("zext" if self.kind == "i1" else "fptosi", "i64")

    def bits(self, kind: Kind | None = None) -> Value:
        """The same bits, by default read as integers if these are numbers and the other way round."""
        return self._cast("bitcast", kind or _SAME_BITS[self.kind])

    def gathered(self, kind: Kind) -> Value:
        """What lies at each lane's pointer."""
        text, pointers = self.text, f"<{self.text.lanes} x ptr>"
        zero, everywhere = text.value(0, kind).spread(), text.value(True).spread()
        function = f"llvm.masked.gather.{zero.suffix}.v{text.lanes}p0"
        text.declarations[function] = (
            f"declare {zero.type} @{function}({pointers}, i32, {everywhere.type}, {zero.type})"
        )
        return text.emit(
            f"call {zero.type} @{function}({pointers} {self.name}, i32 8, {everywhere}, {zero})", kind, True
        )

    def intrinsic(self, name: str, *others: Operand) -> Value:
        operands = self.text.alike(self, *others)
        return self.text.call(f"llvm.{name}.{operands[0].suffix}", operands, self.kind, operands[0].wide)

    def where(self, then: Operand, otherwise: Operand) -> Value:
        a, b = self.text.alike(then, otherwise)
        if self.wide:
            a, b = a.spread(), b.spread()
        return self.text.emit(f"select {self}, {a}, {b}", a.kind, a.wide)

    def smaller(self, other: Operand) -> Value:
        """The minimum; a NaN in `self` passes through."""
        return (self > other).where(other, self)

    def larger(self, other: Operand) -> Value:
        """The maximum; a NaN in `self` passes through."""
        return (self < other).where(other, self)

    def sqrt(self) -> Value:
        return self.intrinsic("sqrt")

    def is_finite(self) -> Value:
        return abs(self) < float("inf")

    def _across(self, name: str) -> Value:
        return self.text.call(f"llvm.vector.reduce.{name}.{self.suffix}", [self], self.kind, False)

    def any(self) -> Value:
        return self._across("or")

    def sum(self) -> Value:
        """Across lanes, in a fixed order, so that every CPU rounds alike."""
        total, span = self, self.text.lanes // 2
        while span:
            total, span = total + total.shuffled([lane ^ span for lane in range(self.text.lanes)]), span // 2
        return total.lane(0)

    def max(self) -> Value:
        return self._across("fmax")

    def min(self) -> Value:
        return self._across("fmin")

    def lane(self, index: int) -> Value:
        return self.text.emit(f"extractelement {self}, i64 {index}", self.kind, False)

    def _binary(self, on_floats: str, on_integers: str, left: Operand, right: Operand) -> Value:
        a, b = self.text.alike(left, right)
        # Fused multiply-add only: full fast-math would optimise away checks for NaN.
        instruction = f"{on_floats} contract" if a.kind in _FLOATS else on_integers
        return self.text.emit(f"{instruction} {a}, {b.name}", a.kind, a.wide)

    def _compare(self, on_floats: str, on_integers: str, other: Operand) -> Value:
        a, b = self.text.alike(self, other)
        instruction = f"fcmp {on_floats}" if a.kind == "double" else f"icmp {on_integers}"
        return self.text.emit(f"{instruction} {a}, {b.name}", "i1", a.wide)

    def __add__(self, other: Operand) -> Value:
        return self._binary("fadd", "add", self, other)

    def __sub__(self, other: Operand) -> Value:
        return self._binary("fsub", "sub", self, other)

    def __rsub__(self, other: Operand) -> Value:
        return self._binary("fsub", "sub", other, self)

    def __mul__(self, other: Operand) -> Value:
        return self._binary("fmul", "mul", self, other)

    def __truediv__(self, other: Operand) -> Value:
        return self._binary("fdiv", "sdiv", self, other)

    def __rtruediv__(self, other: Operand) -> Value:
        return self._binary("fdiv", "sdiv", other, self)

    def __and__(self, other: Operand) -> Value:
        return self._binary("", "and", self, other)

    def __or__(self, other: Operand) -> Value:
        return self._binary("", "or", self, other)

    def __xor__(self, other: Operand) -> Value:
        return self._binary("", "xor", self, other)

    def __lshift__(self, other: Operand) -> Value:
        return self._binary("", "shl", self, other)

    def __rshift__(self, other: Operand) -> Value:
        return self._binary("", "lshr", self, other)

    __radd__, __rmul__, __floordiv__ = __add__, __mul__, __truediv__

    def __neg__(self) -> Value:
        return self.text.emit(f"fneg {self}", self.kind, self.wide)

    def __invert__(self) -> Value:
        return self ^ True

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def __lt__(self, other: Operand) -> Value:
        return self._compare("olt", "slt", other)

    def __le__(self, other: Operand) -> Value:
        return self._compare("ole", "sle", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compare("ogt", "sgt", other)

    def __ge__(self, other: Operand) -> Value:
        return self._compare("oge", "sge", other)

    def equals(self, other: Operand) -> Value:
        return self._compare("oeq", "eq", other)


class Text:
    """The instructions of one function, in order."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self._names = 0
        self.lanes = LANES
        """A function whose lanes are not particles may choose another number before it writes anything."""

    def lanes_of(self, kind: Kind) -> int:
        return 2 * self.lanes if kind in ("float", "i32") else self.lanes

    def type_of(self, kind: Kind, wide: bool) -> str:
        return f"<{self.lanes_of(kind)} x {kind}>" if wide else kind

    def fresh(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def emit(self, instruction: str, kind: Kind, wide: bool) -> Value:
        name = f"%{self.fresh()}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, name, kind, wide)

    def call(self, function: str, operands: list[Value], kind: Kind, wide: bool) -> Value:
        result = self.type_of(kind, wide)
        self.declarations[function] = f"declare {result} @{function}({', '.join(value.type for value in operands)})"
        return self.emit(f"call {result} @{function}({', '.join(map(str, operands))})", kind, wide)

    def value(self, operand: Operand, kind: Kind | None = None) -> Value:
        """A Python number as a constant, of its own kind unless `kind` says otherwise."""
        if isinstance(operand, Value):
            return operand
        kind = kind or ("i1" if isinstance(operand, bool) else "i64" if isinstance(operand, int) else "double")
        if kind in _FLOATS:
            rounded = operand if kind == "double" else struct.unpack("f", struct.pack("f", operand))[0]
            return Value(self, "0x" + struct.pack(">d", rounded).hex(), kind, False)
        return Value(self, str(bool(operand)).lower() if kind == "i1" else str(int(operand)), kind, False)

    def alike(self, *operands: Operand) -> list[Value]:
        """The operands with one type: constants take the others' kind, and all are wide if one is."""
        kind = next((operand.kind for operand in operands if isinstance(operand, Value)), None)
        values = [self.value(operand, kind) for operand in operands]
        return [value.spread() for value in values] if any(value.wide for value in values) else values
