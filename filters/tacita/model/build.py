"""From a file's sections to its written-out equations, in the order in which they need each other."""

from typing import Any

from tacita.base.limits import Limits
from tacita.model import schema
from tacita.model.draws import build_draw, draw_formulas
from tacita.model.expand import entries
from tacita.model.expiry import build_expiry
from tacita.model.groups import build_groups
from tacita.model.modes import build_modes
from tacita.model.parameters import build_parameters_and_tables, with_noise
from tacita.model.places import Places
from tacita.model.scope import Scope
from tacita.model.sensors import build_sensor
from tacita.model.spec import Draw, Event, Input
from tacita.model.states import build_input, build_integrator, build_state
from tacita.model.tree import UNNAMED


def build_equations(file: schema.ModelFile, places: Places, limits: Limits) -> dict[str, Any]:
    """The fields of a `Model` that its equations decide."""
    scope = Scope(file, places, limits)
    parameters = build_parameters_and_tables(scope)
    scope.find_sizes()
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
