"""Registering, showing, replacing and deleting models over HTTP."""

import pytest

from tacita_service.api import schemas
from tests.service.helpers import WALK, WELL, keeping, posterior, refused, series, serving, unbroken


def test_registering_tells_new_from_unchanged_from_different(api, name):
    path = f"/v1/models/{name}"
    assert api.put(path, content=WALK).status_code == 201
    api.observe(name, {"time": 1, "y": 1})
    assert api.put(path, content=WALK).status_code == 200
    assert api.register(name, f"# Only a comment is new.\n{WALK}")["source"].startswith("# Only")
    assert "history=refilter" in refused(api.put(path, content=WELL), 409, "model_differs")["detail"]
    assert api.observe(name, {"time": 2, "y": 1})["estimate"]["seq"] == 2


def test_a_model_is_shown_with_its_names(api, name):
    text = """
description: A heading.
time: {unit: min}
parameters: {gain: {mean: 1, std: 0.1}, fixed: 2}
inputs: {rudder: 0}
states: {heading: {drift: gain * rudder, noise: 1, angle: degrees, initial: {mean: 0, std: 5}}}
outputs: {twice: fixed * heading}
sensors: {compass: {value: heading, std: 2, angle: degrees}, other: {value: heading + 1, std: 1}}
integrator: {step: 1}
"""
    api.register(name, text)
    shown = api.read(name)
    assert shown.keys() == schemas.Model.model_validate(shown).model_dump().keys() - {"members", "fleet"}
    assert (shown["source"], shown["description"], shown["time_unit"]) == (text, "A heading.", "min")
    assert [shown[part] for part in ("states", "parameters", "outputs", "inputs", "sensors")] == [
        *(["heading"], ["gain"], ["twice"], ["rudder"], ["compass", "other"])
    ]
    assert (shown["angles"], shown["measures"]) == ({"heading": "degrees"}, {"compass": "heading"})
    assert (shown["health"], shown["seq"], shown["calendar"]) == (None, 0, None)


def test_a_bad_model_names_its_line_and_changes_nothing(api, name):
    problem = refused(api.put(f"/v1/models/{name}", content=WALK.replace("value: x", "value: z")), 422, "invalid_model")
    assert (problem["line"], problem["key"]) == (5, "sensors.y.value")
    refused(api.get(f"/v1/models/{name}"), 404, "no_model")


@pytest.mark.parametrize("bad", ["-x", "a b", "a%7Bb%7D", "x" * 129, "x%0A"])
def test_a_bad_name_is_refused(sqlite_api, bad):
    assert refused(sqlite_api.put(f"/v1/models/{bad}", content=WALK), 422, "invalid_request")["field"] == "name"


def test_models_are_listed_in_pages_with_their_health(address):
    with serving(address) as api:
        for name in "cab":
            api.register(name, WALK)
        api.observe("b", {"time": 3, "y": 0})
        first = api.read("", limit=2)
        schemas.ModelPage.model_validate(first)
        assert [(model["name"], model["health"], model["time"]) for model in first["models"]] == [
            *(("a", None, None), ("b", "ok", 3))
        ]
        rest = api.read("", limit=2, after=first["next"])
        assert ([model["name"] for model in rest["models"]], rest["next"]) == (["c"], None)


def test_models_with_the_same_text_keep_their_own_names_and_states(api, name):
    for twin, reading in ((name, 1), (f"{name}.twin", -1)):
        api.register(twin, WALK)
        estimate = api.observe(twin, {"time": 1, "y": reading})["estimate"]
        assert (estimate["model"], estimate["mean"]["x"]) == (twin, pytest.approx(reading * 2 / 3))


def test_a_deleted_model_starts_again_from_nothing(api, name):
    api.register(name, WELL)
    api.observe(name, series(5))
    assert api.delete(f"/v1/models/{name}").status_code == 204
    refused(api.delete(f"/v1/models/{name}"), 404, "no_model")
    refused(api.try_sending(name, {"time": 9}), 404, "no_model")
    api.register(name, WELL)
    refused(api.get(f"/v1/models/{name}/estimate"), 404, "no_estimate")
    api.observe(name, series(3, seed=1))
    assert api.everything(name) == unbroken(WELL, name, series(3, seed=1))


