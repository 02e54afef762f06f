"""`tacita export` and `import`."""

import gzip
import json
import random
import threading
from pathlib import Path
from unittest.mock import ANY

import pytest

from tacita_service.backups.reading import ShardReader
from tacita_service.cli import main
from tests.servers import eventually
from tests.service.helpers import CHEAP_WELL, WALK, WELL, keeping, posterior, series, serving, unbroken
from tests.service.members import fleet_of, readings, unbroken_members
from tests.service.stored import make

STORED = Path(make.__file__).parent


def tacita(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code or 0


def contents(api, name):
    return api.read(name), api.everything(name), api.everything(name, "observations")


def test_models_move_to_another_store_and_go_on_exactly(tmp_path, address):
    text, source = keeping(CHEAP_WELL, 4000), tmp_path / "source.db"
    with serving(source) as api:
        api.register("empty", WALK)
        api.register("trimmed", text)
        api.observe("trimmed", series(5000))
        before, drawn = contents(api, "trimmed"), api.read("trimmed", "series", points=100)
        following = api.observe("trimmed", series(1), on_error="skip")
        assert (following["rejected"], tacita("export", tmp_path / "b.jsonl.gz", "--store", source)) == (1, 0)
        expected = api.observe("trimmed", {"time": 2400.25, "y": 0})["estimate"]
    assert tacita("import", tmp_path / "b.jsonl.gz", "--store", address) == 0
    with serving(address) as api:
        assert (contents(api, "trimmed"), api.read("empty")["seq"]) == (before, 0)
        assert api.read("trimmed", "series", points=100) == drawn | {"lineage": ANY}
        assert api.observe("trimmed", series(5000)[-1])["duplicates"] == 1
        assert api.observe("trimmed", {"time": 2400.25, "y": 0})["estimate"] == expected


def test_a_backup_of_a_busy_service_is_of_one_moment(tmp_path, address):
    observations = series(400)
    with serving(address) as api:
        api.register("m", WELL)
        api.observe("m", observations[:200])
        sender = threading.Thread(target=lambda: [api.observe("m", each, wait="false") for each in observations[200:]])
        sender.start()
        assert tacita("export", "-o", tmp_path / "b.jsonl", "--store", address) == 0
        sender.join()
    assert tacita("import", tmp_path / "b.jsonl", "--store", tmp_path / "restored.db") == 0
    with serving(tmp_path / "restored.db") as api:
        api.observe("m", observations)
        assert api.everything("m") == unbroken(WELL, "m", observations)


def log_of(api, name):
    return [{field: each[field] for field in ("time", "values", "id")} for each in api.everything(name, "observations")]


@pytest.mark.parametrize("keep", [100_000, 160])
def test_corrections_retractions_and_trimming_during_an_export_leave_it_of_one_moment(
    tmp_path, address, monkeypatch, keep
):
    text, sent, moments, chance = keeping(CHEAP_WELL, keep), series(400), [], random.Random(0)
    read = ShardReader._read

    async def meddle(reader, spans):
        """Before each read. Numbers are one more than indices."""
        for index in chance.sample([k for k in range(len(sent) - 140, len(sent)) if sent[k]], 3):
            if chance.random() < 0.3:
                assert api.delete(f"/v1/models/m/observations/{index + 1}").is_success
                sent[index] = None
            else:
                sent[index] = sent[index] | {"values": {"y": chance.random()}}
                api.observe("m", sent[index], on_conflict="replace")
        sent.extend(series(8, seed=len(sent), first=len(sent) + 1))
        api.observe("m", sent[-8:])
        moments.append((log_of(api, "m"), list(filter(None, sent))))
        return await read(reader, spans)

    with serving(address) as api, monkeypatch.context() as patch:
        api.register("m", text)
        api.observe("m", sent)
        moments.append((log_of(api, "m"), sent.copy()))
        patch.setattr(ShardReader, "_read", meddle)
        assert tacita("export", tmp_path / "b", "--store", address) == 0
    assert tacita("import", tmp_path / "b", "--store", tmp_path / "restored.db") == 0
    kept, ever = moments[-1]
    with serving(tmp_path / "restored.db") as api:
        assert log_of(api, "m") == kept
        following = {"time": 999, "values": {"y": 1}}
        estimate = api.observe("m", following)["estimate"]
        assert posterior(estimate) == posterior(unbroken(text, "m", [*ever, following])[-1])


def test_an_export_starts_over_if_the_model_is_replaced_meanwhile(tmp_path, address, monkeypatch):
    read = ShardReader._read

    async def meddle(reader, spans):
        monkeypatch.undo()
        api.register("m", WELL, history="drop")
        api.observe("m", series(3, seed=1))
        return await read(reader, spans)

    with serving(address) as api:
        api.register("m", WALK)
        api.observe("m", series(5))
        monkeypatch.setattr(ShardReader, "_read", meddle)
        assert tacita("export", tmp_path / "b", "--store", address, "--model", "m") == 0
    records = list(map(json.loads, (tmp_path / "b").read_bytes().splitlines()))
    assert [record["observation"] for record in records if "observation" in record] == series(3, seed=1)
    assert [record["source"] for record in records if "source" in record] == [WELL]


def test_a_fleet_moves_with_its_members_and_its_backlog_into_another_number_of_shards(tmp_path, address):
    text = fleet_of(WELL + "parameters: {spare: 1}\nhistory: {estimates_every: 2}\n", ", labels: [site]")
    keys, late = [f"k{number}" for number in range(12)], {"key": "k3", "time": 1.25, "values": {"y": 0}}
    rows = readings(keys, 12)
    with serving(source := tmp_path / "source.db", shards=5) as api:
        api.register("f", text)
        api.observe("f", [row | {"site": "n"} for row in rows[:-24]])
        api.post("/v1/models/f/members", json=[{"key": "k1", "spare": 2}, {"key": "unborn", "site": "s"}])
        before = api.read("f", "members"), [api.everything("f", key=key) for key in keys]
        assert tacita("export", tmp_path / "idle", "--store", source) == 0
        api.service.store.owns = lambda shard: False
        api.observe("f", [late, *rows[-24:-12]], wait="false")
        assert tacita("export", tmp_path / "busy", "--store", source) == 0
    assert tacita("import", tmp_path / "idle", "--store", address, "--shards", 2) == 0
    with serving(address) as api:
        assert (api.read("f", "members"), [api.everything("f", key=key) for key in keys]) == before
        assert tacita("import", tmp_path / "busy", "--store", address, "--shards", 3, "--replace") == 0
        assert api.observe("f", rows)["duplicates"] == len(rows) - 12
        eventually(lambda: not api.read("f")["backlog"])
        for key, expected in unbroken_members(text, "f", [late, *rows]).items():
            assert posterior(api.read("f", "estimate", key=key)) == posterior(expected[-1])
        assert [api.read("f")[field] for field in ("members", "observations")] == [13, len(rows) + 1]


def test_an_import_overwrites_only_when_told_to_and_reaches_a_running_service(address, capsys):
    with serving(address) as api:
        api.register("walk", WELL)
        assert tacita("import", STORED / "backup-1.jsonl.gz", "--store", address) == 2
        assert "--replace" in capsys.readouterr().err
        assert [model["name"] for model in api.read("")["models"]] == ["walk"]
        assert tacita("import", STORED / "backup-1.jsonl.gz", "--store", address, "--replace") == 0
        assert api.read("walk")["source"] == make.MODELS["walk"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: lines[:-1], "cut short"),
        (lambda lines: [*lines[:-3], lines[-3][:20]], "damaged"),
        (lambda lines: lines[:20] + lines[21:], "missing"),
        (lambda lines: lines[:21] + lines[20:], "damaged"),
        (lambda lines: [lines[0].replace(b"2", b"3"), *lines[1:]], "newer Tacita"),
        (lambda lines: [b"time,y\n"], "not a backup"),
        (lambda lines: [gzip.compress(b"".join(lines))[:-30]], "cut short"),
    ],
)
def test_a_damaged_backup_is_refused_and_changes_nothing(tmp_path, capsys, damage, cause):
    lines = gzip.decompress((STORED / "backup-2.jsonl.gz").read_bytes()).splitlines(keepends=True)
    (tmp_path / "b").write_bytes(b"".join(damage(lines)))
    assert tacita("import", tmp_path / "b", "--store", tmp_path / "t.db") == 2
    assert cause in capsys.readouterr().err
    assert tacita("export", "--store", tmp_path / "t.db") == 0
    assert "exported 0 models" in capsys.readouterr().err


def test_an_export_never_makes_a_store_or_overwrites_one(tmp_path):
    assert tacita("export", "--store", tmp_path / "typo.db") == 2
    assert list(tmp_path.iterdir()) == []
    assert tacita("import", STORED / "backup-1.jsonl.gz", "--store", tmp_path / "t.db") == 0
    assert tacita("export", tmp_path / "t.db", "--store", tmp_path / "t.db") == 2
