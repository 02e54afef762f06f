"""A model file's expressions, evaluated on arrays whose last axis runs over particles."""

import ast
import functools
import itertools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import expit

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
NUMPY_NAMES = "pi radians degrees exp log log10 sqrt abs sign sin cos tan asin acos atan atan2 sinh cosh tanh hypot"
BUILT_IN: dict[str, Any] = {name: getattr(np, name) for name in NUMPY_NAMES.split()} | {
    "min": np.minimum,
    "max": np.maximum,
    "sigmoid": expit,
    "sum": functools.partial(np.sum, axis=0),
}


class Scope(dict[str, Any]):
    """Values by name. One that has a formula is worked out when it is first asked for."""

    def __init__(self, formulas: Mapping[str, Any], values: Mapping[str, Any]):
        super().__init__(values)
        self.formulas = formulas

    def __missing__(self, name: str) -> Any:
        self[name] = self.evaluate(self.formulas[name]) if name in self.formulas else BUILT_IN[name]
        return self[name]

    def evaluate(self, formula: str | float, size: int | None = None) -> Any:
        """The formula's value; with a `size`, one row for each `i`."""
        if size:
            self["i"] = np.arange(size)[:, None]
        return self._value(_parse(formula)) if isinstance(formula, str) else float(formula)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self[name]
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](self._value(operand))
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](self._value(left), self._value(right))
            case ast.BoolOp(op, operands):
                return 1.0 * functools.reduce(OPERATORS[type(op)], map(self._value, operands))
            case ast.Compare(first, ops, others):
                pairs = itertools.pairwise(map(self._value, [first, *others]))
                return math.prod(1.0 * OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairs, strict=True))
            case ast.IfExp(test, then, otherwise):
                return np.where(self._value(test), self._value(then), self._value(otherwise))
            case ast.Call(function, arguments):
                return self._value(function)(*map(self._value, arguments))
            case ast.Subscript(vector, index):
                rows = self._value(vector)
                return rows[np.squeeze(self._value(index)) % len(rows)]
        raise NotImplementedError(f"the reference cannot evaluate {ast.unparse(node)}")


@functools.cache
def _parse(formula: str) -> ast.expr:
    return ast.parse(formula.strip().replace("^", "**"), mode="eval").body
