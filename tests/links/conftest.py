"""One broker and one InfluxDB for the tests that do not break them. Tests keep apart by their models' names."""

import pytest

from tests.servers import Influxd, Mosquitto
from tests.service.conftest import name, redis_server, redis_url  # noqa: F401


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server
