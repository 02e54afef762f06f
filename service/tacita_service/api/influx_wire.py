"""How InfluxDB's clients send their tokens, and how they expect to be told of an error."""

import base64
import binascii
from contextlib import suppress
from urllib.parse import parse_qs

import orjson
from fastapi import Response
from starlette.types import Scope

from tacita.base.errors import TacitaError
from tacita_service.errors import STATUSES, Refusal
from tacita_service.links.pacing import passes
from tacita_service.logs import log

WRITING_ROOTS = ("write", "api", "query")
HEADERS = {"X-Influxdb-Version": "1.8-tacita", "X-Influxdb-Build": "Tacita"}
_CODES = {400: "invalid", 401: "unauthorized", 403: "forbidden", 413: "request too large", 503: "unavailable"}


def token_in(scope: Scope, authorization: bytes) -> bytes:
    """Where there is a password, that is the token, and the user's name does not matter."""
    scheme, _, given = authorization.partition(b" ")
    if scheme.lower() in (b"token", b"bearer"):
        return given
    password = b""
    if scheme.lower() == b"basic":
        with suppress(binascii.Error):
            password = base64.b64decode(given.strip()).partition(b":")[2]
    return parse_qs(scope["query_string"].decode("latin-1")).get("p", [""])[0].encode() or password


def refused(path: str, error: TacitaError | str) -> Response:
    """Telegraf drops a batch on any 4xx, even 429. So what may succeed later is a 503."""
    status = STATUSES[error.code] if isinstance(error, Refusal) else 400
    if isinstance(error, Refusal) and (passes(error) or error.code == "too_slow"):
        status = 503
    status, message = status if status in _CODES else 400, str(error).encode(errors="backslashreplace").decode()
    log.debug("refused a request", extra={"status": status, "detail": message})
    body = {"code": _CODES[status], "message": message} if path.endswith("/v2/write") else {"error": message}
    headers = HEADERS | ({"Retry-After": "1"} if status == 503 else {})
    return Response(orjson.dumps(body), status, headers, "application/json")
