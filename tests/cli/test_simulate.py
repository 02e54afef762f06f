import re

import numpy as np
import pytest

from tacita import load, loads
from tacita.data.table import read_table
from tests.cli.command import WALK, tacita


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "walk.yaml").write_text(WALK)
    return path


def test_the_truth_and_the_readings_have_the_models_noise(model):
    result = tacita("simulate", model, "--every", 4, "--count", 1000)
    assert list(result.rows()[0]) == ["time", "y", "true.x"]
    assert set(np.diff(result.column("time"))) == {4}
    truth = np.array(result.column("true.x"))
    # The standard error of a std from 1,000 draws is 2.2%.
    assert np.std(np.diff(truth)) == pytest.approx(2, rel=0.1)
    assert np.std(result.column("y") - truth) == pytest.approx(1, rel=0.1)


def test_the_seed_decides_the_series(model):
    one, same, other = (tacita("simulate", model, "--every", 1, "--count", 3, "--seed", seed) for seed in (1, 1, 2))
    assert one == same != other


@pytest.mark.parametrize(
    "time", ["{start: 0}", "{column: day}", "{start: 2024-03-01, format: '%d.%m.%Y'}", "{epoch: ms}"]
)
@pytest.mark.parametrize("sensor", ["y", "'=y, \"raw\"'"])
def test_run_reads_a_simulation_without_a_word(model, time, sensor):
    model.write_text(WALK.replace("{start: 0}", time).replace("y:", f"{sensor}:"))
    twin = tacita("simulate", model, "--every", 0.5, "--count", 5)
    result = tacita("run", model, "-", stdin=twin.out)
    assert len(result.rows()) == 5
    assert ",=" not in twin.out.replace('"', "")
    assert twin.err == result.err == ""


@pytest.mark.parametrize(("every", "count"), [(0, 5), (-1, 5), ("nan", 5), ("inf", 5), (1, 0)])
def test_a_gap_or_count_that_makes_no_series_is_refused(model, every, count):
    assert tacita("simulate", model, "--every", every, "--count", count)[:2] == (2, "")


LEARNED = """
time: {start: 0}
parameters: {gain: {median: 2, log_std: 0.5}}
states: {x: {noise: 1, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: 1}, hits: {value: 5 * gain, distribution: poisson}}
"""


def members(model, count, *options):
    return tacita("simulate", model, "--every", 4, "--count", 3, "--members", count, *options)


def test_each_member_has_its_own_truth_and_parameters(model):
    model.write_text(LEARNED + "fleet: {key: pack}")
    result = members(model, 5000)
    rows = result.rows()
    assert list(rows[0]) == ["pack", "time", "y", "hits", "true.x", "true.gain"]
    assert [(row["time"], row["pack"]) for row in rows] == [
        (f"{t}", f"{k}") for t in (4, 8, 12) for k in range(1, 5001)
    ]
    assert all(row["hits"].isdigit() for row in rows)
    x, gain, y = (np.array([float(row[name]) for row in rows]).reshape(3, -1) for name in ("true.x", "true.gain", "y"))
    assert (gain == gain[0]).all()
    assert len(set(x[0])) == 5000
    # The standard error of a std from 5,000 draws is 1%.
    assert [np.log(gain[0]).std(), (x[1] - x[0]).std(), (y - x)[2].std()] == pytest.approx([0.5, 2, 1], rel=0.05)
    assert result.err == ""


@pytest.mark.parametrize("integrator", ["", "integrator: {step: 2}"])
def test_a_members_rows_depend_on_the_seed_but_not_on_how_many_there_are(model, integrator):
    model.write_text(LEARNED + integrator)
    many = members(model, 70).rows()
    for count in (1, 9, 33):
        assert members(model, count).rows() == [row for row in many if int(row["key"]) <= count]
    assert members(model, 70, "--seed", 1).rows() != many


@pytest.mark.parametrize("time", ["{start: 0}", "{start: 2024-03-01}"])
def test_the_note_says_what_makes_a_long_table_read_back(model, time):
    text = WALK.replace("{start: 0}", time)
    model.write_text(text)
    twin = members(model, 2)
    table = read_table(twin.out.encode(), loads(text + twin.err.split("`")[1]))
    assert (table.rows.keys, table.notices) == (["1", "2"], [])
    assert list(table.truth["x"]) == twin.column("true.x")


def test_run_follows_each_simulated_member(model):
    model.write_text(WALK.replace("value: x, std: 1", "value: x, std: 0.01") + "fleet: {key: pack}")
    twin = members(model, 12)
    result = tacita("run", model, "-", stdin=twin.out)
    assert [row["key"] for row in result.rows()] == [row["pack"] for row in twin.rows()]
    assert result.column("mean.x") == pytest.approx(twin.column("true.x"), abs=0.05)
    assert result.err == ""


def test_a_fleets_model_always_gets_its_key_column(model):
    model.write_text(WALK + "fleet: {key: '=pack'}")
    twin = tacita("simulate", model, "--every", 4, "--count", 3)
    assert twin == members(model, 1)
    assert twin.out.startswith("'=pack,time,")
    assert read_table(twin.out.encode(), load(model)).rows.keys == ["1"]


def test_a_member_that_diverges_is_named_and_only_those_asked_for_count(model):
    model.write_text(WALK.replace("value: x", "value: sqrt(x + 5)"))
    failure = members(model, 500)
    first = int(re.search(r"member (\d+) became infinite or undefined at time 4", failure.err)[1])
    assert failure.status == 2
    assert len(tacita("simulate", model, "--every", 4, "--count", 1, "--members", first - 1).rows()) == first - 1
