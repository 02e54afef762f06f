"""A model's equations without its names and numbers.

Every subtree that depends only on numbers and fixed parameters becomes an argument of the kernels,
so a fleet of like models has one structure and compiles once. The unknowns `x` are the states and
then the learned parameters, the latter on a scale (log, logit, probit) on which they are unbounded.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

from tacita.model import constant_value
from tacita.model.spec import Group, Model, Parameter, Prior, PriorKind, Sensor, State
from tacita.model.table import Axis, Table
from tacita.model.tree import UNNAMED, Expression, Lookup, Name

Tree: TypeAlias = tuple[Any, ...]
"""A leaf, `("table", number, …)`, or a function's name followed by its arguments."""

LEAVES = frozenset({"number", "constant", "x", "draw", "context", "definition", "w", "phase"})
"""`draw` is a prior's standard normal variable. The context is `t`, the local Unix time, then the inputs.
`w` is an entry of a step's noise, which a draw uses, and `phase` is as in `model.tree`."""
NOTHING: Tree = ("number", 0.0)
FIRST_INPUT = 2
_MOST_WRITTEN_OUT = 32
"""Points of a table that are quicker to go through than to look up."""


class Unknown(NamedTuple):
    initial: Tree
    change: Tree
    """The drift, or in a map the next value."""
    noise: tuple[tuple[int, Tree], ...]
    low: Tree | None = None
    high: Tree | None = None
    follows: Tree | None = None
    """As in `State`."""


class Reading(NamedTuple):
    distribution: str
    value: Tree
    std: Tree
    shape: Tree
    period: float | None


class Ramps(NamedTuple):
    """A small table, which is written out. Any other is its `Axis`es, and its first argument is its address."""

    x: tuple[float, ...]
    y: tuple[float, ...]


class Switching(NamedTuple):
    """One mode. The first unknowns are the modes' values, in this order."""

    initial: tuple[Tree, ...]
    switches: tuple[tuple[int, int, Tree], ...]


class Jumping(NamedTuple):
    row: int
    rate: Tree
    kind: PriorKind
    size: tuple[Tree, ...]


class Sampled(NamedTuple):
    """A draw that takes the place of an entry of `w`."""

    motion: int
    distribution: str
    arguments: tuple[Tree, ...]


class Scanning(NamedTuple):
    sensors: tuple[int, ...]
    detection: Tree
    density: Tree


class Discrete(NamedTuple):
    """All that is random without being a smooth function of normal noise. No kernel steps these."""

    modes: tuple[Switching, ...] = ()
    jumps: tuple[Jumping, ...] = ()
    draws: tuple[Sampled, ...] = ()
    clutter: tuple[Scanning, ...] = ()

    @property
    def indicators(self) -> int:
        return sum(len(mode.initial) for mode in self.modes)

    def trees(self, part: str) -> list[Tree]:
        """In the order in which kernels give their values."""
        if part == "initial":
            return [tree for mode in self.modes for tree in mode.initial]
        if part == "switches":
            return [tree for mode in self.modes for _, _, tree in mode.switches]
        if part == "jumps":
            return [tree for jump in self.jumps for tree in (jump.rate, jump.size[0], jump.size[-1])]
        return [tree for scan in self.clutter for tree in (scan.detection, scan.density)]


class Correlated(NamedTuple):
    sensors: tuple[int, ...]
    pairs: tuple[Tree, ...]
    """Below the diagonal, row by row."""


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
    tables: tuple[Ramps | tuple[Axis, ...], ...]
    constants: int
    context: int
    discrete: Discrete = Discrete()
    correlated: tuple[Correlated, ...] = ()
    phase: tuple[Tree, Tree] | None = None
    """If any unknown `follows`: the time of the start, and 1 over the step."""

    @property
    def bounded(self) -> bool:
        return any(unknown.low or unknown.high for unknown in self.unknowns)


PERIODS = {"radians": 6.283185307179586, "degrees": 360.0, None: None}


def angles_among(items: Iterable[State | Sensor]) -> list[tuple[int, float]]:
    """The place and the period of each that is an angle."""
    return [(row, period) for row, item in enumerate(items) if (period := PERIODS[item.angle])]


def changing_context(model: Model) -> frozenset[int]:
    """The entries of the context that change within a gap: the times, and the inputs that ramp."""
    ramps = (index for index, item in enumerate(model.inputs, FIRST_INPUT) if item.between == "linear")
    return frozenset([*range(FIRST_INPUT), *ramps])


