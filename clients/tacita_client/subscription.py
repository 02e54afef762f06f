"""A subscriber's place in a model's estimates, which outlives any one connection. No I/O happens here."""

import math
from typing import Any

import httpx
from httpx_sse import ServerSentEvent

from tacita_client.errors import ClientError, EstimatesMissed, ServiceError
from tacita_client.plans import Request, model_path
from tacita_client.results import Estimate
from tacita_client.retries import FIRST_PAUSE, Retries

# The service pings an idle stream every 15 s, so this much silence means a dead connection.
SILENCE_SECONDS = 45.0


class Subscription:
    def __init__(self, name: str, key: str | int | None, after: int | str | None, retry_for: float):
        self._key = key
        self._path = model_path(name, "/estimates/stream")
        self._after = after
        self._started = bool(after)
        self._retries = Retries(retry_for)

    def arguments(self) -> dict[str, Any]:
        """For httpx's `stream`."""
        request = Request(
            "GET", self._path, {"key": self._key, "after": self._after}, headers={"Accept": "text/event-stream"}
        )
        return request.arguments() | {"timeout": SILENCE_SECONDS}

    def opened(self, response: httpx.Response) -> bool:
        """Whether this is the stream. Once it has opened, no outage is too long to wait out."""
        if not response.is_success:
            return False
        if "text/event-stream" not in response.headers.get("content-type", ""):
            raise ClientError(f"{response.url} did not answer with an event stream; is that Tacita's address?")
        self._retries = Retries(math.inf)
        return True

    def pause_after(self, outcome: httpx.Response | httpx.RequestError) -> float:
        """Seconds to wait before connecting again. Raises if that is of no use."""
        if isinstance(outcome, httpx.Response) and outcome.is_success:
            return FIRST_PAUSE
        return self._retries.pause_after(outcome)

    def read(self, event: ServerSentEvent) -> Estimate | None:
        if event.event == "deleted":
            raise _gone(event.json()["message"])
        if event.event == "gap":
            self._check_gap(event.json())
        elif event.event == "message" and event.data:
            estimate = Estimate.from_json(event.json())
            self._after, self._started = event.id, True
            return estimate
        elif self._after is None and event.id:
            # The opening frame says where the stream begins, in case it breaks before its first estimate.
            self._after, self._started = event.id, True
        return None

    def _check_gap(self, gap: dict[str, Any]) -> None:
        if isinstance(gap["next"], str):
            # A whole fleet's ids begin with its birth.
            if gap["next"].partition("-")[0] != gap["after"].partition("-")[0]:
                raise _gone(gap["message"])
            if self._started:
                raise EstimatesMissed(gap["after"], gap["next"])
        elif gap["next"] <= gap["after"]:
            raise _gone(gap["message"])
        elif self._started:
            raise EstimatesMissed(gap["after"] + 1, gap["next"] - 1)


def _gone(message: str) -> ServiceError:
    return ServiceError(404, {"code": "no_model", "detail": message})
