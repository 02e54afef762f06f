"""InfluxDB's routes for writing, and what has passed over each link."""

import re
from typing import Annotated, Any, Literal
from urllib.parse import parse_qs

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from tacita.base.errors import TacitaError
from tacita.data.line_protocol import NANOSECONDS
from tacita.data.numbers import quote
from tacita_service.api import examples, schemas
from tacita_service.api.common import TheService, json_response
from tacita_service.api.influx_wire import HEADERS, refused

router = APIRouter(tags=["Links"])
_CAUSES_SHOWN = 20
_CREATE = re.compile(r'\s*CREATE\s+DATABASE\s+("([^"\\]|\\.)*"|\w+)[^;]*;?\s*', re.IGNORECASE)
_Precision = Annotated[str, Query(description="Of the timestamps: ns, us, ms, s, m or h.")]
_ERROR = {"description": "In InfluxDB's form.", "content": {"application/json": {"schema": {"type": "object"}}}}
_ERRORS: dict[int | str, Any] = dict.fromkeys(("4XX", 503), _ERROR)
_WRITING: dict[str, Any] = {"status_code": 204, "responses": _ERRORS, "openapi_extra": examples.POINTS_BODY}
_Statement = Annotated[str, Query(openapi_examples=examples.example("CREATE DATABASE telegraf"))]


class LinkProblem(BaseModel):
    outcome: Literal["ignored", "rejected", "lost"]
    model: str | None
    source: str | None = Field(description="The topic or the measurement.")
    cause: str
    count: int
    last: str = Field(description="When it last happened.")


class Link(BaseModel):
    link: Literal["influx_in", "influx_out", "mqtt_in", "mqtt_out"]
    address: str | None
    up: bool | None = Field(description="Null unless this replica has tried to reach the address.")
    trouble: str | None = Field(description="Why it is not up.")
    counts: dict[str, int] = Field(description="By outcome, since this replica started.")
    problems: list[LinkProblem] = Field(description="The latest first.")


class LinkList(BaseModel):
    links: list[Link]


@router.get("/v1/links", response_model=LinkList, responses=schemas.PROBLEMS)
async def list_links(service: TheService) -> Response:
    """What this replica has taken from and given to InfluxDB and MQTT, and why it could not use the rest."""
    return json_response({"links": [tally.described() for tally in service.links.tallies]})


@router.post("/write", **_WRITING)
async def write_points(request: Request, service: TheService, precision: _Precision = "ns") -> Response:
    """Send points in InfluxDB's line protocol. The answer comes once they are stored; bad lines spoil no others."""
    path, bodies = request.scope["path"], request.app.state.bodies
    if (precision := precision or "ns") not in NANOSECONDS:
        return refused(path, f"precision: expected ns, us, ms, s, m or h, got {quote(precision)}")
    try:
        body = await bodies.unpacked(await bodies.read(request.scope, request.receive), service)
        with bodies.holding(body):
            dropped = await service.links.points.write(body, precision)
    except TacitaError as error:
        return refused(path, error)
    if dropped.points:
        causes = "\n".join(dropped.causes[:_CAUSES_SHOWN])
        return refused(path, f"partial write: {causes} dropped={dropped.points}")
    return Response(status_code=204, headers=HEADERS)


@router.post("/api/v2/write", **_WRITING)
async def write_points_v2(request: Request, service: TheService, precision: _Precision = "ns") -> Response:
    """The same, with errors in the form of InfluxDB 2."""
    return await write_points(request, service, precision)


@router.get("/ping", status_code=204)
@router.head("/ping", status_code=204, include_in_schema=False)
async def ping() -> Response:
    """As an InfluxDB answers it."""
    return Response(status_code=204, headers=HEADERS)


@router.post("/query", responses=_ERRORS)
@router.get("/query", include_in_schema=False)
async def create_database(request: Request, q: _Statement = "") -> Response:
    """Answers CREATE DATABASE with success and does nothing, since writers send that first."""
    try:
        body = await request.app.state.bodies.read(request.scope, request.receive)
    except TacitaError as error:
        return refused("", error)
    if not _CREATE.fullmatch(q or parse_qs(body[:10_000].decode("latin-1")).get("q", [""])[0]):
        return refused("", "Tacita takes points but answers no queries; GET /v1/models/NAME/estimates has the results")
    response = json_response({"results": [{"statement_id": 0}]})
    response.headers.update(HEADERS)
    return response
