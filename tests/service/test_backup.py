"""`tacita export` and `import`, and the formats that earlier versions wrote."""

import gzip
import json
import random
import shutil
import threading
from pathlib import Path

import pytest

from tacita_service.cli import main
from tacita_service.store import redis_snapshots
from tacita_service.store.snapshot import Snapshot
from tests.servers import Redis
from tests.service.helpers import CHEAP_WELL, WALK, WELL, keeping, posterior, series, serving, unbroken, walk_posterior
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
        before = contents(api, "trimmed")
        following = api.observe("trimmed", series(1), on_error="skip")
        assert (following["rejected"], tacita("export", tmp_path / "b.jsonl.gz", "--store", source)) == (1, 0)
        expected = api.observe("trimmed", {"time": 2400.25, "y": 0})["estimate"]
    assert tacita("import", tmp_path / "b.jsonl.gz", "--store", address) == 0
    with serving(address) as api:
        assert (contents(api, "trimmed"), api.read("empty")["seq"]) == (before, 0)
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
    put_entries = Snapshot.put_entries

    def meddle(snapshot, rows):
        """Between any two reads of the log. Numbers are one more than indices."""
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
        put_entries(snapshot, rows)

    with serving(address) as api, monkeypatch.context() as patch:
        api.register("m", text)
        api.observe("m", sent)
        moments.append((log_of(api, "m"), sent.copy()))
        patch.setattr(redis_snapshots, "_PAGE", 40)
        patch.setattr(Snapshot, "put_entries", meddle)
        assert tacita("export", tmp_path / "b", "--store", address) == 0
    assert tacita("import", tmp_path / "b", "--store", tmp_path / "restored.db") == 0
    kept, ever = moments[-2]
    with serving(tmp_path / "restored.db") as api:
        assert log_of(api, "m") == kept
        following = {"time": 999, "values": {"y": 1}}
        estimate = api.observe("m", following)["estimate"]
        assert posterior(estimate) == posterior(unbroken(text, "m", [*ever, following])[-1])


@pytest.mark.parametrize("how", ["by an earlier release", "too many at once", "a new model"])
def test_an_export_starts_over_after_changes_that_redis_has_no_record_of(tmp_path, redis_server, monkeypatch, how):
    url, put_entries = f"{redis_server.url}/0", Snapshot.put_entries
    changed = series(2100 if how == "too many at once" else 600, seed=1)

    def meddle(snapshot, rows):
        monkeypatch.undo()
        if how == "a new model":
            api.register("restarted", WALK, history="drop")
        api.observe("restarted", changed, on_conflict="replace")
        if how == "by an earlier release":
            redis_server.client.hdel("tacita:{restarted}:head", "edited")
            redis_server.client.delete("tacita:{restarted}:edited")
        put_entries(snapshot, rows)

    with serving(url) as api:
        api.register("restarted", WALK)
        api.observe("restarted", series(len(changed)))
        monkeypatch.setattr(Snapshot, "put_entries", meddle)
        assert tacita("export", tmp_path / "b", "--store", url, "--model", "restarted") == 0
        assert redis_server.client.zcard("tacita:{restarted}:edited") <= 2000
        api.delete("/v1/models/restarted")
    records = map(json.loads, (tmp_path / "b").read_bytes().splitlines())
    assert [record["observation"] for record in records if "observation" in record] == changed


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
        (lambda lines: [*lines[:-3], lines[-3][:20]], "cut short"),
        (lambda lines: lines[:20] + lines[21:], "missing"),
        (lambda lines: lines[:21] + lines[20:], "damaged"),
        (lambda lines: [lines[0].replace(b"1", b"2"), *lines[1:]], "newer Tacita"),
        (lambda lines: [b"time,y\n"], "not a backup"),
        (lambda lines: [gzip.compress(b"".join(lines))[:-30]], "cut short"),
    ],
)
def test_a_damaged_backup_is_refused_and_changes_nothing(tmp_path, capsys, damage, cause):
    lines = gzip.decompress((STORED / "backup-1.jsonl.gz").read_bytes()).splitlines(keepends=True)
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


@pytest.mark.parametrize("form", ["store", "redis", "backup"])
def test_what_format_1_stored_still_opens_and_filters_on(tmp_path, form, request):
    store = tmp_path / "t.db"
    if form == "redis":
        redis = Redis(tmp_path).start()
        request.addfinalizer(redis.close)
        store = redis.url
        for key, dump in json.loads(gzip.decompress((STORED / "redis-1.json.gz").read_bytes())).items():
            redis.client.restore(key, 0, bytes.fromhex(dump))
    elif form == "store":
        with gzip.open(STORED / "store-1.db.gz") as packed, store.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
    else:
        assert tacita("import", STORED / "backup-1.jsonl.gz", "--store", store) == 0
    with serving(store) as api:
        for name, text in make.MODELS.items():
            model, estimates, log = contents(api, name)
            assert (model["source"], [estimate["seq"] for estimate in estimates]) == (text, list(range(26, 42)))
            assert (estimates[-1]["revises_from"], log[-1]["values"]) == (37.5, {"y": make.LATE[1]})
            assert api.observe(name, make.observation(*make.READINGS[-1]))["duplicates"] == 1
            estimate = posterior(api.observe(name, {"time": 41, "y": 2})["estimate"])
            mean, std = walk_posterior([*make.READINGS, make.LATE, (41, 2)])
            # Five Monte Carlo errors of 256 particles. A filter that had started again would say so.
            assert estimate["mean"]["x"] == pytest.approx(mean, abs=5 * std / 16)
            assert (estimate["std"]["x"], estimate["warnings"]) == (pytest.approx(std, rel=0.25), [])
            # Its checkpoints hold no names, and can still be carried over to a model with one more sensor.
            api.register(name, text.replace("sensors:", "sensors:\n  z: {value: x, std: 1}"), history="continue")
            revised = api.observe(name, {"time": 33.5, "z": 0})["estimate"]
            mean, std = walk_posterior([*make.READINGS, make.LATE, (41, 2), (33.5, 0)])
            assert revised["mean"]["x"] == pytest.approx(mean, abs=5 * std / 16)
            assert [warning["code"] for warning in revised["warnings"]] == ["model_changed"]
