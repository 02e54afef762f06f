"""Routes that ask the ensemble itself: about the future, about the past, and for its particles."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Literal

import numpy as np
import orjson
from fastapi import APIRouter, Query, Request, Response

from tacita.base.errors import ObservationError
from tacita.base.estimate import Estimate
from tacita.data.clock import format_time
from tacita.data.observation import Observation
from tacita.data.table import read_table
from tacita_service.api import schemas
from tacita_service.api.bodies import kind_in
from tacita_service.api.common import MOST_PER_PAGE, Covariance, TheWorker, json_response, verbatim
from tacita_service.api.presence import while_connected
from tacita_service.errors import Refusal
from tacita_service.folding import queries
from tacita_service.folding.fold import Fold
from tacita_service.folding.worker import Worker
from tacita_service.store.head import Head
from tacita_service.store.positions import time_of

router = APIRouter(prefix="/v1/models/{name}", tags=["Ensemble"], responses=schemas.PROBLEMS)
_MOST_VALUES = 5_000_000
"""Numbers in one answer."""

Horizon = Annotated[float, Query(gt=0, allow_inf_nan=False, description="How far ahead, in the model's time unit.")]
Points = Annotated[int, Query(ge=1, le=MOST_PER_PAGE, description="How many evenly spaced estimates.")]
Start = Annotated[
    Literal["latest", "now"], Query(alias="from", description="Count from the latest estimate, or from the present.")
]


@router.get("/forecast", response_model=schemas.Estimates)
async def get_forecast(
    request: Request,
    worker: TheWorker,
    horizon: Horizon,
    points: Points = 20,
    start: Start = "latest",
    covariance: Covariance = False,
) -> Response:
    """Estimates ahead of the latest one, with predicted readings. It changes nothing."""
    return await while_connected(request, _forecast(worker, horizon, points, start, covariance, b""))


@router.post("/forecast", response_model=schemas.Estimates, openapi_extra=schemas.PLAN_BODY)
async def plan_forecast(
    request: Request,
    worker: TheWorker,
    horizon: Horizon,
    points: Points = 20,
    start: Start = "latest",
    covariance: Covariance = False,
) -> Response:
    """A forecast under planned inputs, given as observations without readings. It changes nothing."""
    bodies = request.app.state.bodies
    plan = await bodies.read(request.scope, request.receive)
    with bodies.holding(plan):
        return await while_connected(request, _forecast(worker, horizon, points, start, covariance, plan))


@router.get("/smoothed", response_model=schemas.Estimates)
async def get_smoothed(
    request: Request,
    worker: TheWorker,
    last: Annotated[int, Query(ge=1, le=MOST_PER_PAGE, description="How many observations back.")] = 100,
    covariance: Covariance = False,
) -> Response:
    """The state at each of the latest observations, given all readings so far."""
    return await while_connected(request, _smoothed(worker, last, covariance))


@router.get("/ensemble", response_model=schemas.Ensemble)
async def get_ensemble(request: Request, worker: TheWorker) -> Response:
    """The particles behind the latest estimate, one row each, and their weights."""

    def answer(fold: Fold, head: Head) -> Response:
        ensemble = fold.filter.ensemble()
        if ensemble.particles.size > _MOST_VALUES:
            raise Refusal("invalid_request", f"the ensemble has more than {_MOST_VALUES:,} values, too many to send")
        particles, weights = np.ascontiguousarray(ensemble.particles), np.ascontiguousarray(ensemble.weights)
        fields = {"seq": head.seq, "time": format_time(time_of(head.time)), "names": list(ensemble.names)}
        return json_response(fields | {"particles": particles, "weights": weights})

    return await while_connected(request, queries.ask(worker, answer))


async def _smoothed(worker: Worker, last: int, covariance: bool) -> Response:
    head, _ = await worker.refresh()
    await _check_size(worker, min(last, head.kept), "last")
    estimates = await queries.smoothed(worker, last)
    return await worker.shared.compute.queries.run(_listed, estimates, covariance)


async def _forecast(worker: Worker, horizon: float, points: int, start: str, covariance: bool, plan: bytes) -> Response:
    await _check_size(worker, points, "points")

    def answer(fold: Fold, head: Head) -> Response:
        latest, begin = time_of(head.time), None
        if start == "now":
            if not isinstance(latest, datetime):
                raise Refusal("invalid_request", "this model runs on numbers, so it has no now", field="from")
            begin = max(datetime.now(UTC), latest)
        estimates = fold.filter.forecast(horizon, points, inputs=_planned(plan, fold), start=begin)
        return _listed(estimates, covariance, seq=head.seq)

    return await queries.ask(worker, answer)


def _planned(plan: bytes, fold: Fold) -> list[Observation]:
    if plan.strip() in (b"", b"[]"):
        return []
    rows = read_table(plan, fold.definition.model, kind=kind_in(plan), most_rows=MOST_PER_PAGE).rows
    for number, observation in rows:
        if observation.values:
            message = "a plan holds inputs only; send readings to /observations"
            raise ObservationError(message, row=number, field=next(iter(observation.values)))
    return [observation for _, observation in rows]


async def _check_size(worker: Worker, count: int, field: str) -> None:
    """Each estimate holds a covariance in memory, whether or not it is sent."""
    model = (await worker.refresh())[1].model
    names = len(model.states) + len(model.parameters)
    most = max(_MOST_VALUES * 4 // (names**2 + 20 * (names + len(model.outputs) + len(model.sensors))), 1)
    if count > most:
        raise Refusal("invalid_request", f"a model this large gives at most {most:,} estimates at once", field=field)


def _listed(estimates: Sequence[Estimate], covariance: bool, **fields: object) -> Response:
    documents = (estimate.to_json(covariance=covariance or None, **fields) for estimate in estimates)
    return Response(orjson.dumps({"estimates": verbatim(documents)}), media_type="application/json")
