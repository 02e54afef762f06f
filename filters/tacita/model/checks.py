"""What can be seen to be wrong in a written-out model without running it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from tacita.model.constants import Constants
from tacita.model.draws import DRAW_KEYS
from tacita.model.fields import one_cell
from tacita.model.fleet import check_fleet
from tacita.model.hints import quoted
from tacita.model.parameters import PRIOR_KEYS
from tacita.model.ranges import out_of_range
from tacita.model.sensors import SENSOR_KEYS
from tacita.model.spec import OBSERVATION_FIELDS, Model, Prior, Sensor, State
from tacita.model.tree import UNNAMED, Call, Expression, Lookup, Name, names_in


def check_model(model: Model) -> None:
    _check_counts(model)
    _check_field_names(model)
    check_fleet(model)
    if model.uses_calendar and isinstance(model.time.start, float):
        raise model.error("time.start", "hour_of_day and day_of_year need dates; give a date here, or set time.epoch")
    if model.held_as_loops:
        _check_order_of_priors(one_cell(model))
        check_values(model)
    elif model.system is None:
        _check_order_of_priors(model)
        if model.draws:
            _check_use_of_draws(model)
        check_values(model)


def check_values(model: Model) -> None:
    """The checks that a fixed parameter's value can change."""
    model = one_cell(model) if model.held_as_loops else model
    values = _Values(model)
    for parameter in model.parameters:
        values.prior(f"parameters.{parameter.name}", parameter.prior)
        values.not_negative(f"parameters.{parameter.name}.noise", parameter.noise)
    for name, prior in model.expired.items():
        values.prior(f"inputs.{name}.then", prior)
    for draw in model.draws:
        for key, argument in zip(DRAW_KEYS[draw.distribution], draw.arguments, strict=True):
            signed = draw.distribution != "poisson" and key in ("mean", "low", "high", "chance")
            check = values.finite if signed else values.positive if key in ("shape", "dof") else values.not_negative
            check(f"draws.{draw.name}.{key}", argument)
    for mode in model.modes:
        for source, target, rate in mode.switches:
            values.not_negative(f"modes.{mode.name}.switch.{mode.values[source]}.{mode.values[target]}", rate)
    for group in model.groups:
        if group.clutter:
            values.positive(f"groups.{group.name}.clutter.density", group.clutter.density)
    for key, message in out_of_range(model, values.constants.value):
        raise model.error(key, message)
    for name, expression in model.definitions.items():
        if UNNAMED not in name:
            values.finite(f"{'outputs' if name in model.outputs else 'definitions'}.{name}", expression)
    for state in model.states:
        values.state(f"states.{state.name}", state)
    for sensor in model.sensors:
        values.sensor(f"sensors.{sensor.name}", sensor)
    for event in model.events:
        values.finite(f"events.{event.name}.when", event.when)


def _check_counts(model: Model) -> None:
    if model.fields and model.fields.alone:
        model = replace(one_cell(model), outputs=model.fields.outputs)
    limits, particles = model.limits, model.filter.particles
    unknowns = len(model.all_states) + sum(parameter.prior.kind != "known" for parameter in model.parameters)
    for key, limit, count, what in (
        ("states", "states", unknowns, "states and learned parameters"),
        *((key, key, len(getattr(model, key)), key) for key in ("sensors", "inputs", "outputs", "events")),
        ("filter.particles", "particles", particles, "particles"),
        ("filter.particles", "ensemble_values", particles * (unknowns + len(model.outputs)), "particles × quantities"),
    ):
        if count > getattr(limits, limit):
            raise model.error(key, "the model has " + limits.exceeded(limit, what))


def _check_field_names(model: Model) -> None:
    """Sensors and inputs stand side by side in a table's row, and states and outputs in an estimate."""
    fields = [("sensors", name) for name in (*(sensor.name for sensor in model.sensors), *model.sensor_vectors)]
    fields += [("inputs", given.name) for given in model.inputs]
    seen: set[str] = set()
    for group, name in fields:
        if name in OBSERVATION_FIELDS or name in model.time.columns:
            what = "the time column" if name in model.time.columns else "a field of every observation"
            raise model.error(f"{group}.{name}", f"{quoted(name)} is {what}; choose another name")
        if name in seen:
            raise model.error(f"{group}.{name}", "a sensor already has this name, so a column of it would be ambiguous")
        seen.add(name)
    learned = [parameter for parameter in model.parameters if parameter.prior.kind != "known"]
    for name in (*(state.name for state in model.states), *(parameter.name for parameter in learned)):
        if name in model.outputs:
            raise model.error(f"outputs.{name}", "states and learned parameters are always reported; remove this")


def _parts(expression: Expression) -> tuple[Expression, ...]:
    return expression.arguments if isinstance(expression, Call | Lookup) else ()


def _last_needed(model: Model, ranks: dict[Name, int]) -> Callable[[Iterable[Expression | None]], int]:
    """The highest rank that expressions use, through definitions too, or −1."""

    def last(expressions: Iterable[Expression | None]) -> int:
        return max((ranks.get(name, -1) for name in names_in(expressions)), default=-1)

    for name, expression in model.definitions.items():
        ranks[Name("definition", name)] = last([expression])
    return last


def _check_order_of_priors(model: Model) -> None:
    """An expired input needs no state before it, since its own is standard normal."""
    states = [state for state in model.all_states if not state.renewed_by]
    last_state = _last_needed(model, {Name("state", state.name): rank for rank, state in enumerate(states)})
    for rank, state in enumerate(model.states):
        needed, key = last_state(state.initial.arguments), f"states.{state.name}.initial"
        if needed >= len(model.states):
            raise model.error(key, 'a prior cannot use "past", which before the start is the value at the start')
        if needed >= rank:
            other = quoted(model.states[needed].name)
            fix = "which is this state itself" if needed == rank else f"so move {other} above {quoted(state.name)}"
            raise model.error(key, f"a prior may use only earlier states, but this one needs {other}, {fix}")


