"""What a call raises when it cannot be done."""

from typing import Any

import httpx


class ClientError(Exception):
    """The base of the client's errors. `str(error)` is fit to show to a user."""


class ServiceError(ClientError):
    """The service refused. `problem` holds its RFC 9457 details, such as `line`, `row` and `field`."""

    def __init__(self, status: int, problem: dict[str, Any]):
        super().__init__(status, problem)
        self.status, self.problem = status, problem

    def __str__(self) -> str:
        return str(self.problem.get("detail") or self.problem.get("title"))


class Unreachable(ClientError):
    """No answer came in time. An observation may or may not have been stored."""


class EstimatesMissed(ClientError):
    """The estimates numbered `first` to `last` are no longer kept. To go on, subscribe with `after=last`.

    In a whole fleet's stream, the two are the ids on either side of the gap.
    """

    def __init__(self, first: int | str, last: int | str):
        super().__init__(first, last)
        self.first, self.last = first, last

    def __str__(self) -> str:
        if isinstance(self.last, str):
            return "some of the fleet's estimates are no longer in its stream; read faster, and list its members"
        return f"estimates {self.first} to {self.last} are no longer kept; raise history.keep, or read faster"


def refusal(response: httpx.Response) -> ServiceError:
    """The error for an unsuccessful response, which may be a proxy's and so not JSON."""
    try:
        problem = response.json()
    except ValueError:
        problem = None
    if not isinstance(problem, dict) or not {"title", "detail"} & problem.keys():
        problem = {"title": f"{response.url} answered {response.status_code} {response.reason_phrase}"}
    return ServiceError(response.status_code, problem)
