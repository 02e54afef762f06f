"""Outages and mistaken stamps."""

from datetime import UTC, datetime, timedelta

import pytest

from tacita.runtime import crossing
from tests.servers import eventually
from tests.service.helpers import UNSTARTED_WALK, WALK, WELL, posterior, refused, series, serving, unbroken

UNSTARTED_WELL = WELL.replace("time: {start: 0}\n", "").replace("step: 0.1", "step: 0.01")


@pytest.fixture(autouse=True)
def _brief_crossings(monkeypatch):
    monkeypatch.setattr(crossing, "WORK", 1e8)


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def ago(**span):
    return (datetime.now(UTC) - timedelta(**span)).isoformat()


def test_on_the_calendar_any_silence_is_crossed_and_a_late_reading_may_fall_into_it(api, name):
    api.register(name, UNSTARTED_WELL)
    rows = [{"time": time, "y": 1} for time in (ago(days=900), ago(days=300), ago(seconds=2), ago(seconds=1))]
    api.observe(name, rows[0])
    assert codes(api.observe(name, rows[2])["estimate"]) in (["long_gap"], ["long_gap", "imprecise"])
    assert codes(api.observe(name, rows[3])["estimate"]) == []
    assert posterior(api.observe(name, rows[1])["estimate"]) == posterior(unbroken(UNSTARTED_WELL, name, rows)[-1])
    assert "future" in refused(api.try_sending(name, {"time": ago(hours=-9)}), 422, "invalid_observation")["detail"]


def test_on_numbers_a_lone_time_is_refused_and_a_stream_resumes_even_across_a_restart(address):
    with serving(address) as api:
        api.register("m", WELL)
        for time, status in ((1, 200), (1e8, 422), (1e8, 422), (2, 200), (1e8 + 1, 422)):
            assert api.try_sending("m", {"time": time, "y": 1}).status_code == status
    with serving(address) as api:
        assert codes(api.observe("m", {"time": 1e8 + 2, "y": 1})["estimate"]) == ["long_gap"]
        assert api.observe("m", [{"time": time, "y": 1} for time in (2e8, 2e8, 2e8 + 1)])["accepted"] == 3
        assert api.delete("/v1/models/m/observations/3").status_code == 200


def test_a_stream_of_xadds_resumes_after_an_outage(redis_api, name):
    redis_api.register(name, WELL)
    for time in (1, 1e9, 2, 1e8, 1e8 + 1, 1e8 + 2):
        redis_api.redis.xadd(f"tacita:{{{name}}}:observations", {"time": time, "y": 1})
    eventually(lambda: redis_api.read(name)["time"] == 1e8 + 2)
    assert [estimate["time"] for estimate in redis_api.everything(name) if codes(estimate)] in ([1e8], [1e8 + 1])
    assert 1e9 not in [entry["time"] for entry in redis_api.everything(name, "observations")]


def test_a_reading_stamped_ahead_is_named_until_it_is_retracted(api, name):
    api.register(name, WALK)
    api.observe(name, series(20))
    api.observe(name, {"time": 3610, "y": 1})
    for reading in series(40, first=21):
        receipt = api.observe(name, reading)
    (warning,) = receipt["warnings"]
    assert (warning["code"], receipt["estimate"]["health"]) == ("reading_ahead", "degraded")
    assert api.read(name, "estimate")["warnings"] == [warning]
    path = warning["message"].partition("DELETE ")[2].removesuffix(".")
    expected = unbroken(WALK, name, series(20) + series(40, first=21))[-1]
    assert posterior(api.delete(path).json()["estimate"]) == posterior(expected)


def test_a_reading_stamped_ahead_among_xadds_is_named_in_the_estimate(redis_api, name):
    for time in (*range(1, 21), 3600, 3601, *range(21, 61)):
        redis_api.redis.xadd(f"tacita:{{{name}}}:observations", {"time": time, "y": 1})
    redis_api.register(name, WALK)
    (warning,) = redis_api.settle(name, 62)["warnings"]
    assert "observation 21 " in warning["message"]
    assert warning["message"].endswith("The same goes for 22.")


def test_on_the_calendar_a_stamp_in_the_future_is_named_at_once(sqlite_api, name):
    sqlite_api.register(name, UNSTARTED_WALK)
    sqlite_api.observe(name, [{"time": ago(seconds=seconds), "y": 1} for seconds in (3, 2, 1)])
    receipt = sqlite_api.observe(name, {"time": ago(hours=-1), "y": 1})
    assert codes(receipt) == codes(receipt["estimate"]) == ["reading_ahead"]


def test_outages_and_ordinary_lateness_are_not_mistaken_for_it(sqlite_api, name):
    sqlite_api.register(name, WALK)
    for time in (1, 2, 3, 7, 4, 5, 6, 100, 8, 101, 102, 0.5):
        receipt = sqlite_api.observe(name, {"time": time, "y": 1})
        assert codes(receipt) == codes(receipt["estimate"]) == []


def test_if_the_first_stamp_was_ahead_the_refusals_say_how_to_retract_it(sqlite_api, name):
    sqlite_api.register(name, UNSTARTED_WALK)
    sqlite_api.observe(name, {"time": 3600, "y": 1})
    detail = refused(sqlite_api.try_sending(name, {"time": 1, "y": 1}), 422, "invalid_observation")["detail"]
    sqlite_api.delete(detail.partition("DELETE ")[2])
    assert sqlite_api.observe(name, {"time": 1, "y": 1})["estimate"]["time"] == 1
