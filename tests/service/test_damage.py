"""Stored rows that are cut short, damaged pages and damaged backups."""

import asyncio
import gzip
import json
import sqlite3
from contextlib import closing
from itertools import islice

import pytest
import redis

from tacita.base.errors import TacitaError
from tacita_service.folding import checkpoints
from tacita_service.store import store_at
from tests.servers import eventually
from tests.service.helpers import CHEAP_WELL, keeping, posterior, refused, series, serving, unbroken
from tests.service.test_backup import tacita

# Its log is trimmed, so only a checkpoint can carry its belief on. There is one every 10 observations, up to 200.
TEXT, SENT, NEXT = keeping(CHEAP_WELL, 80), series(205), {"time": 104, "values": {"y": 1}}


@pytest.fixture(autouse=True)
def checkpoints_by_count_alone(monkeypatch):
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN", float("inf"))


def fill(address):
    with serving(address) as api:
        for name in ("m", "other"):
            api.register(name, TEXT)
            api.observe(name, SENT)


def half(data):
    return data[: len(data) // 2]


def cut(address, part, which=None, keep=half):
    """Cut one row of "m" short. `which` is a number, a seq, or an index among the checkpoints."""
    if "://" in address:
        with redis.Redis.from_url(address) as client:
            return _cut_in_redis(client, part, which, keep)
    with closing(sqlite3.connect(address)) as db, db:
        model, head = db.execute("SELECT key, head FROM models WHERE name = 'm'").fetchone()
        table, column, where = {
            "head": ("models", "head", f"key = {model}"),
            "source": ("sources", "text", f"model = {model}"),
            "observation": ("observations", "body", f"model = {model} AND number = {which}"),
            "estimate": ("estimates", "json", f"model = {model} AND seq = {which}"),
            "checkpoint": ("checkpoints", "data", part == "checkpoint" and f"key = '{_checkpoint(head, which)}'"),
        }[part]
        (data,) = db.execute(f"SELECT {column} FROM {table} WHERE {where}").fetchone()
        return db.execute(f"UPDATE {table} SET {column} = ? WHERE {where}", (keep(data),))


def _checkpoint(head, index):
    return json.loads(head)["checkpoints"][index][2]


def _cut_in_redis(client, part, which, keep):
    head, log, stream = (f"tacita:{{m}}:{key}" for key in ("head", "log", "estimates"))
    if part == "observation":
        (member,) = client.zrangebyscore(log, which, which)
        client.zrem(log, member)
        client.zadd(log, {keep(member): which})
    elif part == "estimate":
        entries = client.xrange(stream)
        client.delete(stream)
        for at, fields in entries:
            client.xadd(
                stream, fields | {b"json": keep(fields[b"json"])} if fields[b"seq"] == b"%d" % which else fields, at
            )
        if which == len(SENT):
            client.hset(head, "latest", keep(client.hget(head, "latest")))
    elif part == "checkpoint":
        key = _checkpoint(client.hget(head, "head"), which)
        client.hset("tacita:{m}:checkpoints", key, keep(client.hget("tacita:{m}:checkpoints", key)))
    else:
        client.hset(head, part, keep(client.hget(head, part)))


def assert_goes_on(api, name, observations):
    """As an unbroken run does, also after a late reading."""
    eventually(lambda: not api.read(name)["backlog"], "the fold", 20)
    late = {"time": 102.25, "values": {"y": 0}}
    for sent, added in ((NEXT, [NEXT]), (late, [late, NEXT])):
        estimate = posterior(api.observe(name, sent)["estimate"])
        expected = posterior(unbroken(TEXT, name, sorted(observations + added, key=lambda each: each["time"]))[-1])
        assert estimate == expected
    assert api.read(name)["observations"] == len(api.everything(name, "observations"))


def without_reading(number):
    return [{"time": each["time"]} if index == number else each for index, each in enumerate(SENT, 1)]


@pytest.mark.parametrize(
    ("part", "which", "named", "believed"),
    [
        ("head", None, "its record is damaged", SENT),
        ("source", None, "its text is damaged", SENT),
        ("observation", 153, "observation 153 is damaged", SENT),
        ("observation", 200, "observation 200 is damaged", SENT),
        ("observation", 205, "observation 205 is damaged", without_reading(205)),
        ("checkpoint", 0, "checkpoint after 120 observations is damaged", SENT),
        ("checkpoint", -1, "checkpoint after 200 observations is damaged", SENT),
        ("estimate", 153, "estimate 153 is damaged", SENT),
        ("estimate", 205, "estimate 205 is damaged", SENT),
    ],
)
def test_an_export_names_a_row_that_is_cut_short_and_saves_the_rest(
    tmp_path, address, capsys, part, which, named, believed
):
    fill(address)
    cut(address, part, which)
    with serving(address) as api:
        assert [model["name"] for model in api.read("")["models"]] == ["m", "other"]
        metrics = api.metrics()
        assert (metrics["tacita_store_up",], metrics["tacita_health", "other"]) == (1, 0)
        assert (("tacita_damaged", "m") in metrics) == ((part, which) in (("head", None), ("estimate", 205)))
    assert tacita("export", tmp_path / "b.gz", "--store", address) == 1
    (damage,) = (line for line in capsys.readouterr().err.splitlines() if line.startswith("damage"))
    assert named in damage.partition('"m": ')[2]
    assert tacita("import", tmp_path / "b.gz", "--store", address, "--replace") == 0
    with serving(address) as api:
        if part == "source":
            api.register("m", TEXT, history="refilter")
        eventually(lambda: not api.read("m")["backlog"], "the fold", 20)
        latest = api.read("m", "estimate")
        assert latest["mean"] == unbroken(TEXT, "m", believed)[-1]["mean"]
        assert [each["number"] for each in api.everything("m", "observations")] == list(range(121, 206))
        assert_goes_on(api, "m", believed)
        assert_goes_on(api, "other", SENT)
    assert tacita("export", tmp_path / "b.gz", "--store", address) == 0


def test_a_damaged_head_stops_only_its_own_model(address, caplog):
    fill(address)
    with serving(address) as api, api.subscribe("m"):
        api.service.worker("m").feed.head.token = "stale"
        cut(address, "head")
        assert "tacita export" in refused(api.try_sending("m", NEXT), 409, "conflict")["detail"]
        listed = api.read("")["models"][0]
        assert (listed["health"], "damaged" in listed["description"]) == ("lost", True)
        api.service.rescan()
        assert api.observe("other", NEXT)["estimate"]["seq"] == 206
        assert api.delete("/v1/models/m").status_code == 204
        api.register("m", TEXT)
    assert "the sweep has failed" not in caplog.text


def test_no_route_passes_on_a_damaged_estimate(address):
    fill(address)
    for seq in (165, 205):
        cut(address, "estimate", seq)
    with serving(address) as api:
        assert "latest estimate" in refused(api.get("/v1/models/m/estimate"), 409, "conflict")["detail"]
        page = api.read("m", "estimates", after=160)
        assert ([each["seq"] for each in page["estimates"]], page["next"]) == ([161, 162, 163, 164], 164)
        for query, accept in (("after=164", "*/*"), ("after=164", "text/csv"), ("last=50", "*/*")):
            response = api.get(f"/v1/models/m/estimates?{query}", headers={"accept": accept})
            assert "after=165" in refused(response, 409, "conflict")["detail"]
        for first in range(167, 175):
            page = api.read("m", "estimates", **{"from": first / 2, "to": 90})
            assert [each["seq"] for each in page["estimates"]] == list(range(first, 181))
        with api.subscribe("m", after=163) as events:
            seen = [(kind, data.get("seq", data.get("next"))) for kind, _, data in islice(events, 3)]
            assert seen == [("message", 164), ("gap", 166), ("message", 166)]


def test_a_damaged_observation_or_text_is_named_to_whoever_asks_for_it(address):
    fill(address)
    cut(address, "observation", 203)
    cut(address, "source")
    with serving(address) as api:
        assert "stored text" in refused(api.try_sending("m", NEXT), 409, "conflict")["detail"]
        api.register("m", TEXT, history="refilter")
        assert "observation 203" in refused(api.get("/v1/models/m/observations"), 409, "conflict")["detail"]
        assert api.delete("/v1/models/m/observations/203").is_success
        assert len(api.everything("m", "observations")) == 84


def test_the_service_starts_although_the_model_of_a_file_is_damaged(tmp_path):
    fill(store := str(tmp_path / "t.db"))
    cut(store, "head")
    (tmp_path / "m.yaml").write_text(TEXT)
    with serving(store, model=[tmp_path / "m.yaml"]) as api:
        assert api.observe("other", NEXT)["estimate"]["seq"] == 206


def test_an_entry_cut_within_its_position_does_not_break_a_commit_half_way(tmp_path, redis_url):
    fill(redis_url)
    cut(redis_url, "observation", 123, keep=lambda member: member[:20])
    with serving(redis_url) as api:
        refused(api.get("/v1/models/m/observations"), 409, "conflict")
        assert tacita("export", tmp_path / "b", "--store", redis_url) == 1
        assert api.observe("m", series(20, first=206))["estimate"]["seq"] == 225
        assert len(api.everything("m", "observations")) == api.read("m")["observations"]


def overwrite_leaf(path, tree, holding):
    """Zero the leaf page of a table or an index in which these bytes lie."""
    with closing(sqlite3.connect(path)) as db:
        (size,) = db.execute("PRAGMA page_size").fetchone()
        (root,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (tree,)).fetchone()
    data, waiting = bytearray(path.read_bytes()), [root]
    while True:
        start = (waiting.pop() - 1) * size
        page = data[start : start + size]
        if page[0] in (2, 5):  # An interior page: each cell begins with a child's number, and the header has the last.
            cells = [int.from_bytes(page[12 + 2 * k : 14 + 2 * k]) for k in range(int.from_bytes(page[3:5]))]
            waiting += [int.from_bytes(page[at : at + 4]) for at in reversed([*cells, 8])]
        elif holding in page:
            data[start : start + size] = bytes(size)
            return path.write_bytes(data)


@pytest.mark.parametrize(
    ("tree", "holding", "observations", "estimates"),
    [
        ("observations", b'"r150"', 40, 80),
        ("estimates", b'"seq":150', 85, 70),
        ("estimates", b'"seq":205', 85, 70),
        ("sqlite_autoindex_estimates_1", b"", 85, 80),
        ("sqlite_autoindex_models_1", b"", 85, 80),
        ("models", b"", 85, 80),
    ],
)
def test_an_export_goes_round_a_damaged_page(tmp_path, capsys, tree, holding, observations, estimates):
    store, restored = tmp_path / "t.db", tmp_path / "restored.db"
    fill(store)
    overwrite_leaf(store, tree, holding)
    if tree != "sqlite_autoindex_models_1":
        with serving(store) as api:
            assert (len(api.read("")["models"]), api.metrics()["tacita_store_up",]) == (2, 1)
    assert tacita("export", tmp_path / "b", "--store", store) == 1
    assert "damaged pages" in capsys.readouterr().err
    assert tacita("import", tmp_path / "b", "--store", restored) == 0
    with serving(restored) as api:
        assert sum("values" in each for each in api.everything("m", "observations")) >= observations
        assert len(api.everything("m")) >= estimates
        for name in ("m", "other"):
            assert_goes_on(api, name, SENT)


def test_a_file_that_is_cut_short_gets_advice_that_works(tmp_path, capsys):
    store = tmp_path / "t.db"
    with serving(store) as api:
        for name, count in (("m", 205), ("other", 2000)):
            api.register(name, TEXT if name == "m" else CHEAP_WELL)
            api.observe(name, series(count))
    store.write_bytes(before := half(store.read_bytes()))
    with pytest.raises(TacitaError, match=r"cut short or damaged .* `tacita export`"):
        asyncio.run(store_at(str(store)).open())
    assert tacita("export", tmp_path / "b", "--store", store) == 1
    assert "cut short" in capsys.readouterr().err
    assert store.read_bytes() == before
    assert tacita("import", tmp_path / "b", "--store", tmp_path / "restored.db") == 0
    with serving(tmp_path / "restored.db") as api:
        assert_goes_on(api, "m", SENT)
    store.write_bytes(b"")
    assert tacita("export", tmp_path / "b", "--store", store) == 2
    assert "is empty" in capsys.readouterr().err
    store.write_bytes(b"time,y\n" * 100)
    with pytest.raises(TacitaError, match="not an SQLite file"):
        asyncio.run(store_at(str(store)).open())


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        # As the first release wrote a row that was cut short.
        (b',"id":"r153"},', b',"i,', "observation 153 is damaged"),
        (b'"seq":205', b'"se', "latest estimate, 205, is missing"),
        (b'"numbers"', b'"num', "its record is damaged"),
    ],
)
def test_a_backup_with_a_damaged_line_is_salvaged_on_request(tmp_path, capsys, old, new, named):
    backup, restored = tmp_path / "b", tmp_path / "restored.db"
    fill(tmp_path / "t.db")
    assert tacita("export", backup, "--store", tmp_path / "t.db") == 0
    backup.write_bytes(new.join(backup.read_bytes().rsplit(old, 1)))
    assert tacita("import", backup, "--store", restored) == 2
    assert "--salvage" in capsys.readouterr().err
    assert tacita("import", backup, "--store", restored, "--salvage") == 1
    assert named in capsys.readouterr().err
    with serving(restored) as api:
        for name in ("m", "other"):
            assert_goes_on(api, name, SENT)


def test_a_backup_that_is_cut_short_is_salvaged_up_to_the_cut(tmp_path, capsys):
    backup, restored = tmp_path / "b", tmp_path / "restored.db"
    fill(tmp_path / "t.db")
    assert tacita("export", backup, "--store", tmp_path / "t.db") == 0
    assert tacita("import", backup, "--store", tmp_path / "whole.db", "--salvage") == 0
    backup.write_bytes(gzip.compress(backup.read_bytes())[:-2000])
    assert tacita("import", backup, "--store", restored, "--salvage") == 1
    assert "cut short" in capsys.readouterr().err
    with serving(restored) as api:
        for name in ("m", "other"):
            assert_goes_on(api, name, SENT)
