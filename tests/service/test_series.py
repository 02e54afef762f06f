"""Stretches of history for charts, and each sensor's last reading."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tacita_service.series import line
from tacita_service.series.thinning import chosen
from tacita_service.shards.history import History
from tests.service.helpers import CHEAP_WELL, WALK, WELL, keeping, refused, series, serving, slow, unbroken

FLEET = WALK + "fleet: {}\n"


def means(estimates):
    return [(estimate["time"], estimate["mean"]["x"]) for estimate in estimates]


def walk(count):
    return [{"time": k + 1, "y": float(y)} for k, y in enumerate(np.random.default_rng(1).normal(0, 1, count))]


def test_a_stretch_has_the_published_estimates_and_their_readings(api, name):
    api.register(name, WELL)
    api.observe(name, sent := series(30))
    published, stretch = api.everything(name), api.read(name, "series", **{"from": 3, "to": 5})
    assert stretch["estimates"] == [
        {part: each.get(part, {}) for part in stretch["estimates"][0]} for each in published[5:10]
    ]
    assert stretch["readings"] == {"y": [{"time": each["time"], "value": each["values"]["y"]} for each in sent[5:10]]}
    assert (stretch["seq"], stretch["time"], stretch["thinned"], stretch["revised"]) == (30, 15, False, None)
    assert means(api.read(name, "series", last=4)["estimates"]) == means(published[-4:])
    assert api.read(name, "series", **{"from": 99})["estimates"] == []


def test_only_the_names_asked_for_come_and_a_wrong_one_is_refused(sqlite_api, name):
    sqlite_api.register(name, WALK + "outputs: {twice: 2 * x}\nevents: {high: {when: x > 1, within: 0}}\n")
    refused(sqlite_api.get(f"/v1/models/{name}/series"), 404, "no_estimate")
    sqlite_api.observe(name, walk(2))
    answer = sqlite_api.get(f"/v1/models/{name}/series?name=twice&name=high").json()
    assert [list(answer["estimates"][0][part]) for part in ("mean", "events", "innovations")] == [
        ["twice"],
        ["high"],
        [],
    ]
    assert answer["readings"] == {}
    assert (
        '"twice"' in refused(sqlite_api.get(f"/v1/models/{name}/series?name=twise"), 422, "invalid_request")["detail"]
    )
    refused(sqlite_api.get(f"/v1/models/{name}/series?last=1&to=2"), 422, "invalid_request")


@pytest.mark.parametrize("held", [line.HELD_VALUES, 1])
def test_thinning_hides_neither_a_spike_nor_a_warning(sqlite_api, name, monkeypatch, held):
    monkeypatch.setattr(line, "HELD_VALUES", held)
    sent = walk(6000)
    sent[1234]["y"], sent[3000]["y"], sent[4321]["y"] = 40, -9999, -40
    sqlite_api.register(name, WALK.replace("value: x,", "value: x, valid: [-99, 99],"))
    sqlite_api.observe(name, sent)
    published, thin = sqlite_api.everything(name), sqlite_api.read(name, "series", points=60)
    assert thin["thinned"]
    assert 30 < len(thin["estimates"]) <= 60
    assert len(thin["readings"]["y"]) <= 60
    assert set(means(thin["estimates"])) <= set(means(published))
    for pick in (min, max):
        assert pick(x for _, x in means(thin["estimates"])) == pick(x for _, x in means(published))
        assert pick(each["value"] for each in thin["readings"]["y"]) == pick(-40, 40)
    codes = [
        {warning["code"] for each in part for warning in each["warnings"]} for part in (thin["estimates"], published)
    ]
    assert codes[0] == codes[1] >= {"outlier", "invalid_reading"}
    assert [thin["estimates"][end]["time"] for end in (0, -1)] == [1, 6000]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data(), st.integers(1, 120), st.integers(5, 40))
def test_any_series_is_thinned_to_its_ends_its_extremes_and_its_worst(data, count, most):
    def column(values):
        return np.array(data.draw(st.lists(values, min_size=count, max_size=count)), float)

    times, badness = np.sort(column(st.integers(0, 50))), column(st.integers(0, 2))
    values = column(st.integers(-9, 9) | st.just(np.nan)) * 1.9e307
    picks = chosen(times, values[:, None], badness, most)
    assert len(picks) <= most
    assert list(picks) == sorted({0, count - 1, *picks})
    assert badness[picks].max() == badness.max()
    known = ~np.isnan(values)
    assert not known.any() or {values[known].min(), values[known].max()} <= set(values[picks])


def test_after_a_refilter_the_whole_series_is_the_new_models(api, name):
    api.register(name, CHEAP_WELL)
    api.observe(name, sent := series(330))
    before = api.read(name, "series")
    api.register(name, new := CHEAP_WELL.replace("std: 0.5", "std: 2"), history="refilter")
    api.observe(name, more := series(3, first=331))
    expected, after = means(unbroken(new, name, sent + more)), api.read(name, "series")
    assert means(after["estimates"]) == expected
    assert (after["revised"], after["revised_from"], after["missing"]) == (331, 0.5, [])
    assert after["lineage"] != before["lineage"]
    assert means(api.read(name, "series", **{"from": 120, "to": 130})["estimates"]) == expected[239:260]


def test_late_and_retracted_readings_leave_no_trace_of_what_they_superseded(api, name):
    api.register(name, CHEAP_WELL)
    sent = series(260)
    api.observe(name, sent[:20] + sent[23:40])
    api.observe(name, sent[20:23])
    api.observe(name, [*sent[40:250], {"time": 125.25, "y": 30}, *sent[250:]])
    api.delete(f"/v1/models/{name}/observations/251").raise_for_status()
    assert means(api.read(name, "series")["estimates"]) == means(unbroken(CHEAP_WELL, name, sent))


@pytest.mark.parametrize("at_once", [1, None])
def test_a_retracted_time_in_the_future_starts_another_lineage(api, name, monkeypatch, at_once):
    following = History.following

    async def in_parts(*arguments):
        return (await following(*arguments))[:at_once]

    monkeypatch.setattr(History, "following", in_parts)
    api.register(name, WALK)
    api.observe(name, [*walk(5), {"time": 40, "y": 0}])
    before = api.read(name, "series")["lineage"]
    api.delete(f"/v1/models/{name}/observations/6").raise_for_status()
    api.observe(name, later := [{"time": time, "y": 1} for time in (30, 50)])
    after, expected = api.read(name, "series"), means(unbroken(WALK, name, walk(5) + later))
    assert means(after["estimates"]) == expected
    assert after["lineage"] != before
    assert means(api.read(name, "series", **{"from": 3})["estimates"]) == expected[2:]
    assert means(api.read(name, "series", **{"from": 31})["estimates"]) == expected[-1:]


def test_a_trimmed_log_is_filtered_again_from_its_checkpoint(sqlite_api, name):
    sqlite_api.register(name, text := keeping(CHEAP_WELL, 48))
    sent = series(200)
    sqlite_api.observe(name, sent[:160] + sent[161:])
    sqlite_api.observe(name, sent[160])
    found = means(sqlite_api.read(name, "series")["estimates"])
    assert len(found) >= 47
    assert found == means(unbroken(text, name, sent))[-len(found) :]


def test_a_revision_shows_although_few_estimates_are_kept(sqlite_api, name):
    sqlite_api.register(name, text := WALK + "history: {estimates_every: 10}\n")
    sqlite_api.observe(name, walk(35))
    assert [time for time, _ in means(sqlite_api.read(name, "series", last=3)["estimates"])] == [21, 31, 35]
    sqlite_api.register(name, new := text.replace("noise: 1", "noise: 3"), history="refilter")
    sqlite_api.observe(name, walk(36)[-1])
    assert set(means(sqlite_api.read(name, "series")["estimates"])) <= set(means(unbroken(new, name, walk(36))))


def test_what_takes_too_long_to_work_out_is_said_to_be_missing(name):
    with serving(":memory:", wait_seconds=1e-3) as api:
        api.register(name, WELL)
        api.observe(name, series(4))
        api.settle(name, 4)
        api.register(name, slow(2000, 1e-3), history="refilter")
        api.settle(name, 5)
        answer = api.read(name, "series")
    ((start, end),) = answer["missing"]
    assert end == 2
    assert [each["time"] for each in answer["estimates"]] == [*np.arange(0.5, start, 0.5), 2]


def test_a_member_has_its_own_series_and_a_namesake_another_lineage(api, name):
    api.register(name, FLEET)
    api.observe(name, [{"key": key, "time": time, "y": y} for key, y in (("a", 1), ("b", 5)) for time in (1, 2)])
    refused(api.get(f"/v1/models/{name}/series"), 422, "invalid_request")
    own = api.read(name, "series", key="b")
    assert means(own["estimates"]) == means(api.everything(name, key="b"))
    api.delete(f"/v1/models/{name}/members?key=b").raise_for_status()
    api.observe(name, {"key": "b", "time": 1, "y": 0})
    assert api.read(name, "series", key="b")["lineage"] != own["lineage"]


def test_gated_readings_are_left_out_and_censored_ones_stay_text(sqlite_api, name):
    sqlite_api.register(name, WALK.replace("value: x,", "value: x, gate: 4,"))
    sent = (0, 0), (1, 90), (2, "<2.0"), (3, -90), (3, 1)
    sqlite_api.observe(name, [{"time": time, "y": y} for time, y in sent])
    assert [(each["time"], each["value"]) for each in sqlite_api.read(name, "series")["readings"]["y"]] == [*sent[::2]]


def test_each_sensors_last_usable_reading_is_found_however_old(api, name):
    others = "  rare: {value: x, std: 1, valid: [-9, 9]}\n  never: {value: x, std: 1}\n"
    api.register(name, WALK + others)
    assert [sensor["time"] for sensor in api.read(name, "sensors")["sensors"]] == [None] * 3
    sent = walk(1500)
    sent[2]["rare"], sent[-1]["rare"] = 0.5, -9999
    api.observe(name, sent)
    api.observe(name, {"time": 1400.5, "y": 7})
    never, rare, y = api.read(name, "sensors")["sensors"]
    assert (y["time"], y["value"], rare["time"], rare["value"]) == (1500, sent[-1]["y"], 3, 0.5)
    assert 0 <= y["seconds_ago"] <= rare["seconds_ago"]
    assert never == {"name": "never", "time": None, "value": None, "seconds_ago": None}
    assert api.read(name, "sensors", limit=1) == {"sensors": [never], "total": 3}


@pytest.mark.parametrize("refiltered", [False, True])
def test_the_past_is_not_worked_out_under_equations_that_only_continued_it(sqlite_api, name, refiltered):
    api, sent = sqlite_api, walk(30)
    api.register(name, WALK)
    api.observe(name, sent[:9] + sent[10:20])
    api.observe(name, sent[9])
    if refiltered:
        api.register(name, WALK.replace("noise: 1", "noise: 3"), history="refilter")
    published = dict(means(api.everything(name)))
    api.register(name, WALK.replace("  y:", "  z:"), history="continue")
    api.observe(name, {"time": 22, "z": 1})
    api.observe(name, {"time": 20, "z": 2})
    answer = api.read(name, "series")
    past = {time: mean for time, mean in means(answer["estimates"]) if time < 20}
    assert past == ({} if refiltered else {time: mean for time, mean in published.items() if time < 20})
    assert answer["missing"] == [[1, 20]] * refiltered
    assert answer["estimates"][-2]["std"]["x"] < 1


@pytest.mark.parametrize("every", [0, 5])
@pytest.mark.parametrize("seed", range(6))
def test_after_any_changes_of_the_past_the_series_is_that_of_the_kept_observations(sqlite_api, name, every, seed):
    api, random, kept = sqlite_api, np.random.default_rng(seed), {}
    api.register(name, text := WALK + f"history: {{estimates_every: {every}}}\n" * bool(every))
    latest = number = 0
    for _ in range(40):
        if (act := random.choice(["next", "next", "late", "retract"])) == "retract" and len(kept) > 2:
            del kept[gone := random.choice(list(kept)[-4:])]
            api.delete(f"/v1/models/{name}/observations/{gone}").raise_for_status()
            continue
        latest += (act != "late") * (10_000 if number == 12 else 1)
        time = max(latest - (act == "late") * int(random.integers(0, 8)) / 2, 0)
        kept[number := number + 1] = {"time": time, "y": random.normal()}
        api.observe(name, kept[number])
    expected = dict(means(unbroken(text, name, sorted(kept.values(), key=lambda each: each["time"]))))
    for end in (max(expected), sorted(expected)[len(expected) // 2]):
        found = dict(means(api.read(name, "series", to=end)["estimates"]))
        assert found.keys() <= expected.keys()
        assert every or found == {time: mean for time, mean in expected.items() if time <= end}
        # A kept estimate may have been followed by another reading for its time.
        alone = [time for time in found if [each["time"] for each in kept.values()].count(time) == 1]
        assert [found[time] for time in alone] == [expected[time] for time in alone]
