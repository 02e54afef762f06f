"""The solvers `quadratic` and `random-map`, and what all the named solvers share."""

import numpy as np
import pytest

import tacita
from benchmarks.papers.tools import example, filtered, means, one_step, plain, twin, using
from tacita.data.observation import Observation
from tacita.methods.papers.single import Quadratic
from tests.methods.common import CUBIC, TRACKER, assert_close, codes, tracked

both = pytest.mark.parametrize("solver", ["quadratic", "random-map"])


@both
@pytest.mark.parametrize("b", [0, 2])
def test_a_linear_sensor_gives_equal_weights(solver, b):
    estimate = one_step(plain(example("linear-sensor"), solver, 4000), b)
    assert estimate.ess == pytest.approx(4000)
    assert estimate.mean["x"] == pytest.approx(b / 2, abs=4 * (0.05 / 4000) ** 0.5)
    assert estimate.std["x"] ** 2 == pytest.approx(0.05, rel=0.1)
    assert estimate.log_likelihood == pytest.approx(-(b * b / 0.2 + np.log(2 * np.pi * 0.2)) / 2, abs=1e-5)


def test_thirty_independent_particles_scatter_as_theory_says():
    model = plain(example("linear-sensor"), "quadratic", 30)
    assert np.std([one_step(model, 1, seed).mean["x"] for seed in range(200)]) == pytest.approx(0.041, rel=0.2)


@both
@pytest.mark.parametrize("b", [0, 0.5, 2.5])
def test_a_cubic_sensor_with_one_mode_gives_the_exact_moments(solver, b):
    estimate = one_step(using(example("cubic-sensor"), solver=solver, particles=20_000), b)
    assert estimate.mean["x"] == pytest.approx(CUBIC[b][0], abs=0.03 * CUBIC[b][1] ** 0.5)
    assert estimate.std["x"] ** 2 == pytest.approx(CUBIC[b][1], rel=0.06)
    assert "not_converged" not in codes(estimate)


@pytest.mark.parametrize(
    ("solver", "wrong", "cause"), [("quadratic", 0.72, "one minimum"), ("random-map", 0.605, "every ray")]
)
def test_a_missed_mode_is_reported(solver, wrong, cause):
    estimate = one_step(plain(example("cubic-sensor"), solver, 4000), 1)
    assert estimate.mean["x"] == pytest.approx(wrong, abs=0.08)
    assert any(warning.code == "not_converged" and cause in warning.message for warning in estimate.warnings)


def test_the_random_map_is_exact_in_two_dimensions_from_an_inexact_minimum():
    model = tacita.loads("""
        time: {start: 0}
        states: {u: {next: 0, noise: 1}, v: {next: 0, noise: 1}}
        sensors: {n: {value: exp(u + v / 2), distribution: poisson}, y: {value: v + v^3 / 5, std: 0.7}}
    """)
    u, v = np.meshgrid(*[np.linspace(-6, 6, 400)] * 2)
    exponent = -(u * u + v * v) / 2 + 2 * (u + v / 2) - np.exp(u + v / 2) - (v + v**3 / 5 - 1) ** 2 / 0.98
    mass = np.exp(exponent) * (12 / 399) ** 2 / (2 * (2 * np.pi) ** 1.5 * 0.7)
    estimate = tacita.Filter(model, solver="random-map", particles=40_000).update(1, {"n": 2, "y": 1})
    assert estimate.mean == pytest.approx(
        {"u": np.average(u, weights=mass), "v": np.average(v, weights=mass)}, abs=0.01
    )
    assert estimate.log_likelihood == pytest.approx(np.log(mass.sum()), abs=0.01)


@both
def test_a_few_particles_reach_the_floor_on_lorenz(solver):
    model = example("lorenz63")
    observations, _ = twin(model, 0.48, 25, 0)
    floor = filtered(using(model, method="bootstrap", particles=20_000), observations)
    ours = filtered(using(model, solver=solver, particles=32), observations)
    stds = np.array([list(estimate.std.values()) for estimate in floor])
    assert np.sqrt(np.mean(((means(ours) - means(floor)) / stds) ** 2)) < 0.35


def test_looking_ahead_evens_the_final_weights():
    observations, _ = twin(example("lorenz63"), 0.1, 20, 0)

    def final_ess(**options):
        flt = tacita.Filter(using(example("lorenz63"), solver="quadratic", particles=100, options=options))
        return np.mean([1 / np.square(flt.ensemble().weights).sum() for _ in map(flt.assimilate, observations)])

    assert final_ess() > 95 > 80 > final_ess(look_ahead=False)


def test_without_resampling_every_parent_survives_and_the_weights_decay():
    observations, _ = twin(example("double-well"), 0.01, 100, 0)
    estimates = filtered(plain(example("double-well"), "quadratic", 50, resample=False), observations)
    assert {estimate.distinct for estimate in estimates} == {50}
    assert estimates[-1].ess < 10 < estimates[1].ess


@pytest.mark.parametrize("options", [{"kernel": False}, {"plain": True}, {"stretch": 1}])
def test_solving_in_pieces_changes_nothing(options, monkeypatch):
    monkeypatch.setattr(Quadratic, "at_once", lambda *_: 300)
    model = tacita.loads(TRACKER)
    ours = tracked(tacita.Filter(using(model, solver="quadratic", particles=2000, options=options)))
    assert_close(ours[-1], tracked(tacita.Filter(model, method="kalman"))[-1], 0.12)


def test_sparse_readings_give_the_exact_posterior_from_nearly_equal_weights():
    estimate = filtered(plain(example("cos5x"), "quadratic", 10_000), [Observation(0.2, {"b": 0.2})])[0]
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((0.1984, 0.0303), abs=0.001)
    assert estimate.ess > 9500


def test_the_plankton_model_keeps_its_mass_and_reaches_the_known_state():
    # The extended Kalman filter's mean follows the path without noise.
    *end, _ = tacita.Filter(example("npzd"), method="kalman").update(100).mean.values()
    assert end == pytest.approx([0.102712, 0.002492, 0.824604, 0.102273], abs=1e-6)
    assert sum(end) == pytest.approx(1.03208)
