"""Syntax to scalar expressions: resolves names and writes vectors out, one entry at a time."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tacita.base.errors import TacitaError
from tacita.base.limits import Limits
from tacita.model.constants import Constants
from tacita.model.hints import quoted
from tacita.model.names import CALENDAR, CLOCK, REDUCTIONS, Names, Symbol
from tacita.model.size import Size, entry_names, in_words, shape_of
from tacita.model.syntax import Syntax, parse
from tacita.model.tree import ONE, UNNAMED, Call, Expression, Lookup, Name, NameKind, Number, call

_KINDS: dict[str, NameKind] = {"parameter": "parameter", "input": "input", "state": "state"}


@dataclass(frozen=True, slots=True)
class Entry:
    """Which entry is being written: `i` and `j` are its `indices`, and a bare vector means the one at `place`.

    The two differ inside `sum(sin(x - x[i]))`, where the place runs and `i` stays.
    """

    size: int | None = None
    index: int | None = None
    """Its number, unless it stands for all the cells of a loop."""
    indices: tuple[Expression, ...] = ()
    place: tuple[Expression, ...] = ()


SCALAR = Entry()


class NeedsLoops(TacitaError):
    """What cannot be written out."""


def entries(name: str, size: int | None) -> list[tuple[str, Entry]]:
    """The scalars that something of this size is written out as."""
    if size is None:
        return [(name, SCALAR)]
    places = itertools.product(*([Number(float(k)) for k in range(length)] for length in shape_of(size)))
    return [(each, Entry(size, k, at, at)) for k, each, at in zip(itertools.count(), entry_names(name, size), places)]


@dataclass(slots=True)
class _Shape:
    """What makes an expression a vector, leaving aside what its own sums consume."""

    whole: list[Symbol] = field(default_factory=list)
    indexed: list[Symbol] = field(default_factory=list)
    indices: set[str] = field(default_factory=set)

    def size(self, otherwise: int | None = None) -> int | None:
        exact = [symbol for symbol in self.whole if not symbol.shortens]
        size = max((symbol.size or 0 for symbol in exact or self.indexed or self.whole), default=otherwise)
        if len(shape := shape_of(size)) == 2 and not self.whole and len(self.indices) == 1:
            return Size(shape[0]) if "i" in self.indices else Size(1, shape[1])
        return size


class Expander:
    """Raises `TacitaError`; the caller knows the place."""

    def __init__(
        self, names: Names, constants: Constants, limits: Limits, past: Callable[[Expression, float], Expression]
    ) -> None:
        self.names, self.constants, self.limits, self._past = names, constants, limits, past
        self.stand_ins: dict[str, Name] = {}
        """The definitions that stand for draws, and for inputs that expire."""
        self.definitions: dict[str, Expression] = {}
        self.longest_vector: int | None = None
        self.uses_calendar = self.shaped_by_parameters = False
        self._parsed: dict[str | float, Syntax] = {}
        self._shapes: dict[Syntax, _Shape] = {}
        self._mentioned: dict[Syntax, frozenset[str]] = {}
        self._shared: dict[Syntax, Expression] = {}
        self._operations = self._read = 0

    def parse(self, formula: str | float) -> Syntax:
        if formula not in self._parsed:
            syntax = self._parsed[formula] = parse(formula, self.limits)
            self._read += syntax.size // 2
            self._charge(0)
            self.names.used_by(syntax)
        return self._parsed[formula]

    def expression(self, formula: str | float, entry: Entry = SCALAR) -> Expression:
        self._charge(1)
        return self._expand(self.parse(formula), entry)

    def number(self, formula: str | float, entry: Entry = SCALAR) -> float:
        """A value that the model holds as a plain number."""
        return self._constant(self.parse(formula), entry, "this")

    def each(self, name: str, size: int | None) -> list[tuple[str, Entry]]:
        """What has to be written for something of this size."""
        return entries(name, size)

    def define(self, symbol: Symbol, formula: str | float) -> None:
        """Adds a definition, as a vector if it uses an index or a whole vector."""
        shape = self._shape(self.parse(formula))
        symbol.size, symbol.formula = shape.size(self.longest_vector if shape.indices else None), formula
        symbol.shortens = all(vector.shortens for vector in shape.whole)
        if any(vector.edges != "periodic" for vector in shape.whole + shape.indexed or self.names.states()):
            symbol.edges = "insulated"
        self._write_out(symbol)

    def _write_out(self, symbol: Symbol) -> None:
        assert symbol.formula is not None
        for name, entry in entries(symbol.name, symbol.size):
            self._add_definition(name, self.expression(symbol.formula, entry))

    def unnamed(self, name: str, expression: Expression) -> Name:
        """Adds a definition that the file does not have."""
        self._add_definition(name := f"{name}{UNNAMED}{len(self.definitions)}", expression)
        return Name("definition", name)

    def _add_definition(self, name: str, expression: Expression) -> None:
        self.definitions[name] = expression
        self.constants.add_definition(name, expression)

    def _charge(self, operations: int) -> None:
        self._operations += operations
        if max(self._operations, self._read) > self.limits.graph_nodes:
            raise NeedsLoops("written out, the model has " + self.limits.exceeded("graph_nodes", "operations"))

    def _is_reduction(self, node: Syntax) -> bool:
        single = node.kind == "apply" and len(node.arguments) == 1
        return single and node.text in REDUCTIONS and not self.names.get(node.text)

    def _is_built_in(self, node: Syntax, function: str) -> bool:
        return (node.kind, node.text) == ("apply", function) and not self.names.get(function)

    def _shape(self, node: Syntax) -> _Shape:
        if node not in self._shapes:
            shape, between = self._shapes.setdefault(node, _Shape()), self._is_built_in(node, "at")
            named = node.arguments[0] if between else node
            symbol = self.names.get(named.text) if named.kind in ("name", "index") else None
            for inner in () if self._is_reduction(node) else map(self._shape, node.arguments[between:]):
                shape.whole += inner.whole
                shape.indexed += inner.indexed
                shape.indices |= inner.indices
            if symbol and symbol.size and (node.kind == "name" or shape.indices):
                (shape.whole if node.kind == "name" else shape.indexed).append(symbol)
            if node.kind == "name" and node.text in ("i", "j") and not symbol:
                shape.indices.add(node.text)
        return self._shapes[node]

    def _expand(self, node: Syntax, entry: Entry) -> Expression:
        if node.kind == "number":
            return Number(node.value)
        if node.kind == "name":
            return self._name(node.text, entry)
        if node.kind == "index":
            return self._indexed(node, entry)
        if self._is_reduction(node):
            return self._reduce(node, entry)
        self._charge(max(len(node.arguments) - 1, 1))
        if node.kind == "operator" and node.text == "if" and self._only_counts(node.arguments[0]):
            # The branch not taken may be undefined for this entry, as in `1/i if i > 0 else 0`.
            taken = self._constant(node.arguments[0], entry, "a test")
            return self._expand(node.arguments[1 if taken else 2], entry)
        table = self.names.get(node.text) if node.kind == "apply" else None
        if self._is_built_in(node, "at"):
            return self._at(node, entry)
        if self._is_built_in(node, "past"):
            lag = self._constant(node.arguments[1], entry, "the lag")
            return self._past(self._expand(node.arguments[0], entry), lag)
        arguments = tuple([self._expand(argument, entry) for argument in node.arguments])
        return Lookup(table.name, *arguments) if table else Call(node.text, arguments)

    def _only_counts(self, test: Syntax) -> bool:
        """Whether a test is on indices and plain numbers alone."""
        return bool(self._shape(test).indices) and self._mentions(test) == self._shape(test).indices

    def _mentions(self, node: Syntax) -> frozenset[str]:
        """Every name in an expression, remembered because each entry of a vector asks again."""
        if node not in self._mentioned:
            self._mentioned[node] = frozenset(part.text for part in node.named_parts())
        return self._mentioned[node]

    def _name(self, name: str, entry: Entry) -> Expression:
        symbol, indices = self.names.get(name), dict(zip("ij", entry.indices, strict=False))
        if symbol and name in indices:
            raise TacitaError(f'in a vector "{name}" is the index, but it is also your {symbol.role}; rename that')
        if symbol:
            return self._bare(symbol, entry)
        if name in CLOCK:
            self.uses_calendar |= name in CALENDAR
            return Name("clock", name)
        if name == "pi":
            return Number(math.pi)
        if name == "j" and name not in indices:
            raise TacitaError('"j" is the second index of a grid, and there is none here; a grid has "size: [4, 6]"')
        if name not in indices:
            raise TacitaError('"i" is the index of a vector, and there is none here; is "size" missing?')
        return indices[name]

    def _bare(self, symbol: Symbol, entry: Entry) -> Expression:
        if symbol.size is None:
            return self.stand_ins.get(symbol.name) or Name(_KINDS.get(symbol.role, "definition"), symbol.name)
        own, wanted = shape_of(symbol.size), shape_of(entry.size)
        vector = f"{quoted(symbol.name)} is a {'vector' if len(own) == 1 else 'grid'} of {in_words(symbol.size)}"
        if not entry.place:
            example = f"{symbol.name}[{', '.join('0' * len(own))}]"
            raise TacitaError(f'{vector}; take an entry, as in "{example}", or use sum, min or max of it')
        if own == wanted or (symbol.shortens and len(own) == len(wanted) == 1 and wanted < own):
            return self._cell(symbol, entry.place)
        if symbol.shortens and 2 in (len(own), len(wanted)):
            return self._put_in(symbol, entry.place)
        example = f"{symbol.name}[{'2*i' if len(own) == 1 else '2*i, 2*j'}]"
        raise TacitaError(f'{vector} where {in_words(entry.size)} are needed; choose entries, as in "{example}"')

    def _vector(self, name: str, indices: int) -> Symbol:
        symbol = self.names.get(name)
        if not symbol or symbol.size is None:
            raise TacitaError(f'{quoted(name)} is not a vector; give it a "size", or remove the index')
        if indices != len(shape_of(symbol.size)):
            needed = "one index" if indices == 2 else "two indices"
            raise TacitaError(f"{quoted(name)} has the size {in_words(symbol.size)}, so it takes {needed}")
        return symbol

    def _indexed(self, node: Syntax, entry: Entry) -> Expression:
        symbol = self._vector(node.text, len(node.arguments))
        return self._cell(symbol, tuple(self._index(index, entry, node.text) for index in node.arguments))

    def _index(self, node: Syntax, entry: Entry, vector: str) -> Expression:
        index = self._constant(node, entry, "an index")
        if abs(index - round(index)) > 1e-9:
            raise TacitaError(f"the index of {quoted(vector)} is {index:g}, which is not a whole number")
        return Number(index)

    def _cell(self, symbol: Symbol, place: tuple[Expression, ...]) -> Expression:
        pairs = [(round(self.constants.value(x) or 0), n) for x, n in zip(place, shape_of(symbol.size), strict=True)]
        if symbol.edges != "periodic" and not all(0 <= k < n for k, n in pairs):
            if symbol.formula is not None:
                return self._put_in(symbol, place)
            if symbol.edges != "insulated":
                return symbol.edges
            pairs = [(min(max(k, 0), n - 1), n) for k, n in pairs]
        return Name(_KINDS.get(symbol.role, "definition"), f"{symbol.name}[{','.join(str(k % n) for k, n in pairs)}]")

    def _put_in(self, symbol: Symbol, place: tuple[Expression, ...]) -> Expression:
        assert symbol.formula is not None
        self._charge(1)
        return self._expand(self.parse(symbol.formula), Entry(symbol.size, None, place, place))

    def _at(self, node: Syntax, entry: Entry) -> Expression:
        name, *place = node.arguments
        self.shaped_by_parameters |= any(self.names.get(used) for part in place for used in self._mentions(part))
        return self._between(self._vector(name.text, len(place)), tuple(self._expand(part, entry) for part in place))

    def _between(self, symbol: Symbol, place: tuple[Expression, ...]) -> Expression:
        if not all(math.isfinite(math.nan if x is None else x) for x in map(self.constants.value, place)):
            raise NeedsLoops('"at" needs a place that is constant here')
        return self._interpolated(symbol, place)

    def _interpolated(self, symbol: Symbol, place: tuple[Expression, ...]) -> Expression:
        sides = []
        for x in place:
            share = call("sub", x, low := call("floor", x))
            sides.append([(low, call("sub", ONE, share)), (call("add", low, ONE), share)])
        terms = []
        for corner in itertools.product(*sides):
            cell, shares = zip(*corner, strict=True)
            terms.append(call("mul", call("mul", *shares) if shares[1:] else shares[0], self._cell(symbol, cell)))
        self._charge(3 * len(terms))
        return call("sum", *terms)

    def _constant(self, node: Syntax, entry: Entry, what: str) -> float:
        value = self.constants.value(self._expand(node, entry))
        if value is None:
            raise TacitaError(f"{what} must be constant: it may use only numbers and fixed parameters")
        if not math.isfinite(value):
            raise TacitaError(f"{what} has no finite value")
        self.shaped_by_parameters = self.shaped_by_parameters or any(map(self.names.get, self._mentions(node)))
        return value

    def _reduce(self, node: Syntax, entry: Entry) -> Expression:
        if node in self._shared:
            return self._shared[node]
        terms = [term for _, term in entries("", self._run_of(node, entry))]
        if entry.indices:
            terms = [replace(entry, size=term.size, place=term.place) for term in terms]
        self._charge(len(terms))
        result = Call(node.text, tuple([self._expand(node.arguments[0], term) for term in terms]))
        if not entry.place or {"i", "j"} & self._mentions(node):
            return result
        # Every entry of the enclosing vector needs the same sum: naming it keeps the graph linear in size.
        name = f"{node.text}{UNNAMED}{len(self._shared) + 1}"
        self._add_definition(name, result)
        return self._shared.setdefault(node, Name("definition", name))

    def _run_of(self, node: Syntax, entry: Entry) -> int | None:
        """Whole vectors run over their entries. So do the indices, unless they are the enclosing vector's."""
        shape = self._shape(node.arguments[0])
        if entry.indices and shape.whole:
            return _Shape(shape.whole).size()
        if entry.indices or not (shape.whole or shape.indexed):
            raise TacitaError(f'"{node.text}" takes several arguments or a whole vector, as in "{node.text}(x)"')
        if shape.indexed and not all(vector.shortens for vector in shape.whole):
            raise TacitaError(
                f'"{node.text}" has both a whole vector and entries chosen by "i"; index all or none, '
                "or write it in the equation of the vector whose index is meant"
            )
        return shape.size()
