"""Work that is worth doing only while its client is still there."""

from collections.abc import Awaitable

from fastapi import Request, Response
from starlette.types import Receive

from tacita_service.tasks import race

_CLIENT_CLOSED = 499
"""nginx's status for it. It reaches only the log."""


async def disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


async def while_connected(request: Request, work: Awaitable[Response]) -> Response:
    """The work is cancelled when the client leaves. A body that it needs must have been read."""
    response = Response(status_code=_CLIENT_CLOSED)

    async def answer() -> None:
        nonlocal response
        response = await work

    await race(answer(), disconnection(request.receive))
    return response
