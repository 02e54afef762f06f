"""Every error as RFC 9457 problem details."""

import logging
import math
import time
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from tacita.base.errors import ModelError, ObservationError, TacitaError
from tacita_service.errors import STATUSES, Refusal
from tacita_service.logs import log

MEDIA_TYPE = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
_QUIET_SECONDS = 10
_last_logged = {429: -math.inf, 503: -math.inf}


def problem(status: int, code: str, detail: str, headers: Mapping[str, str] | None = None, **place: object) -> Response:
    detail = detail.encode(errors="backslashreplace").decode()
    log.log(_level(status), "refused a request", extra={"status": status, "code": code, "detail": detail})
    body: dict[str, object] = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    body |= {"detail": detail, "code": code}
    for name, value in place.items():
        if value is not None:
            body[name] = value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
    return Response(orjson.dumps(body), status, {**_HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE)


def _level(status: int) -> int:
    """A missing model is an ordinary answer, a failure has its own line, and an outage must not flood the log."""
    if status in _last_logged and time.monotonic() - _last_logged[status] > _QUIET_SECONDS:
        _last_logged[status] = time.monotonic()
        return logging.WARNING
    return logging.DEBUG if status in (404, 500, *_last_logged) else logging.INFO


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
