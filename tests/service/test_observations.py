"""Sending observations: their forms, their refusals, and what is done about late and repeated ones."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from tacita_service.api import schemas
from tests.service.helpers import (
    UNSTARTED_WALK,
    WALK,
    WELL,
    checked,
    keeping,
    posterior,
    refused,
    series,
    unbroken,
    walk_posterior,
)


def mean_and_std(estimate):
    return pytest.approx((estimate["mean"]["x"], estimate["std"]["x"]))


@pytest.mark.parametrize(
    "body",
    [
        '[{"time": 3, "values": {"y": 3}}, {"time": 1, "y": 1}]',
        '{"time": 1, "y": 1}\n{"time": 3, "y": 3}\n',
        "time,y\n1,1\n3,3\n",
        "\ufeffTime;Y\r\n3,0;3,0\r\n1,0;1,0\r\n",
    ],
    ids=["array", "lines", "csv", "spreadsheet"],
)
def test_a_batch_in_any_form_gives_the_exact_posterior(api, name, body):
    api.register(name, WALK)
    form = {"content-type": "application/x-www-form-urlencoded"}
    receipt = checked(api.post(f"/v1/models/{name}/observations", content=body, headers=form))
    schemas.Receipt.model_validate(receipt)
    assert (receipt["accepted"], receipt["estimate"]["seq"]) == (2, 2)
    assert walk_posterior([(1, 1), (3, 3)]) == mean_and_std(receipt["estimate"])


def test_batching_does_not_change_the_estimates(api, name):
    api.register(name, WELL)
    observations = series(700)
    for observation in observations[:5]:
        assert api.observe(name, observation)["estimate"]["time"] == observation["time"]
    assert api.try_sending(name, observations[5:650], wait="false").status_code == 202
    api.observe(name, observations[650:])
    assert api.everything(name) == unbroken(WELL, name, observations)


def test_many_senders_at_once_end_at_the_in_order_estimate(api, name):
    api.register(name, WELL)
    with ThreadPoolExecutor(16) as senders:
        receipts = list(senders.map(lambda observation: api.observe(name, observation), series(120)))
    assert all(receipt["estimate"]["time"] >= sent["time"] for receipt, sent in zip(receipts, series(120), strict=True))
    estimates = api.everything(name)
    assert [estimate["seq"] for estimate in estimates] == list(range(1, len(estimates) + 1))
    assert posterior(estimates[-1]) == posterior(unbroken(WELL, name, series(120))[-1])


@pytest.mark.parametrize(
    ("body", "row", "field", "cause"),
    [
        ('{"time": 2, "values": {"yy": 1}}', None, "values", 'did you mean "y"'),
        ('[{"time": 2, "y": 1}, {"time": 3, "y": "one"}]', 2, "y", "one"),
        ('[{"time": 2, "y": 1}, {"time": -1, "y": 1}]', 2, "time", "before the model's start"),
        ("time,y\n2,1\n1e8,1\n", 3, "time", "steps"),
        ('{"y": 1}', None, "time", "runs on numbers"),
        ('{"time": 2, ', None, None, "JSON"),
        ("time=2&y=1", None, None, "no rows"),
        ("", None, None, "expected"),
    ],
)
def test_a_bad_batch_is_refused_whole_with_its_cause(api, name, body, row, field, cause):
    api.register(name, WELL)
    api.observe(name, {"time": 1, "y": 1})
    problem = refused(api.post(f"/v1/models/{name}/observations", content=body), 422, "invalid_observation")
    assert (problem.get("row"), problem.get("field")) == (row, field)
    assert cause in problem["detail"]
    assert (api.read(name)["observations"], api.read(name)["seq"]) == (1, 1)


def test_bad_rows_can_be_skipped(api, name):
    api.register(name, WALK)
    rows = [{"time": 1, "y": 1}, {"time": 2, "y": "?!"}, {"time": -1, "y": 0}, {"time": 3, "y": 3, "note": "hello"}]
    receipt = api.observe(name, rows, on_error="skip")
    assert (receipt["accepted"], receipt["rejected"], [error["row"] for error in receipt["errors"]]) == (2, 2, [2, 3])
    assert [warning["code"] for warning in receipt["warnings"]] == ["unknown_field"]
    assert walk_posterior([(1, 1), (3, 3)]) == mean_and_std(receipt["estimate"])


def test_a_late_reading_gives_the_in_order_posterior(api, name):
    api.register(name, WALK)
    api.observe(name, [{"time": 1, "y": 1}, {"time": 3, "y": 3}])
    published = api.everything(name)
    revision = api.observe(name, {"time": 2, "y": 5})["estimate"]
    assert (revision["seq"], revision["time"], revision["revises_from"]) == (3, 3, 2)
    assert walk_posterior([(1, 1), (2, 5), (3, 3)]) == mean_and_std(revision)
    assert api.everything(name) == [*published, revision]


def test_a_late_reading_is_refolded_from_a_checkpoint_near_it(api, name):
    api.register(name, WELL)
    api.observe(name, series(1000))
    before = api.metrics()["tacita_update_seconds_count",]
    api.observe(name, {"time": 480.25, "y": 0})
    assert 41 <= api.metrics()["tacita_update_seconds_count",] - before <= 141


def test_two_readings_at_one_time_both_count(api, name):
    api.register(name, WALK)
    estimates = [api.observe(name, {"time": 1, "y": reading})["estimate"] for reading in (1, 3)]
    assert [(estimate["seq"], "revises_from" in estimate) for estimate in estimates] == [(1, False), (2, False)]
    assert walk_posterior([(1, 1), (1, 3)]) == mean_and_std(estimates[1])


def test_a_repeat_counts_once_and_a_changed_one_must_be_a_correction(api, name):
    api.register(name, WALK)
    first, second = {"time": 1, "y": 1, "id": "a"}, {"time": 2, "y": 2, "id": "b"}
    assert api.observe(name, [first, second, first])["duplicates"] == 1
    again = api.observe(name, {"time": 1.0, "values": {"y": 1.0}, "id": "a"})
    assert (again["accepted"], again["duplicates"], again["estimate"]["seq"]) == (0, 1, 2)
    assert refused(api.try_sending(name, first | {"y": 7}), 409, "id_conflict")["field"] == "id"
    corrected = api.observe(name, first | {"y": 7}, on_conflict="replace")["estimate"]
    assert (corrected["seq"], corrected["revises_from"]) == (3, 1)
    assert walk_posterior([(1, 7), (2, 2)]) == mean_and_std(corrected)
    assert api.everything(name, "observations")[0] == {"number": 1, "time": 1, "values": {"y": 7}, "id": "a"}


@pytest.mark.parametrize("time", [0.5, 1.5, 5])
def test_a_corrected_time_gives_one_revision(api, name, time):
    api.register(name, WALK)
    api.observe(name, [{"time": 1, "y": 1}, {"time": 2, "y": 2, "id": "b"}])
    revision = api.observe(name, {"time": time, "y": 2, "id": "b"}, on_conflict="replace")["estimate"]
    assert (revision["seq"], revision["time"], revision["revises_from"]) == (3, max(time, 1), min(time, 2))
    assert walk_posterior([(1, 1), (time, 2)]) == mean_and_std(revision)


def test_a_retry_without_a_time_is_a_duplicate(api, name):
    api.register(name, UNSTARTED_WALK)
    first = api.observe(name, {"y": 1, "id": "a"})["estimate"]
    assert abs(datetime.fromisoformat(first["time"]) - datetime.now(UTC)) < timedelta(minutes=5)
    assert api.observe(name, [{"y": 1, "id": "a"}])["duplicates"] == 1
    assert "a day ahead" in api.try_sending(name, {"time": "2999-01-01", "y": 1}).text
    assert "calendar" in api.try_sending(name, {"time": 5, "y": 1}).text


def test_an_idempotency_key_makes_a_table_safe_to_send_twice(api, name):
    api.register(name, WALK)
    upload = {"content": "time,y\n1,1\n1,1\n", "headers": {"Idempotency-Key": "upload-1"}}
    receipts = [checked(api.post(f"/v1/models/{name}/observations", **upload)) for _ in range(2)]
    assert [(receipt["accepted"], receipt["duplicates"]) for receipt in receipts] == [(2, 0), (0, 2)]


@pytest.mark.parametrize("number", [1, 100, 101, 120])
def test_a_retraction_gives_the_estimate_without_that_observation(api, name, number):
    text = WELL.replace("time: {start: 0}\n", "")
    api.register(name, text)
    observations = series(120)
    api.observe(name, observations)
    revision = checked(api.delete(f"/v1/models/{name}/observations/{number}"))["estimate"]
    assert (revision["seq"], revision["revises_from"]) == (121, observations.pop(number - 1)["time"])
    assert posterior(revision) == posterior(unbroken(text, name, observations)[-1])
    refused(api.delete(f"/v1/models/{name}/observations/{number}"), 404, "no_observation")
    assert [entry["number"] for entry in api.everything(name, "observations", limit=50)] == [
        *(kept for kept in range(1, 121) if kept != number)
    ]


def test_retracting_a_mistaken_first_observation_frees_the_clock(api, name):
    api.register(name, UNSTARTED_WALK)
    api.observe(name, {"y": 5})
    assert mean_and_std(checked(api.delete(f"/v1/models/{name}/observations/1"))["estimate"]) == (0, 1)
    estimate = api.observe(name, {"time": 0, "y": 1})["estimate"]
    assert (estimate["seq"], "revises_from" in estimate) == (3, False)
    assert walk_posterior([(0, 1)]) == mean_and_std(estimate)


def test_a_retraction_that_would_leave_too_long_a_gap_is_refused(sqlite_api, name):
    sqlite_api.register(name, WELL.replace("particles: 32", "particles: 8, method: bootstrap"))
    sqlite_api.observe(name, [{"time": time} for time in (1, 60_000, 120_000)])
    assert "steps" in refused(sqlite_api.delete(f"/v1/models/{name}/observations/2"), 409, "conflict")["detail"]


def test_history_is_trimmed_and_older_data_is_refused(api, name):
    text = keeping(WELL, 40)
    api.register(name, text)
    api.observe(name, series(300))
    assert api.everything(name) == unbroken(text, name, series(300))[-40:]
    assert 40 <= len(api.everything(name, "observations")) == api.read(name)["observations"] <= 50
    assert "history.keep" in refused(api.try_sending(name, series(1)), 422, "invalid_observation")["detail"]
    late = {"time": 130.25, "y": 0}
    expected = unbroken(text, name, [*series(300)[:260], late, *series(300)[260:]])[-1]
    assert posterior(api.observe(name, late)["estimate"]) == posterior(expected)


def test_the_log_gives_back_what_was_sent(api, name):
    api.register(name, WALK.replace("states:", "inputs: {u: 0}\nstates:"))
    sent = [{"time": 2, "values": {"y": "<0.5"}}, {"time": 1, "values": {"y": 1}, "std": {"y": 2}, "inputs": {"u": 3}}]
    for observation in sent:
        api.post(f"/v1/models/{name}/observations", content=json.dumps(observation, indent=2))
    page = api.read(name, "observations")
    schemas.ObservationPage.model_validate(page)
    assert page == {"observations": [{"number": 1} | sent[0], {"number": 2} | sent[1]], "next": None}
    assert api.read(name, "observations", last=1)["observations"] == page["observations"][1:]
