"""`?history=continue`: other equations, the same belief. The right answers are the scalar Kalman filter's."""

import pytest

from tests.service.helpers import keeping, refused, serving

BEFORE = keeping("states: {x: {initial: {mean: 0, std: 10}}}\nsensors: {y: {value: x, std: 1}}\n", 400)
AFTER = BEFORE.replace("{y: {value: x, std: 1}}", "{z: {value: x, std: 2}}")


def rows(sensor, first, count):
    return [{"time": time, sensor: 1} for time in range(first, first + count)]


def std_after(old, new):
    return pytest.approx((0.01 + old + new / 4) ** -0.5)


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def test_the_belief_outlasts_trimming_a_rename_a_restart_and_late_readings(address):
    with serving(address) as api:
        api.register("m", BEFORE)
        api.observe("m", rows("y", 0, 1030))
    with serving(address) as api:
        assert codes(api.register("m", AFTER, history="continue")) == ["model_changed"]
    with serving(address) as api:
        estimate = api.observe("m", rows("z", 1030, 1))["estimate"]
        assert (estimate["seq"], estimate["std"]["x"], codes(estimate)) == (1031, std_after(1030, 1), ["model_changed"])
        assert codes(api.observe("m", rows("z", 1031, 300))["estimate"]) == []
        late = api.observe("m", {"time": 1029.5, "z": 1})["estimate"]
        assert (late["std"]["x"], codes(late)) == (std_after(1030, 302), [])


def test_a_reading_just_after_the_switch_never_reaches_back_across_it(sqlite_api, name):
    sqlite_api.register(name, BEFORE.replace("400", "100000"))
    sqlite_api.observe(name, rows("y", 0, 130))
    sqlite_api.register(name, AFTER.replace("400", "100000"), history="continue")
    sqlite_api.observe(name, rows("z", 130, 2000))
    assert sqlite_api.observe(name, {"time": 129.5, "z": 1})["estimate"]["std"]["x"] == std_after(130, 2001)


def test_a_change_before_the_switch_keeps_the_older_belief_and_says_what_it_left_out(api, name):
    api.register(name, BEFORE)
    api.observe(name, rows("y", 0, 1030))
    api.register(name, AFTER, history="continue")
    revised = api.observe(name, {"time": 1020.5, "z": 1})["estimate"]
    assert codes(revised) == ["model_changed", "left_out"]
    assert 1030**-0.5 < revised["std"]["x"] < 900**-0.5


def test_refiltering_afterwards_applies_the_new_equations_to_all_that_is_kept(sqlite_api, name):
    looser = BEFORE.replace("std: 1}", "std: 2}")
    sqlite_api.register(name, BEFORE)
    sqlite_api.observe(name, rows("y", 0, 50))
    sqlite_api.register(name, looser, history="continue")
    assert sqlite_api.read(name, "forecast", horizon=1)["estimates"][0]["std"]["x"] == std_after(50, 0)
    assert sqlite_api.register(name, looser, history="refilter")["warnings"] == []
    assert sqlite_api.read(name, "estimate")["std"]["x"] == std_after(0, 50)


def test_a_restart_with_the_new_file_leaves_the_belief_alone(tmp_path):
    (file := tmp_path / "m.yaml").write_text(AFTER)
    with serving(tmp_path / "t.db") as api:
        api.register("m", BEFORE)
        api.observe("m", rows("y", 0, 50))
        api.register("m", AFTER, history="continue")
    with serving(tmp_path / "t.db", model=[file]) as api:
        assert api.observe("m", rows("z", 50, 1))["estimate"]["std"]["x"] == std_after(50, 1)


def test_other_states_are_refused_and_nothing_changes(sqlite_api, name):
    sqlite_api.register(name, BEFORE)
    sqlite_api.observe(name, rows("y", 0, 5))
    response = sqlite_api.put(f"/v1/models/{name}?history=continue", content=BEFORE.replace("x", "level"))
    assert 'lacks "x"' in refused(response, 409, "conflict")["detail"]
    assert sqlite_api.observe(name, rows("y", 5, 1))["estimate"]["std"]["x"] == std_after(6, 0)


def test_a_model_that_is_new_or_empty_is_simply_registered(sqlite_api, name):
    for text in (BEFORE, AFTER.replace("x", "level")):
        assert sqlite_api.register(name, text, history="continue")["warnings"] == []
    assert sqlite_api.observe(name, rows("z", 0, 1))["estimate"]["std"]["level"] == std_after(0, 1)
