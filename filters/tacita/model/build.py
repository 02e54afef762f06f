"""From a file's sections to its written-out equations, in the order in which they need each other."""

from contextlib import suppress
from typing import Any

from tacita.base.errors import ModelError
from tacita.base.limits import Limits
from tacita.model import schema
from tacita.model.draws import build_draw, draw_formulas
from tacita.model.expand import NeedsLoops
from tacita.model.expiry import build_expiry
from tacita.model.fields import by_name_only, fields_of, lengths_of, refuse_what_no_field_takes
from tacita.model.groups import build_groups
from tacita.model.modes import build_modes
from tacita.model.parameters import build_parameters_and_tables, with_noise
from tacita.model.places import Places
from tacita.model.scope import Scope
from tacita.model.sensors import build_sensor
from tacita.model.spec import Draw, Event, Fields, Input, Parameter
from tacita.model.states import build_input, build_integrator, build_state
from tacita.model.tree import UNNAMED


def build_equations(file: schema.ModelFile, places: Places, limits: Limits) -> dict[str, Any]:
    """The fields of a `Model` that its equations decide: written out, as loops over cells, or both."""

    def begun(*, loops: bool) -> tuple[Scope, tuple[Parameter, ...]]:
        scope = Scope(file, places, limits, loops=loops)
        parameters = build_parameters_and_tables(scope)
        scope.find_sizes()
        return scope, parameters

    def in_loops() -> tuple[Fields, dict[str, Any]]:
        scope, parameters = begun(loops=True)
        refuse_what_no_field_takes(scope)
        return fields_of(scope, built := _equations(scope, parameters)), built

    scope, parameters = begun(loops=False)
    sizes = [scope.symbols[name].size or 1 for name in file.states]
    readings = sum(size or 1 for size in scope.sensor_sizes.values())
    if max(sizes, default=1) == 1 and not any(map(lengths_of, file.states.values())):
        _check_entries(scope, readings)
        return _equations(scope, parameters)
    if sum(sizes) > limits.states or readings > limits.sensors or any(map(lengths_of, file.states.values())):
        return by_name_only(*in_loops())
    try:
        written = _equations(scope, parameters)
    except ModelError as error:
        if not isinstance(error.__context__, NeedsLoops):
            raise
        try:
            return by_name_only(*in_loops())
        except ModelError:
            raise error from None
    with suppress(*[ModelError] * isinstance(file.filter.localisation, str)):
        written["fields"], built = in_loops()
        written["shaped_by_parameters"] |= built["shaped_by_parameters"]
    return written


def _check_entries(scope: Scope, readings: int) -> None:
    """Before they are written out."""
    if readings > scope.limits.sensors:
        raise scope.error("sensors", "the model has " + scope.limits.exceeded("sensors", "sensors"))


def _equations(scope: Scope, parameters: tuple[Parameter, ...]) -> dict[str, Any]:
    file, entries = scope.file, scope.expander.each
    ages, stand_ins, expired = build_expiry(scope)
    draws = _definitions_and_draws(scope)
    outputs = {
        name: scope.expression(f"outputs.{vector}", vector, entry)
        for vector in file.outputs
        for name, entry in entries(vector, scope.symbols[vector].size)
    }
    modes, indicators = build_modes(scope)
    integrator = build_integrator(scope)
    states = [
        build_state(scope, name, f"states.{vector}", section, entry, stepwise=integrator.scheme == "map")
        for vector, section in file.states.items()
        for name, entry in entries(vector, scope.symbols[vector].size)
    ]
    sensors = [
        build_sensor(scope, name, f"sensors.{vector}", section, entry)
        for vector, section in file.sensors.items()
        for name, entry in entries(vector, scope.sensor_sizes[vector])
    ]
    groups, correlations = build_groups(scope, sensors)
    learning = tuple(with_noise(scope, parameter) for parameter in parameters)
    events = tuple(_event(scope, name, section) for name, section in file.events.items())
    start = [Input(f"{UNNAMED}start", between="start")] if any(state.follows for state in scope.history.states) else []
    return {
        "parameters": learning,
        "tables": scope.tables,
        "states": (*indicators, *states),
        "hidden_states": (*stand_ins, *scope.history.states),
        "hidden_inputs": (*ages, *start),
        "expired": expired,
        "modes": modes,
        "draws": draws,
        "groups": groups,
        "sensors": tuple(sensors),
        "sensor_vectors": {name: size for name, size in scope.sensor_sizes.items() if size},
        "inputs": (*(build_input(scope, name, given, states) for name, given in file.inputs.items()), *correlations),
        "events": events,
        "outputs": outputs,
        "integrator": integrator,
        "definitions": scope.expander.definitions,
        "uses_calendar": scope.expander.uses_calendar,
        "shaped_by_parameters": scope.expander.shaped_by_parameters,
    }


def _definitions_and_draws(scope: Scope) -> tuple[Draw, ...]:
    formulas = {
        name: {f"{role}s.{name}": formula}
        for role in ("definition", "output")
        for name, formula in getattr(scope.file, f"{role}s").items()
        if scope.symbols[name].role == role
    }
    formulas |= {name: draw_formulas(scope, name, section) for name, section in scope.file.draws.items()}
    draws = {}
    for name in scope.in_order(formulas):
        if name in scope.file.draws:
            draws[name] = build_draw(scope, name, scope.file.draws[name])
            continue
        [(key, formula)] = formulas[name].items()
        with scope.places.at(key):
            scope.expander.define(scope.symbols[name], formula)
    return tuple(draws[name] for name in scope.file.draws)


def _event(scope: Scope, name: str, section: schema.EventSection) -> Event:
    within = scope.number(f"events.{name}.within", section.within)
    if within < 0:
        raise scope.error(f"events.{name}.within", f"must not be negative, but is {within:g}")
    return Event(name, scope.expression(f"events.{name}.when", section.when), within)
