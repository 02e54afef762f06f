"""Each scheme's order of convergence, from its error at two step lengths."""

import math

import numpy as np
import pytest

import tacita
from tacita.system.compiled import compile_model
from tacita.system.gap import Gap


def model_of(state, scheme, steps):
    return tacita.loads(f"""
        time: {{start: 0}}
        states: {{x: {{{state}}}}}
        sensors: {{y: {{value: x, std: 1}}}}
        integrator: {{scheme: {scheme}, step: {1 / steps}}}
    """)


def moments(state, scheme, steps):
    """At time 1, from the Kalman filter: exact for a linear drift, and otherwise along the path without noise."""
    estimate = tacita.Filter(model_of(state, scheme, steps), method="kalman").update(1)
    return estimate.mean["x"], estimate.std["x"] ** 2


def order(error, steps=64):
    return math.log2(abs(error(steps) / error(2 * steps)))


@pytest.mark.parametrize(
    ("scheme", "expected"), [("euler", 1), ("klauder-petersen", 2), ("rk4", 4), ("exponential", 1)]
)
def test_the_order_without_noise_when_the_drift_depends_on_time(scheme, expected):
    exact = 1 / (1 + math.sin(1))
    state = "drift: -cos(t) * x^2, initial: 1"
    assert order(lambda steps: moments(state, scheme, steps)[0] - exact) == pytest.approx(expected, abs=0.2)


def test_the_exponential_scheme_has_order_two_for_a_state_that_drives_itself():
    state = "drift: -x^2, initial: 1"
    assert order(lambda steps: moments(state, "exponential", steps)[0] - 0.5) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("scheme", "expected"), [("euler", 1), ("klauder-petersen", 2), ("rk4", 2)])
def test_the_weak_order_with_constant_noise(scheme, expected):
    exact, state = (1 - math.exp(-4)) / 4, "drift: -2 * x, noise: 1, initial: 1"
    assert order(lambda steps: moments(state, scheme, steps)[1] - exact) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("rate", [1e-9, 2, 1000])
def test_the_exponential_scheme_is_exact_for_linear_decay_however_stiff(rate):
    mean, variance = moments(f"drift: 1 - {rate} * x, noise: 1, initial: 3", "exponential", 2)
    assert mean == pytest.approx(3 * math.exp(-rate) - math.expm1(-rate) / rate)
    assert variance == pytest.approx(-math.expm1(-2 * rate) / (2 * rate))


@pytest.mark.parametrize("scheme", ["euler", "klauder-petersen", "rk4", "exponential"])
@pytest.mark.parametrize(("noise", "expected"), [("0.5", 1), ("0.8 * x", 0.5)])
def test_the_strong_order_against_a_fine_ito_sum_of_the_same_path(scheme, noise, expected):
    finest, paths = 4096, 400
    increments = np.random.default_rng(0).normal(size=(finest, paths)) / math.sqrt(finest)
    exact = np.ones(paths)
    for increment in increments:
        exact += np.sin(2 * exact) / finest + (0.5 if noise == "0.5" else 0.8 * exact) * increment

    def error(steps):
        system = compile_model(model_of(f"drift: sin(2 * x), noise: {noise}, initial: 1", scheme, steps))
        gap = Gap.of(steps, 1 / steps, [0, 0], [1 / steps, 0], [1, 0], False)
        draws = increments.reshape(steps, 1, -1, paths).sum(axis=2) * math.sqrt(steps)
        return np.abs(system.drive(gap, np.ones((1, paths)), draws)[0] - exact).mean()

    assert math.log2(error(16) / error(128)) / 3 == pytest.approx(expected, abs=0.15)
