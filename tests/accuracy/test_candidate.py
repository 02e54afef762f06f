"""The yardstick's candidate method, on small problems whose answers are known."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import tacita
from benchmarks.yardstick.candidate.method import candidate
from tests.methods.common import TRACKER, assert_close, tracked

SQUARE = "states: {x: {initial: {mean: 1, std: 2}}%s}\nsensors: {y: {value: x^2, std: 0.5}}"


def square_posterior():
    """The mean, std and evidence for a reading of 9, by quadrature."""
    x, step = np.linspace(-5, 5, 20_001, retstep=True)
    density = norm.pdf(x, 1, 2) * norm.pdf(9, x**2, 0.5)
    mean = np.average(x, weights=density)
    return mean, math.sqrt(np.average((x - mean) ** 2, weights=density)), density.sum() * step


def test_a_linear_model_keeps_one_component_and_is_the_kalman_filter():
    flt = candidate(model := tacita.loads(TRACKER))
    for ours, exact in zip(tracked(flt), tracked(tacita.Filter(model, method="kalman")), strict=True):
        assert_close(ours, exact, 1e-9)
        assert ours.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-9)
    assert len(flt._state.belief.mixture.weights) == 1


@pytest.mark.parametrize("others", [0, 24])
def test_both_roots_are_found_and_unrelated_states_stay_exact(others):
    text = SQUARE % "".join(f", u{k}: {{initial: {{mean: {k}, std: 1}}}}" for k in range(others))
    estimate, (mean, std, _) = candidate(tacita.loads(text), most=1024).update(0, {"y": 9}), square_posterior()
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((mean, std), abs=4 * std / 32)
    assert [estimate.mean[f"u{k}"] for k in range(others)] == pytest.approx(range(others), abs=1e-6)


def test_what_only_a_product_of_three_shows_is_kept():
    states = ", ".join(f"{name}: {{initial: {{mean: 0, std: 1}}}}" for name in "xyz")
    sign = "1 if x * y * z < 0 else 0"
    flt = candidate(
        tacita.loads(f"states: {{{states}}}\noutputs: {{odd: '{sign}'}}\nsensors: {{s: {{value: odd, std: 0.01}}}}")
    )
    flt.update(0, {"s": 1})
    assert flt.update(1).mean["odd"] > 0.98


def test_the_exact_form_has_an_unbiased_likelihood():
    model, (_, _, evidence) = tacita.loads(SQUARE % ""), square_posterior()
    runs = (candidate(model, seed, exact=True, fewest=16, most=16).update(0, {"y": 9}) for seed in range(400))
    ratios = np.exp([estimate.log_likelihood for estimate in runs]) / evidence
    assert ratios.mean() == pytest.approx(1, abs=3 * ratios.std() / math.sqrt(400))
    assert ratios.std() < 1
