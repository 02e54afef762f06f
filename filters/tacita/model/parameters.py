"""Priors, parameters and tables: what is settled before the states begin."""

import itertools
import math
from dataclasses import replace

from tacita.model import schema
from tacita.model.expand import SCALAR, Entry
from tacita.model.hints import listed, quoted
from tacita.model.names import CLOCK
from tacita.model.schema_parts import Formulas
from tacita.model.scope import Scope
from tacita.model.spec import Parameter, Prior, PriorKind, Table
from tacita.model.tree import ZERO, Expression, call

PRIOR_KEYS: dict[PriorKind, tuple[str, ...]] = {
    "normal": ("mean", "std"),
    "lognormal": ("median", "log_std"),
    "uniform": ("low", "high"),
}


def build_parameters_and_tables(scope: Scope) -> tuple[Parameter, ...]:
    formulas = {
        name: {key: scope.formula(key, value) for key, value in prior_formulas(f"parameters.{name}", given).items()}
        for name, given in scope.file.parameters.items()
    }
    for name, table in scope.file.tables.items():
        formulas[name] = {
            f"tables.{name}.{axis}[{k}]": point
            for axis, points in (("x", table.x), ("y", table.y), *(("z", row) for row in table.z or ()))
            if str in map(type, points)
            for k, point in enumerate(points)
            if isinstance(point, str)
        }
    parameters = []
    for name in scope.in_order(formulas):
        for key, formula in formulas[name].items():
            check_fixed_before_the_start(scope, key, formula)
        if name in scope.file.tables:
            scope.tables[name] = _table(scope, f"tables.{name}", scope.file.tables[name])
        else:
            parameters.append(Parameter(name, build_prior(scope, f"parameters.{name}", scope.file.parameters[name])))
            scope.expander.constants.add_parameter(parameters[-1])
    return tuple(parameters)


def with_noise(scope: Scope, parameter: Parameter) -> Parameter:
    noise = getattr(scope.file.parameters[parameter.name], "noise", None)
    return replace(parameter, noise=scope.optional(f"parameters.{parameter.name}.noise", noise) or ZERO)


def build_prior(scope: Scope, key: str, given: schema.PriorSection | Formulas, entry: Entry = SCALAR) -> Prior:
    arguments = {at: scope.expression(at, formula, entry) for at, formula in prior_formulas(key, given).items()}
    if not isinstance(given, schema.PriorSection):
        return Prior("known", (arguments[key],))
    kind = next((kind for kind, keys in PRIOR_KEYS.items() if [*arguments] == [f"{key}.{k}" for k in keys]), None)
    if kind is None:
        got = ", ".join(at.rpartition(".")[2] for at in arguments)
        forms = listed(["a number", *(f"{{{', '.join(keys)}}}" for keys in PRIOR_KEYS.values())])
        raise scope.error(key, f"a prior is {forms}; got {{{got}}}")
    first, second = arguments.values()
    exact = kind != "uniform" and second == ZERO and getattr(given, "noise", None) is None
    return Prior("known", (first,)) if exact else Prior(kind, (first, second))


def drawn(prior: Prior, normal: Expression) -> Expression:
    """A draw from the prior, made of a standard normal one."""
    first, second = prior.arguments[0], prior.arguments[-1]
    if prior.kind == "uniform":
        return call("add", first, call("mul", call("sub", second, first), call("normal_cdf", normal)))
    if prior.kind == "lognormal":
        return call("mul", first, call("exp", call("mul", second, normal)))
    return first if prior.kind == "known" else call("add", first, call("mul", second, normal))


def check_fixed_before_the_start(scope: Scope, key: str, formula: str | float) -> None:
    for node in scope.expander.parse(formula).named_parts():
        symbol = scope.names.get(node.text) if node.kind in ("name", "index") else None
        if (node.kind, node.text) == ("apply", "past") and not scope.names.get("past"):
            raise scope.error(key, 'this does not change, so it has no "past"')
        if (symbol.role != "parameter") if symbol else (node.kind == "name" and node.text in CLOCK):
            used = f"the {symbol.role} {quoted(symbol.name)}" if symbol else "the time"
            fix = "what is constant belongs under parameters, and what changes under definitions"
            raise scope.error(key, f"only numbers and parameters can be used here, not {used}; {fix}")


def _table(scope: Scope, key: str, section: schema.TableSection) -> Table:
    x, y = _numbers(scope, f"{key}.x", section.x), _numbers(scope, f"{key}.y", section.y)
    if section.z is None and (len(x) != len(y) or len(x) < 2):
        raise scope.error(key, f"x has {len(x)} values and y has {len(y)}; give as many of each, 2 or more")
    for axis, points in {"x": x}.items() if section.z is None else {"x": x, "y": y}.items():
        if len(points) < 2:
            raise scope.error(f"{key}.{axis}", f"needs 2 values or more, but has {len(points)}")
        for before, after in itertools.pairwise(points):
            if after <= before:
                raise scope.error(f"{key}.{axis}", f"must increase, but {after:g} follows {before:g}; sort the points")
    if section.z is None:
        return Table(x, y)
    if len(section.z) != len(x):
        fix = "; z[i][j] lies at x[i], y[j], so it may need transposing" * (len(section.z) == len(y))
        raise scope.error(f"{key}.z", f"has {len(section.z)} rows, but x has {len(x)} values{fix}")
    for number, row in enumerate(section.z):
        if len(row) != len(y):
            raise scope.error(f"{key}.z[{number}]", f"has {len(row)} values, but y has {len(y)}")
    return Table(x, y, tuple(_numbers(scope, f"{key}.z[{number}]", row) for number, row in enumerate(section.z)))


def _numbers(scope: Scope, key: str, points: list[float | str]) -> tuple[float, ...]:
    if str not in map(type, points) and all(map(math.isfinite, numbers := tuple(map(float, points)))):
        return numbers
    return tuple(
        float(point) if not isinstance(point, str) and math.isfinite(point) else scope.number(key, point)
        for point in points
    )


def prior_formulas(key: str, given: schema.PriorSection | Formulas) -> dict[str, Formulas]:
    if not isinstance(given, schema.PriorSection):
        return {key: given}
    return {
        f"{key}.{name}": formula for name, formula in given if formula is not None and name not in ("noise", "length")
    }
