"""The compiled Kalman filter against answers worked out in other ways."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

import tacita
from tacita.runtime.advance import Engine


@pytest.fixture(autouse=True)
def only_the_kernel(monkeypatch):
    monkeypatch.delattr(Engine, "advance")


def linear_model(A, G, H):
    def formula(row):
        return " + ".join(f"{float(weight)!r} * x{k}" for k, weight in enumerate(row))

    states = {
        f"x{i}": {"drift": formula(a), "noise": {f"w{k}": x for k, x in enumerate(g)}, "initial": {"mean": i, "std": 1}}
        for i, (a, g) in enumerate(zip(A, G.tolist(), strict=True))
    }
    sensors = {f"y{i}": {"value": formula(h), "std": 0.5} for i, h in enumerate(H)}
    return tacita.loads(json.dumps({"time": {"start": 0}, "states": states, "sensors": sensors}))


@pytest.mark.parametrize(("size", "noises"), [(3, 1), (11, 12)])
def test_uneven_gaps_give_the_textbook_filter(size, noises):
    rng = np.random.default_rng(size)
    A = rng.normal(size=(size, size)) / size - np.diag(10 ** rng.uniform(0, 2, size))
    G, H = rng.normal(size=(size, noises)), rng.normal(size=(2, size))
    flt, settled = tacita.Filter(linear_model(A, G, H)), solve_continuous_lyapunov(A, -G @ G.T)
    mean, P, time = np.arange(size, dtype=float), np.eye(size), 0.0
    for gap in (0.01, 0.01, 1e-7, 0.0, 0.5, 0.5, 1e4, 0.01):
        Phi, time = expm(A * gap), time + gap
        mean, P = Phi @ mean, Phi @ (P - settled) @ Phi.T + settled
        S = H @ P @ H.T + 0.25 * np.eye(2)
        residual = np.linalg.cholesky(S) @ rng.uniform(-1, 1, 2)
        estimate = flt.update(time, dict(zip(("y0", "y1"), (H @ mean + residual).tolist(), strict=True)))
        gain = P @ H.T @ np.linalg.inv(S)
        mean, P = mean + gain @ residual, P - gain @ S @ gain.T
        np.testing.assert_allclose(list(estimate.mean.values()), mean, atol=1e-9)
        np.testing.assert_allclose(estimate.covariance, P, atol=1e-9)
        expected = -(residual @ np.linalg.solve(S, residual) + np.linalg.slogdet(2 * np.pi * S)[1]) / 2
        assert estimate.log_likelihood == pytest.approx(expected, abs=1e-8)


def test_a_wide_prior_and_a_sharp_sensor_keep_their_digits():
    flt = tacita.Filter(
        tacita.loads("""
        time: {start: 0}
        states: {x: {drift: v, initial: {mean: 0, std: 1e6}}, v: {initial: {mean: 0, std: 1e6}}}
        sensors: {y: {value: x, std: 1e-6}}
        """)
    )
    P = np.array([[Fraction(10**12), 0], [0, Fraction(10**12)]])
    for time in range(6):
        P = np.array([[1, min(time, 1)], [0, 1]]) @ P @ np.array([[1, 0], [min(time, 1), 1]])
        P = P - np.outer(P[0], P[0]) / (P[0, 0] + Fraction(1, 10**12))
        np.testing.assert_allclose(flt.update(time, {"y": 3.0 * time}).covariance, P.astype(float), rtol=1e-9)


def test_states_that_share_their_only_noise_stay_together():
    states = "states: {a: {noise: {w: 1e-4}}, b: {noise: {w: 3e4}}}\noutputs: {apart: b - 3e8 * a}\n"
    estimate = tacita.Filter(tacita.loads(states + "sensors: {y: {value: a, std: 1}}"), start=0).update(4)
    assert estimate.std == pytest.approx({"a": 2e-4, "b": 6e4, "apart": 0}, rel=1e-12, abs=1e-9)


def test_a_transition_is_not_reused_for_other_coefficients_or_by_another_model():
    text = "inputs: {rate: 1}\nstates: {x: {drift: -rate * x, initial: %s}}\nsensors: {y: {value: x, std: 1}}"
    one, other = (tacita.Filter(tacita.loads(text % start), start=0) for start in (1, 2))
    wide = tacita.Filter(linear_model(-np.eye(3) - 0.1, np.ones((3, 1)), np.ones((2, 3))))
    one.update(1, inputs={"rate": 3})
    assert one.update(2).mean["x"] == pytest.approx(np.exp(-4))
    assert wide.update(1).mean["x1"] == pytest.approx(np.exp(-1.3))
    assert other.update(1).mean["x"] == pytest.approx(2 * np.exp(-1))
