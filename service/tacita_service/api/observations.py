"""Routes that send, list and retract observations."""

import math
import re
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Path, Query, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from tacita.base.errors import TacitaError
from tacita.data.decimals import DecimalMark
from tacita.data.parse import to_fields
from tacita_service.api import examples, schemas, tables
from tacita_service.api.bodies import Bodies, Reading, batch_in
from tacita_service.api.common import (
    LARGEST_NUMBER,
    PER_PAGE,
    Covariance,
    Format,
    Key,
    Last,
    Limit,
    TheService,
    TheWorker,
    Wait,
    json_response,
    key_of,
    latest_estimate,
    located,
)
from tacita_service.api.problems import problem_for
from tacita_service.csv_text import csv_text
from tacita_service.errors import Refusal
from tacita_service.folding.batch import Receipt
from tacita_service.folding.service import Service
from tacita_service.folding.worker import Worker
from tacita_service.folding.writes import observe, retract, settled
from tacita_service.shards import log
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import NUMBER, observation_at
from tacita_service.store.naming import NAME_PATTERN, shard_of

router = APIRouter(prefix="/v1/models/{name}/observations", tags=["Observations"], responses=schemas.PROBLEMS)
_ERRORS_SHOWN = 100
_PAGE_VALUES = 1_000_000
_STORED = "Stored, but not yet filtered."


@router.post(
    "",
    response_model=schemas.Receipt,
    responses={202: {"model": schemas.Receipt, "description": _STORED}},
    openapi_extra=examples.OBSERVATIONS_BODY,
)
async def send_observations(
    request: Request,
    service: TheService,
    worker: TheWorker,
    wait: Wait = True,
    on_error: Annotated[Literal["refuse", "skip"], Query(description="What a bad row does to its batch.")] = "refuse",
    on_conflict: Annotated[
        Literal["refuse", "replace"], Query(description="What a known id with other contents does.")
    ] = "refuse",
    decimal: Annotated[DecimalMark | None, Query(description="A table's decimal mark, if it is unclear.")] = None,
    once: Annotated[
        bool, Query(description="Count a row without an id as a duplicate if an equal one is kept.")
    ] = False,
    covariance: Covariance = False,
    idempotency_key: Annotated[
        str | None, Header(pattern=r"^[ -~]{1,200}$", description="Gives rows without an id the id `KEY:ROW`.")
    ] = None,
) -> Response:
    """Send one observation, or many as JSON, CSV, xlsx or Parquet, also in gzip. What is acknowledged is stored."""
    bodies = request.app.state.bodies
    reading = Reading(on_error == "skip", on_conflict == "replace", decimal, idempotency_key, once)
    return await _send(service, worker, bodies, request.scope, request.receive, reading, wait, covariance)


@router.get("", response_model=schemas.ObservationPage, responses=tables.ALSO_CSV)
async def list_observations(
    worker: TheWorker,
    key: Key = None,
    after: Annotated[int, Query(ge=0, le=LARGEST_NUMBER, description="Start after this number.")] = 0,
    limit: Limit = None,
    last: Last = None,
    form: Format = "json",
) -> Response:
    """The kept observations, in the order of their arrival."""
    shard, member, key = await located(worker, key)
    most = _PAGE_VALUES // (len(shard.current.heard) + 1)

    async def page(after: int, limit: int) -> tuple[list[dict[str, Any]], int | None]:
        if member is None:
            return [], None
        async with shard.lock:
            rows = await (log.newest(shard, member, limit) if last else log.numbered(shard, member, after, limit + 1))
            # A page also ends early before damage, which the next one then names.
            more = not last and len(rows) and (len(rows) > limit or await log.goes_on(shard, member, rows))
        found = _logged(rows.part(0, limit), key, shard.progress.skipped.get(member, ()))
        return found, found[-1]["number"] if more else None

    async def pages(following: int | None, left: float) -> AsyncIterator[str]:
        model = (await worker.current())[1].model
        sensors, inputs = [sensor.name for sensor in model.sensors], [given.name for given in model.inputs]
        parts = [(part, name) for part in ("values", "std") for name in sensors] + [("inputs", n) for n in inputs]
        names = [*["key"] * bool(key), "number", "time"]
        rows: list[Sequence[Any]] = [[*names, *sensors, *(f"std.{name}" for name in sensors), *inputs, "id", "skipped"]]
        while following is not None and left:
            found, following = await page(following, int(min(left, last or PER_PAGE, most)))
            for each in found:
                cells = (each.get(part, {}).get(name) for part, name in parts)
                rows.append([*map(each.get, names), *cells, each.get("id"), "true" if "skipped" in each else None])
            yield csv_text(rows)
            rows, left = [], left - len(found)

    if form == "csv":
        return await tables.streamed(pages(after, last or limit or math.inf))
    found, following = await page(after, min(last or limit or PER_PAGE, most))
    return json_response({"observations": found, "next": following})


