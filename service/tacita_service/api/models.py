"""Routes that register, list, show and delete models."""

from collections.abc import AsyncIterator, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response

from tacita.base.times import Moment, from_ticks
from tacita.data.clock import format_time
from tacita.model.spec import Model
from tacita.model.tree import Name
from tacita_service.api import examples, schemas, tables
from tacita_service.api.common import Format, TheService, TheWorker, Wait, json_response
from tacita_service.csv_text import csv_text
from tacita_service.folding import registry
from tacita_service.folding.definitions import Definition
from tacita_service.folding.overview import Overview, overviews
from tacita_service.folding.precondition import Precondition, etag_of
from tacita_service.folding.service import Service
from tacita_service.folding.worker import Worker
from tacita_service.folding.writes import caught_up
from tacita_service.shards import roster
from tacita_service.store.head import Head

router = APIRouter(prefix="/v1/models", tags=["Models"], responses=schemas.PROBLEMS)
_MOST_LISTED = 1000


async def _precondition(
    if_match: Annotated[str | None, Header(description="Only if the model still has this `ETag`.")] = None,
    if_none_match: Annotated[str | None, Header(description="With `*`, only if the name is free.")] = None,
) -> Precondition:
    return Precondition(if_match, if_none_match)


Expected = Annotated[Precondition, Depends(_precondition)]


@router.get("", response_model=schemas.ModelPage, responses=tables.ALSO_CSV)
async def list_models(
    service: TheService,
    after: Annotated[str, Query(max_length=128, description="The `next` of the page before.")] = "",
    limit: Annotated[int | None, Query(ge=1, le=_MOST_LISTED, description="By default 100, or all as CSV.")] = None,
    form: Format = "json",
) -> Response:
    """The models, by name, each with its health."""
    if form == "csv":
        return await tables.streamed(_pages(service, after, limit))
    summaries, following = await _page(service, after, limit or 100)
    return json_response({"models": summaries, "next": following})


async def _page(service: Service, after: str, limit: int) -> tuple[Sequence[dict[str, Any]], str | None]:
    names = await service.store.names(after, limit + 1)
    summaries = list(map(_summary, await overviews(service.store, names[:limit])))
    return summaries, names[limit - 1] if len(names) > limit else None


async def _pages(service: Service, after: str | None, limit: int | None) -> AsyncIterator[str]:
    header: list[Sequence[Any]] = [columns := list(schemas.Summary.model_fields)]
    while after is not None:
        summaries, after = await _page(service, after, limit or _MOST_LISTED)
        yield csv_text([*header, *([*map(summary.get, columns)] for summary in summaries)])
        header, after = [], None if limit else after


@router.put(
    "/{name}",
    response_model=schemas.RegisteredModel,
    responses={200: {"description": "Unchanged, or replaced."}, 201: {"model": schemas.RegisteredModel}},
    openapi_extra=examples.MODEL_BODY,
)
async def register_model(
    request: Request,
    worker: TheWorker,
    expected: Expected,
    history: Annotated[
        registry.History | None,
        Query(description="Run the kept observations through the new model, go on from its belief, or drop them."),
    ] = None,
    wait: Wait = True,
) -> Response:
    """Register a model file, in YAML or JSON. A different model of the same name is a 409 without `history`."""
    bodies = request.app.state.bodies
    text = await bodies.read(request.scope, request.receive)
    with bodies.holding(text):
        definition = await worker.shared.definitions.parse(text, worker.name)
    created, notices = await registry.register(worker, definition, history, expected)
    if wait and history == "refilter":
        await caught_up(worker)
    warnings = [notice._asdict() for notice in notices]
    return await _shown(worker, 201 if created else 200, warnings=warnings)


@router.get("/{name}", response_model=schemas.Model)
async def show_model(worker: TheWorker) -> Response:
    """A model's text, its names and where it stands."""
    return await _shown(worker)


@router.delete("/{name}", status_code=204)
async def delete_model(worker: TheWorker, expected: Expected) -> None:
    """Remove a model with all its observations and estimates, and end its streams."""
    await registry.delete(worker, expected)


def _summary(model: Overview) -> dict[str, Any]:
    return {
        "name": model.name,
        "description": model.first.description,
        "health": model.health,
        "seq": model.total("seq"),
        "time": None if model.time is None else format_time(model.time),
        "ess_ratio": model.first.ess_ratio,
        "observations": model.total("kept"),
        "backlog": model.total("pending"),
        "updated": format_time(datetime.fromtimestamp(max(head.updated for head in model.heads), UTC)),
        **({"members": model.total("members")} if model.first.fleet else {}),
    }


async def _shown(worker: Worker, status: int = 200, **more: object) -> Response:
    head, definition = await worker.current()
    response = json_response(await _details(worker, head, definition) | more, status)
    response.headers["ETag"] = etag_of(head)
    return response


async def _details(worker: Worker, head: Head, definition: Definition) -> dict[str, Any]:
    model, table = definition.model, worker.root.roster.numbers
    start: Moment | None = model.time.start
    if start is None and not head.fleet and head.size and table.item(0, roster.FIRST_NUMBER):
        start = from_ticks(table.item(0, roster.FIRST_TIME), table.item(0, roster.DATED) > 0)
    others = await worker.store.heads([shard.name for shard in worker.shards(head)[1:]])
    overview = Overview.of(worker.name, head, others)
    known = overview.time if start is None and head.fleet else start
    fleet = model.fleet and {"key": model.fleet.key, "labels": model.fleet.labels, "watch": dict(model.fleet.watch)}
    return _summary(overview) | {
        "description": model.description,
        "source": model.source,
        **_names(model),
        "shapes": definition.shapes,
        "time_unit": model.time.unit,
        "calendar": (definition.parser.times.needs_dates or None) if known is None else isinstance(known, datetime),
        "start": None if start is None else format_time(start),
        "method": model.filter.method,
        "particles": model.filter.particles,
        "keep": model.keep,
        "estimates_every": model.estimates_every,
        **({"fleet": fleet | {"shards": head.shards, "health": overview.healths}} if fleet else {}),
    }


def _names(model: Model) -> dict[str, Any]:
    states = [state.name for state in model.states]
    learned = [parameter.name for parameter in model.parameters if parameter.prior.kind != "known"]
    reported = {*states, *learned, *model.outputs}
    direct = {sensor.name: sensor.value.name for sensor in model.sensors if isinstance(sensor.value, Name)}
    return {
        "states": states,
        "parameters": learned,
        "outputs": list(model.outputs),
        "sensors": [sensor.name for sensor in model.sensors],
        "inputs": [given.name for given in model.inputs],
        "events": [event.name for event in model.events],
        "modes": {mode.name: mode.values for mode in model.modes},
        "angles": {state.name: state.angle for state in model.states if state.angle},
        "sensor_angles": {sensor.name: sensor.angle for sensor in model.sensors if sensor.angle},
        "measures": {sensor: name for sensor, name in direct.items() if name in reported},
    }
