import pytest

import tacita
from benchmarks.papers.tools import example, filtered, one_step, twin, using
from tacita.base.errors import ModelError
from tests.methods.common import CUBIC, assert_close, codes, walk

AUTOREGRESSION = """
time: {start: 0}
states: {x: {next: 0.9 * x, noise: 1, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: 1}}
"""


def run(model, readings, **options):
    flt = tacita.Filter(using(model, method="quadrature", options=options))
    return [flt.update(time, {"y": y}) for time, y in enumerate(readings, 1)]


@pytest.mark.parametrize("options", [{"nodes": 64, "half_width": 10}, {}])
def test_a_linear_model_gives_the_kalman_filters_digits(options):
    last = run(tacita.loads(AUTOREGRESSION), (1, -0.5, 2), **options)[-1]
    found = (last.mean["x"], last.std["x"] ** 2, last.total_log_likelihood)
    assert found == pytest.approx((1.170420, 0.598199, -5.457263), abs=2e-6)


@pytest.mark.parametrize(("options", "tolerance"), [({"nodes": 800, "half_width": 40}, 2e-4), ({}, 0.005)])
def test_the_growth_model_gives_the_known_means(options, tolerance):
    estimates = run(example("growth"), (3, 8, 1, 12, 5), **options)
    means = [estimate.mean["x"] for estimate in estimates]
    assert means == pytest.approx([-2.2346, -12.5675, -4.8874, 1.3795, 5.1399], abs=tolerance)
    assert estimates[-1].total_log_likelihood == pytest.approx(-21.0392, abs=tolerance)


@pytest.mark.parametrize("b", CUBIC)
def test_the_cubic_sensor_gives_the_known_moments(b):
    estimate = one_step(using(example("cubic-sensor"), method="quadrature"), b)
    assert (estimate.mean["x"], estimate.std["x"] ** 2) == pytest.approx(CUBIC[b], abs=6e-5)


def test_twenty_short_steps_give_the_known_posterior():
    estimate = tacita.Filter(example("cos5x"), method="quadrature").update(0.2, {"b": 0.2})
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((0.1984, 0.0303), abs=1e-4)


def test_two_states_with_one_noise_match_a_huge_bootstrap_filter():
    model = tacita.loads("""
        time: {start: 0}
        states:
          theta: {drift: omega, initial: {mean: 1, std: 0.3}}
          omega: {drift: -4 * sin(theta), noise: 0.7, initial: {mean: 0, std: 0.3}}
        sensors: {y: {value: sin(theta), std: 0.2}}
        integrator: {step: 0.1}
    """)
    observations, _ = twin(model, 0.3, 6, 0)
    ours = filtered(using(model, method="quadrature"), observations)[-1]
    exact = filtered(using(model, method="bootstrap", particles=200_000), observations)[-1]
    assert_close(ours, exact, 0.04)
    assert ours.total_log_likelihood == pytest.approx(exact.total_log_likelihood, abs=0.05)


def test_a_scheme_that_is_unstable_in_the_far_tails_does_no_harm():
    model = example("double-well", states={"x": {"drift": "-20 * x^3", "noise": 1, "initial": {"mean": 0, "std": 0.5}}})
    exact = one_step(using(model, method="bootstrap", particles=50_000), 0.3)
    assert_close(one_step(using(model, method="quadrature", options={"nodes": 150}), 0.3), exact, 0.03)


def test_the_filter_goes_on_after_a_first_update_that_diverged():
    model = tacita.loads(AUTOREGRESSION.replace("0.9 * x", "0.9 * x / (t > 0.5)"))
    first, second = run(model, (1, 1))
    assert "diverged" in codes(first)
    assert second.mean["x"] == pytest.approx(1.81 / 2.81, abs=0.01)


def test_a_sharp_second_reading_at_the_same_time_gets_a_new_grid():
    flt = walk(method="quadrature")
    flt.update(1, {"y": 1})
    estimate = flt.update(1, {"y": 0.5}, std={"y": 1e-4})
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((0.5, 1e-4), rel=1e-3)


@pytest.mark.parametrize(
    ("std", "reading", "options"),
    [(1, 0, {"half_width": 1}), (0.001, 0.3, {"half_width": 10}), (1, 100, {})],
    ids=["narrow", "coarse", "out of reach"],
)
def test_a_grid_that_cannot_hold_the_posterior_says_so(std, reading, options):
    assert "not_converged" in codes(walk(std, method="quadrature", options=options).update(1, {"y": reading}))


def test_probability_on_a_bound_is_reported_and_stays_within_it():
    flt = tacita.Filter(tacita.loads(AUTOREGRESSION.replace("noise: 1", "noise: 1, min: 0")), method="quadrature")
    assert "not_converged" in codes(flt.update(1, {"y": 0}))
    assert flt.ensemble().particles.min() == 0


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (example("lorenz63"), "one or two states"),
        (tacita.loads(AUTOREGRESSION.replace("noise: 1, ", "")), "transition density"),
    ],
)
def test_a_model_without_a_density_on_a_small_grid_is_refused(model, reason):
    with pytest.raises(ModelError, match=reason):
        tacita.Filter(model, method="quadrature")
