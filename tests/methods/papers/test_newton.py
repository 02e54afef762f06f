"""Algorithm B, its U-shaped substitute, the trace approximation and the rubber band."""

import numpy as np
import pytest

import tacita
from benchmarks.papers import cubic_sensor, radon_nikodym
from benchmarks.papers.tools import example, one_step, plain, using
from tacita.methods.papers import lines
from tacita.methods.papers.joint import Minima
from tests.methods.common import CUBIC, assert_close, codes


@pytest.mark.parametrize("b", CUBIC)
def test_the_cubic_sensor_gives_the_exact_moments_with_one_mode_or_two(b):
    estimate, (mean, variance) = one_step(plain(example("cubic-sensor"), "newton", 10_000), b), CUBIC[b]
    assert estimate.mean["x"] == pytest.approx(mean, abs=4 * (variance / estimate.ess) ** 0.5)
    assert estimate.std["x"] == pytest.approx(variance**0.5, rel=0.12)
    assert "not_converged" not in codes(estimate)


@pytest.mark.parametrize(
    ("case", "shares"),
    [("linear, b = 2", [10] * 10), ("cubic, b = 1.5", [8.6, 5.1, 4.9, 5.5, 7.4, 19.0, 11.2, 11.8, 12.6, 14.0])],
)
def test_unweighted_samples_fill_the_posterior_deciles_as_computed(case, shares):
    name, power, b = radon_nikodym.CASES[case]
    assert radon_nikodym.histogram(plain(example(name), "newton", 20_000), power, b) == pytest.approx(shares, abs=1.1)


def test_a_u_shaped_line_solves_the_implicit_equation_with_its_jacobian():
    xi = np.array([-3, -0.5, 1e-3, 0.2, 4])
    solution = lines.solve(lambda t: np.cosh(t - 1) + 7, np.tile(np.linspace(-4, 4, 12), (5, 1)), xi, 10)
    place = 1 + np.sign(xi) * np.arccosh(1 + xi**2 / 2)
    assert solution.place == pytest.approx(place, abs=1e-3)
    assert np.exp(solution.log_jacobian) == pytest.approx(xi / np.sinh(place - 1), rel=0.01)


@pytest.mark.parametrize(("b", "u_shaped"), [(0.76, True), (0.79, False)])
def test_the_cubic_sensor_needs_the_substitute_from_a_reading_of_0_77(b, u_shaped):
    x, xi = np.linspace(-1.5, 1.5, 600), np.linspace(-3, 3, 200)
    place = lines.solve(lambda x: cubic_sensor.cost(x, b), np.tile(x, (len(xi), 1)), xi, np.inf).place
    excess = cubic_sensor.cost(place, b) - cubic_sensor.cost(x, b).min() - xi**2 / 2
    assert (np.abs(excess).max() < 0.01) == u_shaped


def test_a_mode_behind_a_barrier_too_high_to_cross_is_reported():
    model = tacita.loads("{time: {start: 0}, states: {x: {next: 0.1, noise: 3}}, sensors: {b: {value: x^2, std: 1}}}")
    assert "not_converged" in codes(one_step(using(model, solver="newton"), 9))


def test_sensors_of_one_state_each_are_solved_state_by_state():
    model = tacita.loads("""
        time: {start: 0}
        states: {u: {next: 0, noise: sqrt(0.1)}, v: {next: 0, noise: sqrt(0.1)}}
        sensors: {a: {value: u^3, std: sqrt(0.1)}, b: {value: v^3, std: sqrt(0.1)}}
    """)
    estimate = tacita.Filter(model, solver="newton", particles=5000).update(1, {"a": 1, "b": 2.5})
    assert estimate.mean == pytest.approx({"u": CUBIC[1][0], "v": CUBIC[2.5][0]}, abs=0.04)


@pytest.mark.parametrize("rubber_band", [False, True])
def test_the_sparse_readings_minimum_and_posterior_are_the_known_ones(rubber_band, monkeypatch):
    found, informed = [], Minima.informed
    monkeypatch.setattr(Minima, "informed", lambda self, *rest: found.append(self) or informed(self, *rest))
    flt = tacita.Filter(plain(example("cos5x"), "newton", 4000, rubber_band=rubber_band))
    estimate = flt.update(0.2, {"b": 0.2})
    joint, z = found[0].joint, found[0].minimum.place[..., None]
    assert joint.cost(z).item() - np.log(2 * np.pi * 0.001) / 2 == pytest.approx(0.025161, abs=1e-5)
    assert joint.ends(z).item() == pytest.approx(0.19800, abs=1e-4)
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((0.1984, 0.0303), abs=0.0015)


def test_the_rubber_band_reaches_the_well_that_plain_descent_misses():
    # The path without noise stays in the left well, where the reading's pull does not reach across the barrier.
    model = tacita.loads("""
        time: {start: 0}
        states: {x: {drift: -10 * x * (x^2 - 0.5), noise: 0.3, initial: -0.7}}
        sensors: {b: {value: x, std: 0.2}}
        integrator: {scheme: euler, step: 0.05}
    """)
    exact = one_step(using(model, method="quadrature"), 0.8)
    banded, unaided = (one_step(plain(model, "newton", 2000, rubber_band=band), 0.8) for band in (True, False))
    assert banded.mean["x"] == pytest.approx(exact.mean["x"], abs=0.2)
    assert banded.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.6)
    assert unaided.log_likelihood < exact.log_likelihood - 2


def test_the_trace_approximation_is_unbiased_and_its_weights_vary_as_theory_says():
    stds = np.linspace(0.8, 1.25, 6)
    sensors = ", ".join(f'y{i}: {{value: "x[{i}]", std: {std}}}' for i, std in enumerate(stds))
    model = tacita.loads(f"{{time: {{start: 0}}, states: {{x: {{size: 6, noise: 1}}}}, sensors: {{{sensors}}}}}")
    flt, readings = tacita.Filter(plain(model, "newton", 20_000, trace=True)), {f"y{i}": 1 for i in range(6)}
    assert_close(flt.update(1, readings), tacita.Filter(model).update(1, readings), 0.04)
    curvatures = 1 + stds**-2
    expected = np.square(curvatures / curvatures.mean() - 1).sum() / 2
    assert np.log(flt.ensemble().weights).var() == pytest.approx(expected, rel=0.08)
