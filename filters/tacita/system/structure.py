"""A model's equations without its names and numbers.

Every subtree that depends only on numbers and fixed parameters becomes an argument of the kernels,
so a fleet of like models has one structure and compiles once. The unknowns `x` are the states and
then the learned parameters, the latter on a scale (log, logit, probit) on which they are unbounded.
"""

from typing import Any, NamedTuple, TypeAlias

from tacita.model import constant_value
from tacita.model.spec import Model, Parameter, Prior, State
from tacita.model.tree import Expression, Lookup, Name

Tree: TypeAlias = tuple[Any, ...]
"""A leaf, `("table", number, argument)`, or a function's name followed by its arguments."""

LEAVES = frozenset({"number", "constant", "x", "draw", "context", "definition"})
"""`draw` is a prior's standard normal variable. The context is `t`, the local Unix time, then the inputs."""
NOTHING: Tree = ("number", 0.0)
FIRST_INPUT = 2


class Unknown(NamedTuple):
    initial: Tree
    change: Tree
    """The drift, or in a map the next value."""
    noise: tuple[tuple[int, Tree], ...]
    low: Tree | None = None
    high: Tree | None = None


class Reading(NamedTuple):
    distribution: str
    value: Tree
    std: Tree
    shape: Tree
    period: float | None


class Structure(NamedTuple):
    scheme: str
    unknowns: tuple[Unknown, ...]
    states: int
    noises: int
    sensors: tuple[Reading, ...]
    reported: tuple[Tree, ...]
    events: tuple[Tree, ...]
    definitions: tuple[Tree, ...]
    """Each uses only earlier ones."""
    tables: tuple[tuple[tuple[float, ...], tuple[float, ...]], ...]
    constants: int
    context: int


PERIODS = {"radians": 6.283185307179586, "degrees": 360.0, None: None}


def learned_parameters(model: Model) -> list[Parameter]:
    return [parameter for parameter in model.parameters if parameter.prior.kind != "known"]


def structure_of(model: Model) -> tuple[Structure, list[float]]:
    """The structure, and the constants that make it this model."""
    lifter = _Lifter(model)
    return lifter.structure(), lifter.constants


