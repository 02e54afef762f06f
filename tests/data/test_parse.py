import math
from decimal import Decimal

import numpy as np
import orjson
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tacita.base.errors import ObservationError
from tacita.data.observation import Censored, Observation
from tacita.data.parse import ObservationParser, from_fields, to_fields
from tests.data.samples import WORDS, gauge, with_every_sensor

PARSER = ObservationParser(with_every_sensor())


def values(**readings):
    return PARSER.build(1.0, readings).values


@pytest.mark.parametrize(
    "fields",
    [
        {"time": 2, "values": {"level": 1.5, "y": [3, None]}, "std": {"level": 0.1}, "inputs": {"rain": 4}, "id": 7},
        {"time": 2, "level": 1.5, "y[0]": 3, "flow": None, "std.level": 0.1, "rain": 4, "id": "7"},
        {"time": "2", "level": "1.5", "y": "[3, null]", "std": '{"level": 0.1}', "rain": "4", "id": "7"},
        {"time": 2, "values": {"level": 1.5}, "y[0]": 3, "std": {"level": 0.1, "flow": 9}, "rain": 4, "id": "7"},
    ],
)
def test_nested_flat_and_text_forms_agree(fields):
    assert PARSER.parse(fields) == (Observation(2.0, {"level": 1.5, "y[0]": 3}, {"level": 0.1}, {"rain": 4}, "7"), [])


def test_the_time_column_may_stand_for_the_time():
    assert ObservationParser(gauge(column="year")).parse({"year": 1871, "level": 1}) == (
        Observation(1871.0, {"level": 1}),
        [],
    )


@pytest.mark.parametrize(
    "missing",
    [None, "", " NA ", "NaN", "#N/A", "null", "unavailable", math.nan, np.float32("nan"), pd.NA, np.ma.masked],
)
def test_missing_readings_are_absent_and_zero_is_not_missing(missing):
    assert values(level=missing, cases=0, y=missing) == {"cases": 0}


@pytest.mark.parametrize(
    "number", [2, "2", "+2.0", np.int64(2), np.float32(2), np.float64(2), Decimal(2), np.array(2.0)]
)
def test_any_type_of_number_becomes_a_float(number):
    assert [(value, type(value)) for value in values(level=number).values()] == [(2, float)]


def test_arrays_and_series_are_taken_as_vectors_and_rows():
    assert values(y=np.array([1.0, np.nan])) == {"y[0]": 1}
    assert PARSER.build(1, pd.Series({"level": 2.0})).values == {"level": 2}
    assert PARSER.build(1, {"y": (1, 2)}, {"y": 0.5}).std == {"y[0]": 0.5, "y[1]": 0.5}


def test_a_built_observation_does_not_change_with_the_callers_dict():
    readings = {"level": 1.0}
    observation = PARSER.build(1.0, readings)
    readings["level"] = 2.0
    assert observation.values == {"level": 1}


def test_censored_readings_keep_their_side():
    assert values(level="<-0.5", flow="≥ 100", cases=">0") == {
        "level": Censored(-0.5, below=True),
        "flow": Censored(100, below=False),
        "cases": Censored(0, below=False),
    }


def test_an_input_may_be_a_switch():
    assert [PARSER.build(1, inputs={"rain": on}).inputs["rain"] for on in (True, "OFF", np.True_)] == [1, 0, 1]


def test_a_marker_outside_the_valid_range_is_left_for_the_filter_to_drop():
    assert values(tally=-999.5) == {"tally": -999.5}
    assert values(tally=math.inf) == {}


def test_unknown_flat_fields_are_ignored_with_a_warning():
    observation, [notice] = PARSER.parse({"time": 1, "level": 2, "flw": 3})
    assert observation.values == {"level": 2}
    assert notice == ("unknown_field", 'ignored "flw"; did you mean "flow"?')


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"values": {"levl": 1}}, 'values: unknown sensor "levl"; did you mean "level"'),
        ({"inputs": {"snow": 1}}, 'inputs: unknown input "snow"'),
        ({"std": {"levl": 1}}, "std: unknown sensor"),
        ({"levl": 1}, "no field is a sensor or an input"),
        ({"values": {"rain": 1}}, 'put it under "inputs"'),
        ({"values": [1]}, "values: expected names with numbers"),
        ({"values": {"level": 1}, "level": 2}, "both flat and under"),
        ({"y": [1, 2], "y[0]": 1}, "both by name and in the list"),
        ({"y": [1, 2, 3]}, "y: expected 2 entries, got 3"),
        ({"y": 1}, "list of 2"),
        ({"level": [1]}, "level: expected a number"),
        ({"level": True}, "got true"),
        ({"level": "1,5"}, "decimal mark"),
        ({"level": "<"}, "expected a number"),
        ({"level": "<inf"}, "finite"),
        ({"level": math.inf}, "finite"),
        ({"level": "1e999"}, "finite"),
        ({"level": 10**400}, "too large"),
        ({"level": 1 + 2j}, "expected a number"),
        ({"cases": -1}, "whole numbers from 0"),
        ({"cases": 1.5}, "whole numbers from 0"),
        ({"tally": 1.5}, "whole numbers from 0"),
        ({"cases": "<0"}, "above 0"),
        ({"flow": 0}, "lognormal"),
        ({"heading": "<3"}, "cannot be censored"),
        ({"level": 1, "std.level": 0}, "std.level: must be above 0"),
        ({"cases": 1, "std.cases": 1}, "has no std"),
        ({"rain": "<1"}, "rain: expected a number"),
        ({"rain": math.inf}, "rain: expected a finite number"),
        ({"id": "x" * 257}, "id: expected up to 256"),
        ({"id": ["a"]}, "id: expected"),
    ],
)
def test_a_bad_observation_is_refused_with_its_field_and_cause(fields, cause):
    with pytest.raises(ObservationError, match=cause):
        PARSER.parse({"time": 1} | fields)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(WORDS) | st.text(max_size=5)
NAMES = st.sampled_from(["time", "values", "std", "inputs", "id", "level", "flow", "cases", "y", "y[1]", "rain", "z"])
JSON = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner), max_leaves=4)


@settings(max_examples=250, derandomize=True, database=None, deadline=None)
@given(st.dictionaries(NAMES, JSON, max_size=3))
def test_any_json_is_refused_or_survives_being_stored(fields):
    try:
        observation, _ = PARSER.parse(fields)
    except ObservationError:
        return
    stored = orjson.loads(orjson.dumps(to_fields(observation)))
    assert from_fields(stored) == observation == PARSER.parse(stored)[0]


def test_equal_observations_are_stored_as_equal_text():
    one, other = PARSER.build(1, {"level": 1, "flow": "<2"}), PARSER.build(1.0, {"flow": "< 2.0", "level": 1.0})
    assert (
        orjson.dumps(to_fields(one))
        == orjson.dumps(to_fields(other))
        == (b'{"time":1.0,"values":{"flow":"<2.0","level":1.0}}')
    )
