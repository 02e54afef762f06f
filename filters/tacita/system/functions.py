"""The expression language's operators and functions, as CasADi expressions.

Where the true derivative is infinite or undefined at a point that models do reach (`sqrt` at a
bound of 0, `hypot` at the origin), the function is given the derivative 0 there.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence

import casadi as ca

from tacita.jit.tape import SX, entry
from tacita.model.table import HIGH, LOW, POINTS, SCALE, Axis
from tacita.system import special


def _sqrt(x: SX) -> SX:
    return ca.if_else(x == 0, 0, ca.sqrt(ca.if_else(x == 0, 1, x)))


def _power(x: SX, y: SX) -> SX:
    if y.is_constant():
        whole = math.floor(float(y))
        return x**whole if whole == float(y) else _sqrt(x) ** (2 * whole + 1)
    at_zero = ca.if_else(y < 0, math.inf, y == 0)
    return ca.if_else(x == 0, at_zero, ca.if_else(x == 0, 1, x) ** y)


def _atan2(y: SX, x: SX) -> SX:
    origin = ca.logic_and(x == 0, y == 0)
    return ca.if_else(origin, 0, ca.atan2(y, ca.if_else(origin, 1, x)))


def clipped(x: SX, low: SX | None, high: SX | None) -> SX:
    """A NaN passes through, and a value that lies on a bound keeps its derivative."""
    x = x if low is None else ca.if_else(x < low, low, x)
    return x if high is None else ca.if_else(x > high, high, x)


def lookup(knots: Sequence[float], heights: Sequence[float], x: SX) -> SX:
    """Linear between the points and flat outside, as a sum of ramps."""
    total = ca.SX(heights[0])
    for left, right, bottom, top in zip(knots, knots[1:], heights, heights[1:], strict=False):
        total += (top - bottom) / (right - left) * (ca.fmin(ca.fmax(x, left), right) - left)
    return total


def looked_up(axes: Sequence[Axis], address: SX, *arguments: SX) -> SX:
    """The same, or bilinear, in a packed `Table`. It reads only the points about the arguments."""
    starts = itertools.accumulate((axis.length for axis in axes), initial=0)
    cells = [_cell(address, next(starts), axis, at) for axis, at in zip(axes, arguments, strict=True)]

    def along(first: SX, number: int) -> SX:
        if number == len(axes):
            return entry(address, first)
        (cell, share), stride = cells[number], math.prod(axis.points for axis in axes[number + 1 :])
        left, right = (along(first + (cell + side) * stride, number + 1) for side in (0, 1))
        return left + share * (right - left)

    return along(next(starts), 0)


def _cell(address: SX, start: int, axis: Axis, at: SX) -> tuple[SX, SX]:
    """The last point that is not beyond `at`, short of the end, and the share of the way to the next."""
    low, high, scale = (entry(address, start + place) for place in (LOW, HIGH, SCALE))
    at, points = clipped(at, low, high), start + POINTS
    cell = entry(address, points + axis.points + ca.fmin(ca.floor((at - low) * scale), axis.buckets - 1))
    for power in reversed(range(axis.depth)):
        further = ca.fmin(cell + 2**power, axis.points - 2)
        cell = ca.if_else(entry(address, points + further) <= at, further, cell)
    left, right = entry(address, points + cell), entry(address, points + cell + 1)
    return cell, (at - left) / (right - left)


FUNCTIONS: dict[str, Callable[..., SX]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "gt", "ge", "eq", "ne")},
    **{name: getattr(ca, name) for name in ("exp", "log", "sign", "sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(ca, name) for name in ("sinh", "cosh", "tanh")},
    **{name: getattr(special, name) for name in ("sigmoid", "normal_cdf", "hour_of_day", "day_of_year")},
    "div": operator.truediv,
    "pow": _power,
    "and": ca.logic_and,
    "or": ca.logic_or,
    "not": lambda x: x == 0,
    "if": lambda test, then, otherwise: ca.if_else(test != 0, then, otherwise),
    "radians": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
    "log10": lambda x: ca.log(x) * (1 / math.log(10)),
    "sqrt": _sqrt,
    "abs": ca.fabs,
    "floor": ca.floor,
    "ceil": lambda x: 0.0 - ca.floor(-x),
    "round": lambda x: ca.sign(x) * ca.floor(ca.fabs(x) + 0.5),
    "mod": lambda a, b: a - b * ca.floor(a / b),
    "atan2": _atan2,
    "min": lambda *values: functools.reduce(ca.fmin, values),
    "max": lambda *values: functools.reduce(ca.fmax, values),
    "hypot": lambda *values: _sqrt(sum(value**2 for value in values)),
    "sum": lambda *values: sum(values),
    "logit_of_normal_cdf": lambda x: special.log_normal_cdf(x) - special.log_normal_cdf(-x),
}
