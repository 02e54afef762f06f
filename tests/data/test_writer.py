import csv
import io

import pytest

from tacita.data.writer import estimates_to_csv, without_formulas
from tests.data.samples import gauge

FIRST = {
    "seq": 1,
    "time": -2.5,
    "mean": {"x": -1.25},
    "std": {"x": 0.1},
    "quantiles": {"x": {"0.05": -1.4, "0.5": -1.25, "0.95": -1.1}},
    "ess": 200.5,
    "particles": 256,
    "distinct": 190,
    "log_likelihood": -0.1,
    "total_log_likelihood": -0.30000000000000004,
    "innovations": {"level": -0.6},
    "health": "ok",
    "warnings": [],
    "error": {"x": 0.004},
    "drawn": 512,
}


def test_every_number_has_a_column_and_all_its_digits():
    assert estimates_to_csv([FIRST], gauge()).splitlines() == [
        "time,seq,mean.x,std.x,q05.x,q50.x,q95.x,ess,particles,distinct,log_likelihood,total_log_likelihood,"
        "innovation.level,innovation.flow,health,warnings,revises_from,error.x,drawn",
        "-2.5,1,-1.25,0.1,-1.4,-1.25,-1.1,200.5,256,190,-0.1,-0.30000000000000004,-0.6,,ok,,,0.004,512",
    ]


def test_later_estimates_fill_the_same_columns():
    warnings = [{"code": "a", "message": 'one, "two"\nthree'}, {"code": "b", "message": "four"}]
    later = FIRST | {"innovations": {"flow": 2.0}, "warnings": warnings, "revises_from": -3.0}
    row = list(csv.DictReader(io.StringIO(estimates_to_csv([FIRST, later], gauge()))))[1]
    assert (row["innovation.level"], row["innovation.flow"], row["revises_from"]) == ("", "2.0", "-3.0")
    assert row["warnings"] == 'a: one, "two" three | b: four'


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "a;=1+1", "a\r=1", 'a;"=1', "a,=1"])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_name_or_message_becomes_a_formula(name, separator):
    estimate = FIRST | {"time": 1, "innovations": {name: 1}, "warnings": [{"code": name, "message": name}]}
    text = estimates_to_csv([estimate]) + without_formulas(name).replace(",", "")
    cells = [cell.lstrip(' "') for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    numbers = {"-1.25", "-1.4", "-1.1", "-0.1", "-0.30000000000000004"}
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@")) and cell not in numbers]
