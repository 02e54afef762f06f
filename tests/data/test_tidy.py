"""Tables with one reading a row. They give what the same readings in columns would."""

import json

import pandas as pd
import pytest

from tacita import Filter
from tacita.base.errors import ObservationError
from tests.data.samples import contents, gauge, read, said, sensing, utc, workbook

WIDE = [(1, {"level": 5, "flow": 7}), (2, {"level": 6, "rain": 1}), (3, {"flow": 8})]
BY_SERIES = [[1, "level", 5], [2, "level", 6], [1, "flow", 7], [3, "flow", 8], [2, "rain", "on"], [1, "door", "ajar"]]
HISTORY = """entity_id,state,last_changed
sensor.hall,19.0,2024-01-21T06:00:00.000Z
sensor.hall,unavailable,2024-01-21T07:00:00.000Z
switch.pump,on,2024-01-21T05:00:00.000Z
sensor.loft,17.5,2024-01-21T06:00:00.000Z
"""
QUERY = """#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
,result,table,_start,_time,_value,_field,_measurement,well
,,0,2024-01-01T00:00:00Z,2024-01-21T06:00:00Z,5,level,river,a
,,1,2024-01-01T00:00:00Z,2024-01-21T06:00:00Z,6,level,river,b
,,2,2024-01-01T00:00:00Z,2024-01-21T06:00:00Z,99,level,tank,a

#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,string,string,string,long
,result,table,_start,_time,well,_measurement,_field,_value
,,3,2024-01-01T00:00:00Z,2024-01-21T06:00:00Z,a,river,flow,7
"""


def as_csv(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in (header, *rows))


@pytest.mark.parametrize("saved", [as_csv, lambda header, rows: workbook(Data=[header, *rows])])
@pytest.mark.parametrize("rows", [BY_SERIES, sorted(BY_SERIES), BY_SERIES[::-1]])
@pytest.mark.parametrize(
    ("header", "sections"),
    [(["time", "Sensor", "Value"], {}), (["t", "what", "how much"], {"table": {"name": "what", "value": "how much"}})],
)
def test_readings_at_one_time_are_one_observation(header, sections, rows, saved):
    table = read(saved(header, rows), sensing(**sections))
    assert contents(table) == WIDE
    assert [code for code, _ in table.notices] == ["unknown_series"]
    assert 'ignored the rows of "door"' in said(table)


def test_a_frame_may_be_tidy():
    tidy = pd.DataFrame([[t, name, t + len(name)] for name in ("level", "flow") for t in range(20)])
    wide = pd.DataFrame({"time": range(20), "level": range(5, 25), "flow": range(4, 24)})
    results = [Filter(gauge()).run(each) for each in (tidy.set_axis(["time", "variable", "value"], axis=1), wide)]
    assert list(results[0]["mean.x"]) == list(results[1]["mean.x"])


def test_home_assistants_entities_feed_what_names_them():
    model = sensing(level={"from": "sensor.hall"}, flow={"from": "sensor.loft"}, rain={"from": "switch.pump"})
    right = [(utc(2024, 1, 21, 5), {"rain": 1}), (utc(2024, 1, 21, 6), {"level": 19, "flow": 17.5})]
    assert contents(read(HISTORY, model)) == [*right, (utc(2024, 1, 21, 7), {})]
    header, *rows = (line.split(",") for line in HISTORY.split())
    as_json = json.dumps([dict(zip(header, row, strict=True)) for row in rows])
    assert contents(read(as_json, sensing(flow={"from": "sensor.loft"}))) == [(right[1][0], {"flow": 17.5})]


def test_several_series_are_never_mixed_into_one_sensor_without_a_word():
    table = read(HISTORY, sensing(level={"from": "state"}))
    assert [values for _, values in contents(table)] == [{"level": 19}, {}]
    assert '"entity_id" names several series' in said(table)
    assert '"channel" names several series' in said(
        read("time,channel,value\n1,a,5\n2,b,6\n", sensing(level={"from": "value"}))
    )
    assert 'comes with several values of "well"' in said(read(QUERY))


def test_the_names_may_be_a_fleets_keys():
    table = read(HISTORY.replace(",on,", ",1,"), sensing(level={"from": "state"}, fleet={"key": "entity_id"}))
    assert table.rows.keys == ["sensor.hall", "switch.pump", "sensor.loft"]


def test_influxdbs_export_keeps_measurements_and_members_apart_under_each_header():
    table = read(QUERY, sensing(influx={"measurement": "river"}, fleet={"key": "well"}))
    assert [(row.observation.key, row.observation.values) for row in table.rows] == [
        ("a", {"level": 5, "flow": 7}),
        ("b", {"level": 6}),
    ]


def test_a_reading_that_comes_twice_is_two_observations():
    assert contents(read("time,name,value\n1,level,5\n1,level,6\n")) == [(1, {"level": 5}), (1, {"level": 6})]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HISTORY, r'row 1: nothing in the column "entity_id" is a sensor.*`from: "sensor.hall"`'),
        ("time,name,value\n1,level,5\n2,door,ajar\n3,level,high\n", "row 4: level: expected a number"),
        ("time,name,value\n1,level,5\n2,level,5,5\n3,level,6\n", "row 3: has 4 cells, but the header has 3"),
        ("time,name,value\n1,level,5\nsoon,level,5\n", "row 3: time"),
    ],
)
def test_a_mistake_keeps_its_row(text, cause):
    with pytest.raises(ObservationError, match=cause):
        read(text)


def test_very_many_names_are_refused_only_if_they_matter(monkeypatch):
    monkeypatch.setattr("tacita.data.tidy._MOST_NAMES", 2)
    text = "time,name,value\n1,a,1\n2,b,2\n3,c,3\n4,level,4\n"
    assert len(read(text, sensing(level={"from": "value"})).rows) == 4
    with pytest.raises(ObservationError, match="row 4: name: has more than 2 names"):
        read(text)


@pytest.mark.parametrize(("probes", "codes"), [("ABAB", ["several_series"]), ("AABB", [])])
def test_probes_that_take_turns_under_one_sensors_heading_are_named_but_a_replacement_is_not(probes, codes):
    table = read(as_csv(["time", "probe", "level"], [[time, probe, 1] for time, probe in enumerate(probes)]), gauge())
    assert [notice.code for notice in table.notices if not notice.code.endswith("_column")] == codes
