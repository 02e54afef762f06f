"""The yardstick's stored cases, its two sets and its command. No filter of Tacita's runs on a held-out model here."""

import shutil
from collections import Counter

import numpy as np
import pytest

import tacita
from benchmarks.accuracy.exact.filters import Kalman, PriorGrid
from benchmarks.yardstick.__main__ import main
from benchmarks.yardstick.case import HARD_KINDS, Case, cases_in, read_table
from benchmarks.yardstick.measure import measure
from benchmarks.yardstick.plans import PLANS
from benchmarks.yardstick.references import regenerate, simulated_data
from benchmarks.yardstick.score import deviations
from benchmarks.yardstick.split import HELD_OUT, TUNING

CASES = {case.name: case for folder in (TUNING, HELD_OUT) for case in cases_in(folder)}


def test_each_model_is_in_one_set_and_has_a_plan():
    assert sorted(case.name for case in cases_in(TUNING) + cases_in(HELD_OUT)) == sorted(PLANS)


def test_sets_have_the_same_mix_of_kinds_and_a_third_are_hard():
    tuning, held_out = (Counter(case.kind for case in cases_in(folder)) for folder in (TUNING, HELD_OUT))
    assert held_out.total() >= 24
    assert held_out == Counter({kind: count * held_out.total() / tuning.total() for kind, count in tuning.items()})
    assert set(HARD_KINDS) <= set(tuning)
    assert 3 * sum(tuning[kind] for kind in HARD_KINDS) == tuning.total()


@pytest.mark.parametrize("name", CASES)
def test_model_loads_and_its_reference_is_nearly_full(name):
    case = CASES[name]
    assert tacita.load(case.model_file).description
    assert case.reference.names == case.equations.names
    assert case.reference.mean.shape == (len(case.rows), len(case.equations.names))
    assert case.reference.filled.mean() > 0.9
    assert np.ptp([float(run["log_likelihood"]) for run in read_table(case.folder / "runs.csv")]) < 0.25


@pytest.mark.parametrize("name", CASES)
def test_stored_data_are_those_of_the_model_as_it_is(name):
    def numbers(record):
        return {(key, "<" in cell, ">" in cell): float(cell.lstrip("<>")) for key, cell in record.items() if cell}

    stored = read_table(CASES[name].folder / "data.csv")
    for kept, simulated in zip(stored, simulated_data(CASES[name]), strict=True):
        assert numbers(kept) == pytest.approx(numbers(simulated), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("clock", Kalman(("white", "walk"), 60)),
        ("common-factor", Kalman(("output_loading", "jobs_loading"), 150)),
        ("oxygen-demand", PriorGrid(("ultimate", "rate"), 1000)),
    ],
)
def test_stored_reference_matches_the_exact_posterior(name, exact):
    case = CASES[name]
    reference, track = case.reference, exact.solve(case.equations, case.rows)
    distance, ratio = deviations(reference, reference.columns(track.mean), reference.columns(track.std))
    assert np.nanmax(np.abs(distance)) < 0.06
    assert np.nanmax(np.abs(ratio - 1)) < 0.06
    assert track.log_likelihood.sum() == pytest.approx(reference.log_likelihood, abs=0.05)


def test_regenerating_with_fewer_particles_gives_nearly_the_stored_reference(tmp_path):
    stored, again = CASES["tumour"], Case(tmp_path / "tumour")
    again.folder.mkdir()
    shutil.copy(stored.model_file, again.folder)
    regenerate(again, [20_000])
    distance, ratio = deviations(stored.reference, again.reference.mean, again.reference.std)
    assert again.reference.filled.mean() > 0.9
    assert np.nanmax(np.abs(distance)) < 0.15
    assert np.nanmax(np.abs(ratio - 1)) < 0.15


def test_a_large_bootstrap_filter_scores_well_and_a_tiny_one_badly():
    large, tiny = (measure(CASES["tumour"], [0], particles, method="bootstrap").tally for particles in (20_000, 8))
    assert (large.wrong, large.right_likelihoods) == (0, 1)
    assert tiny.wrong > tiny.estimates / 4


def test_command_scores_a_folder_that_has_no_kind_or_log_likelihood(tmp_path, capsys):
    for table in ("data.csv", "reference.csv"):
        shutil.copy(TUNING / "tumour" / table, tmp_path)
    (tmp_path / "model.yaml").write_text(CASES["tumour"].model_file.read_text().partition("\n")[2])
    main([str(tmp_path), "--method", "bootstrap", "--particles", "20000", "--seeds", "2", "--equal-cpu"])
    totals = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| All")]
    assert len(totals) == 2
    assert totals[0].startswith("| All (1) | 240 | 0 | 0 | 0 | n/a |")


@pytest.mark.parametrize("folder", ["held-out", "held-out/tumour", "."])
def test_held_out_models_cannot_be_run_as_a_folder(folder, tmp_path, monkeypatch, capsys):
    shutil.copytree(TUNING / "tumour", tmp_path / "held-out" / "tumour")
    monkeypatch.setattr("benchmarks.yardstick.__main__.HELD_OUT", tmp_path / "held-out")
    with pytest.raises(SystemExit):
        main([str(tmp_path / folder)])
    assert "only all together, with --held-out" in capsys.readouterr().err.splitlines()[-1]
