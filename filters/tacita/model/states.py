"""States, the inputs that drive them and the scheme that steps them."""

import math
from collections.abc import Mapping

from tacita.model import schema
from tacita.model.expand import Entry
from tacita.model.expiry import expires
from tacita.model.hints import did_you_mean, quoted
from tacita.model.parameters import build_prior
from tacita.model.schema_parts import Formulas
from tacita.model.scope import Scope
from tacita.model.size import LARGEST_SHOWN, entry_names
from tacita.model.spec import Input, Integrator, Jumps, State
from tacita.model.tree import ZERO, Expression, Name


def build_state(
    scope: Scope, name: str, key: str, section: schema.StateSection, entry: Entry, *, stepwise: bool
) -> State:
    low = None if section.min == -math.inf else section.min
    high = None if section.max == math.inf else section.max
    return State(
        name,
        drift=scope.optional(f"{key}.drift", section.drift, entry) or ZERO,
        next=(scope.optional(f"{key}.next", section.next, entry) or Name("state", name)) if stepwise else None,
        noise=_noise(scope, name, f"{key}.noise", section.noise, entry),
        initial=build_prior(scope, f"{key}.initial", section.initial, entry),
        min=scope.optional(f"{key}.min", low, entry),
        max=scope.optional(f"{key}.max", high, entry),
        reset=None if section.reset is None else _reset(scope, f"{key}.reset", section.reset, entry),
        angle=section.angle,
        jumps=_jumps(scope, f"{key}.jumps", section.jumps, entry) if section.jumps else None,
    )


def build_input(scope: Scope, name: str, given: schema.InputSection | str | float, states: list[State]) -> Input:
    key = f"inputs.{name}"
    if not isinstance(given, schema.InputSection):
        return Input(name, scope.number(key, given))
    if given.adds_to is None:
        return Input(name, scope.number(f"{key}.initial", given.initial), given.between, expires=expires(scope, name))
    if given.model_fields_set & {"initial", "between"}:
        raise scope.error(key, '"adds_to" stands alone: a dose is added once, when it is sent')
    known = [state.name for state in states]
    if (field := scope.symbols.get(given.adds_to.partition("[")[0])) and field.name in known and field.size:
        if field.size > LARGEST_SHOWN:
            message = (
                f"a field of over {LARGEST_SHOWN:,} cells takes no dose; put a `between: total` input in its drift"
            )
            raise scope.error(f"{key}.adds_to", message)
        known = entry_names(field.name, field.size)
    if given.adds_to not in known:
        message = f"no state is named {quoted(given.adds_to)}{did_you_mean(given.adds_to, known)}"
        raise scope.error(f"{key}.adds_to", message)
    return Input(name, adds_to=given.adds_to)


def build_integrator(scope: Scope) -> Integrator:
    section, states = scope.file.integrator, scope.file.states
    step = None if section.step is None else scope.positive("integrator.step", section.step)
    stepwise = [name for name, state in states.items() if state.next is not None]
    drifting = [name for name, state in states.items() if state.drift is not None]
    if stepwise and drifting:
        message = f'a model uses "drift" or "next", not both, and {quoted(drifting[0])} has a drift'
        raise scope.error(f"states.{stepwise[0]}.next", message)
    if stepwise and section.scheme:
        raise scope.error("integrator.scheme", 'states with "next" need no scheme; remove it')
    if stepwise:
        return Integrator("map", step or 1.0)
    if step is None and section.scheme not in (None, "exact", "stiff"):
        raise scope.error("integrator", f'the scheme {section.scheme} needs a "step"')
    return Integrator(section.scheme or ("rk4" if step else "exact"), step)


def _jumps(scope: Scope, key: str, section: schema.JumpsSection, entry: Entry) -> Jumps:
    rate = scope.expression(f"{key}.rate", section.rate, entry)
    return Jumps(rate, build_prior(scope, f"{key}.size", section.size, entry))


def _noise(
    scope: Scope, state: str, key: str, given: Mapping[str, Formulas] | Formulas, entry: Entry
) -> tuple[tuple[str, Expression], ...]:
    if not isinstance(given, Mapping):
        terms = [(f"d{state}/dW", scope.expression(key, given, entry))]
    elif {"std", "variance", "mean"} & given.keys():
        raise scope.error(key, 'write the standard deviation alone, as in "noise: 0.1"')
    else:
        terms = [
            (motion.replace("[i]", f"[{entry.index}]"), scope.expression(f"{key}.{motion}", formula, entry))
            for motion, formula in given.items()
        ]
    return tuple(term for term in terms if term[1] != ZERO)


def _reset(scope: Scope, key: str, sensor: str, entry: Entry) -> str:
    if sensor not in scope.sensor_sizes:
        raise scope.error(key, f"no sensor is named {quoted(sensor)}{did_you_mean(sensor, scope.sensor_sizes)}")
    size = scope.sensor_sizes[sensor]
    if size not in (None, entry.size):
        raise scope.error(key, f"{quoted(sensor)} is a vector of {size}, so this state needs that size")
    return sensor if size is None else f"{sensor}[{entry.index}]"
