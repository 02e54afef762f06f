"""What the parts of a model are built in: its names and sizes, and expressions with their place."""

import graphlib
from collections.abc import Mapping
from typing import Any

from tacita.base.errors import ModelError, TacitaError
from tacita.base.limits import Limits
from tacita.model import schema
from tacita.model.constants import Constants
from tacita.model.expand import SCALAR, Entry, Expander
from tacita.model.hints import listed, quoted
from tacita.model.history import History
from tacita.model.loops import LoopExpander
from tacita.model.names import Names, Role, Symbol
from tacita.model.places import Places
from tacita.model.schema_parts import Formula, Formulas
from tacita.model.size import Size
from tacita.model.spec import Edges, Table
from tacita.model.tree import Expression


class Scope:
    def __init__(self, file: schema.ModelFile, places: Places, limits: Limits, *, loops: bool = False) -> None:
        self.file, self.places, self.limits = file, places, limits
        self.tables: dict[str, Table] = {}
        self.names = Names(frozenset(file.sensors))
        self.expander = (LoopExpander if loops else Expander)(self.names, Constants(self.tables), limits, self._past)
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
        if isinstance(self.expander, LoopExpander):
            raise TacitaError('a model with a field that is large, or has a length, cannot have "past"')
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
        if not entry.indices:
            raise self.error(key, 'only a state or sensor with a "size" takes a list; expected one expression')
        if len(given) != entry.size:
            raise self.error(key, f"the list has {len(given)} entries, but the size is {entry.size}")
        if entry.index is None:
            raise self.error(key, "in a field, this must be one value for all cells")
        return given[entry.index]

    def expression(self, key: str, given: Formulas, entry: Entry = SCALAR) -> Expression:
        if isinstance(given, list) and isinstance(self.expander, LoopExpander) and len(given) == entry.size:
            values = (*(self.number(key, each) if isinstance(each, str) else float(each) for each in given), 0.0)
            self.tables[key] = Table(tuple(map(float, range(len(values)))), values)
            return self.expander.listed(key, entry)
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
        for name, section in self.file.states.items():
            for key in ("edges", "noise_length", "initial.length") if state_sizes[name] is None else ():
                if getattr(section.initial if "." in key else section, key.rpartition(".")[2], None) is not None:
                    raise self.error(f"states.{name}.{key}", 'this is for a vector or a grid; is "size" missing?')
            self.symbols[name].edges = self._edges(f"states.{name}.edges", section.edges)
        vectors = [size for size in (*state_sizes.values(), *self.sensor_sizes.values()) if size]
        self.expander.longest_vector = max(vectors, default=None)

    def _edges(self, key: str, given: Formula | None) -> Edges:
        if given in (None, "periodic"):
            return "periodic"
        if given == "insulated":
            return "insulated"
        assert given is not None
        if isinstance(given, str) and given.isidentifier() and not self.names.get(given):
            raise self.error(key, f"expected periodic, insulated, or the value beyond the edge, got {quoted(given)}")
        with self.places.at(key):
            used = self.names.used_by(self.expander.parse(given))
        if any(symbol.role not in ("parameter", "table", "input", "state") or symbol.size for symbol in used):
            raise self.error(key, "this may use only numbers, parameters, inputs, tables and states without a size")
        return self.expression(key, given)

    def _sizes(self, group: str, sections: Mapping[str, Any]) -> dict[str, int | None]:
        sizes: dict[str, int | None] = {}
        for name, section in sections.items():
            key, given = f"{group}.{name}.size", section.size
            if isinstance(given, list) and len(given) not in (1, 2):
                raise self.error(key, f"a field has one or two dimensions, not {len(given)}")
            shape = [self.positive(key, n) for n in (given if isinstance(given, list) else [given]) if n is not None]
            for length in (length for length in shape if not length.is_integer()):
                raise self.error(key, f"must be a whole number, but is {length:g}")
            sizes[name] = Size(*map(int, shape)) if shape else None
            if sum(size or 0 for size in sizes.values()) > self.limits.cells:
                what = "cells" if group == "states" else "entries of sensors"
                raise self.error(f"{group}.{name}", "the model has " + self.limits.exceeded("cells", what))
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
