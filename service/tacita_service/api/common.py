"""What the routes share: their parameters, and JSON made from stored bytes without encoding them again."""

from collections.abc import Iterable
from typing import Annotated

import orjson
from fastapi import Depends, Path, Query, Request, Response

from tacita_service.errors import no_model
from tacita_service.folding.queries import latest_covariance
from tacita_service.folding.registry import NAME_PATTERN
from tacita_service.folding.service import Service
from tacita_service.folding.worker import Worker
from tacita_service.store.damage import Damaged, estimate_in
from tacita_service.store.head import Head
from tacita_service.store.protocol import Published

LARGEST_NUMBER = 10**15
MOST_PER_PAGE = 10_000


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _worker(request: Request, name: Annotated[str, Path(pattern=NAME_PATTERN, examples=["nile"])]) -> Worker:
    return (await _service(request)).worker(name)


TheService = Annotated[Service, Depends(_service)]
TheWorker = Annotated[Worker, Depends(_worker)]
Limit = Annotated[int, Query(ge=1, le=MOST_PER_PAGE, description="The most to return.")]
Last = Annotated[int | None, Query(ge=1, le=MOST_PER_PAGE, description="Return the newest this many instead.")]
Wait = Annotated[bool, Query(description="Wait until the estimate reflects this.")]
Covariance = Annotated[bool, Query(description="Include the covariance even above 64 names.")]


def json_response(content: object, status: int = 200) -> Response:
    return Response(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY), status, media_type="application/json")


def verbatim(documents: Iterable[bytes]) -> list[orjson.Fragment]:
    return [orjson.Fragment(document) for document in documents]


async def stored_head(worker: Worker) -> Head:
    """For plain reads, which need neither the definition nor the worker's lock."""
    head = await worker.store.head(worker.name, worker.feed.head)
    if head is None:
        raise no_model(worker.name)
    return head


async def latest_estimate(worker: Worker, head: Head, covariance: bool = False) -> orjson.Fragment | None:
    """The estimate of this head, or a later one."""
    latest = worker.feed.latest
    if latest is None or latest.seq < head.seq or not worker.feed.head or worker.feed.head.born != head.born:
        (latest,) = await worker.store.latest([worker.name])
        _check(latest, worker.name)
    while covariance and latest is not None and b'"covariance_names":[' not in latest.json:
        if (full := await latest_covariance(worker, latest.seq)) is not None:
            added = {"covariance_names": list(full.covariance_names), "covariance": full.covariance.tolist()}
            return orjson.Fragment(orjson.dumps(orjson.loads(latest.json) | added))
        stale, (latest,) = latest, await worker.store.latest([worker.name])
        _check(latest, worker.name)
        covariance = latest != stale
    return None if latest is None else orjson.Fragment(latest.json)


def _check(latest: Published | None, name: str) -> None:
    if latest is not None and estimate_in(latest) is None:
        raise Damaged(f'the latest estimate of "{name}" is damaged in the store; the next observation replaces it')
