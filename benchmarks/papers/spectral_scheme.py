"""Klöckner's slides: the spectral separating scheme against the Kalman-Bucy and Beneš filters."""

import math
from collections.abc import Sequence

import numpy as np

import tacita
from benchmarks.markdown import print_table
from benchmarks.papers.tools import Session
from tacita.model.spec import Model

WINDOW = 0.01
DRIFTS = {"Kalman-Bucy": "-x", "Beneš": "tanh(x)"}


def model_of(name: str, order: int = 4) -> Model:
    """Beneš's prior has the factor cosh x, which a reading of 0 from `tilt` supplies."""
    return tacita.loads(f"""
        time: {{start: 0}}
        states:
          x: {{drift: {DRIFTS[name]}, noise: 1, initial: {{mean: 0, std: sqrt(0.5)}}}}
        sensors:
          y: {{value: x, std: 1 / sqrt({WINDOW})}}
          tilt: {{value: sqrt(12 - 2 * log(cosh(x))), std: 1}}
        integrator: {{step: {WINDOW}}}
        filter: {{method: zakai, options: {{basis: 40, order: {order}}}}}
    """)


def scheme(name: str, rates: Sequence[float], order: int = 4) -> np.ndarray:
    """The mean and variance after each window, in which y rises at these rates."""
    flt = tacita.Filter(model_of(name, order))
    flt.update(0, {"tilt": 0} if name == "Beneš" else {})
    estimates = [flt.update(k * WINDOW, {"y": rate}) for k, rate in enumerate(rates, 1)]
    return np.array([[estimate.mean["x"], estimate.std["x"] ** 2] for estimate in estimates])


def exact(name: str, rates: Sequence[float]) -> np.ndarray:
    """From dm = k m dt + P (dy − m dt) and P′ = 2 k P + 1 − P²."""
    k, m, P, dt, moments = (0 if name == "Beneš" else -1), 0.0, 0.5, WINDOW / 100, []
    for rate in rates:
        for _ in range(100):
            m, P = m + dt * (k * m + P * (rate - m)), P + dt * (2 * k * P + 1 - P * P)
        moments.append((m, P) if k else (m + P * math.tanh(m), P + (P / math.cosh(m)) ** 2))
    return np.array(moments)


def simulated(name: str, windows: int, seed: int) -> list[float]:
    rng, x, rates = np.random.default_rng(seed), 0.0, []
    for _ in range(windows):
        x += WINDOW * (math.tanh(x) if name == "Beneš" else -x) + math.sqrt(WINDOW) * rng.normal()
        rates.append(x + rng.normal() / math.sqrt(WINDOW))
    return rates


def run(session: Session) -> None:
    windows, rows = session.size(200, 10), []
    for name in DRIFTS:
        ends = (", ".join(f"{value:.4f}" for value in f(name, [1.0] * windows)[-1]) for f in (exact, scheme))
        paths = [simulated(name, windows, seed) for seed in range(session.size(5, 1))]
        errors = ([(scheme(name, rates, order) - exact(name, rates))[:, 0] for rates in paths] for order in (4, 2))
        rows.append([name, *ends, *(f"{np.sqrt(np.mean(np.square(error))):.4f}" for error in errors)])
    print_table(["Model", "y = t: exact mean, variance", "scheme", "Random y: RMS error, order 4", "order 2"], rows)
