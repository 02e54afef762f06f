"""What earlier releases stored opens whole, and a migration that is cut short is completed."""

import json
import sqlite3
from contextlib import closing

import pytest
import redis

from tacita_service.backups import filing
from tacita_service.errors import Unavailable
from tests.frozen.files import restored, unpacked
from tests.servers import eventually
from tests.service.helpers import posterior, refused, serving, walk_posterior
from tests.service.stored import make
from tests.service.test_backup import STORED, contents, tacita


@pytest.fixture
def restore(tmp_path, request):
    """Gives the address of a store that holds one of the stored files."""
    return lambda name: restored(STORED / name, tmp_path, request)


OLD = ["store-1.db.gz", "redis-1.json.gz"]
NEW = ["store-3.db.gz", "redis-3.json.gz", "backup-2.jsonl.gz"]


def assert_filters_on(api, name, text, **member):
    estimates, log = (api.everything(name, part, **member) for part in ("estimates", "observations"))
    assert (api.read(name)["source"], [estimate["seq"] for estimate in estimates]) == (text, list(range(26, 42)))
    assert (estimates[-1]["revises_from"], log[-1]["number"], log[-1]["values"]) == (37.5, 41, {"y": make.LATE[1]})
    assert api.observe(name, make.observation(*make.READINGS[-1]) | member)["duplicates"] == 1
    estimate = api.observe(name, {"time": 41, "y": 2} | member)["estimate"]
    mean, std = walk_posterior([*make.READINGS, make.LATE, (41, 2)])
    # Five Monte Carlo errors of 256 particles. A filter that had started again would say so.
    assert (estimate["seq"], estimate["mean"]["x"]) == (42, pytest.approx(mean, abs=5 * std / 16))
    assert (estimate["std"]["x"], estimate["warnings"]) == (pytest.approx(std, rel=0.25), [])


@pytest.mark.parametrize("file", [*OLD, "backup-1.jsonl.gz", *NEW])
def test_every_format_still_opens_and_filters_on(restore, file):
    with serving(restore(file)) as api:
        for name, text in make.MODELS.items():
            assert_filters_on(api, name, text)
            # Checkpoints of format 1 hold no names, and can still be carried over to a model with one more sensor.
            api.register(name, text.replace("sensors:", "sensors:\n  z: {value: x, std: 1}"), history="continue")
            revised = posterior(api.observe(name, {"time": 33.5, "z": 0})["estimate"])
            mean, std = walk_posterior([*make.READINGS, make.LATE, (41, 2), (33.5, 0)])
            assert revised["mean"]["x"] == pytest.approx(mean, abs=5 * std / 16)
            assert [warning["code"] for warning in revised["warnings"]] == ["model_changed"]
        for key in make.KEYS if file in NEW else ():
            assert_filters_on(api, "fleet", make.FLEET, key=key)
            assert api.read("fleet", "members", **{"label.site": key * 2})["members"][0]["parameters"] == {"spread": 1}


def stored_in_format_1(address, name):
    """The model's estimates and observations, straight from its old rows."""
    if "://" in address:
        with redis.Redis.from_url(address) as client:
            estimates = [fields[b"json"] for _, fields in client.xrange(f"tacita:{{{name}}}:estimates")]
            log = [
                (int(n), entry.partition(b"\n")[2])
                for entry, n in client.zrange(f"tacita:{{{name}}}:log", 0, -1, withscores=True)
            ]
    else:
        with closing(sqlite3.connect(address)) as db:
            where = f"WHERE model = (SELECT key FROM models WHERE name = '{name}')"
            estimates = [text for (text,) in db.execute(f"SELECT json FROM estimates {where} ORDER BY seq")]
            log = db.execute(f"SELECT number, body FROM observations {where} ORDER BY number").fetchall()
    return list(map(json.loads, estimates)), [{"number": number} | json.loads(body) for number, body in log]