@router.delete(
    "/{number}", response_model=schemas.Revision, responses={202: {"model": schemas.Revision, "description": _STORED}}
)
async def retract_observation(
    worker: TheWorker,
    number: Annotated[int, Path(ge=1, le=LARGEST_NUMBER, openapi_examples=examples.example(1))],
    key: Key = None,
    wait: Wait = True,
) -> Response:
    """Take an observation back, and publish the estimate without it."""
    return await _answer(worker, await retract(worker, await key_of(worker, key), number), {}, wait, False)


class Shortcut:
    """Takes a POST of observations without options to `plain`, and every other request to `app`.

    FastAPI's routing and parameter checks would cost more than storing and filtering the observation.
    """

    _PATH = re.compile(rf"/v1/models/{NAME_PATTERN[1:-1]}/observations")

    def __init__(self, app: ASGIApp, plain: ASGIApp) -> None:
        self._app, self._plain = app, plain

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        plain = (
            scope.get("method") == "POST"
            and scope["query_string"] in (b"", b"wait=false")
            and self._PATH.fullmatch(scope["path"])
            and b"idempotency-key" not in dict(scope["headers"])
        )
        await (self._plain if plain else self._app)(scope, receive, send)


def plain_post(service: Service, bodies: Bodies) -> ASGIApp:
    reading = Reading()

    async def handle(scope: Scope, receive: Receive, send: Send) -> None:
        worker, wait = service.worker(scope["path"].split("/")[3]), not scope["query_string"]
        try:
            response = await _send(service, worker, bodies, scope, receive, reading, wait, False)
        except TacitaError as error:
            response = problem_for(error)
        await response(scope, receive, send)

    return handle


async def _send(
    service: Service,
    worker: Worker,
    bodies: Bodies,
    scope: Scope,
    receive: Receive,
    reading: Reading,
    wait: bool,
    covariance: bool,
) -> Response:
    body = await bodies.unpacked(await bodies.read(scope, receive), service)
    with bodies.holding(body):
        receipt = await observe(worker, lambda definition: batch_in(service, body, definition, reading))
    body = b""  # The wait may be long.
    return await _answer(worker, receipt, _described(receipt), wait, covariance)


async def _answer(worker: Worker, stored: Receipt, fields: dict[str, Any], wait: bool, covariance: bool) -> Response:
    """Only a plain model or a single member has an estimate to show."""
    alone = stored.members == 1 or "members" not in fields
    if wait and await settled(worker, stored.born, stored.offsets):
        if not alone:
            return json_response(fields)
        # The write is stored, so failing now would only make its sender repeat it.
        with suppress(Refusal):
            shard = worker.shards(head := worker.root.current)[shard_of(stored.key, head.shards)]
            estimate = await latest_estimate(
                worker, shard, shard.roster.members.get(stored.key), stored.key, covariance
            )
            return json_response(fields | {"estimate": estimate})
    return json_response(fields | {"estimate": None} if alone else fields, 202)


def _described(receipt: Receipt) -> dict[str, Any]:
    shown = sorted(receipt.rejections, key=lambda error: error.row or 0)[:_ERRORS_SHOWN]
    return {
        "accepted": receipt.accepted,
        "duplicates": receipt.duplicates,
        "rejected": len(receipt.rejections),
        **({"members": receipt.members, "new_members": receipt.new} if receipt.fleet else {}),
        "errors": [{"row": error.row, "field": error.field, "detail": str(error)} for error in shown],
        "warnings": [notice._asdict() for notice in receipt.notices[:_ERRORS_SHOWN]],
    }


def _logged(rows: Block, key: str, skipped: Sequence[int]) -> list[dict[str, Any]]:
    found = []
    for row, number in enumerate(map(int, rows.numbers[:, NUMBER].tolist())):
        observation = observation_at(rows, row)
        observation.key = key or None
        found.append({"number": number, **({"skipped": True} if number in skipped else {}), **to_fields(observation)})
    return found
