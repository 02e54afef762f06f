"""A model's vectors as *fields*, whose equations stay loops over cells. Large ones exist in no other form."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from tacita.model import schema
from tacita.model.loops import LoopExpander
from tacita.model.scope import Scope
from tacita.model.size import LARGEST_SHOWN, entry_names, scattered, shape_of
from tacita.model.spec import Field, Fields, Input, Model, Point, Sensor, State, Total
from tacita.model.tree import UNNAMED, ZERO, Expression

_ENTRY = re.compile(r"(.+)\[([0-9,]+)\]")
_PROBES = 256
_READINGS_KEPT, _FEWEST_KEPT, _MOST_KEPT = 4_000_000, 48, 1000


def lengths_of(section: schema.StateSection) -> dict[str, float | str]:
    """Those that it has, by their keys."""
    given = {"noise_length": section.noise_length, "initial.length": getattr(section.initial, "length", None)}
    return {key: length for key, length in given.items() if length is not None}


def refuse_what_no_field_takes(scope: Scope) -> None:
    file = scope.file
    found = [(f"{part}.{name}", part) for part in ("modes", "draws", "groups") for name in getattr(file, part)]
    for part, keys in {"states": ("jumps", "angle", "reset"), "sensors": ("angle",), "inputs": ("expires",)}.items():
        sections = getattr(file, part).items()
        found += [(f"{part}.{name}.{key}", key) for name, each in sections for key in keys if getattr(each, key, None)]
    if file.integrator.scheme in ("stiff", "exponential"):
        found.append(("integrator.scheme", file.integrator.scheme))
    for name, state in file.states.items():
        if isinstance(state.noise, dict) and (state.noise_length or any("[i]" in motion for motion in state.noise)):
            found.append((f"states.{name}.noise", "a named motion for each cell"))
    for key, feature in found:
        raise scope.error(key, f"a model with a field that is large, or has a length, cannot have {feature}")


def fields_of(scope: Scope, built: dict[str, Any]) -> Fields:
    """`built` has one state, sensor or output for each in the file."""
    assert isinstance(scope.expander, LoopExpander)
    vectors = {}
    for name, section in scope.file.states.items():
        if (symbol := scope.symbols[name]).size:
            lengths = {key: scope.number(f"states.{name}.{key}", given) for key, given in lengths_of(section).items()}
            for key in (key for key, length in lengths.items() if length < 0):
                raise scope.error(f"states.{name}.{key}", f"must not be negative, but is {lengths[key]:g}")
            noise_length, initial_length = lengths.get("noise_length", 0.0), lengths.get("initial.length", 0.0)
            vectors[name] = Field(symbol.size, symbol.edges, noise_length, initial_length)
    return Fields(
        vectors,
        {name.name: source for source, name in scope.expander.sources.items()},
        {name: size for name in scope.file.outputs if (size := scope.symbols[name].size)},
        *(built[part] for part in ("states", "sensors", "outputs", "definitions", "events", "parameters", "tables")),
    )


def by_name_only(fields: Fields, built: dict[str, Any]) -> dict[str, Any]:
    """In place of written-out equations: the entries that estimates and observations name."""

    def names(name: str, size: int | None) -> list[str]:
        return entry_names(name, size) if size else [name]

    sizes, sensor_sizes = {name: field.size for name, field in fields.vectors.items()}, built["sensor_vectors"]
    shown = [state.name for state in fields.states if sizes.get(state.name, 1) <= LARGEST_SHOWN]
    outputs = [name for name in fields.outputs if fields.output_sizes.get(name, 1) <= LARGEST_SHOWN]
    return built | {
        "states": tuple(State(entry) for name in shown for entry in names(name, sizes.get(name))),
        "sensors": tuple(
            Sensor(entry, distribution=sensor.distribution, valid=sensor.valid, gate=sensor.gate)
            for sensor in fields.sensors
            for entry in names(sensor.name, sensor_sizes.get(sensor.name))
        ),
        "outputs": {entry: ZERO for name in outputs for entry in names(name, fields.output_sizes.get(name))},
        "events": tuple(replace(event, when=ZERO) for event in fields.events),
        "definitions": {},
        "fields": replace(fields, alone=True),
    }


def one_cell(model: Model) -> Model:
    """With one state, sensor or output for each in the file. The fields' `sources` are its last inputs.

    After its own outputs come the expressions that the sources and the edges need, each under a hidden name.
    """
    fields = model.fields
    assert fields is not None
    needed: dict[str, Expression] = {}
    for name, source in fields.sources.items():
        parts = (source.term,) if isinstance(source, Total) else source.place if isinstance(source, Point) else ()
        needed |= {f"{name}{UNNAMED}{k}": part for k, part in enumerate(parts)}
    for name, field in fields.vectors.items():
        if not isinstance(field.edges, str):
            needed[f"{name}{UNNAMED}edges"] = field.edges
    noises = {parameter.name: parameter.noise for parameter in fields.parameters}
    return replace(
        model,
        states=fields.states,
        sensors=fields.sensors,
        outputs={**fields.outputs, **needed},
        definitions=fields.definitions,
        events=fields.events,
        parameters=tuple(
            item if item.prior.kind == "known" else replace(item, noise=noises[item.name]) for item in model.parameters
        ),
        tables=fields.tables,
        hidden_inputs=tuple(map(Input, fields.sources)),
        fields=None,
    )


def unshown(model: Model) -> dict[str, tuple[int, ...]]:
    """The shapes of the fields that are too large to be among `states`."""
    vectors = model.fields.vectors if model.fields and model.fields.alone else {}
    return {name: shape_of(field.size) for name, field in vectors.items() if field.size > LARGEST_SHOWN}


def shapes_of(model: Model) -> dict[str, tuple[int, ...]]:
    """Of every state and output that has a size."""
    shapes = {}
    for entry in (*(state.name for state in model.states), *model.outputs):
        if found := _ENTRY.fullmatch(entry):
            shapes[found[1]] = tuple(int(index) + 1 for index in found[2].split(","))
    outputs = model.fields.output_sizes if model.fields else {}
    return shapes | unshown(model) | {name: shape_of(size) for name, size in outputs.items()}


def probes(model: Model) -> dict[str, tuple[str, int]]:
    """Some entries of each `unshown` field, to stand for it in a check. Each name has its field and its number."""
    return {
        f"{name}[{','.join(map(str, np.unravel_index(entry, shape)))}]": (name, entry)
        for name, shape in unshown(model).items()
        for entry in sorted(scattered(math.prod(shape), _PROBES).tolist())
    }


def default_keep(model: Model) -> int:
    """Observations in the service's history, which for a field stays small unless the file says otherwise."""
    return min(max(_READINGS_KEPT // len(model.sensors), _FEWEST_KEPT), _MOST_KEPT)
