"""Functions in machine code that kernels call by address. That lets one kernel serve every model.

Such a function takes integers and returns one. Nothing checks the addresses among them, so only kernels call it.
"""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from tacita.jit.code import ATTRIBUTES, Code, Memory
from tacita.jit.engine import Linked
from tacita.jit.values import Kind, Operand, Value

P = ParamSpec("P")
T = TypeVar("T")


class Body(Code):
    """Arguments are taken in the order in which they are asked for, and an array is given as its address."""

    def array(self, size: Operand, kind: Kind = "double") -> Memory:
        return memory_at(self.integers(1)[0], kind)

    def module(self) -> str:
        head = f"define i64 @entry({', '.join(map(str, self._integers))}) {ATTRIBUTES} {{"
        return "\n".join([*self.declarations.values(), head, *self.slots, *self.lines, "ret i64 0", "}"])


class Native(Linked):
    """Written by `build`, which gets a `Body`. Its address holds for as long as this object lives."""

    writes = Body

    @property
    def address(self) -> int:
        return int(self._linked()["entry"])


def native(build: Callable[[Code], None]) -> Native:
    """Decorate a function that writes one which is the same for every model."""
    return Native(f"{build.__module__}.{build.__qualname__}", build)


def lasting(make: Callable[P, T]) -> Callable[P, T]:
    """A cache for what is known by its address. `functools.cache` would free one result of two threads that race."""
    made: dict[tuple[object, ...], T] = {}

    @functools.wraps(make)
    def cached(*arguments: P.args, **options: P.kwargs) -> T:
        key = (*arguments, *options.items())
        return made[key] if key in made else made.setdefault(key, make(*arguments, **options))

    return cached


def call(address: Value, *arguments: "Operand | Memory") -> Value:
    text = address.text
    given = [address_of(each) if isinstance(each, Memory) else text.value(each, "i64") for each in arguments]
    return text.emit(f"call i64 {memory_at(address).pointer}({', '.join(map(str, given))})", "i64", False)


def memory_at(address: Value, kind: Kind = "double") -> Memory:
    return Memory(address.text, address.text.emit(f"inttoptr {address} to ptr", "i64", False).name, kind)


def address_of(memory: Memory) -> Value:
    return memory.text.emit(f"ptrtoint ptr {memory.pointer} to i64", "i64", False)


def place_of(array: NDArray[Any]) -> int:
    """Its address, for a table that kernels read. Whoever keeps the table must keep the array."""
    assert array.flags.c_contiguous
    assert array.dtype in (np.float64, np.int64)
    return int(array.ctypes.data)
