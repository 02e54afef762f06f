"""The references against closed forms, published values and one another."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import CASES
from benchmarks.accuracy.exact.chaos import attainable_std
from benchmarks.accuracy.exact.equations import Equations
from benchmarks.accuracy.exact.filters import Bootstrap, Grid, Kalman, PriorGrid, Track
from benchmarks.accuracy.exact.twins import Row
from benchmarks.accuracy.score import Score
from tests.support import ROOT

DIRECT = {"y": {"value": "x", "std": 1}}
NORMAL = {"mean": 0, "std": 1}


def solve(reference, rows, **spec):
    return reference.solve(Equations({"time": {"start": 0}, "sensors": DIRECT} | spec), rows)


def last(track, name):
    return track.mean[name][-1], track.std[name][-1]


@pytest.mark.parametrize(("reference", "tolerance"), [(Kalman(), 1e-6), (Grid(0.02), 1e-4), (Bootstrap(), 0.02)])
def test_each_reference_gives_the_textbook_kalman_answer(reference, tolerance):
    rows = [Row(time, {"y": y}) for time, y in ((1, 1.0), (2, -0.5), (3, 2.0))]
    track = solve(
        reference, rows, states={"x": {"next": "0.9 * x", "noise": 1, "initial": NORMAL}}, integrator={"step": 1}
    )
    assert last(track, "x") == pytest.approx((1.170420, 0.598199**0.5), abs=tolerance)
    assert track.log_likelihood.sum() == pytest.approx(-5.457263, abs=tolerance)


def test_grid_agrees_with_gauss_legendre_quadrature_on_the_growth_model():
    case = Case("growth", [], changes={"states.x.initial": {"mean": 0, "std": "sqrt(10)"}})
    rows = [Row(time, {"y": y}) for time, y in enumerate((3.0, 8.0, 1.0, 12.0, 5.0), 1)]
    track = Grid(0.02).solve(case.equations, rows)
    assert track.mean["x"] == pytest.approx([-2.2346, -12.5675, -4.8874, 1.3795, 5.1399], abs=0.01)
    assert track.log_likelihood.sum() == pytest.approx(-21.0392, abs=0.01)


def test_exact_scheme_integrates_singular_noise():
    # Before the reading, the covariance of (x, v) is [[1/3, 1/2], [1/2, 1]].
    track = solve(Kalman(), [Row(1, {"y": 1.0})], states={"x": {"drift": "v"}, "v": {"noise": 1}})
    assert last(track, "x") == pytest.approx((1 / 4, 1 / 2))
    assert last(track, "v") == pytest.approx((3 / 8, (13 / 16) ** 0.5))


@pytest.mark.parametrize("integrator", [{}, {"step": 0.5}])
@pytest.mark.parametrize(
    ("spec", "total"), [({"initial": 1}, 2), ({"initial": 1, "between": "linear"}, 6), ({"between": "total"}, 5)]
)
def test_inputs_are_held_interpolated_or_spread(spec, total, integrator):
    track = solve(
        Kalman(), [Row(2, inputs={"u": 5})], states={"x": {"drift": "u"}}, inputs={"u": spec}, integrator=integrator
    )
    assert track.mean["x"][-1] == pytest.approx(total)


def test_censored_reading_gives_the_skew_normal_posterior():
    track = solve(PriorGrid(("x",)), [Row(0, {"y": ">0"})], states={"x": {"initial": NORMAL}})
    assert last(track, "x") == pytest.approx((stats.skewnorm(1).mean(), stats.skewnorm(1).std()))
    assert track.log_likelihood[0] == pytest.approx(np.log(0.5))


def test_cramer_rao_bound_of_a_constant_is_the_standard_error():
    equations = Equations({"states": {"x": {"noise": 0}}, "sensors": DIRECT, "integrator": {"step": 1}})
    assert attainable_std(equations, np.zeros((1, 99)), gap=1) == pytest.approx([0.1])


@pytest.mark.parametrize("name", ["tank", "counts", "learned-rate", "doses"])
def test_bootstrap_agrees_with_the_other_references(name):
    case = CASES[name]
    rows = case.data_sets(1)[0][:6]
    sampled, exact = (reference.solve(case.equations, rows) for reference in (Bootstrap(50_000), case.reference))
    score = Score.of(case, [sampled], [exact])
    assert score.distance < 0.05
    assert score.std_ratio == pytest.approx(1, abs=0.05)
    assert score.log_likelihood_error < 0.15


def test_score_names_each_kind_of_fault():
    def track(mean, std, log_likelihood):
        return Track({"x": np.array([mean])}, {"x": np.array([std])}, np.array([log_likelihood]))

    def faults(*ours):
        return Score.of(CASES["level"], [track(*ours)], [track(0.0, 2.0, -1.0)]).faults

    assert faults(0.5, 2.2, -1.5) == []
    assert faults(0.7, 2.0, -1.0) == ["mean"]
    assert faults(0.0, 1.5, -1.0) == ["std"]
    assert faults(0.0, 2.0, -2.1) == ["likelihood"]


def test_references_import_nothing_of_tacita():
    code = (
        "import sys, benchmarks.accuracy.exact.filters, benchmarks.accuracy.exact.chaos; print('tacita' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "False"
