"""Expressions after parsing: names resolved, vectors written out, nothing left to check."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

NameKind: TypeAlias = Literal["parameter", "input", "state", "definition", "clock"]


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    """A scalar by name. A vector's entry is `x[3]`; the clock has `t`, `hour_of_day` and `day_of_year`."""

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


Expression: TypeAlias = Number | Name | Call | Lookup
ZERO = Number(0.0)
