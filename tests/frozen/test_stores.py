"""Each release's stores and backup open whole and go on, and every format that is written now has been frozen."""

import json
import sqlite3
from contextlib import closing

import pytest

from tacita.model import json_schema
from tacita.runtime import checkpoint, fleet_file
from tacita_service.backups import lines
from tacita_service.links import ledger
from tacita_service.shards import blocks, keys
from tacita_service.store import head, sqlite_schema
from tests.frozen.files import RELEASES, archive, assert_goes_on, restored, unpacked
from tests.frozen.make import client_id_in, linked
from tests.links.helpers import Device, stored
from tests.servers import Mosquitto, eventually
from tests.service.conftest import redis_server, redis_url  # noqa: F401
from tests.service.helpers import serving

SERVED = {release: json.loads(unpacked(release / "served.json.gz")) for release in RELEASES}


def paths(chosen):
    return [pytest.param(r / file, id=f"{r.name}-{file}") for r in RELEASES for file in chosen(SERVED[r])]


def assert_holds(found, frozen):
    """A later release may give more fields."""
    assert [{name: each.get(name) for name in old} for each, old in zip(found, frozen, strict=True)] == frozen


@pytest.mark.parametrize("path", paths(lambda _: ("store.db.gz", "redis.json.gz", "backup.jsonl.gz")))
def test_a_store_opens_whole_and_goes_on(path, tmp_path, request):
    with serving(restored(path, tmp_path, request)) as api:
        api.settle("behind", 24)
        eventually(lambda: not api.read("stale")["backlog"], "the late observation to be filtered")
        for name, model in SERVED[path.parent]["models"].items():
            assert api.read(name)["source"] == model["source"]
            if "members" in model:
                assert_holds(api.read(name, "members")["members"], model["members"])
            for series in model["series"]:
                member, last = series["member"], series["estimates"][-1]["seq"]
                estimates, log = (api.everything(name, part, **member) for part in ("estimates", "observations"))
                assert_holds([each for each in estimates if each["seq"] <= last], series["estimates"])
                assert_holds(log, series["observations"])
                again = {field: value for field, value in log[-1].items() if field != "number"}
                assert api.observe(name, again)["duplicates"] == 1
                # The second is late, so it needs a checkpoint even where the latest belief could be taken as it is.
                for step in series["steps"]:
                    assert_goes_on(api.observe(name, step["observation"])["estimate"], step, exact=series["exact"])


@pytest.mark.parametrize("path", paths(lambda served: served["client_ids"]))
def test_a_link_keeps_its_client_id_and_publishes_what_it_still_owed(path, tmp_path, request):
    store = restored(path, tmp_path, request)
    with Mosquitto(tmp_path) as broker, Device(broker, "out") as device, linked(store, broker) as api:
        assert client_id_in(broker) == SERVED[path.parent]["client_ids"][path.name]
        device.publish("in", {"time": 7, "y": 5})
        stored(api, "linked", 7)
        assert [estimate["seq"] for _, estimate in device.messages(4)] == [4, 5, 6, 7]


def test_the_newest_files_have_the_versions_that_are_written_now(tmp_path):
    """If this fails, freeze the new format with `python -m tests.frozen.make`, and keep the older files."""
    newest = RELEASES[-1]
    (tmp_path / "t.db").write_bytes(unpacked(newest / "store.db.gz"))
    with closing(sqlite3.connect(tmp_path / "t.db")) as db:
        items = db.execute("SELECT name, items.key, value FROM items JOIN models ON model = models.key").fetchall()
        frozen = {
            "SQLite": {db.execute("PRAGMA user_version").fetchone()[0]},
            "record": {json.loads(text)["format"] for (text,) in db.execute("SELECT head FROM models")},
            "block": {int.from_bytes(value[4:6], "little") for _, key, value in items if key.startswith(keys.TABLE)},
            "ledger": {key[: key.index(b" ") + 1] for name, key, _ in items if name.startswith("/")},
            "backup": {json.loads(unpacked(newest / "backup.jsonl.gz").partition(b"\n")[0])["version"]},
        }
    for name in ("filters", "fleets"):
        saved = (case["saved"] for case in archive(newest / f"{name}.zip").values())
        frozen[name] = {int.from_bytes(data[6:8], "little") for data in saved}
    assert frozen == {
        "SQLite": {sqlite_schema.VERSION},
        "record": {head.FORMAT},
        "block": {blocks.VERSION},
        "ledger": {ledger._VERSION},
        "backup": {lines.VERSION},
        "filters": {checkpoint.VERSION},
        "fleets": {fleet_file.FORMAT.version},
    }


def test_every_method_and_solver_has_a_frozen_checkpoint():
    """Their cases have their names, and the other cases use the default."""
    section = next(each["properties"] for each in json_schema()["$defs"].values() if "solver" in each["properties"])
    named = {*section["method"]["enum"], *section["solver"]["enum"]} - {"implicit", "auto"}
    assert named <= archive(RELEASES[-1] / "filters.zip").keys()