def test_refilter_runs_the_kept_observations_through_the_new_model(api, name):
    api.register(name, WALK)
    api.observe(name, series(130))
    before = api.everything(name)
    assert api.register(name, WELL, history="refilter")["seq"] == 131
    api.observe(name, series(1, first=131))
    *old, revision, following = api.everything(name)
    assert (old, revision["revises_from"]) == (before, 0.5)
    expected = unbroken(WELL, name, series(130) + series(1, first=131))[-2:]
    assert [posterior(revision), posterior(following)] == [posterior(estimate) for estimate in expected]


def test_refilter_leaves_out_a_sensor_that_is_gone(api, name):
    api.register(name, WELL.replace("sensors:", "sensors:\n  z: {value: x, std: 1}"))
    api.observe(name, [{"time": 1, "y": 1, "z": 5}, {"time": 2, "z": 5}])
    (warning,) = api.register(name, WELL, history="refilter")["warnings"]
    assert (warning["code"], '2 kept values of "z"' in warning["message"]) == ("left_out", True)
    expected = unbroken(WELL, name, [{"time": 1, "y": 1}, {"time": 2}])[-1]
    assert posterior(api.read(name, "estimate")) == posterior(expected) | {"health": "degraded", "warnings": [warning]}


def test_refilter_of_a_trimmed_log_starts_at_its_oldest_observation(api, name):
    unstarted = keeping(WELL.replace("time: {start: 0}\n", ""), 16)
    api.register(name, keeping(WALK, 16))
    api.observe(name, series(60))
    kept = len(api.everything(name, "observations"))
    for text in (unstarted.replace("0.7", "0.6"), unstarted):
        (warning,) = api.register(name, text, history="refilter")["warnings"]
        assert (warning["code"], f"first {60 - kept} observations" in warning["message"]) == ("partial_history", True)
    expected = unbroken(unstarted, name, series(60)[-kept:])[-1]
    assert posterior(api.read(name, "estimate")) == posterior(expected) | {"health": "degraded", "warnings": [warning]}
    assert api.observe(name, series(1, first=61))["estimate"]["warnings"] == []


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        (WALK.replace("start: 0", "start: 5"), "before the model's start"),
        (WALK.replace("start: 0", "epoch: s"), "calendar"),
        (WELL.replace("step: 0.1", "step: 1.0e-7"), "steps"),
    ],
    ids=["later start", "calendar", "finer step"],
)
def test_refilter_is_refused_if_the_new_model_cannot_take_the_times(sqlite_api, name, new, cause):
    sqlite_api.register(name, WALK)
    sqlite_api.observe(name, series(2))
    response = sqlite_api.put(f"/v1/models/{name}", content=new, params={"history": "refilter"})
    assert cause in refused(response, 409, "conflict")["detail"]
    assert sqlite_api.read(name)["source"] == WALK


def test_dropping_the_history_starts_afresh(api, name):
    api.register(name, WALK)
    api.observe(name, series(5))
    assert api.register(name, WELL, history="drop")["observations"] == 0
    api.observe(name, series(2))
    assert api.everything(name) == unbroken(WELL, name, series(2))


def test_a_changed_model_file_takes_over_at_the_next_start(tmp_path):
    file = tmp_path / "plant.yaml"
    file.write_text(WALK)
    with serving(tmp_path / "t.db", model=[file]) as api:
        api.observe("plant", series(4))
    with serving(tmp_path / "t.db", model=[file]) as api:
        assert api.read("plant")["seq"] == 4
    file.write_text(WELL)
    with serving(tmp_path / "t.db", model=[file]) as api:
        assert posterior(api.settle("plant", 5)) == posterior(unbroken(WELL, "plant", series(4))[-1])