@pytest.mark.parametrize("commits", [0, 1, 2])
@pytest.mark.parametrize("file", OLD)
def test_a_migration_that_is_cut_short_is_completed_with_nothing_changed(tmp_path, restore, monkeypatch, file, commits):
    address, commit, made = restore(file), filing.Filing.commit, []
    before = {name: stored_in_format_1(address, name) for name in make.MODELS}

    async def dying(self):
        made.append(self.change.shard)
        if made.count(self.change.shard) > commits:
            raise Unavailable("the replica has died")
        await commit(self)

    with monkeypatch.context() as patch:
        patch.setattr(filing, "PART_BYTES", 1)
        patch.setattr(filing, "_ESTIMATES_AT_ONCE", 5)
        patch.setattr(filing.Filing, "commit", dying)
        with serving(address) as api:
            eventually(lambda: all(made.count(name) > commits for name in make.MODELS))
            assert [(model["seq"], model["time"]) for model in api.read("")["models"]] == [(41, 40)] * 2
            refused(api.try_sending("walk", {"time": 41}), 503, "unavailable")
    assert tacita("export", tmp_path / "half way", "--store", address) == 0
    assert tacita("import", tmp_path / "half way", "--store", tmp_path / "other.db") == 0
    for store in (address, tmp_path / "other.db"):
        with serving(store) as api:
            eventually(
                lambda: not any(stored_in_format_1(address, name)[1] for name in make.MODELS), "the old rows to go"
            )
            assert {name: contents(api, name)[1:] for name in make.MODELS} == before
            assert_filters_on(api, "particles", make.MODELS["particles"])


def test_the_released_streams_go_on_across_a_migration(restore):
    with redis.Redis.from_url(address := restore("redis-1.json.gz"), decode_responses=True) as client:
        ((last, _),) = client.xrevrange("tacita:{walk}:estimates", count=1)
        client.xadd("tacita:{walk}:observations", {"time": 41, "y": 2})
        with serving(address) as one, serving(address) as other:
            assert one.settle("walk", 42) == other.read("walk", "estimate")
            ((_, [(_, fields)]),) = client.xread({"tacita:{walk}:estimates": last})
            assert json.loads(fields["json"]) == one.read("walk", "estimate")


def test_an_export_leaves_an_old_store_as_it_is_and_mends_its_damage(tmp_path, restore, capsys):
    with closing(sqlite3.connect(address := restore("store-1.db.gz"))) as db, db:
        db.execute("UPDATE observations SET body = 'cut' WHERE number = 30")
        db.execute("UPDATE models SET head = 'cut' WHERE name = 'walk'")
    before = (tmp_path / "t.db").read_bytes()
    assert tacita("export", tmp_path / "b", "--store", address) == 1
    said = capsys.readouterr().err
    assert ('"walk": its record is damaged' in said, '"particles": observation 30 is damaged' in said) == (True, True)
    assert (tmp_path / "t.db").read_bytes() == before
    assert tacita("import", tmp_path / "b", "--store", tmp_path / "new.db") == 0
    with serving(tmp_path / "new.db") as api:
        estimate = api.observe("walk", {"time": 41, "y": 2})["estimate"]
    assert estimate["mean"]["x"] == pytest.approx(walk_posterior([*make.READINGS, make.LATE, (41, 2)])[0])


def test_a_damaged_backup_of_version_1_is_salvaged_only_on_request(tmp_path, capsys):
    (tmp_path / "b").write_bytes(unpacked(STORED / "backup-1.jsonl.gz").replace(b',"id":"at 30"},', b',"i,'))
    assert tacita("import", tmp_path / "b", "--store", tmp_path / "t.db") == 2
    assert "observation 30 is damaged; pass --salvage" in capsys.readouterr().err
    assert tacita("import", tmp_path / "b", "--store", tmp_path / "t.db", "--salvage") == 1
    with serving(tmp_path / "t.db") as api:
        assert_filters_on(api, "walk", make.MODELS["walk"])


def test_a_record_of_a_later_format_is_neither_read_nor_written_over(restore):
    with closing(sqlite3.connect(address := restore("store-3.db.gz"))) as db, db:
        db.execute("""UPDATE models SET head = '{"format": 4}' WHERE name = 'walk'""")
    with serving(address) as api:
        for response in (api.get("/v1/models/walk"), api.put("/v1/models/walk?history=drop", content=make.FLEET)):
            assert "newer Tacita" in refused(response, 409, "conflict")["detail"]
    assert tacita("import", STORED / "backup-2.jsonl.gz", "--store", address, "--replace") == 2
