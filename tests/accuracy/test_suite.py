"""The accuracy suite at default settings: every case against its stored reference, and the quick ones' calibration."""

import pytest

import tacita
from benchmarks.accuracy import stored
from benchmarks.accuracy.cases import CASES
from benchmarks.accuracy.score import Calibration, Run, Score

QUICK = [pytest.param(case, id=name) for name, case in CASES.items() if case.quick]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_posterior_matches_the_exact_one(case):
    model, kept = case.model(), stored.load(case)
    tracks = [Run.of(model, rows, seed=seed).track for seed, rows in enumerate(kept.series)]
    score = Score.of(case, tracks, kept.exact)
    assert score.faults == [], score


@pytest.mark.parametrize("case", QUICK)
def test_intervals_cover_the_truth_and_health_stays_ok(case):
    calibration = Calibration.of(case, most_twins=25)
    assert calibration.faults == [], calibration


@pytest.mark.parametrize("name", CASES)
def test_every_case_is_a_valid_model(name):
    model = CASES[name].model()
    assert isinstance(model, tacita.Model)
    assert {state.name for state in model.states} <= set(CASES[name].equations.names)
