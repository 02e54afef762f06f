"""Syntax to the body of a loop over cells, where `Expander` would write out each entry.

What differs from cell to cell becomes a hidden input, and a `Source` says how the loop finds its value.
"""

from collections.abc import Callable

from tacita.base.errors import TacitaError
from tacita.base.limits import Limits
from tacita.model.constants import Constants
from tacita.model.expand import SCALAR, Entry, Expander
from tacita.model.names import Names, Symbol
from tacita.model.size import shape_of
from tacita.model.spec import Cell, Coefficient, Point, Source, Total
from tacita.model.syntax import Syntax
from tacita.model.tree import INDICES, UNNAMED, Call, Expression, Lookup, Name, Number, call, names_in


class LoopExpander(Expander):
    def __init__(
        self, names: Names, constants: Constants, limits: Limits, past: Callable[[Expression, float], Expression]
    ) -> None:
        super().__init__(names, constants, limits, past)
        self.sources: dict[Source, Name] = {}
        """Each uses only earlier ones."""
        self._loop: tuple[int, ...] = ()
        """The shape of the loop that is being written."""

    def each(self, name: str, size: int | None) -> list[tuple[str, Entry]]:
        indices = INDICES[: len(shape_of(size))]
        return [(name, Entry(size, indices=indices, place=indices))]

    def expression(self, formula: str | float, entry: Entry = SCALAR) -> Expression:
        return self._in_loop(entry.size, lambda: Expander.expression(self, formula, entry))

    def listed(self, table: str, entry: Entry) -> Expression:
        """A table's value at the entry's number."""
        i, j = INDICES
        number = i if len(shape := shape_of(entry.size)) == 1 else call("add", call("mul", i, Number(shape[1])), j)
        return self._in_loop(entry.size, lambda: Lookup(table, number))

    def _in_loop(self, size: int | None, expand: Callable[[], Expression]) -> Expression:
        outer, self._loop = self._loop, shape_of(size)
        try:
            return self._with_coefficients(expand())
        finally:
            self._loop = outer

    def _source(self, source: Source) -> Name:
        return self.sources.setdefault(source, Name("input", f"cell{UNNAMED}{len(self.sources)}"))

    def _is_fixed(self, expression: Expression) -> bool:
        """Whether each cell's value is known before the start."""
        return all(name in INDICES or self.constants.value(name) is not None for name in names_in([expression]))

    def _with_coefficients(self, expression: Expression) -> Expression:
        if self._is_fixed(expression):
            varies = any(name in INDICES for name in names_in([expression]))
            return self._source(Coefficient(self._loop, expression)) if varies else expression
        if not isinstance(expression, Call | Lookup):
            return expression
        parts = tuple(map(self._with_coefficients, expression.arguments))
        return Call(expression.function, parts) if isinstance(expression, Call) else Lookup(expression.table, *parts)

    def _write_out(self, symbol: Symbol) -> None:
        """A vector's definition is put in wherever it is used."""
        if symbol.size is None:
            super()._write_out(symbol)

    def _only_counts(self, test: Syntax) -> bool:
        return False

    def _index(self, node: Syntax, entry: Entry, vector: str) -> Expression:
        if not self._is_fixed(index := self._expand(node, entry)):
            raise TacitaError(f'an index must be constant; for a place that moves, write "at({vector}, …)"')
        return index

    def _cell(self, symbol: Symbol, place: tuple[Expression, ...]) -> Expression:
        if symbol.formula is None:
            return self._source(Cell(self._loop, symbol.name, place))
        if symbol.edges == "periodic":
            place = tuple(call("mod", x, Number(n)) for x, n in zip(place, shape_of(symbol.size), strict=False))
        return self._put_in(symbol, place)

    def _between(self, symbol: Symbol, place: tuple[Expression, ...]) -> Expression:
        if all(map(self._is_fixed, place)):
            return self._interpolated(symbol, place)
        if symbol.formula is not None:
            raise TacitaError('at a place that moves, "at" needs a state; take it of the states in this definition')
        return self._source(Point(symbol.name, tuple(map(self._with_coefficients, place))))

    def _reduce(self, node: Syntax, entry: Entry) -> Expression:
        size = self._run_of(node, entry)
        if entry.indices and self._shape(node.arguments[0]).indices:
            raise TacitaError(f'in a field, "{node.text}" cannot depend on the cell whose equation it is in')
        [(_, term)] = self.each("", size)
        body = self._in_loop(size, lambda: self._expand(node.arguments[0], term))
        return self._source(Total(shape_of(size), node.text, body))
