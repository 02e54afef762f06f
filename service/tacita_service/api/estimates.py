"""Routes that read published estimates."""

from datetime import datetime
from typing import Annotated

import orjson
from fastapi import APIRouter, Header, Query, Request, Response

from tacita.base.errors import ObservationError
from tacita.base.times import Moment
from tacita.data.writer import estimates_to_csv
from tacita_service.api import schemas
from tacita_service.api.common import (
    LARGEST_NUMBER,
    Covariance,
    Last,
    Limit,
    TheService,
    TheWorker,
    json_response,
    latest_estimate,
    stored_head,
    verbatim,
)
from tacita_service.api.stream import EstimateStream
from tacita_service.errors import Refusal, no_estimate
from tacita_service.folding.definitions import Definition
from tacita_service.folding.history import History
from tacita_service.store.head import Head
from tacita_service.store.positions import time_of

router = APIRouter(prefix="/v1/models/{name}", tags=["Estimates"], responses=schemas.PROBLEMS)


@router.get("/estimate", response_model=schemas.Estimate)
async def get_estimate(worker: TheWorker, covariance: Covariance = False) -> Response:
    """The latest estimate."""
    estimate = await latest_estimate(worker, await stored_head(worker), covariance)
    if estimate is None:
        raise no_estimate(worker.name)
    return json_response(estimate)


@router.get(
    "/estimates",
    response_model=schemas.EstimatePage,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def list_estimates(
    request: Request,
    worker: TheWorker,
    after: Annotated[int, Query(ge=0, le=LARGEST_NUMBER, description="Start after this seq.")] = 0,
    limit: Limit = 1000,
    last: Last = None,
    start: Annotated[str | None, Query(alias="from", max_length=100, description="The earliest time.")] = None,
    end: Annotated[str | None, Query(alias="to", max_length=100, description="The latest time.")] = None,
) -> Response:
    """The kept estimates, by seq; as CSV with `Accept: text/csv`."""
    head, definition = await worker.refresh()
    history = History(worker.store, worker.name, head)
    if last and (after or start or end):
        raise Refusal("invalid_request", "cannot be combined with after, from or to", field="last")
    if last:
        estimates, following = await history.last(last), None
    else:
        span = _moment(start, "from", head, definition), _moment(end, "to", head, definition)
        estimates, following = await history.page(after, limit, *span)
    if "text/csv" not in request.headers.get("accept", ""):
        return json_response({"estimates": verbatim(json for _, json in estimates), "next": following})
    rows = (orjson.loads(json) for _, json in estimates)
    text = await worker.shared.compute.tables.run(estimates_to_csv, rows, definition.model)
    url = request.url.remove_query_params("access_token").include_query_params(after=following)
    return Response(text, media_type="text/csv", headers={"Link": f'<?{url.query}>; rel="next"'} if following else None)


@router.get(
    "/estimates/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
async def stream_estimates(
    service: TheService,
    worker: TheWorker,
    after: Annotated[int | None, Query(ge=0, le=LARGEST_NUMBER, description="Start after this seq.")] = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=LARGEST_NUMBER, description="Wins over `after`.")] = None,
) -> Response:
    """Estimates as Server-Sent Events, starting with the latest. The events `gap` and `deleted` tell of trouble."""
    head, _ = await worker.refresh()
    if service.subscribers >= service.settings.max_subscribers:
        raise Refusal("busy", f"{service.subscribers:,} streams are open, which is the limit (max_subscribers)")
    return EstimateStream(service, worker, head, after if last_event_id is None else last_event_id)


def _moment(text: str | None, field: str, head: Head, definition: Definition) -> Moment | None:
    if not text:
        return None
    # In a query, the plus of an offset that was not escaped arrives as a space.
    date, space, offset = text.rpartition(" ")
    if space and "T" in date and offset[:2].isdigit():
        text = f"{date}+{offset}"
    try:
        moment = definition.parser.times.parse(text)
    except ObservationError as error:
        raise Refusal("invalid_request", error.message, field=field) from None
    if head.time and isinstance(moment, datetime) != isinstance(time_of(head.time), datetime):
        kind = "a number" if isinstance(moment, datetime) else "an ISO 8601 date"
        raise Refusal("invalid_request", f"this model's times are of the other kind; give {kind}", field=field)
    return moment
