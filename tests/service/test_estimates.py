"""Reading estimates: the history and the event stream."""

import csv
import socket
from itertools import islice

import numpy as np
import pytest

from tests.servers import eventually
from tests.service.helpers import UNSTARTED_WALK, WALK, keeping, refused, series, serving

WIDE = "states: {x: {size: 70, noise: 1, initial: {mean: 0, std: 1}}}\nsensors: {y: {value: 'x[0]', std: 1}}\n"


def seqs(estimates):
    return [estimate["seq"] for estimate in estimates]


def test_history_is_paged(api, name):
    api.register(name, WALK)
    assert api.read(name, "estimates") == {"estimates": [], "next": None}
    api.observe(name, series(6))
    pages = [api.read(name, "estimates", after=after, limit=3) for after in (0, 3, 6)]
    assert [(seqs(page["estimates"]), page["next"]) for page in pages] == [
        ([1, 2, 3], 3),
        ([4, 5, 6], None),
        ([], None),
    ]
    assert seqs(api.read(name, "estimates", last=2)["estimates"]) == [5, 6]
    assert refused(api.get(f"/v1/models/{name}/estimates?limit=0"), 422, "invalid_request")["field"] == "limit"


def test_history_by_time_finds_estimates_on_both_sides_of_a_step_back(api, name):
    api.register(name, WALK)
    api.observe(name, [*series(20), {"time": 500, "y": 0}])
    api.delete(f"/v1/models/{name}/observations/21")
    api.observe(name, series(20, first=21))
    everything = api.everything(name)
    for start, end in [(0, 3), (9.5, 11), (10, 10), (15, 600), (400, 600), (700, 800), (12, 11)]:
        expected = [estimate for estimate in everything if start <= estimate["time"] <= end]
        assert api.everything(name, limit=3, to=end, **{"from": start}) == expected


def test_history_by_date_takes_an_unescaped_offset_and_refuses_numbers(sqlite_api, name):
    sqlite_api.register(name, UNSTARTED_WALK)
    sqlite_api.observe(name, [{"time": f"2024-03-01T{hour}:00:00Z", "y": 1} for hour in (10, 11, 12)])
    path = f"/v1/models/{name}/estimates"
    assert seqs(sqlite_api.get(f"{path}?from=2024-03-01T13:00:00+02:00").json()["estimates"]) == [2, 3]
    assert refused(sqlite_api.get(f"{path}?to=5"), 422, "invalid_request")["field"] == "to"


def test_history_as_csv_has_the_same_numbers_and_no_formulas(sqlite_api, name):
    sqlite_api.register(name, WALK.replace("  y:", '  "=cmd()":'))
    sqlite_api.observe(name, [{"time": time, "values": {"=cmd()": 1}} for time in (1, 2, 3)])
    response = sqlite_api.get(f"/v1/models/{name}/estimates?limit=2", headers={"Accept": "text/csv"})
    header, *rows = csv.reader(response.text.splitlines())
    assert not any(cell.startswith("=") for cell in header)
    assert len(rows) == 2
    assert repr(sqlite_api.everything(name)[1]["mean"]["x"]) in rows[1]
    assert response.links["next"]["url"] == "?limit=2&after=2"


def test_a_large_covariance_is_sent_only_on_request_even_after_a_restart(tmp_path):
    with serving(tmp_path / "t.db") as api:
        api.register("wide", WIDE)
        assert "covariance" not in api.observe("wide", {"time": 0, "y": 1})["estimate"]
        full = api.observe("wide", {"time": 1, "y": 1}, covariance="true")["estimate"]
    assert np.sqrt(np.diag(full["covariance"])) == pytest.approx(list(full["std"].values()))
    with serving(tmp_path / "t.db") as api:
        assert api.read("wide", "estimate", covariance="true") == full


def test_a_stream_starts_with_the_latest_estimate_and_follows(api, name):
    api.register(name, WALK)
    api.observe(name, series(3))
    with api.subscribe(name) as events:
        api.observe(name, series(1, first=4))
        api.observe(name, series(400, first=5), wait="false")
        received = list(islice(events, 402))
    assert received == [("message", str(estimate["seq"]), estimate) for estimate in api.everything(name)[2:]]


def test_a_stream_resumes_where_the_subscriber_left(api, name):
    api.register(name, WALK)
    api.observe(name, series(5))
    with api.subscribe(name, after=1) as events:
        assert next(events)[1] == "2"
    with api.subscribe(name, {"Last-Event-ID": "3"}, after=1) as events:
        assert next(events)[1] == "4"


@pytest.mark.parametrize("after", [3, 99])
def test_a_stream_says_when_its_starting_point_is_gone(api, name, after):
    api.register(name, keeping(WALK, 10))
    api.observe(name, series(30))
    with api.subscribe(name, after=after) as events:
        (kind, _, gap), (_, seq, _) = islice(events, 2)
    assert (kind, gap["after"], gap["next"], seq) == ("gap", after, 21, "21")


@pytest.mark.parametrize("ending", ["delete", "drop"])
def test_a_stream_ends_with_its_model(api, name, ending):
    refused(api.get(f"/v1/models/{name}/estimates/stream"), 404, "no_model")
    api.register(name, WALK)
    with api.subscribe(name) as events:
        api.delete(f"/v1/models/{name}") if ending == "delete" else api.register(name, WALK, history="drop")
        assert [kind for kind, _, _ in events] == ["deleted"]


def test_a_subscriber_that_stops_reading_is_dropped_and_holds_up_nobody(tmp_path):
    with serving(tmp_path / "t.db", stall_seconds=1) as api, socket.socket() as stuck:
        # Long names make large estimates, which fill the socket's buffers sooner.
        api.register("m", WALK.replace("x", "x" * 200))
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", api.base_url.port))
        stuck.sendall(b"GET /v1/models/m/estimates/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
        eventually(lambda: api.service.subscribers == 1)
        api.observe("m", series(5000))
        with api.subscribe("m") as events:
            assert next(events)[1] == "5000"
        eventually(lambda: api.metrics()["tacita_subscribers",] == 0, "the stuck subscriber to be dropped")
