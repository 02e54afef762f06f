"""`tacita check`: validates a model, and says how it and a file of data are understood."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tacita_service.cli.console import BadInput, show_facts
from tacita_service.cli.files import load_model
from tacita_service.cli.options import Decimal

if TYPE_CHECKING:
    from tacita.model.spec import Field, Model, Time


def check(
    model_file: Annotated[
        Path | None, typer.Argument(metavar="MODEL", help="A model file, or the name of a packaged example.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Argument(metavar="DATA", help="A file to read with it, without filtering; - is standard input."),
    ] = None,
    decimal: Decimal = None,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema of model files instead.")] = False,
) -> None:
    """Validate and describe a model, and show how a file will be read."""
    if schema == (model_file is not None):
        raise BadInput("give either a MODEL or --schema")
    if model_file is None:
        from tacita.model import json_schema

        print(json.dumps(json_schema(), indent=2))
        return

    from tacita.filter import Filter

    model = load_model(model_file)
    show_facts(
        [f"{model.name} is valid.", " ".join(model.description.split())],
        [*_facts(model), *Filter(model).describe().items()],
    )
    if data is not None:
        from tacita_service.cli.check_data import check_data

        check_data(model, data, decimal)


def _facts(model: "Model") -> Iterator[tuple[str, str]]:
    from tacita.model import constant_value
    from tacita.model.fields import unshown

    yield "time", _time(model.time, model.uses_calendar)
    yield "modes", _names((mode.name, ", ".join(mode.values)) for mode in model.modes)
    states = model.states[sum(len(mode.values) for mode in model.modes) :]
    large = ((f"{name}[{','.join(str(cells - 1) for cells in shape)}]", None) for name, shape in unshown(model).items())
    yield "states", _names([*((state.name, "jumps" if state.jumps else state.angle) for state in states), *large])
    vectors = model.fields.vectors if model.fields else {}
    yield "fields", "; ".join(f"{name}: {_field(field)}" for name, field in vectors.items())
    yield "draws", _names((draw.name, draw.distribution) for draw in model.draws)
    yield "learned", _names((each.name, None) for each in model.parameters if each.prior.kind != "known")
    fixed = [each for each in model.parameters if each.prior.kind == "known"]
    values = {each.name: constant_value(each.prior.arguments[0], model) for each in fixed}
    yield "fixed", ", ".join(name if value is None else f"{name} = {value:g}" for name, value in values.items())
    how = {u.name: f"{u.between}, expires after {u.expires:g}" if u.expires else u.between for u in model.inputs}
    inputs = (u for u in model.inputs if u.between != "row")
    yield "inputs", _names((u.name, f"adds to {u.adds_to}" if u.adds_to else how[u.name]) for u in inputs)
    yield "sensors", _names((sensor.name, sensor.distribution) for sensor in model.sensors)
    kinds = ([*["correlated"] * bool(g.correlations), *["in clutter"] * bool(g.clutter)] for g in model.groups)
    yield "groups", _names((g.name, f"{', '.join(g.sensors)}: {' and '.join(next(kinds))}") for g in model.groups)
    yield "outputs", _names((name, None) for name in model.outputs)
    yield "events", _names((event.name, f"within {event.within:g} {model.time.unit}") for event in model.events)
    if fleet := model.fleet:
        labels, watch = ", ".join(fleet.labels), _names(fleet.watch.items())
        parts = f'key "{fleet.key}"', labels and f"labels {labels}", watch and f"watch {watch}"
        yield "fleet", "; ".join(filter(None, parts))
    sources = model.sources
    yield "from", ", ".join(f'{name} from "{path}"' for name, path in sources.paths.items())
    yield "table", 'names in "{}", values in "{}"'.format(*sources.tidy) if sources.tidy else ""
    yield "influx", f'measurement "{sources.measurement}"' if sources.measurement else ""
    if mqtt := sources.mqtt:
        topics = (
            mqtt.subscribe and f"subscribes to {', '.join(mqtt.subscribe)}",
            mqtt.publish and f"publishes to {mqtt.publish}",
        )
        yield (
            "mqtt",
            "; ".join(map(str, filter(None, (*topics, mqtt.home_assistant and "announced to Home Assistant")))),
        )


def _time(time: "Time", uses_calendar: bool) -> str:
    from tacita.data.clock import format_time

    start = "the first observation" if time.start is None else str(format_time(time.start)).removesuffix(".0")
    parts = [f"in {time.unit}, from {start}"]
    if time.epoch:
        parts.append(f"numbers are Unix time in {time.epoch}")
    if time.zone != "UTC" or uses_calendar:
        parts.append(f"zone {time.zone}")
    if time.columns:
        parts.append("column " + " + ".join(f'"{column}"' for column in time.columns))
    return "; ".join(parts)


def _names(named: Iterable[tuple[str, str | None]]) -> str:
    """Names with their remarks. A vector's entries show as one, x[0..39], by the last of them."""
    lasts = {}
    for name, remark in named:
        stem, _, index = name[:-1].rpartition("[") if name.endswith("]") else (name, "", "")
        lasts[stem, bool(index), remark] = ", ".join(f"0..{last}" for last in index.split(","))
    return ", ".join(
        name + (f"[{ranges}]" if vector else "") + (f" ({remark})" if remark else "")
        for (name, vector, remark), ranges in lasts.items()
    )


def _field(field: "Field") -> str:
    lengths = {"noise alike over": field.noise_length, "prior alike over": field.initial_length}
    edges = f"{field.edges} edges" if isinstance(field.edges, str) else "a value held beyond its edges"
    return ", ".join([edges, *(f"{what} {length:g} cells" for what, length in lengths.items() if length)])
