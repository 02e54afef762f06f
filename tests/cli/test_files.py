"""`tacita check MODEL DATA`, and the forms in which `tacita run` writes."""

import gzip

import pandas as pd
import pytest

from tests.cli.command import WALK, tacita

LOGGER = """\
Plot Title: Pool
#;Date Time, GMT-05:00;y, °C;Battery
1;2024-06-17 10:00;15,5;3
2;2024-06-17 10:30;;3
3;2024-06-17 11:00;<2;3
4;2024-06-17 13:00;17,25;3
"""


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "walk.yaml").write_text(WALK.replace("start: 0", "unit: h") + "inputs: {u: 0}")
    return path


def test_check_shows_how_a_file_will_be_read(model):
    result = tacita("check", model, "-", stdin=LOGGER.replace("#;", "no;"))
    assert result.status == 0
    assert [" ".join(line.split()) for line in result.out.splitlines()][-8:] == [
        "standard input has 4 observations.",
        "form text, with semicolons between cells; the header is row 2",
        'time "Date Time, GMT-05:00": dates',
        "zone UTC-05:00 (the file says so), for times without an offset",
        "span 2024-06-17T15:00:00Z to 2024-06-17T18:00:00Z, 3 h; the usual step is 0.5 h, and the longest 2",
        'sensor y from "y, °C", with a decimal comma: 3 values from 15.5 to 17.25, 1 censored',
        "input u has no column",
        'ignored "no", "Battery"',
    ]


def test_check_lists_the_bad_rows_and_fails_as_run_would(model):
    result = tacita("check", model, "-", stdin='{"ts": 1, "y": 1, "z": 2}\n{"ts": 2, "y": "high"}\n')
    assert (result.status, "bad row: standard input: row 2: y: " in result.err) == (2, True)
    assert all(fact in result.out for fact in ('"ts": numbers, in h', "1 value from 1 to 1", 'ignored  "z"'))


@pytest.mark.parametrize("options", [[], ["--smooth"]])
@pytest.mark.parametrize("times", [(1, 2), ("2024-01-01T00:00:00Z", "2024-01-02T00:00:00Z")])
def test_parquet_and_gzip_hold_what_csv_does(model, tmp_path, times, options):
    model.write_text(model.read_text() + "\nfleet: {}")
    data = "key,time,y\n=1,{0},1\n007,{0},\n=1,{1},900\n".format(*times)
    for name in ("a.csv", "a.csv.gz", "a.parquet"):
        assert tacita("run", model, "-", "-o", tmp_path / name, *options, stdin=data).status == 0
    assert gzip.decompress((tmp_path / "a.csv.gz").read_bytes()) == (tmp_path / "a.csv").read_bytes()
    typed = pd.read_parquet(tmp_path / "a.parquet")
    text = pd.read_csv(tmp_path / "a.csv", dtype={"key": str})
    assert sorted(typed["key"]) == ["007", "=1", "=1"]
    assert list(typed["time"]) == list(pd.to_datetime(text["time"]) if isinstance(times[0], str) else text["time"])
    assert list(typed) == list(text)
    assert list(typed["warnings"]) == list(text["warnings"].fillna(""))
    numbers = [name for name in text if name not in ("key", "time", "health", "warnings")]
    pd.testing.assert_frame_equal(typed[numbers], text[numbers], check_dtype=False, rtol=1e-12)
