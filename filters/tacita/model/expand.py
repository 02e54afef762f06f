"""Syntax to scalar expressions: resolves names and writes vectors out, one entry at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tacita.base.errors import TacitaError
from tacita.base.limits import Limits
from tacita.model.constants import Constants
from tacita.model.hints import quoted
from tacita.model.names import CALENDAR, CLOCK, REDUCTIONS, Names, Symbol
from tacita.model.syntax import Syntax, parse
from tacita.model.tree import UNNAMED, Call, Expression, Lookup, Name, NameKind, Number

_KINDS: dict[str, NameKind] = {"parameter": "parameter", "input": "input", "state": "state"}


@dataclass(frozen=True, slots=True)
class Entry:
    """Which entry is being written: a bare vector means its `position`, and `i` is `index`.

    The two differ inside `sum(sin(x - x[i]))`, where the position runs and `i` stays.
    """

    size: int | None = None
    position: int | None = None
    index: int | None = None


SCALAR = Entry()


def entries(name: str, size: int | None) -> list[tuple[str, Entry]]:
    """The scalars that something of this size is written out as."""
    return [(name, SCALAR)] if size is None else [(f"{name}[{k}]", Entry(size, k, k)) for k in range(size)]


@dataclass(slots=True)
class _Shape:
    """What makes an expression a vector, leaving aside what its own sums consume."""

    whole: list[Symbol] = field(default_factory=list)
    indexed: list[Symbol] = field(default_factory=list)
    uses_index: bool = False

    def size(self) -> int | None:
        exact = [symbol for symbol in self.whole if not symbol.shortens]
        return max((symbol.size or 0 for symbol in exact or self.indexed or self.whole), default=None)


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

    def define(self, symbol: Symbol, formula: str | float) -> None:
        """Adds a definition, as a vector if it uses `i` or a whole vector."""
        shape = self._shape(self.parse(formula))
        symbol.size = shape.size() or (self.longest_vector if shape.uses_index else None)
        symbol.shortens = all(vector.shortens for vector in shape.whole)
        for name, entry in entries(symbol.name, symbol.size):
            self._add_definition(name, self.expression(formula, entry))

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
            raise TacitaError("written out, the model has " + self.limits.exceeded("graph_nodes", "operations"))

    def _is_reduction(self, node: Syntax) -> bool:
        single = node.kind == "apply" and len(node.arguments) == 1
        return single and node.text in REDUCTIONS and not self.names.get(node.text)

    def _shape(self, node: Syntax) -> _Shape:
        if node not in self._shapes:
            shape = self._shapes[node] = _Shape()
            symbol = self.names.get(node.text) if node.kind in ("name", "index") else None
            for inner in () if self._is_reduction(node) else map(self._shape, node.arguments):
                shape.whole += inner.whole
                shape.indexed += inner.indexed
                shape.uses_index |= inner.uses_index
            if symbol and symbol.size and (node.kind == "name" or shape.uses_index):
                (shape.whole if node.kind == "name" else shape.indexed).append(symbol)
            shape.uses_index |= node.kind == "name" and node.text == "i" and not symbol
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
        if (node.kind, node.text, table) == ("apply", "past", None):
            lag = self._constant(node.arguments[1], entry, "the lag")
            return self._past(self._expand(node.arguments[0], entry), lag)
        arguments = tuple([self._expand(argument, entry) for argument in node.arguments])
        return Lookup(table.name, *arguments) if table else Call(node.text, arguments)

    def _only_counts(self, test: Syntax) -> bool:
        """Whether a test is on `i` and plain numbers alone."""
        return self._shape(test).uses_index and self._mentions(test) == {"i"}

    def _mentions(self, node: Syntax) -> frozenset[str]:
        """Every name in an expression, remembered because each entry of a vector asks again."""
        if node not in self._mentioned:
            self._mentioned[node] = frozenset(part.text for part in node.named_parts())
        return self._mentioned[node]

    def _name(self, name: str, entry: Entry) -> Expression:
        symbol = self.names.get(name)
        if symbol and name == "i" and entry.index is not None:
            raise TacitaError(f'in a vector "i" is the index, but it is also your {symbol.role}; rename that')
        if symbol:
            return self._bare(symbol, entry)
        if name in CLOCK:
            self.uses_calendar |= name in CALENDAR
            return Name("clock", name)
        if name == "pi":
            return Number(math.pi)
        if entry.index is None:
            raise TacitaError('"i" is the index of a vector, and there is none here; is "size" missing?')
        return Number(float(entry.index))

    def _bare(self, symbol: Symbol, entry: Entry) -> Name:
        if symbol.size is None:
            return self.stand_ins.get(symbol.name) or Name(_KINDS.get(symbol.role, "definition"), symbol.name)
        vector = f"{quoted(symbol.name)} is a vector of {symbol.size}"
        if entry.position is None:
            raise TacitaError(f'{vector}; take an entry, as in "{symbol.name}[0]", or use sum, min or max of it')
        if entry.size != symbol.size and not (symbol.shortens and entry.position < symbol.size):
            raise TacitaError(f'{vector} where {entry.size} are needed; choose entries, as in "{symbol.name}[2*i]"')
        return _entry_of(symbol, entry.position)

    def _indexed(self, node: Syntax, entry: Entry) -> Name:
        symbol = self.names.get(node.text)
        if not symbol or symbol.size is None:
            raise TacitaError(f'{quoted(node.text)} is not a vector; give it a "size", or remove the index')
        index = self._constant(node.arguments[0], entry, "an index")
        if abs(index - round(index)) > 1e-9:
            raise TacitaError(f"the index of {quoted(node.text)} is {index:g}, which is not a whole number")
        return _entry_of(symbol, round(index))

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
        terms = self._terms(node, entry)
        self._charge(len(terms))
        result = Call(node.text, tuple([self._expand(node.arguments[0], term) for term in terms]))
        if entry.position is None or "i" in self._mentions(node):
            return result
        # Every entry of the enclosing vector needs the same sum: naming it keeps the graph linear in size.
        name = f"{node.text}{UNNAMED}{len(self._shared) + 1}"
        self._add_definition(name, result)
        return self._shared.setdefault(node, Name("definition", name))

    def _terms(self, node: Syntax, entry: Entry) -> list[Entry]:
        """Whole vectors run over their entries. So does `i`, unless it is the enclosing vector's."""
        shape = self._shape(node.arguments[0])
        if entry.index is not None and shape.whole:
            size = _Shape(shape.whole).size() or 0
            return [replace(entry, size=size, position=k) for k in range(size)]
        if entry.index is not None or not (shape.whole or shape.indexed):
            raise TacitaError(f'"{node.text}" takes several arguments or a whole vector, as in "{node.text}(x)"')
        if shape.indexed and not all(vector.shortens for vector in shape.whole):
            raise TacitaError(
                f'"{node.text}" has both a whole vector and entries chosen by "i"; index all or none, '
                "or write it in the equation of the vector whose index is meant"
            )
        return [term for _, term in entries("", shape.size())]


def _entry_of(symbol: Symbol, index: int) -> Name:
    assert symbol.size is not None
    return Name(_KINDS.get(symbol.role, "definition"), f"{symbol.name}[{index % symbol.size}]")