def learned_parameters(model: Model) -> list[Parameter]:
    return [parameter for parameter in model.parameters if parameter.prior.kind != "known"]


def structure_of(model: Model) -> tuple[Structure, list[float]]:
    """The structure, and the constants that make it this model. They hold the addresses of its large tables."""
    lifter = _Lifter(model)
    return lifter.structure(), lifter.constants


def _form(table: Table) -> Ramps | tuple[Axis, ...]:
    return table.axes if table.z or len(table.x) > _MOST_WRITTEN_OUT else Ramps(table.x, table.y)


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
        self._names |= {("state", state.name): ("x", i) for i, state in enumerate(model.all_states)}
        self._names |= {("input", item.name): ("context", i) for i, item in enumerate(model.all_inputs, FIRST_INPUT)}
        self._names["clock", "phase"] = ("phase", 0)
        for draw in model.draws:
            self._names["noise", draw.name] = (
                "w",
                self._motions.setdefault(f"{draw.name} is drawn", len(self._motions)),
            )

    def structure(self) -> Structure:
        model = self.model
        learned: list[Unknown] = []
        for parameter in model.parameters:
            if parameter.prior.kind == "known":
                self._define("parameter", parameter.name, parameter.prior.arguments[0])
            else:
                learned.append(self._learned(parameter, len(model.all_states) + len(learned)))
        for name, expression in model.definitions.items():
            self._define("definition", name, expression)
        unknowns = [self._state(state, index) for index, state in enumerate(model.all_states)]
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
            *(("x", index) for index in range(len(model.all_states))),
            *(self._names["parameter", parameter.name] for parameter in parameters),
            *map(self.lift, model.outputs.values()),
        )
        events = tuple(self.lift(event.when) for event in model.events)
        discrete, correlated = self._discrete(), tuple(self._correlated(g) for g in model.groups if g.correlations)
        phase = None
        if start := self._names.get(("input", f"{UNNAMED}start")):
            phase = start, self._constant(Name("clock", "phase"), 1 / (model.integrator.step or 1.0))
        return Structure(
            model.integrator.scheme,
            tuple(unknowns),
            len(model.all_states),
            len(self._motions),
            sensors,
            reported,
            events,
            tuple(self._definitions),
            tuple(map(_form, model.tables.values())),
            len(self.constants),
            FIRST_INPUT + len(model.all_inputs),
            discrete,
            correlated,
            phase,
        )

    def _all(self, expressions: Iterable[Expression]) -> tuple[Tree, ...]:
        return tuple(map(self.lift, expressions))

    def _sensors(self, group: Group) -> tuple[int, ...]:
        return tuple(map([sensor.name for sensor in self.model.sensors].index, group.sensors))

    def _discrete(self) -> Discrete:
        model = self.model
        jumps = (
            Jumping(row, self.lift(state.jumps.rate), state.jumps.size.kind, self._all(state.jumps.size.arguments))
            for row, state in enumerate(model.states)
            if state.jumps
        )
        return Discrete(
            tuple(
                Switching(self._all(mode.initial), tuple((i, j, self.lift(rate)) for i, j, rate in mode.switches))
                for mode in model.modes
            ),
            tuple(jump for jump in jumps if jump.rate != NOTHING),
            tuple(Sampled(k, d.distribution, self._all(d.arguments)) for k, d in enumerate(model.draws) if d.sampled),
            tuple(Scanning(self._sensors(group), *self._all(group.clutter)) for group in model.groups if group.clutter),
        )

    def _correlated(self, group: Group) -> Correlated:
        sent = [self._names["input", field] for field in group.fields]
        pairs = zip(sent, self._all(group.correlations), strict=True)
        chosen = tuple(("if", ("lt", ("abs", own), ("number", 1.0)), own, usual) for own, usual in pairs)
        return Correlated(self._sensors(group), chosen)

    def _lookup(self, lookup: Lookup) -> Tree:
        table, arguments = self.model.tables[lookup.table], self._all(lookup.arguments)
        if not isinstance(_form(table), Ramps):
            address = self._constant(Name("definition", lookup.table), float(table.packed.buffer_info()[0]))
            arguments = (address, *arguments)
        return ("table", self._tables[lookup.table], *arguments)

    def lift(self, expression: Expression) -> Tree:
        if (value := constant_value(expression, self.model)) is not None:
            return self._constant(expression, value)
        if isinstance(expression, Name):
            return self._names[expression.kind, expression.name]
        if isinstance(expression, Lookup):
            return self._lookup(expression)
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
            self._optional(state.follows),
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
