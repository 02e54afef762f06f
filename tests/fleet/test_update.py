"""What goes into `Fleet.update`, and what comes out."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import tacita
from tests.fleet.models import WALK, fleet_of, said

SENSORS = """
states: {x: {noise: 1, initial: {mean: 5, std: 1}}}
sensors:
  pair: {value: x, std: 1, size: 2}
  clicks: {value: x, distribution: poisson}
  level: {value: x, std: 0.1, distribution: lognormal}
"""
STEPPED = WALK + "integrator: {scheme: euler, step: 0.1}"


def test_a_batch_has_each_rows_kalman_estimate():
    fleet = fleet_of(WALK.replace("pull: 0.1", "pull: 0"), start=0)
    batch = fleet.update(["a", "b", "a", "c"], [1, 3, 2, 8], {"y": [1.5, 2.5, None, np.nan]})
    assert batch.key.tolist() == ["a", "b", "a", "c"]
    assert (batch.time.tolist(), batch.seq.tolist(), batch.health.tolist()) == ([1, 3, 2, 8], [1, 1, 2, 1], ["ok"] * 4)
    assert batch.mean["x"] == pytest.approx([1, 2, 1, 0])
    assert batch.std["x"] ** 2 == pytest.approx([2 / 3, 4 / 5, 5 / 3, 9])
    assert batch.covariance[:, 0, 0] == pytest.approx([2 / 3, 4 / 5, 5 / 3, 9])
    assert batch.innovations["y"] == pytest.approx([1.5 / 3**0.5, 2.5 / 5**0.5, np.nan, np.nan], nan_ok=True)
    assert batch.quantiles["x"]["0.95"][3] == pytest.approx(3 * 1.6448536)
    assert (batch[-2].to_json(), batch[2].to_dict()["key"]) == (fleet["a"].to_json(), "a")
    assert (len(batch), len(batch[1:]), list(fleet), len(fleet)) == (4, 3, ["a", "b", "c"], 3)
    assert len(fleet.update([], [], {"y": []})) == 0


@pytest.mark.parametrize(
    "times",
    [
        np.array(["2024-03-01T12:00", "2024-03-01T12:01"], "datetime64[m]"),
        pd.Series(pd.to_datetime(["2024-03-01T13:00+01:00", "2024-03-01T13:01+01:00"]), index=[5, 0]),
        ["2024-03-01T12:00:00Z", datetime(2024, 3, 1, 12, 1, tzinfo=UTC)],
    ],
)
def test_dates_come_in_any_form(times):
    batch = fleet_of().update(pd.Series([7, 7], index=[5, 0]), times, {"y": pd.Series([0.5, "<1"], index=[5, 0])})
    flt = tacita.Filter(tacita.loads(WALK), seed=0)
    assert said(batch[0]) == said(flt.update("2024-03-01T12:00:00Z", {"y": 0.5}))
    assert (batch[1].key, batch[1].time, batch[1].seq) == ("7", datetime(2024, 3, 1, 12, 1, tzinfo=UTC), 2)
    assert batch.time.tolist() == [datetime(2024, 3, 1, 12, 0), datetime(2024, 3, 1, 12, 1)]


def test_vectors_stds_and_single_entries_mean_what_they_do_to_a_filter():
    fleet, flt = fleet_of(SENSORS, method="kalman"), tacita.Filter(tacita.loads(SENSORS), method="kalman")
    first = fleet.update(["a", "b"], 1, {"pair": np.array([[4, np.nan], [1, 1]]), "clicks": 4}, std={"pair": [0.5, 1]})
    second = fleet.update("a", 2, {"pair": [[None, ">4"]], "level": [5]}, std={"pair[0]": -1})
    assert said(first[0]) == said(flt.update(1, {"pair": [4, None], "clicks": 4}, std={"pair": 0.5}))
    assert said(second[0]) == said(flt.update(2, {"pair": [None, ">4"], "level": 5}))


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (WALK, {"keys": ["new", "old", None]}, "row 3: key: the key is missing"),
        (WALK, {"keys": ["new", ["old"], "new"]}, "row 2: key: expected text"),
        (WALK, {"times": [6, 4, 7]}, 'row 2: time: for "old": 4.0 is before the last observation, 5.0'),
        (WALK, {"times": [6, 6, 5.5]}, 'row 3: time: for "new": 5.5 is before'),
        (WALK, {"times": [6, np.nan, 7]}, 'row 2: time: for "old": the time is missing'),
        (WALK, {"times": [6, "2024-01-01", 7]}, 'row 2: time: for "old": .* not both numbers or both dates'),
        (WALK, {"times": "2024-01-01"}, 'row 2: time: for "old": the model runs on numbers'),
        (WALK, {"times": [6, 7]}, "time: has 2 entries, but there are 3 keys"),
        (WALK + "time: {unit: ms}", {"times": [1.7e9, 6, 1.7e9]}, 'row 1: time: for "new": .* looks like Unix time'),
        (WALK + "time: {start: 2}", {"times": [1, 6, 7]}, "row 1: time: .* before the model's start"),
        (STEPPED, {"times": [6, 1e8, 7]}, 'row 2: time: for "old": a gap of'),
        (WALK, {"values": {"y": [1, 2]}}, "y: has 2 entries"),
        (WALK, {"values": {"y": [1, np.inf, 2]}}, 'row 2: y: for "old": expected a finite number'),
        (WALK, {"values": {"y": [1, 2, "high"]}}, 'row 3: y: for "new": expected a number'),
        (WALK, {"values": {"y": np.ones(3, bool)}}, "row 1: y: .* write 1 or 0"),
        (WALK, {"values": {"y": np.ones((3, 2))}}, "row 1: y: .* expected a number"),
        (WALK, {"values": {"why": 1}}, "unknown sensor"),
        (WALK, {"values": [1, 2, 3]}, "values: expected names with columns"),
        (WALK, {"values": {"y": 1}, "std": {"y": [1, 0, 1]}}, "row 2: std.y: .* above 0"),
        (WALK, {"inputs": {"push": [0, 0, -np.inf]}}, "row 3: push: .* finite"),
        (SENSORS, {"values": {"clicks": [1, 2.5, 3]}}, "row 2: clicks: .* whole numbers"),
        (SENSORS, {"values": {"clicks": 1}, "std": {"clicks": 1}}, "row 1: std.clicks: .* has no std"),
        (SENSORS, {"values": {"level": [1, 1, 0]}}, "row 3: level: .* above 0"),
        (SENSORS, {"values": {"pair": [[1, 2], [1, 2], [1]]}}, 'row 3: pair: for "new": expected 2 entries'),
    ],
)
def test_bad_input_is_placed_and_changes_nothing(text, changes, message):
    fleet = fleet_of(text, method="kalman")
    fleet.update(["old", "old"], [3, 5])
    before = fleet.save()
    with pytest.raises(tacita.ObservationError, match=message):
        fleet.update(**{"keys": ["new", "old", "new"], "times": 6} | changes)
    assert fleet.save() == before


def test_an_outage_of_all_members_is_crossed_once_a_second_time_follows():
    fleet = tacita.Fleet(tacita.loads(STEPPED, limits=tacita.limits.Limits(steps_per_gap=500)))
    fleet.update(["a", "b", "c"], 0)
    with pytest.raises(tacita.ObservationError, match="real outage"):
        fleet.update(["a", "b"], 1000)
    batch = fleet.update(["a", "b", "c", "c"], [1001, 1001, 1001, 1002])
    assert [[code for code, _ in each] for each in batch.warnings] == [["long_gap"]] * 3 + [[]]


def test_a_member_that_breaks_or_is_warned_of_affects_no_other():
    fleet, alone = fleet_of(), fleet_of()
    for time, wild in enumerate([0.0, 1e200, 40.0, 0.0]):
        batch = fleet.update(["bad", "good"], time, {"y": [wild, 0.5]}, inputs={"push": [1e308 * (time == 2), 0]})
        assert batch[1].to_json() == alone.update("good", time, {"y": 0.5})[0].to_json()
        assert batch.health[0] == fleet["bad"].health == ("degraded" if time else "ok")
        assert batch.warnings[0] == fleet["bad"].warnings


def test_a_warning_does_not_outlast_its_estimate():
    fleet = fleet_of()
    assert fleet.update(["a", "b", "b"], [0, 0, 9], {"y": [7, 7, None]}).health.tolist() == ["degraded"] * 2 + ["ok"]
    assert (len(fleet["a"].warnings), fleet["b"].warnings) == (1, [])
    fleet.update("a", 1)
    assert (fleet["a"].warnings, fleet["a"].time) == ([], 1)


def test_a_removed_member_leaves_nothing_to_the_next():
    fleet = fleet_of()
    fleet.set("old", parameters={"error": 3, "pull": 0}, labels={"site": "north", "make": 7})
    fleet.update(["old", "other"], 9, {"y": 70})
    assert (fleet.labels("old"), fleet.labels("other")) == ({"site": "north", "make": "7"}, {})
    del fleet["old"]
    assert ("old" in fleet, "other" in fleet, None in fleet) == (False, True, False)
    fleet.set("new")
    for key in ("old", "new"):
        with pytest.raises(KeyError, match=key):
            fleet[key]
    assert fleet.update("new", 1, {"y": 1})[0].to_json() == fleet_of().update("new", 1, {"y": 1})[0].to_json()
    assert (fleet.labels("new"), fleet.parameters("new"), fleet["new"].warnings) == ({}, {}, [])


def test_events_are_added_for_each_row():
    fleet = fleet_of(WALK + "events: {high: {when: x > 3, within: 0}}")
    fleet.set("b")
    twin = fleet.filter("b")
    batch = fleet.update(["a", "b", "b"], [0, 0, 9], {"y": [0, 0, 3]}, std={"y": 0.001})
    assert batch.events["high"] == pytest.approx([0, 0, 0.5], abs=0.03)
    assert [said(twin.update(time, {"y": y}, std={"y": 0.001})) for time, y in [(0, 0), (9, 3)]] == [
        *map(said, batch[1:])
    ]


def test_a_long_table_gives_estimates_with_keys_and_keeps_the_last_labels():
    fleet, day = fleet_of(WALK + "fleet: {key: pack, labels: [site]}"), datetime(2024, 1, 1, tzinfo=UTC)
    rows = [
        {"pack": key, "site": site, "time": day + timedelta(seconds=k), "y": k}
        for k, (key, site) in enumerate(["an", "bn", "as"])
    ]
    assert [(each.key, each.seq) for each in fleet.run(rows)] == [("a", 1), ("b", 1), ("a", 2)]
    assert [fleet.labels(key) for key in fleet] == [{"site": "s"}, {"site": "n"}]
    before = fleet.save()
    with pytest.raises(tacita.ObservationError, match=r'row 2: time: for "a": .* before the last'):
        fleet.run([rows[0] | {"pack": "c"}, rows[0]])
    assert fleet.save() == before
    frame = fleet_of().run(pd.DataFrame({"key": ["a", "b"], "time": [2, 1], "y": [1, 2]}, index=["p", "q"]))
    assert (list(frame.columns[:2]), frame["key"].to_dict()) == (["key", "time"], {"q": "b", "p": "a"})
