"""Routes that send, list and retract observations."""

import re
from contextlib import suppress
from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, Header, Path, Query, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from tacita.base.errors import TacitaError
from tacita.data.decimals import DecimalMark
from tacita_service.api import schemas
from tacita_service.api.bodies import Bodies, Reading, batch_in
from tacita_service.api.common import (
    LARGEST_NUMBER,
    Covariance,
    Last,
    Limit,
    TheService,
    TheWorker,
    Wait,
    json_response,
    latest_estimate,
    stored_head,
)
from tacita_service.api.problems import problem_for
from tacita_service.errors import Refusal
from tacita_service.folding.admission import Receipt
from tacita_service.folding.registry import NAME_PATTERN
from tacita_service.folding.service import Service
from tacita_service.folding.worker import Worker
from tacita_service.folding.writes import observe, retract, settled
from tacita_service.store.damage import Damaged, is_sound
from tacita_service.store.head import Head
from tacita_service.store.positions import number_of
from tacita_service.store.protocol import Entry

router = APIRouter(prefix="/v1/models/{name}/observations", tags=["Observations"], responses=schemas.PROBLEMS)
_ERRORS_SHOWN = 100
_PAGE_VALUES = 1_000_000
_STORED = "Stored, but not yet filtered."


@router.post(
    "",
    response_model=schemas.Receipt,
    responses={202: {"model": schemas.Receipt, "description": _STORED}},
    openapi_extra=schemas.OBSERVATIONS_BODY,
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
    covariance: Covariance = False,
    idempotency_key: Annotated[
        str | None, Header(pattern=r"^[ -~]{1,200}$", description="Gives rows without an id the id `KEY:ROW`.")
    ] = None,
) -> Response:
    """Send one observation, a JSON array, JSON Lines or CSV. What is acknowledged is stored."""
    bodies = request.app.state.bodies
    reading = Reading(on_error == "skip", on_conflict == "replace", decimal, idempotency_key)
    return await _send(service, worker, bodies, request.scope, request.receive, reading, wait, covariance)


@router.get("", response_model=schemas.ObservationPage)
async def list_observations(
    worker: TheWorker,
    after: Annotated[int, Query(ge=0, le=LARGEST_NUMBER, description="Start after this number.")] = 0,
    limit: Limit = 1000,
    last: Last = None,
) -> Response:
    """The kept observations, in the order of their arrival."""
    head = await stored_head(worker)
    limit = min(last or limit, _PAGE_VALUES // (len(head.heard) + 1))
    if last:
        entries = await worker.store.newest(worker.name, limit)
    else:
        entries = await worker.store.numbered(worker.name, after, limit + 1)
    following = number_of(entries[limit - 1].position) if len(entries) > limit else None
    return json_response({"observations": [_logged(entry, head) for entry in entries[:limit]], "next": following})


@router.delete(
    "/{number}", response_model=schemas.Revision, responses={202: {"model": schemas.Revision, "description": _STORED}}
)
async def retract_observation(
    worker: TheWorker, number: Annotated[int, Path(ge=1, le=LARGEST_NUMBER)], wait: Wait = True
) -> Response:
    """Take an observation back, and publish the estimate without it."""
    return await _answer(worker, await retract(worker, number), {}, wait, False)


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
    body = await bodies.read(scope, receive)
    with bodies.holding(body):
        receipt, head = await observe(worker, lambda definition: batch_in(service, body, definition, reading))
    body = b""  # The wait may be long.
    return await _answer(worker, head, _described(receipt), wait, covariance)


async def _answer(worker: Worker, stored: Head, fields: dict[str, Any], wait: bool, covariance: bool) -> Response:
    if wait and (head := await settled(worker, stored)) is not None:
        # The write is stored, so failing now would only make its sender repeat it.
        with suppress(Refusal):
            return json_response(fields | {"estimate": await latest_estimate(worker, head, covariance)})
    return json_response(fields | {"estimate": None}, 202)


def _described(receipt: Receipt) -> dict[str, Any]:
    shown = sorted(receipt.rejections, key=lambda error: error.row or 0)[:_ERRORS_SHOWN]
    return {
        "accepted": receipt.accepted,
        "duplicates": receipt.duplicates,
        "rejected": len(receipt.rejections),
        "errors": [{"row": error.row, "field": error.field, "detail": str(error)} for error in shown],
        "warnings": [notice._asdict() for notice in receipt.notices],
    }


def _logged(entry: Entry, head: Head) -> orjson.Fragment:
    number = number_of(entry.position)
    if not is_sound(entry):
        raise Damaged(f"observation {number} is damaged in the store; retract it, or read on with after={number}")
    mark = b'"skipped":true,' if number in head.skipped else b""
    return orjson.Fragment(b'{"number":%d,%b%b' % (number, mark, entry.body[1:]))
