"""What every request passes first: it gets an id, and its token or its origin is checked."""

import hashlib
import hmac
import ipaddress
import itertools
import logging
import os
import re
import time
from enum import IntEnum
from functools import lru_cache, partial
from urllib.parse import parse_qs, urlsplit

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tacita_service.api import influx_wire
from tacita_service.api.problems import problem, problem_for
from tacita_service.errors import Refusal
from tacita_service.logs import log, model_name, request_id
from tacita_service.settings import Settings

_FIT_ID = re.compile(rb"[\w.:-]{1,128}")
_ROLE = "tacita.role"


class Role(IntEnum):
    """Each may do all that those before it may."""

    ANYONE = 0
    READ = 1
    WRITE = 2
    ADMIN = 3


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        given = {Role.READ: settings.read_token, Role.WRITE: settings.write_token, Role.ADMIN: settings.admin_token}
        self._tokens = [(_digest(token.encode()), role) for role, tokens in given.items() for token in tokens]
        self._ids = map(f"{os.urandom(4).hex()}-{{}}".format, itertools.count(1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, parts = dict(scope["headers"]), scope["path"].removeprefix(scope.get("root_path", "")).split("/")
        given = headers.get(b"x-request-id")
        identity = given.decode() if given and _FIT_ID.fullmatch(given) else next(self._ids)
        request_id.set(identity)
        model_name.set(parts[3][:128] if len(parts) > 3 and parts[2] == "models" else None)
        status, began = 0, time.perf_counter()

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identity.encode())]
            await send(message)

        try:
            refusal = self._check_token(scope, headers, parts) if self._tokens else self._check_origin(headers)
            explain = partial(influx_wire.refused, scope["path"]) if _is_influx(parts) else problem_for
            await (explain(refusal) if refusal else self._app)(scope, receive, send_marked)
        except Exception:
            log.exception("a request has failed", extra={"method": scope["method"], "path": scope["path"]})
            if not status:
                detail = f"the service has failed; its log has the cause, under the request id {identity}"
                await problem(500, "internal", detail)(scope, receive, send_marked)
        if log.isEnabledFor(logging.DEBUG):
            # Never the query, which may hold a token.
            facts = {"method": scope["method"], "path": scope["path"], "status": status}
            log.debug("answered a request", extra=facts | {"seconds": round(time.perf_counter() - began, 6)})
        return None

    def _check_token(self, scope: Scope, headers: dict[bytes, bytes], parts: list[str]) -> Refusal | None:
        needed = _role_needed(scope["method"], parts)
        if needed is Role.ANYONE:
            return None
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        if _is_influx(parts):
            token = influx_wire.token_in(scope, headers.get(b"authorization", b""))
        elif scheme.lower() != b"bearer":
            query = parse_qs(scope["query_string"].decode("latin-1")) if scope["method"] == "GET" else {}
            token = query.get("access_token", [""])[0].encode()
        # Digests have one length, and all are compared, so the time taken tells nothing of the tokens.
        digest = _digest(token.strip())
        role = max(role * hmac.compare_digest(digest, known) for known, role in self._tokens)
        if not role:
            cause = "the token is not known" if token else "a token is needed"
            return Refusal("unauthorized", f"{cause}; send the header Authorization: Bearer TOKEN")
        scope[_ROLE] = Role(role)
        if role < needed:
            return Refusal("forbidden", f"this needs the {needed.name.lower()} role, not {Role(role).name.lower()}")
        return None

    def _check_origin(self, headers: dict[bytes, bytes]) -> Refusal | None:
        """A page elsewhere can make a browser send here, or even point its own name at this address."""
        settings = self._settings
        host, origin = headers.get(b"host", b"").decode("latin-1").lower(), headers.get(b"origin")
        if (origin is not None or not settings.no_auth) and not _is_local(host):
            allowed = {name.lower() for name in settings.allow_host}
            if not allowed & {"*", host, _name_in(host)}:
                return Refusal(
                    "forbidden", f"the host {host[:300]} is not known here; set a token, or pass --allow-host"
                )
        if origin is None:
            return None
        source = origin.decode("latin-1")
        if source.lower().partition("://")[2] == host or {"*", source} & set(settings.cors_origin):
            return None
        return Refusal("forbidden", f"pages of {source[:300]} may not call this service; --cors-origin allows them")


def role_of(scope: Scope) -> Role:
    """That of a request which has passed. Where no token is set, anyone may do anything."""
    role: Role = scope.get(_ROLE, Role.ADMIN)
    return role


def _role_needed(method: str, parts: list[str]) -> Role:
    """`parts` is the path cut at its slashes: "", "v1", "models", the name, and what is asked of the model."""
    if _is_influx(parts):
        return Role.WRITE
    if parts[1:2] not in (["v1"], ["metrics"]):
        return Role.ANYONE
    if method in ("GET", "HEAD") or parts[4:5] == ["forecast"]:
        return Role.READ
    writes = parts[4:5] == ["observations"] or (parts[4:5] == ["members"] and method == "POST")
    return Role.WRITE if writes else Role.ADMIN


def _is_influx(parts: list[str]) -> bool:
    """By the first part alone, as for the other routes, since the router is lenient about a path's end."""
    return len(parts) > 1 and parts[1].rstrip() in influx_wire.WRITING_ROOTS


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(token).digest()


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return host


@lru_cache(maxsize=64)
def _is_local(host: str) -> bool:
    """Whether it is an address, or a name that no stranger can own."""
    name = _name_in(host)
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return "." not in name or name.endswith(".localhost")
    return True
