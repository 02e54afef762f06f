"""Stored rows that are cut short, damaged pages and damaged backups."""

import asyncio
import gzip
import sqlite3
from contextlib import closing
from itertools import islice

import pytest
import redis

from tacita.base.errors import TacitaError
from tacita_service.folding import pacer
from tacita_service.shards import keys, marks, tidying
from tacita_service.store import store_at
from tacita_service.store.naming import shard_names
from tests.servers import eventually
from tests.service.helpers import CHEAP_WELL, keeping, posterior, refused, series, serving, unbroken
from tests.service.members import fleet_of, readings, unbroken_members
from tests.service.test_backup import tacita

# Its log is trimmed, so only a checkpoint can carry its belief on. There is one every 10 observations, up to 200.
TEXT, SENT, NEXT = keeping(CHEAP_WELL, 80), series(205), {"time": 104, "values": {"y": 1}}
PARTS = {
    "table": keys.TABLE,
    "journal": keys.LOG,
    "results": keys.RESULTS,
    "checkpoint": keys.member_key(0, keys.CHECKPOINTS),
    "observations": keys.member_key(0, keys.OBSERVATIONS),
    "estimates": keys.member_key(0, keys.ESTIMATES),
}


@pytest.fixture(autouse=True)
def _small_items(monkeypatch):
    """Checkpoints go by count alone, and the rest is filed as soon as it can be."""
    monkeypatch.setattr(marks, "SECONDS_BETWEEN", float("inf"))
    monkeypatch.setattr(tidying, "ITEMS", 1)


def fill(address):
    """Of each model, all up to observation 200 is filed by tens. The last five are still in the journals."""
    with serving(address) as api, pytest.MonkeyPatch.context() as patch:
        patch.setattr(pacer, "SECONDS", 60)
        for name in ("m", "other"):
            api.register(name, TEXT)
            root = api.service.worker(name).root
            for start in range(0, 200, 10):
                api.observe(name, SENT[start : start + 10])
                eventually(lambda root=root: root.head.archived == root.head.logged)
        patch.setattr(tidying, "ITEMS", 100)
        for name in ("m", "other"):
            api.observe(name, SENT[200:])


