"""Write a model's equations into a kernel."""

from collections.abc import Callable, Sequence

import casadi as ca

from tacita.jit.code import Code
from tacita.jit.tape import SX, Formula
from tacita.jit.values import LANES, Value
from tacita.system.equations import Equations, column
from tacita.system.structure import Structure

Bound = tuple[SX, Sequence[Value]]
"""Symbols, and the values that they stand for."""


class Writer:
    """Takes a kernel's first arrays: constants, `Gap.values`, `Gap.transition` if it steps, readings if it senses."""

    def __init__(self, code: Code, structure: Structure, *, steps: bool, senses: bool, censored: bool = False) -> None:
        self.code, self.equations = code, Equations(structure, censored)
        self.size, self.noises = self.equations.size, self.equations.noises
        given = [self.equations.constants, self.equations.gap]
        if steps:
            given.append(self.equations.transition if structure.scheme == "exact" else ca.SX(0, 1))
        if senses:
            given.append(self.equations.readings)
        self.arrays = [(item, code.array(item.numel())) for item in given]

    @property
    def from_prior(self) -> Value:
        return self.arrays[1][1][0] > 0.0

    def evaluate(self, results: Sequence[SX], *bound: Bound) -> list[list[Value]]:
        """Each result's entries, column by column."""
        given = [(item, memory.entries(item.numel())) for item, memory in self.arrays]
        symbols, values = zip(*given, *bound, strict=True)
        return Formula(symbols, results)(self.code, *values)

    def ahead(self, result: SX, later: Sequence[SX], *bound: Bound) -> Callable[..., list[list[Value]]]:
        """`evaluate` as a function of the `later` symbols. What does not depend on them is computed now."""
        given = [(item, memory.entries(item.numel())) for item, memory in self.arrays]
        symbols, values = zip(*given, *bound, strict=True)
        return Formula([*symbols, *later], [result]).given(self.code, *values)

    def origin(self, v: Sequence[Value]) -> list[Value]:
        return self.evaluate([self.equations.origin], (self.equations.x, v))[0]

    def during_step(self, k: Value, x: Sequence[Value], w: Sequence[Value]) -> list[Bound]:
        return [(self.equations.step, [k.to_float()]), (self.equations.x, x), (self.equations.w, w)]

    def step(self, k: Value, x: Sequence[Value], w: Sequence[Value]) -> list[Value]:
        return self.evaluate([self.equations.next], *self.during_step(k, x, w))[0]

    def sensed(self, results: Sequence[SX], x: Sequence[Value], *bound: Bound) -> list[list[Value]]:
        """`evaluate` for results that involve the sensors' distributions."""
        state, externals = (self.equations.x, x), self.equations.externals
        arguments = self.evaluate([call[1] for call in externals], state) if externals else []
        answers = [self.call_per_lane(call[0], values) for call, values in zip(externals, arguments, strict=True)]
        return self.evaluate(results, state, (column([call[2] for call in externals]), answers), *bound)

    def of_state(self, result: SX) -> Callable[[Sequence[Value]], list[Value]]:
        """`sensed` as a function of the state. Call this before a loop, and what all particles share is done once."""
        if self.equations.externals:
            return lambda x: self.sensed([result], x)[0]
        rest = self.ahead(result, [self.equations.x])
        return lambda x: rest(x)[0]

    def log_likelihood(self, x: Sequence[Value]) -> Value:
        return self.sensed([self.equations.log_likelihood], x)[0][0]

    def call_per_lane(self, name: str, arguments: list[Value]) -> Value:
        code = self.code
        result = code.value(0.0).spread()
        for lane in range(LANES):
            # Cython gives its exported functions one more argument, a flag that these ignore.
            scalars = [*(argument.spread().lane(lane) for argument in arguments), code.value(0)]
            answer = code.call(f"scipy_{name}", scalars, "double", False)
            result = code.emit(f"insertelement {result}, {answer}, i64 {lane}", "double", True)
        return result