class _Lifter:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.constants: list[float] = []
        self._slots: dict[object, int] = {}
        self._motions: dict[str, int] = {}
        self._definitions: list[Tree] = []
        self._tables = {name: index for index, name in enumerate(model.tables)}
        self._names: dict[tuple[str, str], Tree] = {("clock", "t"): ("context", 0)}
        self._names |= {("clock", name): (name, ("context", 1)) for name in ("hour_of_day", "day_of_year")}
        self._names |= {("state", state.name): ("x", i) for i, state in enumerate(model.states)}
        self._names |= {("input", item.name): ("context", i) for i, item in enumerate(model.inputs, FIRST_INPUT)}

    def structure(self) -> Structure:
        model = self.model
        learned: list[Unknown] = []
        for parameter in model.parameters:
            if parameter.prior.kind == "known":
                self._define("parameter", parameter.name, parameter.prior.arguments[0])
            else:
                learned.append(self._learned(parameter, len(model.states) + len(learned)))
        for name, expression in model.definitions.items():
            self._define("definition", name, expression)
        unknowns = [self._state(state, index) for index, state in enumerate(model.states)]
        parameters = learned_parameters(model)
        for unknown, parameter in zip(learned, parameters, strict=True):
            unknowns.append(unknown._replace(noise=self._noise(((f"{parameter.name} wanders", parameter.noise),))))
        sensors = tuple(
            Reading(
                sensor.distribution,
                self.lift(sensor.value),
                self._optional(sensor.std) or NOTHING,
                self._optional(sensor.shape) or NOTHING,
                PERIODS[sensor.angle],
            )
            for sensor in model.sensors
        )
        reported = (
            *(("x", index) for index in range(len(model.states))),
            *(self._names["parameter", parameter.name] for parameter in parameters),
            *map(self.lift, model.outputs.values()),
        )
        events = tuple(self.lift(event.when) for event in model.events)
        return Structure(
            model.integrator.scheme,
            tuple(unknowns),
            len(model.states),
            len(self._motions),
            sensors,
            reported,
            events,
            tuple(self._definitions),
            tuple((table.x, table.y) for table in model.tables.values()),
            len(self.constants),
            FIRST_INPUT + len(model.inputs),
        )

    def lift(self, expression: Expression) -> Tree:
        if (value := constant_value(expression, self.model)) is not None:
            return self._constant(expression, value)
        if isinstance(expression, Name):
            return self._names[expression.kind, expression.name]
        if isinstance(expression, Lookup):
            return ("table", self._tables[expression.table], self.lift(expression.argument))
        function, arguments = expression.function, expression.arguments  # type: ignore[union-attr]
        last = constant_value(arguments[-1], self.model)
        if function == "div" and last:
            return self._product(self.lift(arguments[0]), self._constant(("over", arguments[1]), 1 / last))
        if function == "pow" and last is not None and abs(last) <= 16 and (2 * last).is_integer():
            return ("pow", self.lift(arguments[0]), ("number", last))
        lifted = [self.lift(argument) for argument in arguments]
        return self._product(*lifted) if function == "mul" else (function, *lifted)

    @staticmethod
    def _product(left: Tree, right: Tree) -> Tree:
        return NOTHING if NOTHING in (left, right) else ("mul", left, right)

    def _constant(self, source: object, value: float) -> Tree:
        if value == 0:
            return NOTHING
        slot = self._slots.setdefault(source, len(self.constants))
        if slot == len(self.constants):
            self.constants.append(value)
        return ("constant", slot)

    def _optional(self, expression: Expression | None) -> Tree | None:
        return None if expression is None else self.lift(expression)

    def _define(self, kind: str, name: str, expression: Expression) -> None:
        if constant_value(expression, self.model) is None:
            self._names[kind, name] = self._shared(self.lift(expression))

    def _shared(self, tree: Tree) -> Tree:
        if tree[0] in LEAVES:
            return tree
        self._definitions.append(tree)
        return ("definition", len(self._definitions) - 1)

    def _noise(self, terms: tuple[tuple[str, Expression], ...]) -> tuple[tuple[int, Tree], ...]:
        lifted = [(name, self.lift(coefficient)) for name, coefficient in terms]
        return tuple((self._motions.setdefault(name, len(self._motions)), g) for name, g in lifted if g != NOTHING)

    def _state(self, state: State, index: int) -> Unknown:
        return Unknown(
            self._drawn(state.initial, ("draw", index)),
            self.lift(state.drift if state.next is None else state.next),
            self._noise(state.noise),
            self._optional(state.min),
            self._optional(state.max),
        )

    def _drawn(self, prior: Prior, draw: Tree, squash: str = "normal_cdf") -> Tree:
        first, *rest = map(self.lift, prior.arguments)
        if prior.kind == "known":
            return first
        if prior.kind == "uniform":
            return ("add", first, ("mul", ("sub", rest[0], first), (squash, draw)))
        spread = self._product(rest[0], draw)
        return ("add", first, spread) if prior.kind == "normal" else ("mul", first, ("exp", spread))

    def _learned(self, parameter: Parameter, index: int) -> Unknown:
        prior, x, draw = parameter.prior, ("x", index), ("draw", index)
        value: Tree
        if prior.kind == "normal":
            value, initial = x, self._drawn(prior, draw)
        elif prior.kind == "lognormal":
            median, log_std = map(self.lift, prior.arguments)
            value, initial = ("exp", x), ("add", ("log", median), self._product(log_std, draw))
        elif constant_value(parameter.noise, self.model) == 0:
            # On the probit scale a uniform prior is exactly Gaussian, which the start kernel preserves.
            value, initial = self._drawn(prior, x), draw
        else:
            value, initial = self._drawn(prior, x, "sigmoid"), ("logit_of_normal_cdf", draw)
        self._names["parameter", parameter.name] = self._shared(value)
        return Unknown(initial, x if self.model.integrator.scheme == "map" else NOTHING, ())
