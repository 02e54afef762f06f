"""Priors, parameters and tables: what is settled before the states begin."""

import itertools
from dataclasses import replace

from tacita.model import schema
from tacita.model.expand import SCALAR, Entry
from tacita.model.hints import listed, quoted
from tacita.model.names import CLOCK
from tacita.model.schema_parts import Formulas
from tacita.model.scope import Scope
from tacita.model.spec import Parameter, Prior, PriorKind, Table
from tacita.model.tree import ZERO

PRIOR_KEYS: dict[PriorKind, tuple[str, ...]] = {
    "normal": ("mean", "std"),
    "lognormal": ("median", "log_std"),
    "uniform": ("low", "high"),
}


def build_parameters_and_tables(scope: Scope) -> tuple[Parameter, ...]:
    formulas = {
        name: {key: scope.formula(key, value) for key, value in _prior_formulas(f"parameters.{name}", given).items()}
        for name, given in scope.file.parameters.items()
    }
    for name, table in scope.file.tables.items():
        formulas[name] = {
            f"tables.{name}.{axis}[{k}]": point
            for axis, points in table
            for k, point in enumerate(points)
            if isinstance(point, str)
        }
    parameters = []
    for name in scope.in_order(formulas):
        for key, formula in formulas[name].items():
            _check_fixed_before_the_start(scope, key, formula)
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
    arguments = {at: scope.expression(at, formula, entry) for at, formula in _prior_formulas(key, given).items()}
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


def _check_fixed_before_the_start(scope: Scope, key: str, formula: str | float) -> None:
    for node in scope.expander.parse(formula).named_parts():
        symbol = scope.names.get(node.text) if node.kind in ("name", "index") else None
        if (symbol.role != "parameter") if symbol else (node.kind == "name" and node.text in CLOCK):
            used = f"the {symbol.role} {quoted(symbol.name)}" if symbol else "the time"
            fix = "what is constant belongs under parameters, and what changes under definitions"
            raise scope.error(key, f"only numbers and parameters can be used here, not {used}; {fix}")


def _table(scope: Scope, key: str, section: schema.TableSection) -> Table:
    x, y = (tuple(scope.number(f"{key}.{axis}", point) for point in points) for axis, points in section)
    if len(x) != len(y) or len(x) < 2:
        raise scope.error(key, f"x has {len(x)} values and y has {len(y)}; give as many of each, 2 or more")
    for before, after in itertools.pairwise(x):
        if after <= before:
            raise scope.error(f"{key}.x", f"must increase, but {after:g} follows {before:g}; sort the points")
    return Table(x, y)


def _prior_formulas(key: str, given: schema.PriorSection | Formulas) -> dict[str, Formulas]:
    if not isinstance(given, schema.PriorSection):
        return {key: given}
    return {f"{key}.{name}": formula for name, formula in given if formula is not None and name != "noise"}
