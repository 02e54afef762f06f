import time
from email.utils import formatdate

import httpx
import pytest

from tacita_client import Client, ClientError, ServiceError, Unreachable
from tacita_client.retries import Retries
from tests.client.faults import LOSE_REPLY, reply
from tests.client.walk import CALENDAR_WALK, steps
from tests.servers import free_port


def test_an_observation_without_a_time_counts_once_when_replies_are_lost(client, proxy, name):
    client.register(name, CALENDAR_WALK)
    proxy.faults += [LOSE_REPLY, LOSE_REPLY]
    receipt = client.observe(name, {"y": 3})
    assert (receipt.accepted, receipt.duplicates, len(client.observations(name))) == (0, 1, 1)


def test_batches_and_files_count_once_when_a_reply_is_lost(client, proxy, walk, tmp_path):
    path = tmp_path / "readings.csv"
    path.write_text("time,y\n4,1\n4,1\n")
    proxy.faults += [LOSE_REPLY, None, LOSE_REPLY]
    client.send(walk, iter(steps(1, 3)))
    client.upload(walk, path)
    assert [entry.time for entry in client.observations(walk)] == [1, 2, 3, 4, 4]


def test_equal_observations_sent_on_purpose_count_twice(client, walk):
    rows = steps(1, 1)
    assert [client.send(walk, rows).accepted for _ in range(2)] == [1, 1]


def test_a_delete_whose_reply_is_lost_succeeds(client, proxy, walk):
    proxy.faults.append(LOSE_REPLY)
    client.delete(walk)
    assert walk not in [model.name for model in client.models()]


def test_a_retry_comes_no_sooner_than_retry_after(client, proxy, walk):
    proxy.faults.append(reply(429, Retry_After=0.5))
    assert client.observe(walk, {"y": 3}, time=1).accepted == 1
    assert proxy.arrivals[-1] - proxy.arrivals[-2] >= 0.5


def test_retry_after_may_be_a_date():
    busy = httpx.Response(
        503, json={"title": "Away"}, headers={"Retry-After": formatdate(time.time() + 100, usegmt=True)}
    )
    assert 90 < Retries(200).pause_after(busy) < 101


@pytest.mark.parametrize("fault", [reply(400), reply(500, "<h1>Oops</h1>"), reply(503, Retry_After=3600)])
def test_a_retry_that_cannot_help_is_not_made(client, proxy, fault):
    proxy.faults.append(fault)
    with pytest.raises(ServiceError, match="answered"):
        client.models()
    assert len(proxy.arrivals) == 1


def test_another_kind_of_server_is_named_as_such(client, proxy):
    proxy.faults += [reply(200, "<html>")] * 2
    for call in (client.models, lambda: next(client.subscribe("walk"))):
        with pytest.raises(ClientError, match="is that Tacita's address"):
            call()


def test_an_absent_service_is_given_up_on(connect):
    client = connect(f"http://127.0.0.1:{free_port()}", retry_for=0.2)
    for call in (client.models, lambda: next(client.subscribe("walk"))):
        with pytest.raises(Unreachable, match="is Tacita running there"):
            call()


def test_a_bad_address_or_token_is_refused_without_showing_the_token():
    with pytest.raises(ClientError, match="write it like http://"):
        Client("localhost:8000")
    with pytest.raises(ClientError) as caught:
        Client(token="sec\nret")
    assert "sec" not in str(caught.value)


def test_a_local_service_is_reached_past_the_proxy_in_the_environment(server, proxy, monkeypatch):
    monkeypatch.setenv("http_proxy", proxy.url)
    monkeypatch.setenv("no_proxy", "")
    with Client(server.url) as client:
        client.wait_until_ready()
    assert not proxy.arrivals
