"""Files and devices' messages on the ordinary route give what `tacita run` makes of them."""

import gzip
import json

import pandas as pd
import pytest

import tacita
import tacita_client
from tacita.data.parse import to_fields
from tests.cli.command import tacita as command
from tests.data.samples import read, workbook
from tests.links.helpers import START, TANK
from tests.service.helpers import UNSTARTED_WALK, checked, refused, serving

ROWS = [["time", "y"], [1, 2.5], [2, 3.5]]
CLOCK = [145_800 + 100 * (s // 60) + s % 60 for s in range(0, 120, 5)]
BODIES = {
    "gzip": gzip.compress(b"time,y\n1,2.5\n"),
    "xlsx": workbook(Data=ROWS),
    "parquet": pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(),
    "another key": b'{"timestamp": "2024-03-05T08:00:00Z", "y": 1}',
    "another key in lines": "\n".join(json.dumps({"ts": t, "y": 1}) for t in range(20)).encode(),
    "packed digits": ("time,y\n" + "".join(f"{time},1\n" for time in CLOCK)).encode(),
    "a wrap": ("time,y\n" + "".join(f"{(65_000 + 50 * k) % 65_536},{k}\n" for k in range(20))).encode(),
    "a cut line": ("time,y\n" + "".join(f"{k},1012.5\n" for k in range(20)) + "20,10").encode(),
}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("store") / "t.db", max_body_bytes=100_000) as api:
        yield api


def post(api, name, body, **headers):
    return api.post(f"/v1/models/{name}/observations", content=body, headers=headers)


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_a_posted_file_is_read_as_on_the_command_line(api, name, body):
    api.register(name, UNSTARTED_WALK)
    checked(post(api, name, body))
    right = [to_fields(row.observation) for row in read(body, tacita.loads(UNSTARTED_WALK)).rows]
    assert api.everything(name, "observations") == [{"number": k, **each} for k, each in enumerate(right, 1)]


def test_what_unpacks_past_the_limit_is_a_413(api, name):
    api.register(name, UNSTARTED_WALK)
    large = workbook(Data=[[*ROWS[0], "note"], *([row, 1, "x" * 30_000 + str(row)] for row in range(20))])
    for body in (gzip.compress(b"time,y\n1,2" + b"\n" * 100_000), large):
        assert (
            "max_body_bytes"
            in refused(post(api, name, body, **{"Content-Encoding": "gzip"}), 413, "too_large")["detail"]
        )
    assert "cut short" in post(api, name, BODIES["gzip"][:-5]).json()["detail"]


def test_telegrafs_json_is_taken_alone_or_in_a_batch_and_a_retry_counts_once(api, name):
    api.register(name, TANK)
    metrics = [{"name": "m", "tags": {}, "fields": {field: 1}, "timestamp": START + 1} for field in ("y", "z", "idle")]
    receipts = [api.observe(name, body) for body in (metrics[0], {"metrics": metrics}, metrics[2])]
    assert [(each["accepted"], each["duplicates"]) for each in receipts] == [(1, 0), (1, 1), (0, 0)]
    assert 'no field of the measurement "m"' in receipts[2]["warnings"][0]["message"]


@pytest.mark.parametrize("cure", ["fleet: {key: id}", "  w: {value: x, std: 1, from: temp}"])
@pytest.mark.parametrize("timed", [False, True])
def test_the_409_for_a_serial_number_names_cures_that_work(api, name, cure, timed):
    messages = [{"id": "A7", "temp": k, "y": k} | ({"ts": START + k} if timed else {}) for k in (1, 2)]
    api.register(name, TANK)
    api.observe(name, messages[0])
    detail = refused(api.try_sending(name, messages[1]), 409, "id_conflict")["detail"]
    assert ("`fleet.key: id`" in detail, "`from`" in detail) == (True, True)
    api.register(name, TANK + cure, history="drop")
    assert [api.observe(name, message)["estimate"]["seq"] for message in messages] == [1, 2]


def test_the_clients_retry_of_a_devices_message_counts_once(api, name):
    api.register(name, TANK + "  w: {value: x, std: 1, from: temp}")
    request = next(tacita_client.routes.send(name, [{"temp": 1}]))
    assert [post(api, name, request.body, **request.headers).json()["accepted"] for _ in "ab"] == [1, 0]


def test_a_backup_leaves_the_links_ledgers_out(broker, tmp_path):
    with serving(tmp_path / "t.db", mqtt=broker.url) as api:
        api.register("m", TANK + "mqtt: {subscribe: a, publish: b}")
        api.observe("m", {"y": 1})
    for arguments in (("export", "b.jsonl", "--store", "t.db"), ("import", "b.jsonl", "--store", "new.db")):
        assert command(*(tmp_path / each if "." in each else each for each in arguments)).status == 0
    with serving(tmp_path / "new.db") as api:
        assert [(model["name"], model["seq"]) for model in api.get("/v1/models").json()["models"]] == [("m", 1)]
