"""Keys and labels, in every way in."""

import json

import numpy as np
import pandas as pd
import pytest

from tacita.base.errors import ObservationError
from tacita.data.batch import Batch
from tacita.data.cells import GridReader
from tacita.data.grid import Grid, cell_text
from tacita.data.headings import Headings
from tacita.data.keys import checked_key
from tacita.data.parse import ObservationParser, from_fields, to_fields
from tests.data.samples import gauge, read, said, workbook

FLEET = gauge(fleet={"key": "well", "labels": ["site", "make"]})
PARSER = ObservationParser(FLEET)


@pytest.mark.parametrize(
    ("given", "key"),
    [
        *((text, text) for text in ("007", "NA", "nan", "7.0", " a", "Köln/1", "x" * 200)),
        *((seven, "7") for seven in (7, 7.0, np.int16(7), np.float32(7), np.str_("7"))),
        (10**30, "1" + "0" * 30),
    ],
)
def test_text_stays_text_and_a_whole_number_becomes_its_digits(given, key):
    assert checked_key(given) == key
    assert type(checked_key(given)) is str


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        *((absent, "missing") for absent in (None, "", " ", float("nan"), pd.NA)),
        *((odd, "text or a whole number") for odd in (1.5, True, np.True_, float("inf"), ["a"], b"a")),
        ("x" * 201, "200 characters"),
        (2.0**53, "more digits than a float keeps"),
        ("\ud800", "not valid Unicode"),
    ],
)
def test_what_is_no_key_is_refused(given, cause):
    with pytest.raises(ObservationError, match=cause):
        checked_key(given)


@pytest.mark.parametrize(
    "fields",
    [
        {"well": 7, "level": 2, "site": "NA", "make": ""},
        {"key": "7", "level": 2, "labels": '{"site": "NA"}'},
        {"key": 7.0, "well": None, "values": {"level": 2}, "labels": {"site": "NA", "make": None}},
    ],
)
def test_flat_and_nested_forms_are_stored_alike(fields):
    observation, notices = PARSER.parse({"time": 1, **fields})
    stored = to_fields(observation)
    assert (stored, notices) == ({"time": 1, "values": {"level": 2}, "key": "7", "labels": {"site": "NA"}}, [])
    assert from_fields(stored) == PARSER.parse(stored)[0] == observation


def test_a_plain_model_ignores_and_stores_no_key():
    observation, notices = ObservationParser(gauge()).parse({"time": 1, "level": 2, "key": "a"})
    assert to_fields(observation) == {"time": 1, "values": {"level": 2}}
    assert notices[0].message == 'ignored "key"'


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"labels": {"sight": "a"}}, 'unknown label "sight"'),
        ({"labels": ["a"]}, "expected names with text"),
        ({"labels": {"site": "a"}, "site": "b"}, "both flat and under"),
        ({"site": ["a"]}, "site: expected text"),
    ],
)
def test_bad_labels_are_refused(fields, cause):
    with pytest.raises(ObservationError, match=cause):
        PARSER.parse({"time": 1, "key": "a", **fields})


def test_a_csv_keeps_keys_and_labels_as_text():
    table = read("Well,time,level,site\n007,1,0,NA\n7,1,0,\nNA,1,0,1.50\nnan ,1,0,\n7.0,1,0,\n007,2,0,b\n", FLEET)
    assert (table.rows.keys, list(table.rows.members)) == (["007", "7", "NA", "nan", "7.0"], [0, 1, 2, 3, 4, 0])
    assert [row.observation.labels.get("site") for row in table.rows] == ["NA", None, "1.50", None, None, "b"]


def test_typed_numbers_become_the_keys_that_their_writer_saw():
    rows = [[7, 1, 0], ["007", 1, 0], ["7.0", 1, 0], [1.125, 1, 0]]
    assert read(workbook(a=[["well", "time", "level"], *rows]), FLEET).rows.keys == ["7", "007", "7.0", "1.125"]
    grid = Grid(["well", "time", "level"], None, lambda: iter([(1, list(map(cell_text, [7.0, 1.0, 0.0])))]))
    GridReader(grid, Headings(FLEET), batch := Batch(FLEET), None).read()
    assert batch.rows.keys == ["7"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("well,time,level\na,1,0\n,2,0\n", "row 3: well: the key is missing"),
        (json.dumps([{"well": "a", "time": 1}, {"time": 2}]), "row 2: well: the key is missing"),
        ("wells,time,level\na,1,0\n", 'row 1: there is no column "well".*did you mean "wells"'),
        ("site,time,level\na,1,0\n", "set fleet.key"),
        (workbook(a=[["well", "time", "level"], ["=B2", 1, 0]]), "cell A2 .* is a formula"),
    ],
    ids=range(5),
)
def test_a_missing_key_is_placed(data, cause):
    with pytest.raises(ObservationError, match=cause):
        read(data, FLEET)


def test_a_column_called_key_serves_unless_the_named_one_is_there():
    assert read("key,time,level\na,1,0\n", FLEET).rows.keys == ["a"]
    table = read("key,well,time,level\na,b,1,0\n", FLEET)
    assert table.rows.keys == ["b"]
    assert 'ignored the column "key"' in said(table)


def test_keys_that_may_be_one_are_pointed_out():
    assert '"A 1", "a1" differ only in case or spaces' in said(read("well,time,level\nA 1,1,0\nb,1,0\na1,2,0\n", FLEET))
