"""JSON as devices and agents send it, and the keys that say where a reading is."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tacita import Filter, Fleet
from tacita.base.errors import ObservationError
from tacita.data.observation import Censored, Observation
from tacita.data.parse import ObservationParser, to_fields
from tests.data.samples import contents, gauge, read, said, sensing, times, utc
from tests.data.soundness import check_reading

NOW, THEN, ISO = utc(2025, 1, 1), utc(2024, 3, 5, 8), "2024-03-05T08:00:00Z"


def parsed(message, model=None):
    return ObservationParser(model or gauge()).parse(message, now=NOW)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("bms.cells.1.volts", {"bms": {"cells": [{"volts": 1}, {"volts": 2}]}}),
        ("bms.cells[1].volts", {"bms": {"cells": [{"volts": 1}, {"volts": 2}]}}),
        ("a.0.1", {"a": [[1, 2]]}),
        ("a.0", {"a": {"0": 2}}),
        ("sensor.hall.state", {"sensor.hall": {"state": "2"}}),
        ("a.b", {"a.b": 2}),
        ("values.l", {"values": {"l": 2, "other": 3}}),
        ("mean.x", {"mean": {"x": 2}, "std": {"x": 1}}),
        ("inputs.0", {"inputs": [2]}),
        ("cm", {"cm": 2, "level": "in other units"}),
    ],
)
def test_a_reading_is_found_at_its_path(path, message):
    model = sensing(level={"from": path})
    observation, notices = parsed({"time": 1} | message, model)
    assert (observation, notices) == (Observation(1, {"level": 2}), [])
    assert parsed(to_fields(observation), model)[0] == parsed({"time": 1, "level": 2}, model)[0] == observation


def test_the_time_the_key_labels_and_vectors_take_paths():
    sensors = {"y": {"size": 2, "from": "d.y"}, "z": {"size": 2, "from": ["d.b", "d.a"]}, "rain": {"from": "d.on"}}
    model = sensing(**sensors, time={"column": "m.ts", "epoch": "ms"}, fleet={"key": "m.sn", "labels": ["m.site"]})
    message = {"m": {"ts": 1_709_625_600_000, "sn": 7, "site": "n"}, "d": {"y": [1, 2], "a": 3, "b": 4, "on": True}}
    values = {"y[0]": 1, "y[1]": 2, "z[0]": 4, "z[1]": 3}
    right = Observation(THEN, values, {}, {"rain": 1}, None, "7", {"m.site": "n"})
    assert parsed(message, model) == (right, [])
    text = "m.ts,m.sn,m.site,d.y.0,d.y[1],d.a,d.b,d.on\n1709625600000,7,n,1,2,3,4,on\n"
    assert read(text, model).rows[0].observation == right


def test_a_column_named_by_from_goes_before_one_with_the_sensors_name():
    model = sensing(level={"from": "Pegel"})
    assert contents(read("time,level,PEGEL (cm)\n1,2,3\n", model)) == [(1, {"level": 3})]
    assert contents(read("time,level\n1,2\n", model)) == [(1, {"level": 2})]


def test_a_nested_message_is_refused_with_the_path_to_give():
    with pytest.raises(ObservationError, match=r'no field is a sensor.*`from: "tank\.Level"`'):
        parsed({"wifi": {"rssi": -3}, "tank": {"Level": 2}})


@pytest.mark.parametrize("name", ["timestamp", "ts", "Time", "@timestamp", "dateTime", "time_utc", "measured_at", "t"])
def test_a_time_under_another_key_is_the_same_live_and_in_a_file(name):
    message = {name: ISO, "level": 2}
    assert parsed(message) == (Observation(THEN, {"level": 2}), [])
    assert times(read(json.dumps(message))) == times(read(json.dumps([message] * 1), now=NOW)) == [THEN]


@pytest.mark.parametrize("field", [{"boot_time": ISO}, {"time_left": 5}, {"hours": 1200}, {"last_seen": ISO}])
def test_a_live_reading_is_of_now_unless_a_field_is_plainly_its_time(field):
    observation, [notice] = parsed(field | {"level": 2})
    assert observation.time == NOW
    assert f'as of now, so if "{next(iter(field))}" is its time, set time.column' in notice.message


@pytest.mark.parametrize(
    ("message", "time", "cause"),
    [
        ({"ts": 1_709_625_600_000}, {}, r"^ts: .*set time\.epoch to ms"),
        ({"timestamp": "yesterday"}, {}, "^timestamp: "),
        ({"ts": 1, "timestamp": 2}, {}, r'"ts" or "timestamp" could be the time; set time\.column'),
        ({"d": "05.03.2024"}, {"column": ["d", "t"]}, "^t: this part of the time is missing"),
    ],
)
def test_a_time_that_cannot_be_used_is_refused_under_its_own_key(message, time, cause):
    with pytest.raises(ObservationError, match=cause):
        parsed(message | {"level": 2}, gauge(**time))


def test_a_messages_time_may_be_in_parts_and_spelt_by_the_format():
    model = gauge(column=["date", "time"], format="day-first", zone="Europe/Paris")
    assert parsed({"date": "05/03/2024", "time": "09:00", "level": 2}, model)[0].time == THEN
    assert parsed({"time": ISO, "values": {"level": 2}}, model)[0].time == THEN


SERIAL = "\n".join(json.dumps({"id": "A7", "time": time, "level": time}) for time in (1, 2, 2))


def test_a_serial_number_as_id_is_refused_with_two_cures_that_work():
    with pytest.raises(ObservationError, match=r"row 2: id: .*`fleet\.key: id`.*`from`"):
        read(SERIAL).drop_duplicates()
    keyed, own = read(SERIAL, gauge(fleet={"key": "id"})), read(SERIAL, sensing(level={"from": "level"}))
    assert (keyed.drop_duplicates(), keyed.rows.keys, times(keyed)) == (0, ["A7"], [1, 2, 2])
    assert (own.drop_duplicates(), times(own)) == (1, [1, 2])
    assert parsed({"id": "A7", "level": 1}, sensing(level={"from": "level"}))[0].id is None
    assert read("id,time,level\nA7,1,1\n", gauge(fleet={"key": "id"})).rows.keys == ["A7"]


def test_beside_key_an_id_stays_the_observations():
    observation, _ = parsed({"key": "A7", "id": "x", "time": 1, "values": {"level": 1}}, gauge(fleet={"key": "id"}))
    assert (observation.key, observation.id) == ("A7", "x")


def metric(name="river", stamp=1_709_625_600, tags=None, **fields):
    return {"name": name, "tags": {"well": "a", "id": "x"} | (tags or {}), "fields": fields, "timestamp": stamp}


@pytest.mark.parametrize("stamp", [1_709_625_600, 1_709_625_600_000, 1_709_625_600 * 10**9, ISO])
def test_telegrafs_json_needs_nothing_in_the_model(stamp):
    observation, _ = parsed(metric(stamp=stamp, level=2, rain=True, values="x"), gauge(fleet={"key": "well"}))
    assert (observation.time, observation.key, observation.values, observation.inputs) == (
        THEN,
        "a",
        {"level": 2},
        {"rain": 1},
    )


def test_a_metrics_timestamp_must_be_a_time():
    with pytest.raises(ObservationError, match="timestamp: expected a finite number"):
        parsed(metric(stamp=float("nan"), level=1))


def test_telegrafs_batch_counts_a_metric_once_and_passes_over_the_others():
    batch = {"metrics": [metric("cpu", idle=1), metric(level=2), metric(level=2), metric(flow=3)]}
    table = read(json.dumps(batch), now=NOW)
    assert (table.drop_duplicates(), [row.number for row in table.rows]) == (1, [2, 4])
    assert 'row 1: ignored, since no field of the measurement "cpu"' in said(table)


def test_measurements_that_share_a_field_are_not_mixed():
    batch = json.dumps({"metrics": [metric("tank", level=1), metric("river", level=2)]})
    with pytest.raises(ObservationError, match=r'row 2: level: .*"tank" and "river".*set influx\.measurement'):
        read(batch)
    assert contents(read(batch, sensing(influx={"measurement": "river"}))) == [(THEN, {"level": 2})]


def test_markers_and_words_hold_for_every_way_in():
    level = {"missing": [-999, "n.v."], "words": {"0": "<0.5", "true": 1}}
    model = sensing(level=level, rain={"words": {"heat": 1}, "missing": 9})
    cells = [-999.0, -999, "-999", "N.V.", 0, True, 3.0]
    read_as = [parsed({"time": 1, "level": cell}, model)[0].values.get("level") for cell in cells]
    assert read_as == [None, None, None, None, Censored(0.5, below=True), 1, 3]
    assert [parsed({"time": 1, "rain": cell}, model)[0].inputs for cell in ("Heat", 9.0)] == [{"rain": 1}, {}]
    numbers = np.array([3.0, -999, 0] * 10)
    flt, fleet = Filter(sensing()), Fleet(model)
    right = [flt.update(t, {"level": {-999: None, 0: "<0.5"}.get(n, n)}).mean["x"] for t, n in enumerate(numbers)]
    assert list(Filter(model).run(pd.DataFrame({"time": range(30), "level": numbers}))["mean.x"]) == right
    assert list(fleet.update(["a"] * 2, [0, 1], {"level": numbers[:2]}).mean["x"]) == right[:2]


FIELDS = st.sampled_from(["a", "0", "level", "rain", "y", "id", "key", "ts", "d", "time", "values", "std", "labels"])
LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from([ISO, "level", "Low", "1", "", "\ud800"])
)
NODES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(FIELDS, inner), max_leaves=5)
OBJECTS = st.dictionaries(FIELDS, NODES, max_size=4)
MESSAGES = (
    OBJECTS
    | st.fixed_dictionaries({"fields": OBJECTS}, optional={"name": NODES, "tags": OBJECTS | NODES, "timestamp": LEAVES})
    | st.fixed_dictionaries({"entity_id": NODES, "state": NODES}, optional={"last_changed": NODES})
)
MODELS = [
    sensing(
        level={"from": "a.0", "words": {"Low": "<1"}}, y={"size": 2, "from": "values.a"}, time={"column": ["d", "ts"]}
    ),
    sensing(level={"missing": [0]}, fleet={"key": "id", "labels": ["a.a"]}, time={"format": "day-first"}),
]


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(MESSAGES)
def test_any_message_is_read_soundly_or_refused(message):
    for model in MODELS:
        assert check_reading(json.dumps(message).encode(), model) in (0, 1)
