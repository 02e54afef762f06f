"""Stores and services that the tests share. Tests keep apart by using models of their own."""

import itertools

import pytest

from tests.servers import Cluster, Redis
from tests.service.helpers import serving

_numbers = itertools.count()


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def name():
    return f"model-{next(_numbers)}"


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis"), "--databases", "1000", "--appendfsync", "no") as server:
        yield server


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def redis_url(redis_server):
    """An empty database."""
    return f"{redis_server.url}/{1 + next(_numbers) % 999}"


@pytest.fixture(params=["sqlite", "redis"])
def address(request, tmp_path):
    """An empty store of each kind."""
    return str(tmp_path / "tacita.db") if request.param == "sqlite" else request.getfixturevalue("redis_url")


@pytest.fixture(scope="module")
def sqlite_api(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("store") / "tacita.db") as api:
        yield api


@pytest.fixture(scope="module")
def redis_api(redis_server):
    redis_server.client.flushdb()
    with serving(redis_server.url) as api:
        api.redis = redis_server.client
        yield api


@pytest.fixture(scope="module")
def cluster_api(cluster):
    cluster.client.flushall()
    with serving(cluster.url) as api:
        api.redis = cluster.client
        yield api


@pytest.fixture(params=["sqlite", "redis"])
def api(request):
    return request.getfixturevalue(f"{request.param}_api")
