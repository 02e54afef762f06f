"""From a file's sections to a `Model`: declares the names, then writes out every expression."""

import graphlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tacita.limits import Limits
from tacita.model import schema
from tacita.model.constants import Constants
from tacita.model.expand import SCALAR, Entry, Expander, entries
from tacita.model.hints import did_you_mean, listed, quoted
from tacita.model.names import CLOCK, Names, Role, Symbol
from tacita.model.places import Places
from tacita.model.spec import Event, Input, Integrator, Parameter, Prior, PriorKind, Sensor, State, Table
from tacita.model.tree import ZERO, Expression, Name

PRIOR_KEYS: dict[PriorKind, tuple[str, ...]] = {
    "normal": ("mean", "std"),
    "lognormal": ("median", "log_std"),
    "uniform": ("low", "high"),
}
SENSOR_KEYS = {
    "normal": ("std",),
    "student-t": ("std", "dof"),
    "lognormal": ("std",),
    "poisson": (),
    "negative-binomial": ("dispersion",),
}


def build_equations(file: schema.ModelFile, places: Places, limits: Limits) -> dict[str, Any]:
    """The fields of a `Model` that its equations decide."""
    return _Builder(file, places, limits).build()


class _Builder:
    def __init__(self, file: schema.ModelFile, places: Places, limits: Limits) -> None:
        self.file, self.places, self.limits = file, places, limits
        self.tables: dict[str, Table] = {}
        self.names = Names(frozenset(file.sensors))
        self.expander = Expander(self.names, Constants(self.tables), limits)
        self.symbols: dict[str, Symbol] = {}
        self.sensor_sizes: dict[str, int | None] = {}

    def build(self) -> dict[str, Any]:
        file, expander = self.file, self.expander
        self.declare_names()
        parameters = self.parameters_and_tables()
        self.find_sizes()
        outputs = self.definitions_and_outputs()
        integrator = self.integrator()
        states = [
            self.state(name, f"states.{vector}", section, entry, stepwise=integrator.scheme == "map")
            for vector, section in file.states.items()
            for name, entry in entries(vector, self.symbols[vector].size)
        ]
        sensors = [
            self.sensor(name, f"sensors.{vector}", section, entry)
            for vector, section in file.sensors.items()
            for name, entry in entries(vector, self.sensor_sizes[vector])
        ]
        return {
            "parameters": tuple(self.with_noise(parameter) for parameter in parameters),
            "tables": self.tables,
            "states": tuple(states),
            "sensors": tuple(sensors),
            "sensor_vectors": {name: size for name, size in self.sensor_sizes.items() if size},
            "inputs": tuple(self.input(name, given, states) for name, given in file.inputs.items()),
            "events": tuple(self.event(name, section) for name, section in file.events.items()),
            "outputs": outputs,
            "integrator": integrator,
            "definitions": expander.definitions,
            "uses_calendar": expander.uses_calendar,
            "shaped_by_parameters": expander.shaped_by_parameters,
        }

    def expression(self, key: str, formula: str | float, entry: Entry = SCALAR) -> Expression:
        with self.places.at(key):
            return self.expander.expression(formula, entry)

    def optional(self, key: str, formula: str | float | None, entry: Entry = SCALAR) -> Expression | None:
        return None if formula is None else self.expression(key, formula, entry)

    def number(self, key: str, formula: str | float, entry: Entry = SCALAR) -> float:
        with self.places.at(key):
            return self.expander.number(formula, entry)

    def positive(self, key: str, formula: str | float, entry: Entry = SCALAR) -> float:
        value = self.number(key, formula, entry)
        if value <= 0:
            raise self.places.error(key, f"must be above 0, but is {value:g}")
        return value

    def declare_names(self) -> None:
        roles: tuple[Role, ...] = ("parameter", "input", "table", "state", "definition", "output")
        for role in roles:
            for name, given in getattr(self.file, f"{role}s").items():
                # `outputs: {flow: flow}` asks for something already named to be reported.
                if role == "output" and given == name and name in self.symbols:
                    continue
                with self.places.at(f"{role}s.{name}"):
                    self.symbols[name] = self.names.declare(name, "dose" if getattr(given, "adds_to", None) else role)

    def in_order(self, formulas: Mapping[str, Mapping[str, str | float]]) -> list[str]:
        """The names, each after those that its formulas (by key) use."""
        sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter(dict.fromkeys(formulas, ()))
        for name, by_key in formulas.items():
            for key, formula in by_key.items():
                with self.places.at(key):
                    used = self.names.used_by(self.expander.parse(formula))
                sorter.add(name, *(symbol.name for symbol in used if symbol.name in formulas))
        try:
            return list(sorter.static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            shown = " → ".join(cycle if len(cycle) <= 8 else [*cycle[:6], "…", cycle[-1]])
            message = f"depends on itself: {shown}; something that changes over time belongs under states"
            raise self.places.error(f"{self.symbols[cycle[0]].role}s.{cycle[0]}", message) from None

    def parameters_and_tables(self) -> tuple[Parameter, ...]:
        formulas = {name: _prior_formulas(f"parameters.{name}", given) for name, given in self.file.parameters.items()}
        for name, table in self.file.tables.items():
            formulas[name] = {
                f"tables.{name}.{axis}[{k}]": point
                for axis, points in table
                for k, point in enumerate(points)
                if isinstance(point, str)
            }
        parameters = []
        for name in self.in_order(formulas):
            for key, formula in formulas[name].items():
                self.check_fixed_before_the_start(key, formula)
            if name in self.file.tables:
                self.tables[name] = self.table(f"tables.{name}", self.file.tables[name])
            else:
                parameters.append(Parameter(name, self.prior(f"parameters.{name}", self.file.parameters[name])))
                self.expander.constants.add_parameter(parameters[-1])
        return tuple(parameters)

    def with_noise(self, parameter: Parameter) -> Parameter:
        noise = getattr(self.file.parameters[parameter.name], "noise", None)
        return replace(parameter, noise=self.optional(f"parameters.{parameter.name}.noise", noise) or ZERO)

    def check_fixed_before_the_start(self, key: str, formula: str | float) -> None:
        for node in self.expander.parse(formula).walk():
            symbol = self.names.get(node.text) if node.kind in ("name", "index") else None
            if (symbol.role != "parameter") if symbol else (node.kind == "name" and node.text in CLOCK):
                used = f"the {symbol.role} {quoted(symbol.name)}" if symbol else "the time"
                fix = "an expression that changes belongs under definitions"
                raise self.places.error(key, f"only numbers and parameters can be used here, not {used}; {fix}")

    def table(self, key: str, section: schema.TableSection) -> Table:
        x, y = (tuple(self.number(f"{key}.{axis}", point) for point in points) for axis, points in section)
        if len(x) != len(y) or len(x) < 2:
            raise self.places.error(key, f"x has {len(x)} values and y has {len(y)}; give as many of each, 2 or more")
        for before, after in itertools.pairwise(x):
            if after <= before:
                raise self.places.error(f"{key}.x", f"must increase, but {after:g} follows {before:g}; sort the points")
        return Table(x, y)

    def prior(self, key: str, given: schema.PriorSection | str | float, entry: Entry = SCALAR) -> Prior:
        arguments = {at: self.expression(at, formula, entry) for at, formula in _prior_formulas(key, given).items()}
        if not isinstance(given, schema.PriorSection):
            return Prior("known", (arguments[key],))
        kind = next((kind for kind, keys in PRIOR_KEYS.items() if [*arguments] == [f"{key}.{k}" for k in keys]), None)
        if kind is None:
            got = ", ".join(at.rpartition(".")[2] for at in arguments)
            forms = listed(["a number", *(f"{{{', '.join(keys)}}}" for keys in PRIOR_KEYS.values())])
            raise self.places.error(key, f"a prior is {forms}; got {{{got}}}")
        first, second = arguments.values()
        exact = kind != "uniform" and second == ZERO and getattr(given, "noise", None) is None
        return Prior("known", (first,)) if exact else Prior(kind, (first, second))

    def find_sizes(self) -> None:
        state_sizes = self.sizes("states", self.file.states)
        self.sensor_sizes = self.sizes("sensors", self.file.sensors)
        for name, size in state_sizes.items():
            self.symbols[name].size = size
        vectors = [size for size in (*state_sizes.values(), *self.sensor_sizes.values()) if size]
        self.expander.longest_vector = max(vectors, default=None)

    def sizes(self, group: str, sections: Mapping[str, Any]) -> dict[str, int | None]:
        sizes: dict[str, int | None] = {}
        total = 0
        for name, section in sections.items():
            key = f"{group}.{name}.size"
            size = 1.0 if section.size is None else self.positive(key, section.size)
            if not size.is_integer():
                raise self.places.error(key, f"must be a whole number, but is {size:g}")
            if (total := total + int(size)) > getattr(self.limits, group):
                raise self.places.error(f"{group}.{name}", "the model has " + self.limits.exceeded(group, group))
            sizes[name] = None if section.size is None else int(size)
        return sizes

    def definitions_and_outputs(self) -> dict[str, Expression]:
        formulas = {
            name: {f"{role}s.{name}": formula}
            for role in ("definition", "output")
            for name, formula in getattr(self.file, f"{role}s").items()
            if self.symbols[name].role == role
        }
        for name in self.in_order(formulas):
            [(key, formula)] = formulas[name].items()
            with self.places.at(key):
                self.expander.define(self.symbols[name], formula)
        return {
            name: self.expression(f"outputs.{vector}", vector, entry)
            for vector in self.file.outputs
            for name, entry in entries(vector, self.symbols[vector].size)
        }

    def integrator(self) -> Integrator:
        section, states = self.file.integrator, self.file.states
        step = None if section.step is None else self.positive("integrator.step", section.step)
        stepwise = [name for name, state in states.items() if state.next is not None]
        drifting = [name for name, state in states.items() if state.drift is not None]
        if stepwise and drifting:
            message = f'a model uses "drift" or "next", not both, and {quoted(drifting[0])} has a drift'
            raise self.places.error(f"states.{stepwise[0]}.next", message)
        if stepwise and section.scheme:
            raise self.places.error("integrator.scheme", 'states with "next" need no scheme; remove it')
        if stepwise:
            return Integrator("map", step or 1.0)
        if step is None and section.scheme not in (None, "exact"):
            raise self.places.error("integrator", f'the scheme {section.scheme} needs a "step"')
        return Integrator(section.scheme or ("rk4" if step else "exact"), step)

    def state(self, name: str, key: str, section: schema.StateSection, entry: Entry, *, stepwise: bool) -> State:
        low = None if section.min == -math.inf else section.min
        high = None if section.max == math.inf else section.max
        return State(
            name,
            drift=self.optional(f"{key}.drift", section.drift, entry) or ZERO,
            next=(self.optional(f"{key}.next", section.next, entry) or Name("state", name)) if stepwise else None,
            noise=self.noise(name, f"{key}.noise", section.noise, entry),
            initial=self.prior(f"{key}.initial", section.initial, entry),
            min=self.optional(f"{key}.min", low, entry),
            max=self.optional(f"{key}.max", high, entry),
            reset=None if section.reset is None else self.reset(f"{key}.reset", section.reset, entry),
            angle=section.angle,
        )

    def noise(
        self, state: str, key: str, given: Mapping[str, str | float] | str | float, entry: Entry
    ) -> tuple[tuple[str, Expression], ...]:
        if not isinstance(given, Mapping):
            terms = [(f"d{state}/dW", self.expression(key, given, entry))]
        elif {"std", "variance", "mean"} & given.keys():
            raise self.places.error(key, 'write the standard deviation alone, as in "noise: 0.1"')
        else:
            terms = [
                (motion.replace("[i]", f"[{entry.index}]"), self.expression(f"{key}.{motion}", formula, entry))
                for motion, formula in given.items()
            ]
        return tuple(term for term in terms if term[1] != ZERO)

    def reset(self, key: str, sensor: str, entry: Entry) -> str:
        if sensor not in self.sensor_sizes:
            raise self.places.error(
                key, f"no sensor is named {quoted(sensor)}{did_you_mean(sensor, self.sensor_sizes)}"
            )
        size = self.sensor_sizes[sensor]
        if size not in (None, entry.size):
            raise self.places.error(key, f"{quoted(sensor)} is a vector of {size}, so this state needs that size")
        return sensor if size is None else f"{sensor}[{entry.index}]"

    def sensor(self, name: str, key: str, section: schema.SensorSection, entry: Entry) -> Sensor:
        self.check_sensor_keys(key, section)
        shape = "dof" if section.dof is not None else "dispersion"
        return Sensor(
            name,
            value=self.expression(f"{key}.value", section.value, entry),
            std=self.optional(f"{key}.std", section.std, entry),
            distribution=section.distribution,
            shape=self.optional(f"{key}.{shape}", getattr(section, shape), entry),
            valid=None if section.valid is None else self.valid(f"{key}.valid", section.valid, entry),
            gate=None if section.gate is None else self.positive(f"{key}.gate", section.gate, entry),
            angle=section.angle,
        )

    def check_sensor_keys(self, key: str, section: schema.SensorSection) -> None:
        kind = section.distribution
        for name in ("std", "dof", "dispersion"):
            needed, given = name in SENSOR_KEYS[kind], getattr(section, name) is not None
            if needed and not given:
                raise self.places.error(key, f'a {kind} sensor needs "{name}"')
            if given and not needed:
                takers = listed(other for other, keys in SENSOR_KEYS.items() if name in keys)
                message = f'a {kind} sensor has no "{name}"; remove it, or set "distribution" to {takers}'
                raise self.places.error(f"{key}.{name}", message)
        if section.angle and kind not in ("normal", "student-t"):
            raise self.places.error(f"{key}.angle", f"an angle is normal or student-t, not {kind}")

    def valid(self, key: str, ends: list[str | float | None], entry: Entry) -> tuple[float, float]:
        low, high = (
            infinity if end is None or end == infinity else self.number(key, end, entry)
            for end, infinity in zip(ends, (-math.inf, math.inf), strict=True)
        )
        if low >= high:
            raise self.places.error(key, f"expected [low, high], but {low:g} is not below {high:g}")
        return low, high

    def input(self, name: str, given: schema.InputSection | str | float, states: list[State]) -> Input:
        key = f"inputs.{name}"
        if not isinstance(given, schema.InputSection):
            return Input(name, self.number(key, given))
        if given.adds_to is None:
            return Input(name, self.number(f"{key}.initial", given.initial), given.between)
        if given.model_fields_set != {"adds_to"}:
            raise self.places.error(key, '"adds_to" stands alone: a dose is added once, when it is sent')
        known = [state.name for state in states]
        if given.adds_to not in known:
            message = f"no state is named {quoted(given.adds_to)}{did_you_mean(given.adds_to, known)}"
            raise self.places.error(f"{key}.adds_to", message)
        return Input(name, adds_to=given.adds_to)

    def event(self, name: str, section: schema.EventSection) -> Event:
        within = self.number(f"events.{name}.within", section.within)
        if within < 0:
            raise self.places.error(f"events.{name}.within", f"must not be negative, but is {within:g}")
        return Event(name, self.expression(f"events.{name}.when", section.when), within)


def _prior_formulas(key: str, given: schema.PriorSection | str | float) -> dict[str, str | float]:
    if not isinstance(given, schema.PriorSection):
        return {key: given}
    return {f"{key}.{name}": formula for name, formula in given if formula is not None and name != "noise"}
