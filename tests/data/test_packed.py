"""gzip and Parquet."""

import gzip
import io
import sys
import tracemalloc
from datetime import datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tacita.base.errors import ObservationError
from tacita.data.table import TooLarge
from tests.data.samples import contents, gauge, read, sensing, times, utc, workbook

CSV = b"time,level\n1,2\n2,3\n"
RIGHT = [(1, {"level": 2}), (2, {"level": 3})]


def parquet(table):
    pq.write_table(pa.table(table), stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(CSV, mtime=0),
        gzip.compress(CSV[:13], mtime=0) + gzip.compress(CSV[13:], mtime=0),
        gzip.compress(b'{"time":1,"level":2}\n{"time":2,"level":3}', mtime=0),
        gzip.compress(workbook(Data=[["time", "level"], [1, 2], [2, 3]])),
        parquet({"time": [2, 1], "level": [3.0, 2.0]}),
    ],
    ids=["csv", "two members", "json", "xlsx", "parquet"],
)
def test_the_contents_decide(data):
    assert contents(read(data)) == RIGHT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(CSV)[:-6], "cut short"),
        (gzip.compress(CSV)[:-8] + bytes(8), "CRC"),
        (gzip.compress(gzip.compress(CSV)), "more than once"),
        (parquet({"time": [1], "level": [2]})[:-20], "cannot be read as Parquet"),
        (parquet({"time": [1, 2], "level": ["2", "high"]}), "row 2: level"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_damage_is_refused(data, cause):
    with pytest.raises(ObservationError, match=cause):
        read(data)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(CSV + b"\n" * 30_000_000, 1),
        lambda: parquet({"time": pa.repeat(1, 2_000_000), "level": pa.repeat(1, 2_000_000)}),
        lambda: workbook(Data=[["time", "level", "note"], *([row, 1, "x" * 30_000 + str(row)] for row in range(30))]),
    ],
    ids=["gzip", "parquet", "xlsx"],
)
def test_a_small_file_is_not_unpacked_past_the_bound(make):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match="unpacks to more than"):
            read(data, most_bytes=200_000)
        assert tracemalloc.get_traced_memory()[1] < 8_000_000
    finally:
        tracemalloc.stop()


def test_parquets_types_keep_their_meaning():
    nested = [{"volts": 1.125, "cells": [1.0, None]}, None]
    stamps = pa.array([1_709_625_600_000_001_999, 1_709_625_660 * 10**9], pa.timestamp("ns", "Asia/Tokyo"))
    model = sensing(level={"from": "bms.volts"}, y={"size": 2, "from": "bms.cells"}, fleet={})
    table = read(parquet({"key": ["007", " NA"], "at": stamps, "bms": nested, "rain": [True, None]}), model)
    assert table.rows.keys == ["007", " NA"]
    assert contents(table) == [
        (utc(2024, 3, 5, 8, 0, 0, 1), {"level": 1.125, "y[0]": 1, "rain": 1}),
        (utc(2024, 3, 5, 8, 1), {}),
    ]
    spans = parquet({"time": [timedelta(minutes=30), timedelta(hours=2)], "level": [1, 2]})
    assert times(read(spans, gauge(unit="h"))) == [0.5, 2]
    frame = pd.DataFrame({"level": [1.0]}, index=pd.DatetimeIndex([datetime(2024, 3, 5, 9)]))
    assert times(read(frame.to_parquet(), gauge(zone="Europe/Paris"))) == [utc(2024, 3, 5, 8)]


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    data = parquet({"time": [1], "level": [2]})
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ObservationError, match="pip install pyarrow"):
        read(data)


def test_parquets_rows_are_counted_before_any_is_read(monkeypatch):
    monkeypatch.setattr("tacita.data.parquet._cells", None)
    with pytest.raises(TooLarge, match="more than 2 rows"):
        read(parquet({"time": [1, 2, 3], "level": [1, 2, 3]}), most_rows=2)
