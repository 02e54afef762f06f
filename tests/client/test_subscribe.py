import asyncio
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from tacita_client import AsyncClient, Client, EstimatesMissed, ServiceError
from tests.client.faults import CUT_WHEN_QUIET, reply
from tests.client.walk import WALK, steps


def take(stream, count):
    return [estimate.seq for estimate in islice(stream, count)]


def test_it_starts_with_the_latest_estimate(client, walk):
    client.send(walk, steps(1, 3))
    stream = client.subscribe(walk)
    assert take(stream, 1) == [3]
    client.send(walk, steps(4, 5))
    assert take(stream, 2) == [4, 5]


def test_nothing_is_missed_or_repeated_wherever_the_stream_is_cut(client, proxy, walk):
    client.send(walk, steps(1, 30))
    cuts = random.Random(0)
    proxy.faults += [cuts.randrange(2500) for _ in range(4)] + [reply(503)] + [cuts.randrange(2500) for _ in range(4)]
    assert take(client.subscribe(walk, after=0), 30) == list(range(1, 31))
    assert not proxy.faults


def test_a_break_before_the_first_estimate_misses_nothing(client, proxy, server, walk, monkeypatch):
    """The stream is cut just after its opening frame, and five estimates appear before it reopens."""

    def next_fault():
        if not proxy.faults:
            with Client(server.url) as other:
                other.send(walk, steps(1, 5))
        return proxy.faults.popleft() if proxy.faults else None

    proxy.faults.append(CUT_WHEN_QUIET)
    monkeypatch.setattr(proxy, "next_fault", next_fault)
    stream = client.subscribe(walk)
    assert take(stream, 1) == [1]
    assert take(stream, 4) == [2, 3, 4, 5]


def test_it_outlasts_a_killed_service(connect, server, name):
    client = connect(server.url, retry_for=0)
    client.register(name, WALK)
    client.send(name, steps(1, 2))
    stream = client.subscribe(name, after=0)
    assert take(stream, 2) == [1, 2]
    server.kill()
    with ThreadPoolExecutor() as pool, Client(server.url) as other:
        waiting = pool.submit(take, stream, 3)
        server.start()
        other.send(name, steps(3, 5))
        assert waiting.result() == [3, 4, 5]


def test_estimates_no_longer_kept_are_reported_not_skipped(client, name):
    client.register(name, WALK + "history: {keep: 10}\n")
    for first in range(1, 1500, 500):
        client.send(name, steps(first, first + 499))
    oldest = client.estimates(name, limit=1)[0].seq
    with pytest.raises(EstimatesMissed) as caught:
        next(client.subscribe(name, after=1))
    assert (caught.value.first, caught.value.last) == (2, oldest - 1)
    assert take(client.subscribe(name, after=caught.value.last), 1) == [oldest]
    assert take(client.subscribe(name, after=0), 1) == [oldest]


def test_deleting_the_model_ends_it_with_an_error(client, walk):
    client.send(walk, steps(1, 1))
    stream = client.subscribe(walk)
    next(stream)
    client.delete(walk)
    for ended in (stream, client.subscribe(walk)):
        with pytest.raises(ServiceError) as caught:
            next(ended)
        assert caught.value.status == 404


def test_a_program_may_end_in_the_middle_of_a_stream(server, name, caplog):
    async def open_stream():
        async with AsyncClient(server.url) as client:
            await client.register(name, WALK)
            await client.send(name, steps(1, 2))
            stream = client.subscribe(name, after=0)
            return stream, await anext(stream)

    assert asyncio.run(open_stream())[1].seq == 1
    assert not [record for record in caplog.records if record.name == "asyncio"]
