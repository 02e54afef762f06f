"""The two clients. They only carry out plans: what to send, and when to send it again, is decided elsewhere."""

import asyncio
import inspect
import ssl
import time
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from contextlib import aclosing
from functools import update_wrapper
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import httpx
from httpx_sse import EventSource

from tacita_client import routes
from tacita_client.errors import ClientError
from tacita_client.plans import Plan, Request, retrying
from tacita_client.results import Estimate
from tacita_client.subscription import Subscription

P = ParamSpec("P")
T = TypeVar("T")
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)
DEFAULT_URL = "http://127.0.0.1:8000"


class _Connection(Generic[Http]):
    _http: Http
    _http_type: type[Http]

    def __init__(
        self,
        url: str = DEFAULT_URL,
        token: str | None = None,
        *,
        timeout: float = 60.0,
        retry_for: float = 30.0,
        verify: ssl.SSLContext | bool = True,
    ):
        """`timeout` bounds the wait for one answer, and `retry_for` the retries after a first failure, in seconds."""
        self.retry_for = retry_for
        headers = {"Authorization": f"Bearer {_checked_token(token)}"} if token else {}
        address = _checked_url(url)
        self._http = self._http_type(
            base_url=address,
            headers=headers,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 5.0)),
            verify=verify,
            # A proxy named in the environment cannot reach this machine's loopback.
            trust_env=address.scheme == "https" or address.host not in ("127.0.0.1", "::1", "localhost"),
        )


def _checked_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise ClientError(f"{text!r} is not the address of a service: write it like {DEFAULT_URL}")
    return url


def _checked_token(token: str) -> str:
    """Checked here because httpx's own complaint would quote the token."""
    token = token.strip()
    if not (token and token.isascii() and token.isprintable()):
        raise ClientError("a token may hold only printable ASCII characters")
    return token


def _document(method: Callable[..., Any], route: Callable[..., Any]) -> None:
    """Gives `help()` and notebooks the route's docstring and parameters."""
    update_wrapper(method, route)
    self = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    vars(method)["__signature__"] = inspect.Signature([self, *inspect.signature(route).parameters.values()])


def _blocking(route: Callable[P, Plan[T]]) -> Callable[Concatenate["Client", P], T]:
    def method(client: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        steps = retrying(route(*args, **kwargs), client.retry_for)
        try:
            step = next(steps)
            while True:
                step = steps.send(client._perform(step))
        except StopIteration as finished:
            result: T = finished.value
            return result

    _document(method, route)
    return method


def _awaitable(route: Callable[P, Plan[T]]) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    async def method(client: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        steps = retrying(route(*args, **kwargs), client.retry_for)
        try:
            step = next(steps)
            while True:
                step = steps.send(await client._perform(step))
        except StopIteration as finished:
            result: T = finished.value
            return result

    _document(method, route)
    return method


class Client(_Connection[httpx.Client]):
    """Talks to a Tacita service. Passing failures are retried, and a retried observation counts once."""

    _http_type = httpx.Client

    register = _blocking(routes.register)
    models = _blocking(routes.models)
    model = _blocking(routes.model)
    delete = _blocking(routes.delete)
    observe = _blocking(routes.observe)
    send = _blocking(routes.send)
    upload = _blocking(routes.upload)
    observations = _blocking(routes.observations)
    retract = _blocking(routes.retract)
    estimate = _blocking(routes.estimate)
    estimates = _blocking(routes.estimates)
    forecast = _blocking(routes.forecast)
    smoothed = _blocking(routes.smoothed)
    ensemble = _blocking(routes.ensemble)
    field = _blocking(routes.field)
    members = _blocking(routes.members)
    set_members = _blocking(routes.set_members)
    delete_member = _blocking(routes.delete_member)
    wait_until_ready = _blocking(routes.wait_until_ready)

    def subscribe(
        self, name: str, *, key: routes.Key | None = None, after: int | str | None = None
    ) -> Generator[Estimate, None, None]:
        """The latest estimate, or those `after` a seq, and then each new one, once and in order.

        Reconnects for as long as it takes. Raises `EstimatesMissed` if the service no longer keeps
        what came meanwhile, and `ServiceError` if the model is deleted.

        Without `key`, a fleet gives all its members' estimates from now on, or with `after=0` all that it still has.
        """
        subscription = Subscription(name, key, after, self.retry_for)
        while True:
            try:
                with self._http.stream(**subscription.arguments()) as response:
                    if subscription.opened(response):
                        yield from filter(None, map(subscription.read, EventSource(response).iter_sse()))
                    else:
                        response.read()
                pause = subscription.pause_after(response)
            except httpx.RequestError as error:
                pause = subscription.pause_after(error)
            time.sleep(pause)

    def _perform(self, step: Request | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, Request):
            time.sleep(step)
            return None
        try:
            return self._http.request(**step.arguments())
        except httpx.RequestError as error:
            return error

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Connection[httpx.AsyncClient]):
    """`Client` for asyncio: the same methods, awaited."""

    _http_type = httpx.AsyncClient

    register = _awaitable(routes.register)
    models = _awaitable(routes.models)
    model = _awaitable(routes.model)
    delete = _awaitable(routes.delete)
    observe = _awaitable(routes.observe)
    send = _awaitable(routes.send)
    upload = _awaitable(routes.upload)
    observations = _awaitable(routes.observations)
    retract = _awaitable(routes.retract)
    estimate = _awaitable(routes.estimate)
    estimates = _awaitable(routes.estimates)
    forecast = _awaitable(routes.forecast)
    smoothed = _awaitable(routes.smoothed)
    ensemble = _awaitable(routes.ensemble)
    field = _awaitable(routes.field)
    members = _awaitable(routes.members)
    set_members = _awaitable(routes.set_members)
    delete_member = _awaitable(routes.delete_member)
    wait_until_ready = _awaitable(routes.wait_until_ready)

    async def subscribe(
        self, name: str, *, key: routes.Key | None = None, after: int | str | None = None
    ) -> AsyncGenerator[Estimate, None]:
        """As `Client.subscribe`, for `async for`."""
        subscription = Subscription(name, key, after, self.retry_for)
        while True:
            try:
                # Not `stream`, a generator: a loop that ends would close it and this one at once, and complain.
                request = self._http.build_request(**subscription.arguments())
                async with aclosing(await self._http.send(request, stream=True)) as response:
                    if subscription.opened(response):
                        async for event in EventSource(response).aiter_sse():
                            if estimate := subscription.read(event):
                                yield estimate
                    else:
                        await response.aread()
                pause = subscription.pause_after(response)
            except httpx.RequestError as error:
                pause = subscription.pause_after(error)
            await asyncio.sleep(pause)

    async def _perform(self, step: Request | float) -> httpx.Response | httpx.RequestError | None:
        if not isinstance(step, Request):
            await asyncio.sleep(step)
            return None
        try:
            return await self._http.request(**step.arguments())
        except httpx.RequestError as error:
            return error

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
