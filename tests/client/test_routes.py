"""Every method against a real service. Expected values are the Kalman filter's, worked by hand."""

import inspect
import math
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tacita_client import AsyncClient, Client, ClientError, ServiceError, plans
from tests.client.walk import CALENDAR_WALK, WALK, steps


def test_an_observation_gives_a_typed_posterior(client, walk):
    receipt = client.observe(walk, {"y": 3}, time=1)
    estimate = receipt.estimate
    assert (receipt.accepted, estimate.seq, estimate.time, estimate.health) == (1, 1, 1, "ok")
    assert (estimate.mean["x"], estimate.covariance[0][0]) == pytest.approx((2, 2 / 3))
    assert client.estimate(walk) == estimate


def test_a_model_is_registered_from_a_path_its_text_or_a_mapping(client, name, tmp_path):
    path = tmp_path / "walk.yaml"
    path.write_text(WALK)
    for source in (path, str(path), WALK, WALK.encode()):
        assert client.register(name, source).source == WALK
    mapping = {"states": {"z": {"noise": 1}}, "sensors": {"y": {"value": "z", "std": 1}}}
    assert client.register(name, mapping, history="drop").states == client.model(name).states == ["z"]


def test_a_refusal_carries_its_details(client, name):
    with pytest.raises(ServiceError, match='unknown name "z"') as caught:
        client.register(name, WALK.replace("value: x", "value: z"))
    assert (caught.value.status, caught.value.problem["line"]) == (422, 6)


def test_a_deleted_model_leaves_the_list(client, walk):
    assert walk in [model.name for model in client.models()]
    client.delete(walk)
    assert walk not in [model.name for model in client.models()]
    with pytest.raises(ServiceError) as caught:
        client.delete(walk)
    assert caught.value.status == 404


def test_history_is_read_across_pages(client, walk, monkeypatch):
    monkeypatch.setattr(plans, "PAGE_SIZE", 4)
    client.send(walk, steps(1, 10))

    def times(method, **query):
        return [item.time for item in method(walk, **query)]

    for method in (client.estimates, client.observations):
        assert times(method) == list(range(1, 11))
        assert times(method, after=2, limit=5) == [3, 4, 5, 6, 7]
        assert times(method, last=6) == [5, 6, 7, 8, 9, 10]
    assert times(client.estimates, start=2, end=8) == list(range(2, 9))


def test_corrections_and_retractions_revise_the_estimate(client, walk):
    client.observe(walk, {"y": 30}, time=1, id="first")
    corrected = client.observe(walk, {"y": 3}, time=1, id="first", on_conflict="replace").estimate
    assert (corrected.mean["x"], corrected.revises_from) == pytest.approx((2, 1))
    client.observe(walk, {"y": 9}, time=2)
    assert client.retract(walk, client.observations(walk)[-1].number).mean["x"] == pytest.approx(2)


def test_forecast_smoothed_states_and_ensemble(client, walk):
    client.send(walk, [{"time": 1, "y": 3}, {"time": 2, "y": 2}])
    ahead = client.forecast(walk, 4, points=2)[-1]
    assert (ahead.time, ahead.mean["x"], ahead.std["x"]) == pytest.approx((6, 2, math.sqrt(5 / 8 + 4)), rel=0.2)
    assert ahead.readings["y"].std == pytest.approx(math.sqrt(5 / 8 + 5), rel=0.2)
    assert client.smoothed(walk, last=2)[0].std["x"] == pytest.approx(math.sqrt(1 / 2), rel=0.1)
    ensemble = client.ensemble(walk)
    assert (ensemble.names, len(ensemble.particles), sum(ensemble.weights)) == (["x"], 256, pytest.approx(1))


def test_a_forecast_follows_planned_inputs(client, name):
    client.register(name, WALK.replace("noise: 1", "drift: push") + "inputs: {push: 0}\n")
    client.observe(name, {"y": 0}, time=1)
    ahead = client.forecast(name, 3, inputs=[{"time": 2, "push": 50}])
    assert ahead[-1].mean["x"] == pytest.approx(100, abs=0.5)


def test_calendar_times_are_datetimes_both_ways(client, name):
    client.register(name, CALENDAR_WALK)
    noon = datetime(2024, 5, 1, 12, tzinfo=UTC)
    for time in (noon, pd.Timestamp("2024-05-01 14:00+02:00"), np.datetime64("2024-05-01T12:00", "ns")):
        assert client.observe(name, {"y": 1}, time=time).estimate.time == noon
    assert len(client.estimates(name, start=noon)) == 3


def test_numpy_and_pandas_values_are_sent_and_nan_is_missing(client, walk):
    values = [np.float32(0.5), np.int64(2), Decimal("1.5"), "<4", math.nan, pd.NA, None]
    client.send(walk, [{"time": np.int64(time), "y": value} for time, value in enumerate(values)])
    assert [entry.values.get("y") for entry in client.observations(walk)] == [0.5, 2, 1.5, "<4.0", None, None, None]


def test_a_time_that_is_not_a_number_is_never_taken_for_now(client, name):
    client.register(name, CALENDAR_WALK)
    with pytest.raises(ClientError, match="time"):
        client.observe(name, {"y": 1}, time=math.nan)
    assert client.observations(name) == []


def test_skipped_rows_and_warnings_are_reported(client, walk, tmp_path):
    path = tmp_path / "readings.csv"
    path.write_text("time,y,remark\n1,3,fine\n2,oops,bad\n")
    receipt = client.upload(walk, path, on_error="skip")
    assert (receipt.accepted, receipt.rejected, receipt.errors[0].row) == (1, 1, 3)
    assert "remark" in receipt.warnings[0].message


def test_a_name_cannot_reach_another_route(client, walk):
    client.observe(walk, {"y": 3}, time=1)
    with pytest.raises(ClientError, match="cannot name a model"):
        client.delete(f"{walk}/observations/1")
    assert len(client.observations(walk)) == 1


def test_both_clients_offer_the_same_methods():
    def methods(client):
        public = (name for name in vars(client) if not name.startswith("_") and not name.endswith("close"))
        return {name: list(inspect.signature(getattr(client, name)).parameters) for name in public}

    assert methods(Client) == methods(AsyncClient)
    assert methods(Client)["observe"][:4] == ["self", "name", "values", "time"]
