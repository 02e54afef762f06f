"""Routes that ask the ensemble itself: about the future, about the past, and for its particles."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Literal, NamedTuple

import numpy as np
import orjson
from fastapi import APIRouter, Query, Request, Response

from tacita.base.errors import ObservationError
from tacita.base.estimate import Estimate
from tacita.data.clock import format_time
from tacita.data.observation import Observation
from tacita.data.table import read_table
from tacita.data.writer import Columns
from tacita.model.spec import Model
from tacita_service.api import examples, schemas, tables
from tacita_service.api.bodies import kind_in
from tacita_service.api.common import MOST_PER_PAGE, Covariance, Format, Key, TheWorker, json_response, key_of, verbatim
from tacita_service.api.presence import while_connected
from tacita_service.csv_text import csv_text
from tacita_service.errors import Refusal
from tacita_service.folding import queries
from tacita_service.folding.queries import Standing
from tacita_service.folding.worker import Worker
from tacita_service.shards import progress, roster

router = APIRouter(prefix="/v1/models/{name}", tags=["Ensemble"], responses=schemas.PROBLEMS)
_MOST_VALUES = 5_000_000
"""Numbers in one answer."""

Horizon = Annotated[
    float,
    Query(
        gt=0,
        allow_inf_nan=False,
        description="How far ahead, in the model's time unit.",
        openapi_examples=examples.example(10),
    ),
]
Points = Annotated[int, Query(ge=1, le=MOST_PER_PAGE, description="How many evenly spaced estimates.")]
Start = Annotated[
    Literal["latest", "now"], Query(alias="from", description="Count from the latest estimate, or from the present.")
]


class _Asked(NamedTuple):
    """Of whom, and how the answer is to look."""

    worker: Worker
    key: str
    covariance: bool
    form: str


@router.get("/forecast", response_model=schemas.Estimates, responses=tables.ALSO_CSV)
async def get_forecast(
    request: Request,
    worker: TheWorker,
    horizon: Horizon,
    points: Points = 20,
    start: Start = "latest",
    covariance: Covariance = False,
    key: Key = None,
    form: Format = "json",
) -> Response:
    """Estimates ahead of the latest one, with predicted readings. It changes nothing."""
    asked = _Asked(worker, await key_of(worker, key), covariance, form)
    return await while_connected(request, _forecast(asked, horizon, points, start, b""))


@router.post("/forecast", response_model=schemas.Estimates, responses=tables.ALSO_CSV, openapi_extra=examples.PLAN_BODY)
async def plan_forecast(
    request: Request,
    worker: TheWorker,
    horizon: Horizon,
    points: Points = 20,
    start: Start = "latest",
    covariance: Covariance = False,
    key: Key = None,
    form: Format = "json",
) -> Response:
    """A forecast under planned inputs, given as observations without readings. It changes nothing."""
    bodies = request.app.state.bodies
    plan = await bodies.read(request.scope, request.receive)
    with bodies.holding(plan):
        asked = _Asked(worker, await key_of(worker, key), covariance, form)
        return await while_connected(request, _forecast(asked, horizon, points, start, plan))


@router.get("/smoothed", response_model=schemas.Estimates, responses=tables.ALSO_CSV)
async def get_smoothed(
    request: Request,
    worker: TheWorker,
    last: Annotated[int, Query(ge=1, le=MOST_PER_PAGE, description="How many observations back.")] = 100,
    covariance: Covariance = False,
    key: Key = None,
    form: Format = "json",
) -> Response:
    """The state at each of the latest observations, given all readings so far."""
    return await while_connected(request, _smoothed(_Asked(worker, await key_of(worker, key), covariance, form), last))


@router.get("/ensemble", response_model=schemas.Ensemble, responses=tables.ALSO_CSV)
async def get_ensemble(request: Request, worker: TheWorker, key: Key = None, form: Format = "json") -> Response:
    """The particles behind the latest estimate, one row each, and their weights."""

    def answer(standing: Standing) -> Response:
        ensemble = standing.filter.ensemble()
        if ensemble.particles.size > _MOST_VALUES:
            raise Refusal("invalid_request", f"the ensemble has more than {_MOST_VALUES:,} values, too many to send")
        particles, weights = np.ascontiguousarray(ensemble.particles), np.ascontiguousarray(ensemble.weights)
        if form == "csv":
            rows = [[*ensemble.names, "weight"], *np.column_stack([particles, weights]).tolist()]
            return Response(csv_text(rows), media_type=tables.MEDIA_TYPE)
        fields = {"seq": standing.seq, "time": format_time(standing.time), "names": list(ensemble.names)}
        return json_response(fields | ({"key": key} if key else {}) | {"particles": particles, "weights": weights})

    return await while_connected(request, queries.ask(worker, await key_of(worker, key), answer))


async def _smoothed(asked: _Asked, last: int) -> Response:
    worker, shard = asked.worker, await asked.worker.shard_for(asked.key)
    kept = 0.0
    if (member := shard.roster.members.get(asked.key)) is not None:
        kept = shard.roster.numbers.item(member, roster.COUNT) - shard.progress.numbers.item(member, progress.TRIMMED)
    model = await _check_size(worker, min(last, int(kept)), "last")
    estimates = await queries.smoothed(worker, asked.key, last)
    return await worker.shared.compute.queries.run(_listed, asked, model, estimates)


async def _forecast(asked: _Asked, horizon: float, points: int, start: str, plan: bytes) -> Response:
    await _check_size(asked.worker, points, "points", deferred=not asked.covariance)

    def answer(standing: Standing) -> Response:
        begin, model = None, standing.definition.model
        if start == "now":
            if not isinstance(standing.time, datetime):
                raise Refusal("invalid_request", "this model runs on numbers, so it has no now", field="from")
            begin = max(datetime.now(UTC), standing.time)
        estimates = standing.filter.forecast(horizon, points, inputs=_planned(plan, model), start=begin)
        return _listed(asked, model, estimates, seq=standing.seq)

    return await queries.ask(asked.worker, asked.key, answer)


def _planned(plan: bytes, model: Model) -> list[Observation]:
    if plan.strip() in (b"", b"[]"):
        return []
    rows = read_table(plan, model, kind=kind_in(plan), most_rows=MOST_PER_PAGE, one_series=True).rows
    for number, observation in rows:
        if observation.values:
            message = "a plan holds inputs only; send readings to /observations"
            raise ObservationError(message, row=number, field=next(iter(observation.values)))
    return [observation for _, observation in rows]


async def _check_size(worker: Worker, count: int, field: str, *, deferred: bool = False) -> Model:
    """Each estimate holds a covariance in memory, or a field's members, whether or not it is sent."""
    definition = (await worker.current())[1]
    model, engine = definition.model, definition.members.base.engine
    names = len(model.states) + len(model.parameters)
    held = names * (min(names, engine.members) if engine.is_local and deferred else names)
    most = max(
        _MOST_VALUES
        * 4
        // (held + engine.summarise.large_values + 20 * (names + len(model.outputs) + len(model.sensors))),
        1,
    )
    if count > most:
        raise Refusal("invalid_request", f"a model this large gives at most {most:,} estimates at once", field=field)
    return model


def _listed(asked: _Asked, model: Model, estimates: Sequence[Estimate], **fields: object) -> Response:
    fields |= {"model": asked.worker.name} | ({"key": asked.key} if asked.key else {})
    documents = [estimate.to_json(covariance=asked.covariance or None, **fields) for estimate in estimates]
    if asked.form == "json":
        return Response(orjson.dumps({"estimates": verbatim(documents)}), media_type="application/json")
    if not documents:
        return Response("", media_type=tables.MEDIA_TYPE)
    rows = list(map(orjson.loads, documents))
    columns, keyed = Columns(rows[0], model), bool(asked.key)
    readings = [(name, part) for name in rows[0].get("readings", ()) for part in ("mean", "std")]
    header = [*columns.names, *(f"reading.{part}.{name}" for name, part in readings)]
    # The writer has guarded the key already, and must not do so twice.
    cells = (
        [*[asked.key] * keyed, *columns.row(row)[keyed:], *(row["readings"][n][p] for n, p in readings)] for row in rows
    )
    return Response(csv_text([header, *cells]), media_type=tables.MEDIA_TYPE)
