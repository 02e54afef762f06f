import asyncio
import inspect
import uuid
from contextlib import ExitStack, closing

import pytest

from tacita_client import AsyncClient, Client
from tests.client.faults import FaultyProxy
from tests.client.walk import WALK
from tests.servers import Tacita


class Blocking:
    """An AsyncClient behind Client's interface, so that every test runs on both."""

    def __init__(self, *args, **kwargs):
        self.client = AsyncClient(*args, **kwargs)
        self.runner = asyncio.Runner()

    def __getattr__(self, name):
        method = getattr(self.client, name)
        if inspect.isasyncgenfunction(method):
            return lambda *args, **kwargs: self.iterate(method(*args, **kwargs))
        return lambda *args, **kwargs: self.runner.run(method(*args, **kwargs))

    def iterate(self, stream):
        async def step():
            return await anext(stream)

        while True:
            yield self.runner.run(step())

    def close(self):
        with self.runner:
            self.runner.run(self.client.aclose())


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with Tacita(tmp_path_factory.mktemp("client") / "tacita.db") as server:
        yield server


@pytest.fixture
def proxy(server):
    with FaultyProxy(server.port) as proxy:
        yield proxy


@pytest.fixture(params=[Client, Blocking], ids=["blocking", "async"])
def connect(request):
    with ExitStack() as stack:
        yield lambda *args, **kwargs: stack.enter_context(closing(request.param(*args, **kwargs)))


@pytest.fixture
def client(connect, proxy):
    return connect(proxy.url)


@pytest.fixture
def name():
    return f"m{uuid.uuid4().hex}"


@pytest.fixture
def walk(client, name):
    client.register(name, WALK)
    return name
