import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray

import tacita
from tacita_service.cli import fit_posterior
from tests.cli.command import tacita as command

MODEL = """
description: Costs $5 or $6.
parameters: {β: {mean: 1e9, std: 2}, error: {median: 1, log_std: 0.3}, gain: 1}
states: {x: {initial: gain * β}}
sensors: {y: {value: x, std: error}}
"""
DATA = "time,y\n0,1000000000.5\n1,1000000001.5\n2,1000000001\n"


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tacita.studies.fitting.mcmc.tempering._PER_DIMENSION", 16)

    def run(*options, model=MODEL, data=DATA):
        (tmp_path / "$a$.yaml").write_text(model, encoding="utf-8")
        (tmp_path / "data.csv").write_text(data)
        return command("fit", "$a$.yaml", "data.csv", "--algorithm", "posterior", *options)

    return run


def test_the_table_and_the_figure_describe_the_draws_that_are_kept(fit, tmp_path):
    result = fit("--draws", "draws.json", "--plot", "figure.svg")
    assert result.out.startswith("parameter,mean,std,q05,q50,q95,r_hat,ess\nβ,")
    assert "warning" not in result.err
    kept = json.loads((tmp_path / "draws.json").read_bytes())
    assert kept["posterior_attrs"]["tacita_format"] == 1
    for row in result.rows():
        draws = np.array(kept["posterior"][row["parameter"]])
        expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.05, 0.5, 0.95])]
        assert len(draws) == 4
        assert [float(row[key]) for key in list(row)[1:6]] == pytest.approx(expected, abs=draws.std() / 50)
    figure = (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert all(text in figure for text in ("$a$: the posterior", "β = 100000000", "R-hat 1.0", ">prior<"))


def test_netcdf_has_the_group_and_the_axes_that_arviz_expects(fit, tmp_path):
    result = fit("--iterations", 50, "--draws", "draws.nc", "--format", "json")
    with xarray.open_dataset(tmp_path / "draws.nc", group="posterior") as kept:
        assert (kept["β"].dims, kept["draw"].values.tolist()) == (("chain", "draw"), [*range(50)])
        assert float(kept["β"].mean()) == pytest.approx(json.loads(result.out)["parameters"]["β"]["mean"])


def test_a_seed_gives_the_same_draws_from_the_command_and_from_python(fit, tmp_path):
    result = fit("--seed", 3, "--iterations", 50, "--draws", "draws.csv", "--format", "json", "-p", "error")
    model, frame = tacita.loads(MODEL), pd.read_csv(io.StringIO(DATA))
    found, other = (tacita.posterior(model, frame, seed=seed, iterations=50) for seed in (3, 4))
    rows = list(csv.DictReader(io.StringIO((tmp_path / "draws.csv").read_text(encoding="utf-8"))))
    assert [(row["chain"], row["draw"]) for row in rows[49:51]] == [("0", "49"), ("1", "0")]
    assert [float(row["β"]) for row in rows] == found.draws["β"].ravel().tolist() != other.draws["β"].ravel().tolist()
    report = json.loads(result.out)
    assert report["parameters"] == {"error": found.summary["error"]}
    assert report["warnings"] == found.warnings != []
    assert all(f"warning: {text}" in result.err for text in found.warnings)


def test_a_terminal_shows_progress(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    with fit_posterior._progress_bar() as report:
        report("Warming up", 10, None)
        report("Sampling 4 chains", 1200, 1600)
    assert all(text in terminal.getvalue() for text in ("Warming up", "Sampling 4 chains", "1,200 passes"))


@pytest.mark.parametrize(
    ("options", "model", "message"),
    [
        (["-p", "eror"], MODEL, 'did you mean "error"'),
        (["-p", "gain"], MODEL, '"gain" is not among the parameters with a prior'),
        (["-p", "error=2"], MODEL, "starts from the prior"),
        (["-o", "out.yaml"], MODEL, "keep them with --draws"),
        (["--draws", "draws.npy"], MODEL, "must end in .nc"),
        (["--draws", "data.csv"], MODEL, "also read by this command"),
        (["--draws", "no/draws.csv"], MODEL, "cannot write"),
        (["--draws", "draws.csv"], MODEL.replace("error", "chain"), ":3: parameters.chain: a file of draws"),
        (["--plot", "figure.txt"], MODEL, "must end in one of .png"),
        (["--iterations", 3], MODEL, "from 8 to 1,000,000, not 3"),
        (["--algorithm", "likelihood", "-p", "gain", "--plot", "a.png"], MODEL, "--plot needs --algorithm posterior"),
        (["--algorithm", "likelihood"], MODEL, "--parameter needs the name"),
        ([], MODEL.replace("std: 2", "std: 0").replace("0.3", "0"), ":3: parameters: a posterior needs an unknown"),
        ([], MODEL.replace("std: 2", "std: 2, noise: 1").replace("median: 1", "median: β"), "error: this prior uses"),
        ([], MODEL.replace("median: 1, log_std: 0.3", "low: -2, high: -1"), ":5: sensors.y.std: the priors give no"),
    ],
)
def test_bad_input_is_refused_with_its_cause(fit, options, model, message):
    result = fit(*options, model=model)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_reading_that_no_values_can_explain_is_named(fit, tmp_path):
    model = "parameters: {a: {low: 1, high: 2}}\nstates: {x: {}}\nsensors: {y: {value: a * x, distribution: poisson}}"
    result = fit("--draws", "draws.csv", model=model, data="time,y\n0,0\n7,3\n")
    assert result.status == 2
    assert "can explain all the readings; at time 7" in result.err
    assert not (tmp_path / "draws.csv").exists()


@pytest.mark.parametrize("table", [[], [{"time": 0}]])
def test_a_table_without_readings_is_refused(table):
    with pytest.raises(tacita.ObservationError, match="no readings"):
        tacita.posterior(tacita.loads(MODEL), table)
