"""What the parts of a model are built in: its names and sizes, and expressions with their place."""

import graphlib
from collections.abc import Mapping
from typing import Any

from tacita.base.errors import ModelError, TacitaError
from tacita.base.limits import Limits
from tacita.model import schema
from tacita.model.constants import Constants
from tacita.model.expand import SCALAR, Entry, Expander
from tacita.model.hints import listed
from tacita.model.history import History
from tacita.model.names import Names, Role, Symbol
from tacita.model.places import Places
from tacita.model.schema_parts import Formula, Formulas
from tacita.model.spec import Table
from tacita.model.tree import Expression


class Scope:
    def __init__(self, file: schema.ModelFile, places: Places, limits: Limits) -> None:
        self.file, self.places, self.limits = file, places, limits
        self.tables: dict[str, Table] = {}
        self.names = Names(frozenset(file.sensors))
        self.expander = Expander(self.names, Constants(self.tables), limits, self._past)
        self.history = History(
            self.expander, [f"{name}.{v}" for name, mode in file.modes.items() for v in mode.initial]
        )
        self.symbols: dict[str, Symbol] = {}
        self.sensor_sizes: dict[str, int | None] = {}
        self._declare_names()

    def error(self, key: str, message: str) -> ModelError:
        return self.places.error(key, message)

    @property
    def stepwise(self) -> bool:
        return any(state.next is not None for state in self.file.states.values())

    def _past(self, expression: Expression, lag: float) -> Expression:
        section = self.file.integrator
        if not self.stepwise and (section.step is None or section.scheme in ("exact", "stiff")):
            needed = f"a scheme with even steps, which {section.scheme} is not" if section.scheme else "integrator.step"
            raise TacitaError(f'"past" needs {needed}; give a step of which the lag is a multiple')
        step = 1.0 if section.step is None else self.positive("integrator.step", section.step)
        return self.history.past(expression, lag, step, stepwise=self.stepwise)

    def formula(self, key: str, given: Formulas, entry: Entry = SCALAR) -> Formula:
        """This entry's formula, if each has its own."""
        if not isinstance(given, list):
            return given
        if entry.index is None:
            raise self.error(key, 'only a state or sensor with a "size" takes a list; expected one expression')
        if len(given) != entry.size:
            raise self.error(key, f"the list has {len(given)} entries, but the size is {entry.size}")
        return given[entry.index]

    def expression(self, key: str, given: Formulas, entry: Entry = SCALAR) -> Expression:
        with self.places.at(key):
            return self.expander.expression(self.formula(key, given, entry), entry)

    def optional(self, key: str, formula: Formulas | None, entry: Entry = SCALAR) -> Expression | None:
        return None if formula is None else self.expression(key, formula, entry)

    def number(self, key: str, formula: Formula, entry: Entry = SCALAR) -> float:
        with self.places.at(key):
            return self.expander.number(formula, entry)

    def positive(self, key: str, formula: Formula, entry: Entry = SCALAR) -> float:
        value = self.number(key, formula, entry)
        if value <= 0:
            raise self.error(key, f"must be above 0, but is {value:g}")
        return value

    def check_keys(self, key: str, section: object, kind: str, keys: Mapping[str, tuple[str, ...]], what: str) -> None:
        """Refuses a section that has other keys than its distribution takes."""
        for name in dict.fromkeys(name for names in keys.values() for name in names):
            needed, given = name in keys[kind], getattr(section, name) is not None
            if needed and not given:
                raise self.error(key, f'a {kind} {what} needs "{name}"')
            if given and not needed:
                takers = listed(other for other, names in keys.items() if name in names)
                message = f'a {kind} {what} has no "{name}"; remove it, or set "distribution" to {takers}'
                raise self.error(f"{key}.{name}", message)

    def in_order(self, formulas: Mapping[str, Mapping[str, Formula]]) -> list[str]:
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
            raise self.error(f"{self.symbols[cycle[0]].role}s.{cycle[0]}", message) from None

    def find_sizes(self) -> None:
        state_sizes = self._sizes("states", self.file.states)
        self.sensor_sizes = self._sizes("sensors", self.file.sensors)
        for name, size in state_sizes.items():
            self.symbols[name].size = size
        vectors = [size for size in (*state_sizes.values(), *self.sensor_sizes.values()) if size]
        self.expander.longest_vector = max(vectors, default=None)

    def _sizes(self, group: str, sections: Mapping[str, Any]) -> dict[str, int | None]:
        sizes: dict[str, int | None] = {}
        total = 0
        for name, section in sections.items():
            key = f"{group}.{name}.size"
            size = 1.0 if section.size is None else self.positive(key, section.size)
            if not size.is_integer():
                raise self.error(key, f"must be a whole number, but is {size:g}")
            if (total := total + int(size)) > getattr(self.limits, group):
                raise self.error(f"{group}.{name}", "the model has " + self.limits.exceeded(group, group))
            sizes[name] = None if section.size is None else int(size)
        return sizes

    def _declare_names(self) -> None:
        roles: tuple[Role, ...] = ("parameter", "input", "table", "mode", "state", "draw", "definition", "output")
        for role in roles:
            for name, given in getattr(self.file, f"{role}s").items():
                # `outputs: {flow: flow}` asks for something already named to be reported.
                if role == "output" and given == name and name in self.symbols:
                    continue
                with self.places.at(f"{role}s.{name}"):
                    self.symbols[name] = self.names.declare(name, "dose" if getattr(given, "adds_to", None) else role)
                self.symbols[name].arguments = 1 if getattr(given, "z", None) is None else 2
        for name, mode in self.file.modes.items():
            with self.places.at(f"modes.{name}.initial"):
                self.names.declare_values(name, mode.initial)
