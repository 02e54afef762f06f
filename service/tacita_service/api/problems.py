"""Every error as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from tacita.errors import ModelError, ObservationError, TacitaError
from tacita_service.errors import STATUSES, Refusal
from tacita_service.logs import log

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


def problem(status: int, code: str, detail: str, headers: Mapping[str, str] | None = None, **place: object) -> Response:
    detail = detail.encode(errors="backslashreplace").decode()
    # A missing model or estimate is an ordinary answer, and an outage is logged once, where it is noticed.
    level = logging.DEBUG if status in (404, 429, 500, 503) else logging.INFO
    log.log(level, "refused a request", extra={"status": status, "code": code, "detail": detail})
    body: dict[str, object] = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    body |= {"detail": detail, "code": code}
    for name, value in place.items():
        if value is not None:
            body[name] = value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
    return Response(orjson.dumps(body), status, {**_HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE)


def problem_for(error: TacitaError) -> Response:
    if isinstance(error, Refusal):
        return problem(STATUSES[error.code], error.code, str(error), row=error.row, field=error.field)
    if isinstance(error, ModelError):
        return problem(422, "invalid_model", str(error), line=error.line, key=error.key)
    if isinstance(error, ObservationError):
        return problem(422, "invalid_observation", str(error), row=error.row, field=error.field)
    return problem(422, "invalid_request", str(error))


async def _refused(request: Request, error: TacitaError) -> Response:
    return problem_for(error)


async def _invalid(request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    field, message = str(first["loc"][-1]), first["msg"]
    if field == "name":
        message = "a model's name is up to 128 letters, digits and _ . - and starts with a letter or digit"
    return problem(422, "invalid_request", f"{field}: {message[0].lower()}{message[1:]}", field=field)


async def _unrouted(request: Request, error: HTTPException) -> Response:
    code = HTTPStatus(error.status_code).name.lower()
    detail = f"{request.method} {request.scope['path']}: {error.detail.lower()}; /docs lists the routes"
    return problem(error.status_code, code, detail, error.headers)


HANDLERS: dict[Any, Any] = {TacitaError: _refused, RequestValidationError: _invalid, HTTPException: _unrouted}
