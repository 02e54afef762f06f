"""Forecasts, smoothed states and particles, against the closed forms for Brownian motion."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tacita_service.api import schemas
from tests.service.helpers import (
    UNSTARTED_WALK,
    WALK,
    WELL,
    checked,
    refused,
    series,
    serving,
    unbroken,
    unbroken_filter,
    walk_posterior,
)


@pytest.mark.parametrize("query", ["forecast?horizon=1", "smoothed", "ensemble"])
def test_there_is_nothing_to_ask_before_the_first_estimate(sqlite_api, name, query):
    sqlite_api.register(name, WALK)
    refused(sqlite_api.get(f"/v1/models/{name}/{query}"), 404, "no_estimate")


def test_a_forecast_spreads_as_brownian_motion_does(api, name):
    api.register(name, WALK)
    api.observe(name, {"time": 1, "y": 3})
    mean, std = walk_posterior([(1, 3)])
    answer = api.read(name, "forecast", horizon=4, points=2)
    schemas.Estimates.model_validate(answer)
    assert [estimate["time"] for estimate in answer["estimates"]] == [3, 5]
    last = answer["estimates"][-1]
    assert (last["mean"]["x"], last["std"]["x"]) == pytest.approx((mean, (std**2 + 4) ** 0.5))
    assert last["readings"]["y"]["std"] == pytest.approx((std**2 + 5) ** 0.5, rel=0.15)


def test_a_forecast_follows_planned_inputs_and_refuses_readings(sqlite_api, name):
    sqlite_api.register(name, WALK.replace("noise: 1", "drift: push, noise: 1") + "inputs: {push: 0}\n")
    sqlite_api.observe(name, {"time": 1, "y": 0})
    path = f"/v1/models/{name}/forecast?horizon=4&points=1"
    (estimate,) = checked(sqlite_api.post(path, json=[{"time": 2, "inputs": {"push": 10}}]))["estimates"]
    assert estimate["mean"]["x"] == pytest.approx(30)
    assert refused(sqlite_api.post(path, json=[{"time": 2, "y": 1}]), 422, "invalid_observation")["field"] == "y"
    assert refused(sqlite_api.get(f"{path}&from=now"), 422, "invalid_request")["field"] == "from"


def test_a_forecast_can_count_from_now(sqlite_api, name):
    sqlite_api.register(name, UNSTARTED_WALK)
    sqlite_api.observe(name, {"time": (datetime.now(UTC) - timedelta(days=1)).isoformat(), "y": 0})
    (estimate,) = sqlite_api.read(name, "forecast", horizon=3600, points=1, **{"from": "now"})["estimates"]
    assert estimate["std"]["x"] == pytest.approx(90_000**0.5, rel=0.01)


def test_smoothed_states_are_the_conditional_gaussians(api, name):
    api.register(name, WALK)
    observations = series(110)
    api.observe(name, observations)
    times = np.array([each["time"] for each in observations])
    prior = 1 + np.minimum.outer(times, times)
    exact = prior @ np.linalg.solve(prior + np.eye(len(times)), [each["values"]["y"] for each in observations])
    for last in (5, 30, 500):
        estimates = api.read(name, "smoothed", last=last)["estimates"]
        assert [estimate["time"] for estimate in estimates] == times[-last:].tolist()
        assert [estimate["mean"]["x"] for estimate in estimates] == pytest.approx(exact[-last:], abs=1e-6)


def test_questions_see_the_exact_ensemble_after_a_restart_and_change_nothing(address):
    with serving(address) as api:
        api.register("m", WELL)
        api.observe("m", series(130))
    with serving(address) as api:
        ensemble = api.read("m", "ensemble")
        schemas.Ensemble.model_validate(ensemble)
        assert ensemble["particles"] == unbroken_filter(WELL, "m", series(130))[0].ensemble().particles.tolist()
        assert api.read("m", "forecast", horizon=2) == api.read("m", "forecast", horizon=2)
        api.read("m", "smoothed", last=10)
        following = api.observe("m", series(1, first=131))["estimate"]
    assert following == unbroken(WELL, "m", series(130) + series(1, first=131))[-1]


def test_smoothing_stops_at_its_budget():
    with serving(":memory:", wait_seconds=0.005) as api:
        api.register("m", WELL)
        api.observe("m", series(500))
        api.settle("m", 500)
        assert refused(api.get("/v1/models/m/smoothed?last=500"), 422, "invalid_request")["field"] == "last"
