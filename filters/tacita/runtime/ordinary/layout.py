"""The tables that Python writes for the kernels. In a kernel, the same names hold their values."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tacita.jit.code import Code, Memory
from tacita.jit.native import Body, Native, memory_at
from tacita.jit.values import Value

KIND, START, TIME, LOCAL, TAKEN, TOTAL, INPUTS = range(7)
"""A member's head. After its inputs come its tracks, its pulses and its error's shares. Times are in ticks, and
`TIME` is the start until something is taken."""
UNSET, NUMBERS, DATES = range(3)
"""The kinds of clock."""
HOLD, LINEAR, SPREAD, ONE_OFF, ORIGIN, AGE = range(6)
"""What an input does between readings, in the order of `Input.between`."""
OWNER, ONE_ROW = 0, 8
"""In a thread's workspace: the plan that last used it, and the observation of a single update."""


class Places(NamedTuple):
    """Integers: addresses, sizes and offsets."""

    identity: Any
    rules: Any
    prior: Any
    """The first belief's record, or 0 if it has none."""
    prepare: Any
    conclude: Any
    decimal_gap: Any
    step: Any
    setup: Any
    tile: Any
    longest: Any
    constants: Any
    size: Any
    sensors: Any
    inputs: Any
    reported: Any
    row_width: Any
    first_hidden: Any
    hidden: Any
    """The rows of an outcome that the results leave out."""
    # For `coarseness`:
    coarseness: Any
    """0 if the model's step is not checked."""
    drive: Any
    trials: Any
    states: Any
    noises: Any
    first_mean: Any
    component: Any
    # In a head:
    tracks: Any
    pulses: Any
    shares: Any
    head: Any
    # In a job's area, which begins with the gap. The new belief follows the new head.
    readings: Any
    changes: Any
    outcome: Any
    draft: Any
    area: Any
    # In the workspace:
    jobs: Any
    slots: Any
    areas: Any
    scratch: Any
    paths: Any
    workspace: Any
    # In a row of results:
    mean: Any
    innovations: Any
    error: Any
    covariance: Any
    width: Any
    # After the rules:
    sensor_rules: Any
    input_rules: Any
    unknown_rules: Any
    output_rules: Any
    """For each output, a count and then so many unknowns that it reads."""


class Rules(NamedTuple):
    step: Any
    """0 if any gap is one step."""
    whole_steps: Any
    most_steps: Any
    unit_seconds: Any
    particles: Any
    wild: Any
    suspect: Any
    richardson: Any
    """A step's error, over the change from halving it."""


class SensorRule(NamedTuple):
    low: Any
    high: Any
    gate: Any
    """Infinite if it has none."""
    has_outliers: Any


class InputRule(NamedTuple):
    between: Any
    adds_to: Any
    """A state, or −1."""
    source: Any
    """The input whose value it takes from the row, which for an age is the one that it watches."""
    expires: Any


class UnknownRule(NamedTuple):
    reset_by: Any
    """A sensor, or −1."""
    period: Any


class Planned:
    """A plan, as a kernel sees it."""

    def __init__(self, code: Code, table: Memory) -> None:
        self.code, self.table, self.at = code, table, Places(*table.entries(len(Places._fields)))
        self.numbers = memory_at(self.at.rules)
        self.rules = Rules(*self.numbers.entries(len(Rules._fields)))

    def _entries(self, start: Value, index: Value, count: int) -> list[Value]:
        return self.numbers.after(start + index * count).entries(count)

    def sensor(self, index: Value) -> SensorRule:
        return SensorRule(*self._entries(self.at.sensor_rules, index, len(SensorRule._fields)))

    def input(self, index: Value) -> InputRule:
        return InputRule(*self._entries(self.at.input_rules, index, len(InputRule._fields)))

    def unknown(self, index: Value) -> UnknownRule:
        return UnknownRule(*self._entries(self.at.unknown_rules, index, len(UnknownRule._fields)))


class _Unfused(Body):
    def module(self) -> str:
        return super().module().replace(" contract ", " ")


class _AsPython(Native):
    writes = _Unfused


def as_python(build: Callable[[Code], None]) -> Native:
    """`native`, but no multiplication is fused with an addition, so that it rounds as Python does."""
    return _AsPython(f"{build.__module__}.{build.__qualname__}", build)


def copy(code: Code, source: Memory, target: Memory, count: Value) -> None:
    with code.blocks(count) as block:
        code.rows_of(target).store(block, code.rows_of(source).load(block))
