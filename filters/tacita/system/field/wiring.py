"""All that decides a field model's kernels: one cell's structure, and where its hidden inputs come from."""

from typing import Any, NamedTuple

from tacita.model.fields import one_cell
from tacita.model.spec import Cell, Coefficient, Model, Point
from tacita.model.tree import UNNAMED
from tacita.system import analysis
from tacita.system.structure import Structure, Tree, structure_of


class Wire(NamedTuple):
    """A `Source` without its sizes."""

    kind: str
    """`cell`, `coefficient`, `point`, or a total's function."""
    looped: bool = False
    """Whether it differs from cell to cell."""
    field: int = -1
    trees: tuple[Tree, ...] = ()
    """A point's place, or a total's term."""


class Wiring(NamedTuple):
    structure: Structure
    """Its `reported` are only the learned parameters and the outputs."""
    edges: tuple[str | Tree | None, ...]
    """For each unknown; None if it is no field."""
    wires: tuple[Wire, ...]
    """The last of the context."""

    @property
    def context(self) -> int:
        return self.structure.context - len(self.wires)

    def used(self, trees: list[Tree | None]) -> list[int]:
        """The wires that the trees need, each after those that it needs itself."""
        numbers = {
            c - self.context for c in analysis.usage(self.structure, trees).indices("context") if c >= self.context
        }
        return sorted(numbers.union(*(self.used([*self.wires[number].trees]) for number in numbers)))

    def points(self, sensor: int) -> list[Wire]:
        """The places that move, which a sensor reads."""
        wires = [self.wires[number] for number in self.used([self.structure.sensors[sensor].value])]
        return [wire for wire in wires if wire.kind == "point"]

    def collapsed(self) -> Structure:
        """With each field as one unknown. It is linear, or reached by noise, just if the model is."""

        def mapped(item: Any) -> Any:
            if not isinstance(item, tuple):
                return item
            if item[:1] == ("context",) and item[1] >= self.context:
                return mapped(self._stand_in(self.wires[item[1] - self.context]))
            return type(item)(*map(mapped, item)) if hasattr(item, "_fields") else tuple(map(mapped, item))

        structure: Structure = mapped(self.structure)
        return structure

    def _stand_in(self, wire: Wire) -> Tree:
        if wire.field < 0:
            return ("number", 2.0) if not wire.trees else wire.trees[0] if wire.kind == "sum" else ("abs", *wire.trees)
        edges = self.edges[wire.field]
        value = ("add", ("x", wire.field), edges) if isinstance(edges, tuple) else ("x", wire.field)
        return ("mul", value, ("exp", ("sum", *wire.trees))) if wire.trees else value


def wiring_of(model: Model) -> tuple[Wiring, list[float]]:
    """And the constants."""
    assert model.fields is not None
    fields, cell = model.fields, one_cell(model)
    structure, constants = structure_of(cell)
    size, numbers = len(structure.unknowns), {state.name: number for number, state in enumerate(cell.states)}
    trees = dict(zip(cell.outputs, structure.reported[size:], strict=True))
    edges: list[str | Tree | None] = [None] * size
    for name, field in fields.vectors.items():
        edges[numbers[name]] = field.edges if isinstance(field.edges, str) else trees[f"{name}{UNNAMED}edges"]
    wires = []
    for name, source in fields.sources.items():
        own = tuple(trees[part] for k in range(2) if (part := f"{name}{UNNAMED}{k}") in trees)
        if isinstance(source, Cell):
            wires.append(Wire("cell", bool(source.shape), numbers[source.field]))
        elif isinstance(source, Coefficient):
            wires.append(Wire("coefficient", looped=True))
        elif isinstance(source, Point):
            wires.append(Wire("point", field=numbers[source.field], trees=own))
        else:
            wires.append(Wire(source.function, trees=own))
    reported = structure.reported[structure.states : size + len(fields.outputs)]
    return Wiring(structure._replace(reported=reported), tuple(edges), tuple(wires)), constants


class Directory(NamedTuple):
    """Where a model's directory, the table of integers that its kernels read, has the entries of each kind."""

    unknowns: int
    """For each: its first row, its number of rows, and a field's two lengths, of which a vector's first is 1."""
    wires: int
    """The address of a cell's rows or of a coefficient's values, or the length of a total's loop."""
    motions: int
    """For each: its first row in a step's noise, and 1 if it has a row for each cell."""
    sections: int
    """For each sensor, each of `reported` and each event: its first row among its kind, and its number of rows."""
    length: int

    @classmethod
    def of(cls, wiring: Wiring) -> "Directory":
        structure = wiring.structure
        wires = 4 * len(structure.unknowns)
        sections = (motions := wires + len(wiring.wires)) + 2 * structure.noises
        count = len(structure.sensors) + len(structure.reported) + len(structure.events)
        return cls(0, wires, motions, sections, sections + 2 * count)
