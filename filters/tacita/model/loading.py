"""Loading a model: text → plain data → checked sections → written-out equations → `Model`."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tacita.base.errors import ModelError
from tacita.base.limits import DEFAULT_LIMITS, Limits
from tacita.model.build import build_equations
from tacita.model.checks import check_model, check_values
from tacita.model.constants import constant_value
from tacita.model.document import Document, read_document
from tacita.model.fields import default_keep
from tacita.model.fleet import build_fleet
from tacita.model.hints import did_you_mean, quoted
from tacita.model.places import Places
from tacita.model.schema import ModelFile
from tacita.model.schema_parts import validate
from tacita.model.sources import build_sources
from tacita.model.spec import Integrator, Model, Parameter, Prior, Settings
from tacita.model.timing import build_time
from tacita.model.tree import Name, Number

_EQUATIONS: tuple[str, ...] = (
    "states",
    "sensors",
    "parameters",
    "inputs",
    "tables",
    "definitions",
    "outputs",
    "events",
    "integrator",
)
_EQUATIONS += ("modes", "draws", "groups")
_INCIDENTAL: dict[str, Any] = {
    **dict.fromkeys(("description", "events", "filter", "fleet", "history", "table", "influx", "mqtt"), True),
    **{section: {"__all__": {"from_", "missing", "words"}} for section in ("sensors", "inputs")},
    "time": {"column", "format", "epoch"},
}


def load(path: str | os.PathLike[str], *, limits: Limits = DEFAULT_LIMITS) -> Model:
    """Reads a YAML or JSON model file, named after its stem. Raises `ModelError`."""
    path = Path(path)
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.model_bytes + 1)
    except OSError as error:
        raise ModelError(f"cannot read the model: {error.strerror}", file=str(path)) from None
    return loads(data, name=path.stem, file=str(path), limits=limits)


def loads(text: str | bytes, *, name: str = "model", file: str | None = None, limits: Limits = DEFAULT_LIMITS) -> Model:
    """Reads a model from text. `file` is only shown in messages. Raises `ModelError`."""
    return build_model(read_document(text, file, limits), name, limits)


def with_parameters(model: Model, values: Mapping[str, float]) -> Model:
    """A copy with other values for fixed parameters. Its `source` is still the original text."""
    fixed = [item.name for item in model.parameters if constant_value(Name("parameter", item.name), model) is not None]
    for name, value in values.items():
        if name not in fixed:
            raise model.error("parameters", f"no fixed parameter is named {quoted(name)}{did_you_mean(name, fixed)}")
        if not math.isfinite(value):
            raise model.error(f"parameters.{name}", f"must be finite, but is {value}")
    parameters = tuple(
        Parameter(item.name, Prior("known", (Number(float(values[item.name])),))) if item.name in values else item
        for item in model.parameters
    )
    if model.shaped_by_parameters:
        changed = _rebuild(model, parameters)
    else:
        changed = replace(model, parameters=parameters)
        check_values(changed)
    changes = sorted((name, float(value)) for name, value in values.items())
    fingerprint, equations = (_digest(f"{digest} {changes}") for digest in (model.fingerprint, model.equations_digest))
    return replace(changed, filter=model.filter, fleet=model.fleet, fingerprint=fingerprint, equations_digest=equations)


def _rebuild(model: Model, parameters: tuple[Parameter, ...]) -> Model:
    document = read_document(model.source, model.file, model.limits)
    for parameter in parameters:
        if parameter.prior.kind == "known" and isinstance(value := parameter.prior.arguments[0], Number):
            document.data["parameters"][parameter.name] = value.value
    return build_model(document, model.name, model.limits)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def build_model(document: Document, name: str, limits: Limits) -> Model:
    places = document.places
    if not isinstance(document.data, dict):
        found = "is empty" if document.data is None else "is not a model"
        raise places.error("", f'the file {found}: expected YAML or JSON with the keys "states" and "sensors"')
    file = validate(ModelFile, document)
    model = Model(
        name=name,
        description=file.description.strip(),
        time=build_time(file.time, places),
        filter=Settings(**dict(file.filter)),
        fleet=build_fleet(file.fleet),
        keep=file.history.keep,
        estimates_every=file.history.estimates_every,
        limits=limits,
        source=document.text,
        fingerprint=_digest(file.model_dump_json(exclude_defaults=True)),
        equations_digest=_digest(file.model_dump_json(exclude_defaults=True, exclude=_INCIDENTAL)),
        file=places.file,
        lines=places.lines,
        **(_equations(file, places, limits) if file.system is None else _system(file, places)),
    )
    check_model(model)
    if model.held_as_loops and "keep" not in file.history.model_fields_set:
        model = replace(model, keep=default_keep(model))
    return replace(model, sources=build_sources(file, model))


def _equations(file: ModelFile, places: Places, limits: Limits) -> dict[str, Any]:
    if file.options:
        raise places.error("options", 'these belong to a "system"; a method\'s options go under filter.options')
    if not (file.states or file.modes):
        raise places.error("states", 'a model needs a state, such as "x: {noise: 1, initial: {mean: 0, std: 1}}"')
    if not file.sensors:
        raise places.error("sensors", 'a model needs a sensor, such as "y: {value: x, std: 1}"')
    return build_equations(file, places, limits)


def _system(file: ModelFile, places: Places) -> dict[str, Any]:
    for key in _EQUATIONS:
        if key in file.model_fields_set:
            raise places.error(key, 'a "system" brings its own equations; remove this, and set it through "options"')
    # Systems are written with NumPy, which reading any other model does not need.
    from tacita.model.plugins import describe

    with places.at("system"):
        states, sensors, sensor_vectors, step = describe(str(file.system), file.options)
    return {
        "system": file.system,
        "options": file.options,
        "states": tuple(states),
        "sensors": tuple(sensors),
        "sensor_vectors": sensor_vectors,
        "integrator": Integrator("map", step),
    }
