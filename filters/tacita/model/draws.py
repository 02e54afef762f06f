"""Draws: random values that are new at each step.

Where it can be, a draw is written as its distribution's quantile of a standard normal noise. It is then smooth, and
the filter guides it like any other noise. Counts cannot be, and are sampled.
"""

import functools

from tacita.model import schema
from tacita.model.parameters import drawn
from tacita.model.scope import Scope
from tacita.model.spec import Draw, Prior, PriorKind
from tacita.model.table import Table
from tacita.model.tree import UNNAMED, Expression, Lookup, Name, call

DRAW_KEYS = {
    "binomial": ("trials", "chance"),
    "poisson": ("mean",),
    "gamma": ("shape", "scale"),
    "normal": ("mean", "std"),
    "student-t": ("dof",),
    "uniform": ("low", "high"),
}
_AS_PRIORS: dict[str, PriorKind] = {"normal": "normal", "uniform": "uniform"}
_REACH, _POINTS = 8.0, 2049
"""Of a table of quantiles, in standard normal values. Between its points they are right to about 1e-5."""
_TABULATED = (0.2, 1e6)
"""The shapes and degrees of freedom for which that holds, and nothing overflows."""


def draw_formulas(scope: Scope, name: str, section: schema.DrawSection) -> dict[str, float | str]:
    """By their keys."""
    if not scope.stepwise:
        raise scope.error(f"draws.{name}", 'a draw is new at each step, so it needs states with "next"')
    scope.check_keys(f"draws.{name}", section, section.distribution, DRAW_KEYS, "draw")
    return {f"draws.{name}.{key}": getattr(section, key) for key in DRAW_KEYS[section.distribution]}


def build_draw(scope: Scope, name: str, section: schema.DrawSection) -> Draw:
    kind, noise = section.distribution, Name("noise", name)
    arguments = tuple(scope.expression(*pair) for pair in draw_formulas(scope, name, section).items())
    value = drawn(Prior(_AS_PRIORS[kind], arguments), noise) if kind in _AS_PRIORS else None
    if not any(other.distribution in ("binomial", "poisson") for other in scope.file.draws.values()):
        value = value or _tabulated(scope, kind, arguments, noise)
    scope.expander.stand_ins[name] = scope.expander.unnamed(name, value or noise)
    return Draw(name, kind, arguments, sampled=value is None)


def _tabulated(scope: Scope, kind: str, arguments: tuple[Expression, ...], noise: Name) -> Expression | None:
    shape = scope.expander.constants.value(arguments[0])
    if shape is None or not _TABULATED[0] <= shape <= _TABULATED[1]:
        return None
    scope.expander.shaped_by_parameters = True
    scope.tables[table := f"{noise.name}{UNNAMED}"] = _quantiles(kind, shape)
    value = Lookup(table, noise)
    return call("mul", arguments[1], call("exp", value)) if kind == "gamma" else call("sinh", value)


@functools.lru_cache(maxsize=64)
def _quantiles(kind: str, shape: float) -> Table:
    """On a scale on which they are nearly straight: the logarithm, or its two-sided form asinh."""
    import numpy as np
    from scipy import special

    z = np.linspace(-_REACH, _REACH, _POINTS)
    tail = special.ndtr(-abs(z))
    if kind == "gamma":
        values = np.log(np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)))
    else:
        values = np.copysign(np.arcsinh(special.stdtrit(shape, tail)), z)
    return Table(tuple(z.tolist()), tuple(values.tolist()))
