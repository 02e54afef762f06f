"""The Prometheus page."""

import subprocess
import time

import pytest

from tests.service.helpers import WALK, series, serving
from tests.support import require

OUTCOMES = ("accepted", "duplicate", "late", "rejected", "skipped")


def test_a_models_series_show_its_latest_estimate_and_go_with_it(api, name):
    api.register(name, WALK + "events: {high: {when: x > 1, within: 1}}\n")
    began = time.time()
    estimate = api.observe(name, [{"time": time, "y": 1 + time} for time in range(1, 9)])["estimate"]
    metrics = api.metrics()
    for field in ("mean", "std"):
        assert metrics[f"tacita_{field}", name, "x"] == estimate[field]["x"]
    for field in ("ess", "log_likelihood"):
        assert metrics[f"tacita_{field}", name] == estimate[field]
    assert metrics["tacita_ess_ratio", name] == pytest.approx(estimate["ess"] / 256)
    assert metrics["tacita_event_probability", name, "high"] == estimate["events"]["high"] > 0.99
    assert 0 < metrics["tacita_innovation_mean", name, "y"] <= metrics["tacita_innovation_rms", name, "y"]
    assert began <= metrics["tacita_last_reading_timestamp_seconds", name, "y"] <= time.time()
    assert (metrics["tacita_health", name], metrics["tacita_backlog", name]) == (0, 0)
    api.delete(f"/v1/models/{name}")
    assert not any(name in sample for sample in api.metrics())


def test_observations_are_counted_by_outcome_and_series_outlast_a_restart(address):
    with serving(address) as api:
        api.register("m", WALK)
        api.observe("m", series(3))
        api.observe("m", [*series(2), {"time": 0.7, "y": 1}, {"time": 1, "y": "?!"}], on_error="skip")
        api.try_sending("m", {"time": -1})
        metrics = api.metrics()
        assert [metrics["tacita_observations_total", outcome] for outcome in OUTCOMES] == [3, 2, 1, 2, 0]
    with serving(address) as api:
        assert {sample: value for sample, value in api.metrics().items() if "m" in sample} == {
            sample: value for sample, value in metrics.items() if "m" in sample
        }


def test_the_cap_keeps_the_least_healthy_models():
    with serving(":memory:", metrics_models=2) as api:
        for name in "abcdef":
            api.register(name, WALK)
            api.observe(name, [{"time": time, "y": 1000 * (-1) ** time if name == "e" else 0} for time in range(1, 9)])
        metrics = api.metrics()
    assert [sample[1] for sample in metrics if sample[0] == "tacita_health"] == ["e", "a"]
    assert [
        metrics["tacita_models", "ok"],
        metrics["tacita_models", "degraded"] + metrics["tacita_models", "lost"],
    ] == [5, 1]


def test_a_hostile_sensor_name_stays_one_label_and_promtool_agrees(sqlite_api, name):
    sensor = 'a"} 1 \\n tacita_health{model="x'
    sqlite_api.register(name, WALK.replace("  y:", f"  '{sensor}':"))
    sqlite_api.observe(name, {"time": 1, "values": {sensor: 1}})
    assert ("tacita_innovation_rms", name, sensor) in sqlite_api.metrics()
    promtool = require("promtool", "apt-get install prometheus")
    checked = subprocess.run(
        [promtool, "check", "metrics"], input=sqlite_api.get("/metrics").content, capture_output=True
    )
    assert checked.returncode == 0, checked.stderr
