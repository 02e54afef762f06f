"""Translate CasADi expressions into a kernel, one vector instruction for each scalar one."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import casadi as ca

from tacita.jit import elementary
from tacita.jit.code import Code
from tacita.jit.native import memory_at
from tacita.jit.values import Value

SX: TypeAlias = Any
"""A CasADi matrix of expressions."""


def entry(address: SX, index: SX) -> SX:
    """The number at a whole `index` of the array at `address`, which must be a symbol. It has no derivative.

    CasADi has no such operation. It lends `copysign`, which no model uses and whose slope in `index` is 0.
    """
    return ca.copysign(address, index)


def _entry(address: Value, index: Value) -> Value:
    """Whoever asks keeps the index below the array's end. A NaN reads the first entry."""
    text, place = address.text, address.to_integer() + ((index > 0.0).where(index, 0.0).to_integer() << 3)
    if not place.wide:
        return memory_at(place)[0]
    return text.emit(f"inttoptr {place} to <{text.lanes} x ptr>", "i64", True).gathered("double")


OPERATIONS: Mapping[int, Callable[..., Value]] = {
    ca.OP_ASSIGN: lambda x: x,
    ca.OP_ADD: lambda x, y: x + y,
    ca.OP_SUB: lambda x, y: x - y,
    ca.OP_MUL: lambda x, y: x * y,
    ca.OP_DIV: lambda x, y: x / y,
    ca.OP_NEG: lambda x: -x,
    ca.OP_TWICE: lambda x: x + x,
    ca.OP_SQ: lambda x: x * x,
    ca.OP_INV: lambda x: 1.0 / x,
    ca.OP_SQRT: Value.sqrt,
    ca.OP_FABS: abs,
    ca.OP_FLOOR: lambda x: x.intrinsic("floor"),
    ca.OP_COPYSIGN: _entry,
    ca.OP_SIGN: lambda x: (x > 0.0).where(1.0, (x < 0.0).where(-1.0, x)),
    # Unlike C's fmin and fmax these pass a NaN on, so that a bound cannot hide a blow-up.
    ca.OP_FMIN: lambda x, y: x.intrinsic("minimum", y),
    ca.OP_FMAX: lambda x, y: x.intrinsic("maximum", y),
    ca.OP_LT: lambda x, y: (x < y).where(1.0, 0.0),
    ca.OP_LE: lambda x, y: (x <= y).where(1.0, 0.0),
    ca.OP_EQ: lambda x, y: x.equals(y).where(1.0, 0.0),
    ca.OP_NE: lambda x, y: x.equals(y).where(0.0, 1.0),
    ca.OP_NOT: lambda x: x.equals(0.0).where(1.0, 0.0),
    ca.OP_AND: lambda x, y: (x.equals(0.0) | y.equals(0.0)).where(0.0, 1.0),
    ca.OP_OR: lambda x, y: (x.equals(0.0) & y.equals(0.0)).where(0.0, 1.0),
    ca.OP_IF_ELSE_ZERO: lambda test, x: test.equals(0.0).where(0.0, x),
    ca.OP_EXP: elementary.exp,
    ca.OP_EXPM1: elementary.expm1,
    ca.OP_LOG: elementary.log,
    ca.OP_LOG1P: elementary.log1p,
    ca.OP_POW: elementary.power,
    ca.OP_CONSTPOW: elementary.power,
    ca.OP_SIN: lambda x: elementary.sin_cos(x)[0],
    ca.OP_COS: lambda x: elementary.sin_cos(x)[1],
    ca.OP_TAN: elementary.tan,
    ca.OP_ASIN: elementary.asin,
    ca.OP_ACOS: elementary.acos,
    ca.OP_ATAN: elementary.atan,
    ca.OP_ATAN2: elementary.atan2,
    ca.OP_SINH: elementary.sinh,
    ca.OP_COSH: elementary.cosh,
    ca.OP_TANH: elementary.tanh,
}


class Formula:
    """Expressions as a function of symbols. Matrices go in and come out column by column."""

    def __init__(self, symbols: Sequence[SX], results: Sequence[SX]) -> None:
        function = ca.Function("f", list(symbols), [ca.densify(ca.SX(result)) for result in results], {"cse": True})
        self._sizes = [function.nnz_out(index) for index in range(len(results))]
        self._tape = [
            (
                op := function.instruction_id(index),
                function.instruction_constant(index) if op == ca.OP_CONST else function.instruction_input(index),
                function.instruction_output(index),
            )
            for index in range(function.n_instructions())
        ]

    def __len__(self) -> int:
        return len(self._tape)

    def __call__(self, code: Code, *arguments: Sequence[Value]) -> list[list[Value]]:
        """What depends only on values that all lanes share is computed once, not in every lane."""
        return self._written(code, arguments, {})

    def given(self, code: Code, *first: Sequence[Value]) -> Callable[..., list[list[Value]]]:
        """A function of the other arguments. What depends on the `first` alone is computed now, as before a loop."""
        known: dict[int, Value] = {}
        self._written(code, first, known)
        return lambda *others: self._written(code, (*first, *others), dict(known))

    def _written(self, code: Code, arguments: Sequence[Sequence[Value]], known: dict[int, Value]) -> list[list[Value]]:
        """`known` has the values of instructions by number, and gains all that these arguments decide."""
        registers: dict[int, Value] = {}
        results = [[code.value(math.nan)] * size for size in self._sizes]
        for number, (op, sources, target) in enumerate(self._tape):
            if op == ca.OP_OUTPUT:
                results[target[0]][target[1]] = registers.get(sources[0], code.value(math.nan))
                continue
            if op == ca.OP_CONST:
                known[number] = code.value(float(sources))
            elif op == ca.OP_INPUT:
                if sources[0] < len(arguments):
                    known[number] = arguments[sources[0]][sources[1]]
            elif number not in known and all(source in registers for source in sources):
                known[number] = OPERATIONS[op](*(registers[source] for source in sources))
            if number in known:
                registers[target[0]] = known[number]
            else:
                registers.pop(target[0], None)
        return results
