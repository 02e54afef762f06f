"""Routes that read published estimates."""

import io
import math
from collections.abc import AsyncIterator, Sequence
from typing import Annotated

import orjson
from fastapi import APIRouter, Header, Query, Request, Response

from tacita.data.writer import EstimateWriter, estimates_to_csv
from tacita_service.api import schemas, tables
from tacita_service.api.common import (
    LARGEST_NUMBER,
    PER_PAGE,
    Covariance,
    Format,
    From,
    Key,
    Last,
    Limit,
    TheService,
    TheWorker,
    To,
    json_response,
    latest_estimate,
    located,
    span_in,
    verbatim,
)
from tacita_service.api.followers import FleetFollower, Follower, MemberFollower
from tacita_service.api.stream import EstimateStream
from tacita_service.errors import Refusal, no_estimate
from tacita_service.folding.worker import Worker
from tacita_service.shards.history import History
from tacita_service.shards.results import Result

router = APIRouter(prefix="/v1/models/{name}", tags=["Estimates"], responses=schemas.PROBLEMS)
_INLINE_ESTIMATES = 200
_LONGEST_ID = 6000


@router.get("/estimate", response_model=schemas.Estimate)
async def get_estimate(worker: TheWorker, key: Key = None, covariance: Covariance = False) -> Response:
    """The latest estimate."""
    estimate = await latest_estimate(worker, *await located(worker, key), covariance)
    if estimate is None:
        raise no_estimate(worker.name, key or "")
    return json_response(estimate)


@router.get("/estimates", response_model=schemas.EstimatePage, responses=tables.ALSO_CSV)
async def list_estimates(
    request: Request,
    worker: TheWorker,
    key: Key = None,
    after: Annotated[int, Query(ge=0, le=LARGEST_NUMBER, description="Start after this seq.")] = 0,
    limit: Limit = None,
    last: Last = None,
    start: From = None,
    end: To = None,
    form: Format = "json",
) -> Response:
    """The kept estimates, by seq. `Accept: text/csv` gives one page as CSV."""
    _, definition = await worker.current()
    shard, member, key = await located(worker, key)
    if last and (after or start or end):
        raise Refusal("invalid_request", "cannot be combined with after, from or to", field="last")
    history = None if member is None else History(shard, member, definition.model.keep)
    span = span_in(start, end, shard, member, definition)

    async def page(after: int, limit: int) -> tuple[list[bytes], int | None]:
        if history is None:
            return [], None
        results, following = (await history.last(last), None) if last else await history.page(after, limit, *span)
        return await _documents(worker, results, key), following

    async def pages(following: int | None, left: float) -> AsyncIterator[str]:
        writer = EstimateWriter(text := io.StringIO(), definition.model, revisions=True)

        def write(documents: list[bytes]) -> None:
            for document in documents:
                writer.write(orjson.loads(document))

        while following is not None and left:
            documents, following = await page(following, int(min(left, PER_PAGE)))
            await worker.shared.compute.tables.run(write, documents)
            yield text.getvalue()
            left -= len(documents)
            text.truncate(text.seek(0))

    if form == "csv":
        return await tables.streamed(pages(after, math.inf if last else limit or math.inf))
    documents, following = await page(after, limit or PER_PAGE)
    if tables.MEDIA_TYPE not in request.headers.get("accept", ""):
        return json_response({"estimates": verbatim(documents), "next": following})
    table = await worker.shared.compute.tables.run(estimates_to_csv, map(orjson.loads, documents), definition.model)
    url = request.url.remove_query_params("access_token").include_query_params(after=following)
    headers = {"Link": f'<?{url.query}>; rel="next"'} if following else None
    return Response(table, media_type=tables.MEDIA_TYPE, headers=headers)


async def _documents(worker: Worker, results: Sequence[Result], key: str) -> list[bytes]:
    def encoded() -> list[bytes]:
        return [result.json(worker.name, key) for result in results]

    return encoded() if len(results) <= _INLINE_ESTIMATES else await worker.shared.compute.tables.run(encoded)


@router.get(
    "/estimates/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
async def stream_estimates(
    service: TheService,
    worker: TheWorker,
    key: Key = None,
    after: Annotated[
        str | None,
        Query(max_length=_LONGEST_ID, description="Start after this id: a seq, unless it is a whole fleet's."),
    ] = None,
    last_event_id: Annotated[str | None, Header(max_length=_LONGEST_ID, description="Wins over `after`.")] = None,
) -> Response:
    """Estimates as Server-Sent Events: one member's, starting with the latest, or a whole fleet's from now on.

    The events `gap` and `deleted` tell of trouble. A stream does not end, so try it with `curl -N`.
    """
    head, definition = await worker.current()
    field, place = ("after", after) if last_event_id is None else ("last-event-id", last_event_id)
    follower: Follower
    if head.fleet and key is None:
        follower = FleetFollower(worker, (await worker.all_shards())[0], place, field)
    else:
        follower = MemberFollower(worker, *await located(worker, key), definition, _seq_in(place, field))
    if service.subscribers >= service.settings.max_subscribers:
        raise Refusal("busy", f"{service.subscribers:,} streams are open, which is the limit (max_subscribers)")
    return EstimateStream(service, worker, follower)


def _seq_in(place: str | None, field: str) -> int | None:
    if place is not None and not (place.isascii() and place.isdigit() and len(place) < 17):
        raise Refusal("invalid_request", "expected an estimate's seq, a whole number from 0", field=field)
    return None if place is None else int(place)
