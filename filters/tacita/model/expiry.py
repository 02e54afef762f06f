"""Inputs that expire. Expressions see a definition, which chooses between the input and what follows it."""

from tacita.model import schema
from tacita.model.parameters import build_prior, check_fixed_before_the_start, drawn, prior_formulas
from tacita.model.scope import Scope
from tacita.model.spec import Input, Prior, State
from tacita.model.tree import ONE, UNNAMED, ZERO, Name, call


def expires(scope: Scope, name: str) -> float | None:
    given = getattr(scope.file.inputs[name], "expires", None)
    return None if given is None else scope.positive(f"inputs.{name}.expires", given)


def build_expiry(scope: Scope) -> tuple[list[Input], list[State], dict[str, Prior]]:
    """Each such input's age, a standard normal state for each `then` that is uncertain, and all `then` by name."""
    ages, states, priors = [], [], {}
    for name, given in scope.file.inputs.items():
        if not isinstance(given, schema.InputSection) or given.expires is given.then is None:
            continue
        priors[name] = then = _then(scope, f"inputs.{name}", given)
        ages.append(age := Input(f"{name}{UNNAMED}age", 0.0, "age", expires=expires(scope, name), watches=name))
        normal = Name("state", f"{name}{UNNAMED}then")
        if then.kind != "known":
            standard, same = Prior("normal", (ZERO, ONE)), normal if scope.stepwise else None
            states.append(State(normal.name, standard, next=same, renewed_by=age.name))
        chosen = call("if", Name("input", age.name), drawn(then, normal), Name("input", name))
        scope.expander.stand_ins[name] = scope.expander.unnamed(name, chosen)
    return ages, states, priors


def _then(scope: Scope, key: str, given: schema.InputSection) -> Prior:
    if given.adds_to or given.between == "total":
        raise scope.error(key, "a dose or a total is not held, so it cannot expire")
    if given.then is None:
        raise scope.error(key, '"expires" needs "then", the value after that: a number, or a prior such as {mean, std}')
    if given.expires is None:
        raise scope.error(key, '"then" needs "expires", which says how long a value lasts')
    for place, formula in prior_formulas(f"{key}.then", given.then).items():
        check_fixed_before_the_start(scope, place, scope.formula(place, formula))
    return build_prior(scope, f"{key}.then", given.then)
