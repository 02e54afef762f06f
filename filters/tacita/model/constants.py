"""The values of expressions that depend only on numbers and fixed parameters."""

import math
import operator
from collections.abc import Callable, Mapping
from weakref import WeakKeyDictionary

from tacita.model.spec import Model, Parameter
from tacita.model.table import Table
from tacita.model.tree import Expression, Lookup, Name, Number

_OPERATORS: dict[str, Callable[..., float]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "gt", "ge", "eq", "ne")},
    "div": operator.truediv,
    "pow": math.pow,
    "and": lambda a, b: bool(a) and bool(b),
    "or": lambda a, b: bool(a) or bool(b),
    "not": operator.not_,
    "if": lambda test, then, otherwise: then if test else otherwise,
}
_FROM_MATH = "radians degrees exp log log10 sqrt sin cos tan asin acos atan atan2 sinh cosh tanh hypot"
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda x: math.floor(abs(x) + 0.5) * (1 if x > 0 else -1),
    "mod": operator.mod,
    "sign": lambda x: (x > 0) - (x < 0),
    "sigmoid": lambda x: math.exp(min(x, 0)) / (1 + math.exp(-abs(x))),
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "sum": lambda *values: sum(values),
}


class Constants:
    """Evaluates each subtree once. What has no real value, such as `1/0`, is NaN."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = tables
        self._named: dict[Name, float | None] = {}
        # Keyed on identity, since hashing a tree walks all of it. Holding the tree keeps its id unique.
        self._seen: dict[int, tuple[Expression, float | None]] = {}

    @classmethod
    def of(cls, model: Model) -> "Constants":
        constants = cls(model.tables)
        for parameter in model.parameters:
            constants.add_parameter(parameter)
        for name, expression in model.definitions.items():
            constants.add_definition(name, expression)
        return constants

    def add_parameter(self, parameter: Parameter) -> None:
        if parameter.prior.kind == "known":
            self._named[Name("parameter", parameter.name)] = self.value(parameter.prior.arguments[0])

    def add_definition(self, name: str, expression: Expression) -> None:
        self._named[Name("definition", name)] = self.value(expression)

    def value(self, expression: Expression) -> float | None:
        if isinstance(expression, Number):
            return expression.value
        if isinstance(expression, Name):
            return self._named.get(expression)
        if id(expression) not in self._seen:
            function = self._tables[expression.table] if isinstance(expression, Lookup) else expression.function
            result = _apply(function, [self.value(argument) for argument in expression.arguments])
            self._seen[id(expression)] = expression, result
        return self._seen[id(expression)][1]


_BY_MODEL: WeakKeyDictionary[Model, Constants] = WeakKeyDictionary()


def constant_value(expression: Expression, model: Model) -> float | None:
    """The value, or None if a state, an input, a learned parameter or the clock enters anywhere."""
    constants = _BY_MODEL.get(model)
    if constants is None:
        constants = _BY_MODEL[model] = Constants.of(model)
    return constants.value(expression)


def _apply(function: str | Table, arguments: list[float | None]) -> float | None:
    values = [value for value in arguments if value is not None]
    if len(values) < len(arguments):
        return None
    try:
        if isinstance(function, Table):
            return function(*values)
        return float((_OPERATORS.get(function) or FUNCTIONS[function])(*values))
    except (ArithmeticError, ValueError):
        return math.nan
