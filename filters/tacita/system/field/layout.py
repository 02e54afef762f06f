"""Where each cell lies among the unknowns, and the tables that tell a loop what each cell reads.

The unknowns are the model's `states`, then its learned parameters, and then the fields that are too large for `states`.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita.jit.native import place_of
from tacita.model.constants import constant_value
from tacita.model.fields import one_cell, unshown
from tacita.model.size import shape_of
from tacita.model.spec import Cell, Coefficient, Field, Model, Total
from tacita.model.table import Table
from tacita.model.tree import INDICES, Call, Expression, Lookup, Name, Number, names_in
from tacita.system.field.lengths import Root, root_of
from tacita.system.field.wiring import Wiring
from tacita.system.structure import learned_parameters

_ALIKE = "exp log log10 sqrt abs sign sin cos tan sinh cosh tanh radians degrees floor ceil mod"
_RENAMED = "add:add sub:subtract mul:multiply div:divide pow:power neg:negative lt:less le:less_equal gt:greater "
_RENAMED += "ge:greater_equal eq:equal ne:not_equal and:logical_and or:logical_or not:logical_not if:where "
_RENAMED += "asin:arcsin acos:arccos atan:arctan atan2:arctan2"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _ALIKE.split()},
    **{name: getattr(np, theirs) for name, theirs in (pair.split(":") for pair in _RENAMED.split())},
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(x / 2),
    "round": lambda x: np.sign(x) * np.floor(abs(x) + 0.5),
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    "hypot": lambda *values: np.sqrt(sum(x * x for x in values)),
    "sum": lambda *values: sum(values),
}


class Span(NamedTuple):
    first: int
    count: int  # type: ignore[assignment]

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.count)


class Motion(NamedTuple):
    """Its rows among a step's independent draws, and among the noise that they make."""

    draws: Span
    noise: Span
    roots: list[Root]


def _spans(counts: Iterable[int]) -> list[Span]:
    counts = list(counts)
    return list(map(Span, itertools.accumulate(counts, initial=0), counts))


def roots_for(field: Field | None, length: float) -> list[Root]:
    if not (field and length):
        return []
    return [root_of(cells, length, field.edges == "periodic") for cells in shape_of(field.size)]