def _check_use_of_draws(model: Model) -> None:
    last_draw = _last_needed(model, {Name("noise", draw.name): rank for rank, draw in enumerate(model.draws)})
    for rank, draw in enumerate(model.draws):
        if (needed := last_draw(draw.arguments)) >= rank:
            other = quoted(model.draws[needed].name)
            raise model.error(f"draws.{draw.name}", f"a draw may use only those above it, so move {other} up")
    for key, expressions in _outside_steps(model):
        if (needed := last_draw(expressions)) >= 0:
            fix = 'to read or report it, make it the "next" of a state'
            raise model.error(key, f'{quoted(model.draws[needed].name)} is a draw, which only "next" can use; {fix}')


def _outside_steps(model: Model) -> Iterator[tuple[str, Iterable[Expression | None]]]:
    for state in model.states:
        jumps = (state.jumps.rate, *state.jumps.size.arguments) if state.jumps else ()
        yield (
            f"states.{state.name}",
            (*state.initial.arguments, *dict(state.noise).values(), state.min, state.max, *jumps),
        )
    yield from ((f"parameters.{item.name}.noise", [item.noise]) for item in model.parameters)
    yield from ((f"sensors.{item.name}", [item.value, item.std, item.shape]) for item in model.sensors)
    yield from ((f"outputs.{name}", [value]) for name, value in model.outputs.items())
    yield from ((f"events.{item.name}.when", [item.when]) for item in model.events)
    yield from ((f"modes.{item.name}.switch", [switch[2] for switch in item.switches]) for item in model.modes)
    yield from ((f"groups.{item.name}", [*item.correlations, *(item.clutter or ())]) for item in model.groups)


class _Values:
    def __init__(self, model: Model) -> None:
        self.model, self.constants = model, Constants.of(model)
        # These are checked where they are first used, which is a place that the file has.
        self.unnamed = {name: expression for name, expression in model.definitions.items() if UNNAMED in name}

    def finite(self, key: str, expression: Expression | None) -> float | None:
        """The value if it is constant. Refuses any constant part that has none."""
        if expression is None:
            return None
        if isinstance(expression, Name):
            expression = self.unnamed.pop(expression.name, expression)
        parts = _parts(expression)
        function = expression.function if isinstance(expression, Call) else ""
        if function == "if" and (test := self.constants.value(parts[0])) is not None:
            parts = parts[0], parts[1 if test else 2]
        arguments = [self.finite(key, part) for part in parts]
        if function == "div" and arguments[1] == 0:
            divisor = f": {quoted(parts[1].name)} is 0" if isinstance(parts[1], Name) else ""
            raise self.model.error(key, f"division by zero{divisor}")
        value = self.constants.value(expression)
        if value is not None and not math.isfinite(value):
            shown = ", ".join(f"{argument:g}" for argument in arguments if argument is not None)
            raise self.model.error(key, f"{function or 'table'}({shown}) has no finite real value")
        return value

    def not_negative(self, key: str, expression: Expression) -> None:
        if (value := self.finite(key, expression)) is not None and value < 0:
            raise self.model.error(key, f"must not be negative, but is {value:g}")

    def positive(self, key: str, expression: Expression | None, fix: str = "") -> None:
        if (value := self.finite(key, expression)) is not None and value <= 0:
            raise self.model.error(key, f"must be above 0, but is {value:g}{fix if value == 0 else ''}")

    def prior(self, key: str, prior: Prior) -> None:
        if prior.kind == "known":
            self.finite(key, prior.arguments[0])
            return
        (first_key, second_key), (first, second) = PRIOR_KEYS[prior.kind], prior.arguments
        low, high = self.finite(f"{key}.{first_key}", first), self.finite(f"{key}.{second_key}", second)
        if prior.kind != "uniform":
            self.not_negative(f"{key}.{second_key}", second)
        elif low is not None and high is not None and low >= high:
            raise self.model.error(key, f"low ({low:g}) must be below high ({high:g})")
        if prior.kind == "lognormal":
            self.positive(f"{key}.median", first)

    def state(self, key: str, state: State) -> None:
        self.prior(f"{key}.initial", state.initial)
        self.finite(f"{key}.drift", state.drift)
        self.finite(f"{key}.next", state.next)
        if state.jumps:
            self.not_negative(f"{key}.jumps.rate", state.jumps.rate)
            self.prior(f"{key}.jumps.size", state.jumps.size)
        for motion, coefficient in state.noise:
            # The sign of a shared motion's coefficient is the sign of a correlation.
            (self.not_negative if motion == f"d{state.name}/dW" else self.finite)(f"{key}.noise", coefficient)
        low, high = self.finite(f"{key}.min", state.min), self.finite(f"{key}.max", state.max)
        if low is not None and high is not None and low > high:
            raise self.model.error(f"{key}.min", f"min ({low:g}) is above max ({high:g})")

    def sensor(self, key: str, sensor: Sensor) -> None:
        self.finite(f"{key}.value", sensor.value)
        self.positive(f"{key}.std", sensor.std, "; for a nearly perfect sensor give a small number")
        if sensor.shape is not None:
            check = self.not_negative if sensor.distribution == "binomial" else self.positive
            check(f"{key}.{SENSOR_KEYS[sensor.distribution][-1]}", sensor.shape)
        if sensor.distribution == "lognormal":
            self.positive(f"{key}.value", sensor.value)
        elif "std" not in SENSOR_KEYS[sensor.distribution]:
            self.not_negative(f"{key}.value", sensor.value)