def half(data):
    return data[: len(data) // 2]


def cut(address, part, which=-1, shard="m", prefix=None):
    """Cut short a shard's head, its text, or one of the items of a part."""
    prefix = prefix or PARTS.get(part)
    if "://" in address:
        with redis.Redis.from_url(address) as client:
            key, field = f"tacita:{{{shard}}}:{'items' if prefix else 'head'}", part
            if prefix:
                field = sorted(each for each in client.hkeys(key) if each.startswith(prefix))[which]
            return client.hset(key, field, half(client.hget(key, field)))
    with closing(sqlite3.connect(address)) as db, db:
        (model,) = db.execute("SELECT key FROM models WHERE name = ?", (shard,)).fetchone()
        table, column, where = ("models", "head", "key") if part == "head" else ("sources", "text", "model")
        if prefix:
            rows = db.execute("SELECT key, rowid FROM items WHERE model = ? ORDER BY key", (model,))
            table, column, where, model = (
                "items",
                "value",
                "rowid",
                [at for key, at in rows if key.startswith(prefix)][which],
            )
        (data,) = db.execute(f"SELECT {column} FROM {table} WHERE {where} = ?", (model,)).fetchone()
        return db.execute(f"UPDATE {table} SET {column} = ? WHERE {where} = ?", (half(data), model))


def change_token(address):
    """Otherwise a replica that still holds the head would write it again, and so mend it."""
    if "://" in address:
        with redis.Redis.from_url(address) as client:
            return client.hset("tacita:{m}:head", "token", "another")
    with closing(sqlite3.connect(address)) as db, db:
        return db.execute("UPDATE models SET token = 'another' WHERE name = 'm'")


def assert_goes_on(api, name, observations):
    """As an unbroken run does, also after a late reading."""
    eventually(lambda: not api.read(name)["backlog"], "the fold", 20)
    late = {"time": 102.25, "values": {"y": 0}}
    for sent, added in ((NEXT, [NEXT]), (late, [late, NEXT])):
        estimate = posterior(api.observe(name, sent)["estimate"])
        expected = posterior(unbroken(TEXT, name, sorted(observations + added, key=lambda each: each["time"]))[-1])
        assert estimate == expected
    assert api.read(name)["observations"] == len(api.everything(name, "observations"))


@pytest.mark.parametrize(
    ("part", "which", "named", "lost"),
    [
        ("head", None, "its record is damaged", ()),
        ("source", None, "its text is damaged", ()),
        ("table", 0, "its record is damaged", ()),
        ("journal", -1, "recent observations are damaged", range(201, 206)),
        ("observations", -5, "observations up to 160 are damaged", range(151, 161)),
        ("checkpoint", 0, "checkpoint after 120 observations is damaged", ()),
        ("checkpoint", -1, "checkpoint after 200 observations is damaged", ()),
        ("estimates", -4, "estimates up to 160 are damaged", ()),
        ("results", -1, "latest estimate 205 is missing", ()),
    ],
)
def test_an_export_names_an_item_that_is_cut_short_and_saves_the_rest(
    tmp_path, address, capsys, part, which, named, lost
):
    """What a checkpoint had taken in stays in the belief."""
    believed = SENT[:200] if 205 in lost else SENT
    fill(address)
    cut(address, part, which)
    with serving(address) as api:
        assert [model["name"] for model in api.read("")["models"]] == ["m", "other"]
        metrics = api.metrics()
        assert (metrics["tacita_store_up",], metrics["tacita_health", "other"]) == (1, 0)
        assert (("tacita_damaged", "m") in metrics) == (part in ("head", "results"))
    assert tacita("export", tmp_path / "b.gz", "--store", address) == 1
    damage = [line.partition('"m": ')[2] for line in capsys.readouterr().err.splitlines() if line.startswith("damage")]
    assert (all(damage), any(named in line for line in damage)) == (True, True), damage
    assert tacita("import", tmp_path / "b.gz", "--store", address, "--replace") == 0
    with serving(address) as api:
        if part == "source":
            api.register("m", TEXT, history="refilter")
        eventually(lambda: not api.read("m")["backlog"], "the fold", 20)
        assert api.read("m", "estimate")["mean"] == unbroken(TEXT, "m", believed)[-1]["mean"]
        numbers = [each["number"] for each in api.everything("m", "observations")]
        assert numbers == [number for number in range(121, 206) if number not in lost]
        assert_goes_on(api, "m", believed)
        assert_goes_on(api, "other", SENT)
    assert tacita("export", tmp_path / "b.gz", "--store", address) == 0


@pytest.mark.parametrize(("part", "shard"), [("head", 0), ("head", 2), ("table", 1)])
def test_a_fleet_outlasts_the_loss_of_a_shards_record_with_all_its_keys_and_labels(tmp_path, address, part, shard):
    text, rows = fleet_of(TEXT, ", labels: [site]"), readings([f"k{number}" for number in range(9)], 12)
    with serving(address, shards=3) as api:
        api.register("m", text)
        api.observe("m", [row | {"site": row["key"].upper()} for row in rows[:-9]])
    cut(address, part, shard=shard_names("m", 3)[shard])
    with serving(address) as api:
        assert "tacita export" in refused(api.try_sending("m", rows[-9:]), 409, "conflict")["detail"]
    assert tacita("export", tmp_path / "b", "--store", address) == 1
    assert tacita("import", tmp_path / "b", "--store", address, "--replace") == 0
    with serving(address) as api:
        api.observe("m", rows[-9:])
        found = {each["key"]: (each["labels"]["site"], each["mean"]) for each in api.read("m", "members")["members"]}
    assert found == {key: (key.upper(), own[-1]["mean"]) for key, own in unbroken_members(text, "m", rows).items()}


def test_a_damaged_head_stops_only_its_own_model(address, caplog):
    fill(address)
    with serving(address) as api, api.subscribe("m"):
        change_token(address)
        cut(address, "head")
        assert "tacita export" in refused(api.try_sending("m", NEXT), 409, "conflict")["detail"]
        listed = api.read("")["models"][0]
        assert (listed["health"], "damaged" in listed["description"]) == ("lost", True)
        api.service.rescan()
        assert api.observe("other", NEXT)["estimate"]["seq"] == 206
        assert api.delete("/v1/models/m").status_code == 204
        api.register("m", TEXT)
    assert "the sweep has failed" not in caplog.text


def test_a_damaged_token_is_refused_instead_of_being_tried_for_ever(address):
    fill(address)
    change_token(address)
    with serving(address) as api:
        assert "tacita export" in refused(api.try_sending("m", NEXT), 409, "conflict")["detail"]
        assert api.delete("/v1/models/m").status_code == 204


def test_no_route_passes_on_a_damaged_estimate(address):
    fill(address)
    cut(address, "estimates", -3)
    cut(address, "results")
    with serving(address) as api:
        assert "latest estimate" in refused(api.get("/v1/models/m/estimate"), 409, "conflict")["detail"]
        page = api.read("m", "estimates", after=156)
        assert ([each["seq"] for each in page["estimates"]], page["next"]) == ([157, 158, 159, 160], 160)
        for query, seq in (("after=160", 170), ("after=160&format=csv", 170), ("last=50", 205)):
            assert f"after={seq}" in refused(api.get(f"/v1/models/m/estimates?{query}"), 409, "conflict")["detail"]
        for first in range(172, 180):
            page = api.read("m", "estimates", **{"from": first / 2, "to": 90})
            assert [each["seq"] for each in page["estimates"]] == list(range(first, 181))
        # A chart gets them back from the observations.
        drawn = api.read("m", "series", **{"from": 70})["estimates"]
        assert [each["mean"] for each in drawn] == [each["mean"] for each in unbroken(TEXT, "m", SENT)[139:]]
        with api.subscribe("m", after=159) as events:
            seen = [(kind, data.get("seq", data.get("next"))) for kind, _, data in islice(events, 3)]
            assert seen == [("message", 160), ("gap", 171), ("message", 171)]
        assert api.observe("m", NEXT)["estimate"] == unbroken(TEXT, "m", [*SENT, NEXT])[-1]


def test_damaged_observations_or_a_damaged_text_are_named_to_whoever_needs_them(address):
    fill(address)
    cut(address, "observations", -2)
    cut(address, "source")
    with serving(address) as api:
        assert "stored text" in refused(api.try_sending("m", NEXT), 409, "conflict")["detail"]
        api.register("m", TEXT, history="refilter")
        page = api.read("m", "observations")
        assert (len(page["observations"]), page["next"]) == (60, 180)
        assert "after=190" in refused(api.get("/v1/models/m/observations?after=180"), 409, "conflict")["detail"]
        assert len(api.read("m", "observations", after=190)["observations"]) == 15
        (warning,) = api.observe("m", {"time": 92.25, "y": 1})["estimate"]["warnings"]
        assert (warning["code"], "up to number 190" in warning["message"]) == ("skipped", True)


def test_the_service_starts_although_the_model_of_a_file_is_damaged(tmp_path):
    fill(store := str(tmp_path / "t.db"))
    cut(store, "head")
    (tmp_path / "m.yaml").write_text(TEXT)
    with serving(store, model=[tmp_path / "m.yaml"]) as api:
        assert api.observe("other", NEXT)["estimate"]["seq"] == 206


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
        ("items", b'"r150"', 40, 40),
        ("sqlite_autoindex_items_1", b"", 85, 80),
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
    with serving(store) as api, pytest.MonkeyPatch.context() as patch:
        patch.setattr(tidying, "ITEMS", 100)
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
        (b',"id":"r153"},', b',"i,', "of the backup is damaged"),
        (b'"seq":205', b'"se', "of the backup is damaged"),
        (b'"numbers"', b'"num', "of the backup is damaged"),
        (b'"edition"', b'"edi', "its record, on line"),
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
