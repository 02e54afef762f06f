"""The papers' scalar models and the textbook filters for them, in NumPy, with nothing of Tacita.

Readings have a row for each series and a column for each time. Filters give their means in that shape, and the
random ones give many independent repeats of it, whose scatter is the Monte Carlo error of one run.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Scalar(NamedTuple):
    """x ← step(x, k) + N(0, q), `steps` times before reading k, which is sense(x) + N(0, r). x starts at N(0, p)."""

    step: Callable
    q: float
    sense: Callable
    r: float
    p: float = 0.0
    steps: int = 1


def same(x, k=0):
    return x


LINEAR = Scalar(same, 0.1, same, 0.1)
CUBIC = Scalar(same, 0.1, lambda x: x**3, 0.1)
DOUBLE_WELL = Scalar(lambda x, k: x - 0.1 * x * (x * x - 0.5), 0.001, same, 0.025)
SPARSE = Scalar(lambda x, k: x + 0.01 * np.cos(5 * x), 0.001, same, 0.001, steps=20)
GROWTH = Scalar(lambda x, k: x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * k), 10, lambda x: x * x / 20, 1, p=10)


def on_a_grid(model, readings, reach, points=801):
    """The exact means and variances. The middle point is 0."""
    x = np.linspace(-reach, reach, points)
    start = np.exp(-x * x / (2 * model.p)) if model.p else 1.0 * (np.arange(points) == points // 2)
    density, moments = np.tile(start, (len(readings), 1)), []
    for k, y in enumerate(np.transpose(readings), 1):
        if k == 1 or model is GROWTH:
            move = np.exp(-((x - model.step(x, k)[:, None]) ** 2) / (2 * model.q))
            move = np.linalg.matrix_power(np.where(move > 1e-30, move, 0), model.steps)
        density = density @ move * np.exp(-((y[:, None] - model.sense(x)) ** 2) / (2 * model.r))
        density /= density.sum(axis=1, keepdims=True)
        moments.append([density @ x, density @ x**2 - (density @ x) ** 2])
    return np.transpose(moments, (1, 2, 0))


def with_particles(model, readings, count, repeats, proposal="prior", resampling="systematic"):
    """The proposal is the prior, or for a direct sensor the `optimal` one, which the implicit filter then is."""
    rng = np.random.default_rng(0)
    x = np.sqrt(model.p) * rng.normal(size=(repeats * len(readings), count))
    log_weights, means = np.zeros(x.shape), []
    for k, y in enumerate(np.tile(readings, (repeats, 1)).T[:, :, None], 1):
        if proposal == "optimal":
            x, total = model.step(x, k), model.q + model.r
            log_weights = log_weights - (y - x) ** 2 / (2 * total)
            x = x + model.q / total * (y - x) + np.sqrt(model.q * model.r / total) * rng.normal(size=x.shape)
        else:
            for _ in range(model.steps):
                x = model.step(x, k) + np.sqrt(model.q) * rng.normal(size=x.shape)
            log_weights = log_weights - (y - model.sense(x)) ** 2 / (2 * model.r)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        means.append((weights * x).sum(axis=1))
        if resampling:
            x, log_weights = _resampled(x, weights, resampling, rng), 0.0
    return np.transpose(means).reshape(repeats, *np.shape(readings))


def _resampled(x, weights, resampling, rng):
    rows, count = x.shape
    places = rng.random(x.shape) if resampling == "multinomial" else (np.arange(count) + rng.random((rows, 1))) / count
    # Each row's weights add up to 1, so one search serves all rows.
    return x.take(np.searchsorted(weights.cumsum(), places + np.arange(rows)[:, None]), mode="clip")


def growth_by_ensemble(readings, count, repeats):
    """The ensemble Kalman filter with perturbed readings."""
    rng, means = np.random.default_rng(0), []
    x = np.sqrt(GROWTH.p) * rng.normal(size=(count, repeats, len(readings)))
    for k, y in enumerate(np.transpose(readings), 1):
        x = GROWTH.step(x, k) + np.sqrt(GROWTH.q) * rng.normal(size=x.shape)
        h = GROWTH.sense(x)
        gain = ((x - x.mean(axis=0)) * h).sum(axis=0) / (count - 1) / (h.var(axis=0, ddof=1) + GROWTH.r)
        x = x + gain * (y + np.sqrt(GROWTH.r) * rng.normal(size=x.shape) - h)
        means.append(x.mean(axis=0))
    return np.moveaxis(means, 0, -1)


def growth_by_kalman(readings):
    """The extended Kalman filter."""
    m, P, means = np.zeros(len(readings)), GROWTH.p, []
    for k, y in enumerate(np.transpose(readings), 1):
        m, P = GROWTH.step(m, k), (0.5 + 25 * (1 - m * m) / (1 + m * m) ** 2) ** 2 * P + GROWTH.q
        H = m / 10
        S = H * H * P + GROWTH.r
        m, P = m + P * H / S * (y - GROWTH.sense(m)), P * GROWTH.r / S
        means.append(m)
    return np.transpose(means)


def walk_by_robbins_monro(readings, ratio, iterations, repeats, resampling):
    """σ ← σ exp(8 ρ / n), where ρ is the correlation of the mean's successive increments. `ratio` is σ over 0.01."""
    readings = np.tile(readings, (repeats, 1))
    ratios = [np.full((len(readings), 1), float(ratio))]
    for n in range(1, iterations + 1):
        (means,) = with_particles(Scalar(same, 1e-4 * ratios[-1], same, 1e-4), readings, 50, 1, "optimal", resampling)
        D = np.diff(means, prepend=0)
        rho = np.vecdot(D[:, 1:], D[:, :-1]) / (np.linalg.norm(D[:, 1:], axis=1) * np.linalg.norm(D[:, :-1], axis=1))
        ratios.append(ratios[-1] * np.exp(8 * rho[:, None] / n))
    return np.hstack(ratios[1:]).reshape(repeats, -1, iterations)


def walk_by_likelihood(readings):
    """The most likely σ over 0.01, by Kalman filters on a fine grid."""
    ratios, m, P, cost = np.geomspace(0.1, 10, 5000), 0.0, 0.0, 0.0
    for y in np.transpose(readings)[:, :, None]:
        P = P + 1e-4 * ratios
        S = P + 1e-4
        m, P, cost = m + P / S * (y - m), P * 1e-4 / S, cost + np.log(S) + (y - m) ** 2 / S
    return ratios[cost.argmin(axis=1)]
