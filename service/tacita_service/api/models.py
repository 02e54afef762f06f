"""Routes that register, list, show and delete models."""

from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from tacita.data.clock import format_time
from tacita.model.spec import Model
from tacita.model.tree import Name
from tacita_service.api import schemas
from tacita_service.api.common import TheService, TheWorker, Wait, json_response
from tacita_service.folding import registry
from tacita_service.folding.definitions import Definition
from tacita_service.folding.writes import settled
from tacita_service.store.head import Head
from tacita_service.store.positions import time_of

router = APIRouter(prefix="/v1/models", tags=["Models"], responses=schemas.PROBLEMS)


@router.get("", response_model=schemas.ModelPage)
async def list_models(
    service: TheService,
    after: Annotated[str, Query(max_length=128, description="The `next` of the page before.")] = "",
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """The models, by name, each with its health."""
    names = await service.store.names(after, limit + 1)
    heads = await service.store.heads(names[:limit])
    summaries = [_summary(name, head) for name, head in zip(names, heads, strict=False) if head]
    return json_response({"models": summaries, "next": names[limit - 1] if len(names) > limit else None})


@router.put(
    "/{name}",
    response_model=schemas.RegisteredModel,
    responses={200: {"description": "Unchanged, or replaced."}, 201: {"model": schemas.RegisteredModel}},
    openapi_extra=schemas.MODEL_BODY,
)
async def register_model(
    request: Request,
    worker: TheWorker,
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
    head, created, notices = await registry.register(worker, definition, history)
    if wait and history == "refilter":
        head = await settled(worker, head) or head
    warnings = [notice._asdict() for notice in notices]
    return json_response(_details(worker.name, head, definition) | {"warnings": warnings}, 201 if created else 200)


@router.get("/{name}", response_model=schemas.Model)
async def show_model(worker: TheWorker) -> Response:
    """A model's text, its names and where it stands."""
    return json_response(_details(worker.name, *await worker.refresh()))


@router.delete("/{name}", status_code=204)
async def delete_model(worker: TheWorker) -> None:
    """Remove a model with all its observations and estimates, and end its streams."""
    await registry.delete(worker)


def _summary(name: str, head: Head) -> dict[str, Any]:
    return {
        "name": name,
        "description": head.description,
        "health": head.health,
        "seq": head.seq,
        "time": format_time(time_of(head.time)) if head.time else None,
        "ess_ratio": head.ess_ratio,
        "observations": head.kept,
        "backlog": head.pending,
        "updated": format_time(datetime.fromtimestamp(head.updated, UTC)),
    }


def _details(name: str, head: Head, definition: Definition) -> dict[str, Any]:
    model = definition.model
    start = time_of(head.first) if model.time.start is None and head.first else model.time.start
    return _summary(name, head) | {
        "description": model.description,
        "source": model.source,
        **_names(model),
        "time_unit": model.time.unit,
        "calendar": (definition.parser.times.needs_dates or None) if start is None else isinstance(start, datetime),
        "start": None if start is None else format_time(start),
        "method": model.filter.method,
        "particles": model.filter.particles,
        "keep": model.keep,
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
        "angles": {state.name: state.angle for state in model.states if state.angle},
        "sensor_angles": {sensor.name: sensor.angle for sensor in model.sensors if sensor.angle},
        "measures": {sensor: name for sensor, name in direct.items() if name in reported},
    }
