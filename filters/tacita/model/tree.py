"""Expressions after parsing: names resolved, vectors written out, nothing left to check."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

NameKind: TypeAlias = Literal["parameter", "input", "state", "definition", "clock", "noise", "index"]


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    """A scalar by name. A vector's entry is `x[3]`; the clock has `t`, `hour_of_day` and `day_of_year`.

    The clock's `phase` is the share of `integrator.step` that has passed since a whole number of them after the start.
    A `noise` is what is random in the draw of that name.
    """

    kind: NameKind
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or a built-in function.

    Operators are `add sub mul div pow neg lt le gt ge eq ne and or not`, and `if` with the
    arguments (test, then, otherwise). Functions keep their names; `min`, `max`, `hypot` and
    `sum` take one or more scalars. A comparison is 1 or 0, and anything but 0 is true.
    """

    function: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Lookup:
    """A look-up table, called as a function."""

    table: str
    argument: "Expression"
    second: "Expression | None" = None

    @property
    def arguments(self) -> tuple["Expression", ...]:
        return (self.argument,) if self.second is None else (self.argument, self.second)


Expression: TypeAlias = Number | Name | Call | Lookup
ZERO = Number(0.0)
ONE = Number(1.0)
INDICES = Name("index", "i"), Name("index", "j")
"""Of the cell, in a field's loop."""
UNNAMED = "#"
"""Marks a definition, a state or an input that the file does not have."""


def call(function: str, *arguments: Expression) -> Call:
    return Call(function, arguments)


def names_in(expressions: Iterable[Expression | None]) -> Iterator[Name]:
    waiting = list(expressions)
    while waiting:
        expression = waiting.pop()
        if isinstance(expression, Name):
            yield expression
        elif isinstance(expression, Call | Lookup):
            waiting += expression.arguments


def rewritten(expression: Expression, replaced: Callable[[Name], Expression]) -> Expression:
    if isinstance(expression, Number):
        return expression
    if isinstance(expression, Name):
        return replaced(expression)
    parts = tuple(rewritten(part, replaced) for part in expression.arguments)
    return Call(expression.function, parts) if isinstance(expression, Call) else Lookup(expression.table, *parts)
