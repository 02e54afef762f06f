"""Requests without I/O, so that the blocking and the async client share every decision.

A plan is a generator. It yields a `Request` and is sent the response or the network error, or it
yields a number of seconds to sleep. What it returns is the call's result.
"""

import re
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import httpx

from tacita_client.encoding import without_none
from tacita_client.errors import ClientError
from tacita_client.retries import Retries

T = TypeVar("T")
PAGE_SIZE = 1000


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=dict)

    def arguments(self) -> dict[str, Any]:
        """For httpx's `request` and `stream`."""
        query = without_none(self.query)
        return {"method": self.method, "url": self.path, "params": query, "content": self.body, "headers": self.headers}


Plan: TypeAlias = Generator[Request, Any, T]
"""A plan that is sent only successful answers, as decoded JSON, and leaves retries to `retrying`."""
Steps: TypeAlias = Generator[Request | float, Any, T]


def model_path(name: str, rest: str = "") -> str:
    # Checked here because a slash or dots in a name would reach another route.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,127}", name):
        raise ClientError(
            f"{name!r} cannot name a model: use up to 128 letters, digits, dots, dashes and underscores, "
            "starting with a letter or digit"
        )
    return f"/v1/models/{name}{rest}"


def pages(path: str, key: str, query: Mapping[str, Any], limit: int | None = None) -> Plan[list[dict[str, Any]]]:
    """The items under `key` of every page, up to `limit` of them."""
    items: list[dict[str, Any]] = []
    while limit is None or len(items) < limit:
        size = PAGE_SIZE if limit is None else min(PAGE_SIZE, limit - len(items))
        page = yield Request("GET", path, {**query, "limit": size})
        items += page[key]
        if page["next"] is None:
            break
        query = {**query, "after": page["next"], "last": None}
    return items[:limit]


def retrying(plan: Plan[T], seconds: float) -> Steps[T]:
    answer = None
    while True:
        try:
            request = plan.send(answer)
        except StopIteration as finished:
            result: T = finished.value
            return result
        answer = yield from _answer(request, Retries(seconds))


def _answer(request: Request, retries: Retries) -> Steps[Any]:
    while True:
        outcome = yield request
        if isinstance(outcome, httpx.Response):
            if outcome.is_success:
                return _decoded(outcome)
            # An earlier attempt removed it, and only the reply was lost.
            if request.method == "DELETE" and outcome.status_code == 404 and retries.maybe_done:
                return None
        yield retries.pause_after(outcome)


def _decoded(response: httpx.Response) -> Any:
    try:
        return None if response.status_code == 204 else response.json()
    except ValueError:
        raise ClientError(f"{response.url} did not answer in JSON; is that Tacita's address?") from None
