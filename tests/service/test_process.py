"""`tacita serve` as a process: its settings, its logs and how it stops."""

import inspect
import json
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from tacita_service.cli import main
from tacita_service.cli.serve import serve
from tacita_service.settings import Settings
from tests.servers import PATIENCE, Tacita, eventually
from tests.service.helpers import WALK, Api, checked, slow
from tests.support import ROOT, shared_case


def test_every_setting_is_a_flag_and_is_in_the_manual():
    assert {*inspect.signature(serve).parameters} - {"context"} == {*Settings.model_fields}
    manual = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`--{name.replace('_', '-')}" not in manual] == []


def test_sigterm_ends_it_cleanly_with_a_stream_open_and_a_long_update_running(tmp_path):
    with Tacita(tmp_path / "t.db") as server, Api(server.url) as api:
        api.register("m", slow())
        responses = []
        waiter = threading.Thread(
            target=lambda: responses.append(api.try_sending("m", [{"time": 20 * k} for k in range(1, 99)]))
        )
        with api.subscribe("m") as events:
            waiter.start()
            eventually(lambda: api.read("m")["backlog"])
            assert server.stop() == 0
            assert all(kind == "message" for kind, _, _ in events)
        waiter.join()
        assert responses[0].status_code == 202
        assert [line["level"] for line in map(json.loads, server.logs().splitlines())] == ["info"] * 3
    assert [file.name for file in tmp_path.iterdir()] == ["t.db"]


def test_logs_are_json_with_the_request_and_the_model_and_never_a_token(tmp_path):
    (tmp_path / "plant.yaml").write_text(WALK)
    env = {"TACITA_ADMIN_TOKEN": "s3cret", "TACITA_LOG_LEVEL": "debug", "TACITA_MODEL": str(tmp_path / "plant.yaml")}
    with Tacita(tmp_path / "t.db", env=env) as server, Api(server.url) as api:
        assert api.get("/v1/models/plant?access_token=s3cret").headers["x-request-id"]
        headers = {"Authorization": "Bearer s3cret", "X-Request-ID": "trace-7"}
        response = api.post("/v1/models/plant/observations", json={"time": 1, "values": {"a\n{": 1}}, headers=headers)
        assert response.headers["x-request-id"] == "trace-7"
        api.get("/v1/models", headers={"Authorization": "Bearer s3cret-mistyped"})
        server.stop()
        logs = server.logs()
    assert "s3cret" not in logs
    lines = [line for line in map(json.loads, logs.splitlines()) if line.get("request_id") == "trace-7"]
    assert [(line["model"], line["status"]) for line in lines] == [("plant", 422)] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--max-models", "0"], "--max-models (TACITA_MAX_MODELS)"),
        (["--limit", "particle=5"], "the names are"),
        (["--store", "mysql://localhost"], "redis://"),
    ],
)
def test_a_bad_setting_exits_with_its_cause(options, cause, capsys, monkeypatch):
    monkeypatch.setattr("tacita_service.logs.configure", lambda level, form: None)
    with pytest.raises(SystemExit, match="2"):
        main(["serve", *options])
    assert cause in capsys.readouterr().err


def test_a_busy_port_or_a_foreign_database_exits_with_its_cause(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE accounts (name)")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port, cause in ((taken.getsockname()[1], "in use"), (0, "another program's database")):
            command = [sys.executable, "-m", "tacita_service", "serve", "--port", str(port), "--store", "other.db"]
            ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
            assert (ended.returncode, cause in ended.stderr, "Traceback" in ended.stderr) == (2, True, False)


# The first three are exact Kalman filters; the last is a bootstrap filter with 200,000 particles.
@pytest.mark.parametrize(
    ("case", "state", "mean", "std", "log_likelihood"),
    [
        ("nile", "level", 798.370, 63.499, -639.7117),
        ("drone", "east", 2.107, 0.870, -3697.2334),
        ("chlorophyll", "anomaly", -0.1441, 0.1871, -305.0055),
        ("influenza", "S", 16.42, 2.03, -56.909),
    ],
)
def test_real_series_match_their_references_over_http(sqlite_api, case, state, mean, std, log_likelihood):
    sqlite_api.register(case, shared_case(f"{case}.yaml").read_bytes())
    table = shared_case(f"{case}.csv").read_bytes()
    receipt = checked(sqlite_api.post(f"/v1/models/{case}/observations", content=table))
    estimate = sqlite_api.settle(case, receipt["accepted"])
    assert estimate["mean"][state] == pytest.approx(mean, abs=0.3 * std)
    assert estimate["std"][state] == pytest.approx(std, rel=0.25)
    assert estimate["total_log_likelihood"] == pytest.approx(log_likelihood, abs=1)
