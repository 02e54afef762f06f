"""`tacita demo`: the service with example models and a live feed."""

from contextlib import suppress
from typing import Annotated

import typer

from tacita_service.cli.connection import DEFAULT_URL, Token, connected
from tacita_service.cli.console import notify

INVITATION = """\
Tacita is running, with example models and a live feed. Open

    {url}/

or try, in another terminal:

    curl {url}/v1/models/pendulum/estimate
    curl -N {url}/v1/models/pendulum/estimates/stream
    {tacita} watch river{flag}
    {tacita} members packs{flag}
    {tacita} send nile nile.csv{flag}

The API is described at {url}/docs. Ctrl-C stops the demo, and nothing is kept.
"""


def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, envvar="TACITA_PORT", help="0 picks a free one.")] = 8000,
    url: Annotated[
        str | None, typer.Option(metavar="URL", help="Feed the service at this address, instead of starting one.")
    ] = None,
    token: Token = None,
) -> None:
    """Serve example models and feed them live readings."""
    if url is None:
        _serve_and_feed(port)
    else:
        _feed_remote(url, token)


def _serve_and_feed(port: int) -> None:
    from tacita_client import AsyncClient
    from tacita_service.cli.feed import Feed
    from tacita_service.server import serve
    from tacita_service.settings import Settings

    async def alongside(url: str) -> None:
        async with AsyncClient(url) as client:
            notify("Preparing the examples; the first time, this compiles them…")
            feed = Feed(client)
            await feed.start()
            _invite(url)
            await feed.run()

    # Whatever the environment sets up for a real service, the demo is private, open and throw-away.
    unset = dict.fromkeys(("admin_token", "write_token", "read_token", "model"), ())
    settings = Settings.of(host="127.0.0.1", port=port, store=":memory:", log_level="warning", **unset)
    serve(settings, alongside=alongside)


def _feed_remote(url: str, token: str | None) -> None:
    import asyncio
    import math
    import signal

    from tacita_client import AsyncClient
    from tacita_service.cli.feed import Feed

    async def feed_for_ever() -> None:
        async with AsyncClient(url, token, retry_for=math.inf) as client:
            feed = Feed(client)
            await feed.start()
            print(f"Feeding the examples at {url.rstrip('/')}/ until Ctrl-C.", flush=True)
            await feed.run()

    # As a container's first process it would otherwise ignore SIGTERM.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with connected(url, token), suppress(KeyboardInterrupt):
        asyncio.run(feed_for_ever())


def _invite(url: str) -> None:
    import shlex
    import shutil
    import sys

    # `make demo` runs it from an environment that the user's shell has not activated.
    tacita = "tacita" if shutil.which("tacita") else f"{shlex.quote(sys.executable)} -m tacita_service"
    print(INVITATION.format(url=url, tacita=tacita, flag="" if url == DEFAULT_URL else f" --url {url}"), flush=True)