class Layout:
    def __init__(self, model: Model, wiring: Wiring) -> None:
        assert model.fields is not None
        self.fields, self._cell, structure = model.fields, one_cell(model), wiring.structure
        self.names = [state.name for state in self._cell.states] + [each.name for each in learned_parameters(model)]
        self.vectors = [self.fields.vectors.get(name) for name in self.names]
        sizes = {name: field.size if field else 1 for name, field in zip(self.names, self.vectors, strict=True)}
        order = sorted(sizes, key=unshown(model).__contains__)
        self.spans = dict(zip(order, _spans(map(sizes.__getitem__, order)), strict=True))
        self.size = int(sum(sizes.values()))
        self.motions = self._motions(wiring)
        self.sensors = _spans(model.sensor_vectors.get(sensor.name, 1) for sensor in self.fields.sensors)
        learned = [1] * (len(self.names) - structure.states)
        self.reported = _spans([*learned, *(self.fields.output_sizes.get(name, 1) for name in self.fields.outputs)])
        self.places: dict[int, list[Array]] = {}
        """For each wire that is a cell, its indices before the edges are applied."""
        self._tables = [self._table(number, source) for number, source in enumerate(self.fields.sources.values())]
        self._check_signs(model)
        entries: list[int] = []
        for name, field in zip(self.names, self.vectors, strict=True):
            entries += [*self.spans[name], *(1, 1, *shape_of(field and field.size))[-2:]]
        entries += [table if isinstance(table, int) else place_of(table) for table in self._tables]
        entries += [number for motion in self.motions for number in (motion.noise.first, motion.noise.count > 1)]
        entries += itertools.chain(*self.sensors, *self.reported, *_spans([1] * len(structure.events)))
        self.directory: Indices = np.array(entries, np.int64)

    def _motions(self, wiring: Wiring) -> list[Motion]:
        """A field's own motion is one for each cell. A named one is common to all."""
        owners: list[Field | None] = [None] * wiring.structure.noises
        for state, field, unknown in zip(self._cell.states, self.vectors, wiring.structure.unknowns, strict=False):
            if unknown.noise and state.noise[0][0] == f"d{state.name}/dW":
                owners[unknown.noise[0][0]] = field
        roots = [roots_for(field, field.noise_length if field else 0.0) for field in owners]
        cells = [field.size if field else 1 for field in owners]
        draws = (math.prod(root.draws for root in own) if own else n for own, n in zip(roots, cells, strict=True))
        return list(map(Motion, _spans(draws), _spans(cells), roots))

    def _table(self, number: int, source: object) -> Array | Indices | int:
        if isinstance(source, Coefficient):
            return self.over(source.shape, source.value)
        if not isinstance(source, Cell):
            return math.prod(source.shape) if isinstance(source, Total) else 0
        field, key = self.fields.vectors[source.field], f"states.{source.field}"
        self.places[number] = places = [self.over(source.shape, index) for index in source.place]
        rows, outside = np.zeros(len(places[0]), np.int64), np.zeros(len(places[0]), bool)
        for place, cells in zip(places, shape_of(field.size), strict=True):
            if (odd := place[np.isfinite(place) & (abs(place - place.round()) > 1e-9)]).size:
                raise self._cell.error(key, f"an index of this field comes to {odd[0]:g}, which is not a whole number")
            index = np.nan_to_num(place).round().clip(-1e15, 1e15).astype(np.int64)
            outside |= (index < 0) | (index >= cells)
            rows = rows * cells + (index % cells if field.edges == "periodic" else index.clip(0, cells - 1))
        return np.where(outside & (not isinstance(field.edges, str)), -1, rows + self.spans[source.field].first)

    @np.errstate(all="ignore")
    def over(self, shape: tuple[int, ...], expression: Expression) -> Array:
        """Its value in each cell of a loop. It may use only the indices and constants."""
        indices = dict(zip(INDICES, np.indices(shape, np.float64, sparse=True), strict=False))

        def value(part: Expression) -> Any:
            if isinstance(part, Number | Name):
                return indices[part] if part in indices else np.float64(constant_value(part, self._cell) or 0.0)
            arguments = map(value, part.arguments)
            if isinstance(part, Call):
                return np.asarray(_FUNCTIONS[part.function](*arguments), np.float64)
            assert isinstance(part, Lookup)
            return _looked_up(self.fields.tables[part.table], *arguments)

        return np.broadcast_to(value(expression), shape).flatten()

    def _check_signs(self, model: Model) -> None:
        """Of what differs from cell to cell and is known beforehand. The model's own checks see only the rest."""
        tables = {Name("input", name): table for name, table in zip(self.fields.sources, self._tables, strict=True)}
        fixed = {name for name in tables if isinstance(self.fields.sources[name.name], Coefficient)}

        def check(key: str, expression: Expression | None, least: float, needed: str) -> None:
            if expression in fixed and isinstance(expression, Name):
                values = np.asarray(tables[expression])
                if (odd := np.flatnonzero(~((values >= least) & (values < math.inf)))).size:
                    raise model.error(key, f"must be {needed}, but is {values[odd[0]]:g} in entry {odd[0]}")

        for state in self.fields.states:
            check(f"states.{state.name}.initial", state.initial.arguments[0], -1e308, "finite")
            if state.initial.kind in ("normal", "lognormal"):
                check(f"states.{state.name}.initial", state.initial.arguments[1], 0.0, "finite and not negative")
            for _, noise in state.noise[:1] if state.noise and state.noise[0][0].endswith("/dW") else ():
                check(f"states.{state.name}.noise", noise, 0.0, "finite and not negative")
        for sensor in self.fields.sensors:
            check(f"sensors.{sensor.name}.std", sensor.std, 1e-300, "finite and above 0")

    def couples(self) -> bool:
        """Whether any field's equation reads other cells than its own."""
        sources, changes = self.fields.sources, [state.next or state.drift for state in self.fields.states]
        return any(
            isinstance(source := sources.get(name.name), Cell)
            and source.shape
            and source.place != INDICES[: len(source.place)]
            for name in names_in(changes)
        )


def _looked_up(table: Table, *arguments: Array) -> Any:
    if not table.z:
        return np.interp(arguments[0], table.x, table.y)
    from scipy.interpolate import RegularGridInterpolator

    places = (np.clip(at, axis[0], axis[-1]) for at, axis in zip(arguments, (table.x, table.y), strict=True))
    between = RegularGridInterpolator((table.x, table.y), np.array(table.z), bounds_error=False)
    return between(tuple(np.broadcast_arrays(*places)))
