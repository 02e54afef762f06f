"""Past a limit the refusal is clear, and one model's load does not become another's."""

import gc
import socket
import sys
import threading

import pytest

from tacita.filter import Filter
from tacita_service.folding.run import Run
from tests.servers import Tacita, eventually
from tests.service.helpers import WALK, WELL, Api, refused, series, serving, unbroken


@pytest.fixture
def stuck(monkeypatch):
    """Models named `slow…` look expensive, and their updates last until this event is set."""
    released, advance, cost = threading.Event(), Run.advance, Filter.cost

    def held(run, planned):
        if run.definition.model.name.startswith("slow"):
            released.wait(60)
        return advance(run, planned)

    monkeypatch.setattr(Run, "advance", held)
    monkeypatch.setattr(
        Filter, "cost", lambda flt, *gap: 1e12 if flt.model.name.startswith("slow") else cost(flt, *gap)
    )
    yield released
    released.set()


def test_slow_models_hold_up_no_other_and_fill_only_their_own_backlog(address, stuck):
    with serving(address, max_backlog=10) as api:
        for name in ("slow1", "slow2", "slow3", "quick"):
            api.register(name, f"{WELL}# {name}")
        for name in ("slow1", "slow2", "slow3"):
            assert api.try_sending(name, series(8), wait="false").status_code == 202
        full = api.try_sending("slow1", series(3, first=9))
        refused(full, 429, "backlog_full")
        assert full.headers["retry-after"] == "1"
        assert api.observe("slow1", series(2, first=9), wait="false")["accepted"] == 2
        assert api.observe("quick", series(8))["estimate"]["seq"] == 8
        assert api.metrics()["tacita_backlog", "slow1"] == 10
        refused(api.try_sending("quick", series(11, first=9)), 413, "too_large")
        stuck.set()
        assert api.settle("slow1", 10) == unbroken(WELL, "slow1", series(8) + series(2, first=9))[-1]


def test_a_long_backlog_of_quick_updates_lets_other_models_in(sqlite_api, name):
    for model in (name, f"{name}.other"):
        sqlite_api.register(model, WALK)
        sqlite_api.observe(model, series(2))
    sqlite_api.observe(name, series(30_000, first=3), wait="false")
    assert sqlite_api.observe(f"{name}.other", series(1, first=3))["estimate"]["seq"] == 3
    assert sqlite_api.read(name)["backlog"] > 0
    sqlite_api.delete(f"/v1/models/{name}")


def test_one_batch_may_correct_only_so_many_times(sqlite_api, name):
    sqlite_api.register(name, WALK)
    sqlite_api.observe(name, series(201))
    moved = [each | {"time": each["time"] + 0.1} for each in series(201)]
    refused(sqlite_api.try_sending(name, moved, on_conflict="replace"), 413, "too_large")
    assert sqlite_api.observe(name, moved[1:], on_conflict="replace")["estimate"]["seq"] == 202


def test_a_post_that_waits_too_long_gets_202(stuck):
    with serving(":memory:", wait_seconds=0.1) as api:
        api.register("slow", WALK)
        response = api.try_sending("slow", {"time": 1, "y": 1})
        assert (response.status_code, response.json()["accepted"], response.json()["estimate"]) == (202, 1, None)


def test_deleting_a_model_ends_the_posts_that_wait_for_it(stuck):
    with serving(":memory:") as api:
        api.register("slow", WALK)
        responses = []
        waiter = threading.Thread(target=lambda: responses.append(api.try_sending("slow", {"time": 1, "y": 1})))
        waiter.start()
        eventually(lambda: api.read("slow")["backlog"])
        api.delete("/v1/models/slow")
        waiter.join()
        refused(responses[0], 404, "no_model")


def test_models_subscribers_and_particles_are_limited():
    with serving(":memory:", max_models=1, max_subscribers=1, limit="particles=100") as api:
        assert (
            "`particles`"
            in refused(api.put("/v1/models/a", content=WALK + "filter: {particles: 101}"), 422, "invalid_model")[
                "detail"
            ]
        )
        api.register("a", WELL)
        refused(api.put("/v1/models/b", content=WELL), 409, "too_many_models")
        with api.subscribe("a"):
            refused(api.get("/v1/models/a/estimates/stream"), 429, "busy")
        eventually(lambda: api.service.subscribers == 0)


def test_a_body_that_stalls_is_given_up():
    with (
        serving(":memory:", stall_seconds=0.1) as api,
        socket.create_connection(("127.0.0.1", api.base_url.port)) as peer,
    ):
        peer.sendall(b"PUT /v1/models/m HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\nstates:")
        assert peer.recv(100).startswith(b"HTTP/1.1 408")


@pytest.mark.parametrize("setting", [{"cache_bytes": 1}, {"idle_seconds": 0.01}])
def test_ensembles_leave_memory_and_come_back_the_same(setting):
    with serving(":memory:", **setting) as api:
        for name in "abc":
            api.register(name, WELL)
            api.observe(name, series(20))
        for number in range(20):
            api.get(f"/v1/models/unknown{number}")
        eventually(lambda: gc.collect() >= 0 and set(api.service._workers) <= {"c"}, "the eviction")
        assert (
            api.observe("a", series(1, first=21))["estimate"]
            == unbroken(WELL, "a", series(20) + series(1, first=21))[-1]
        )


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_oversized_requests_are_refused_under_a_memory_cap(tmp_path):
    import resource

    with Tacita(tmp_path / "t.db", env={"MALLOC_ARENA_MAX": "2"}) as server, Api(server.url) as api:
        api.register("m", WELL)
        api.observe("m", {"time": 1, "y": 1})
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (1_500_000_000,) * 2)
        path = "/v1/models/m/observations"
        for status, body in [
            (413, b" " * 16_000_001),
            (413, iter([b" " * 1_000_000] * 17)),
            (413, b"time,y\n" + b"2,1\n" * 3_900_000),
            (413, b"[" + b'{"time":2},' * 1_400_000 + b'{"time":2}]'),
            (422, b"[" * 15_000_000),
            (422, b"time," * 3_000_000),
        ]:
            assert api.post(path, content=body).status_code == status
        with socket.create_connection(("127.0.0.1", server.port)) as peer, pytest.raises(ConnectionError):
            peer.sendall(b"GET / HTTP/1.1\r\nEndless: " + b"x" * 100_000_000)
        assert api.put("/v1/models/big", content=b"#" * 15_000_000).status_code == 422
        for query in ("forecast?horizon=1e15", "forecast?horizon=1&points=10001", "smoothed?last=10001"):
            assert api.get(f"/v1/models/m/{query}").status_code == 422
        assert api.observe("m", {"time": 2, "y": 1})["estimate"]["seq"] == 2
