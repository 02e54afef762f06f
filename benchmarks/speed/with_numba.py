"""A battery's posterior by a Rao-Blackwellised bootstrap filter (Chen and Liu 2000), which owes nothing to Tacita.

A particle is a path of the charge. Given it, the rest is linear: the charge's steps measure u = 1 / capacity, and the
voltages measure the polarisation p and the resistance r. Kalman filters carry those from normal stand-ins for their
lognormal priors, with variances that all particles share. Each estimate then trades the stand-ins for the true priors,
by quadrature. No parameter is ever drawn, so none can collapse under resampling.
"""

import math
from typing import Any

import numpy as np

from benchmarks.peers.entrants.with_numba import compiled, resample
from benchmarks.peers.systems import fastest_generator
from benchmarks.speed import battery
from benchmarks.speed.battery import CHARGES, VOLTS

INVERSE_CAPACITY = (1 / battery.CAPACITY[0], battery.CAPACITY[1])
U_STAND_IN, R_STAND_IN = (0.42, 0.09), (0.06, 0.04)
"""Each is a mean and a std, wide enough to cover the true prior."""
NODES = np.linspace(-6, 6, 81)
POINTS = 256


def _corrections(
    means: Any, variance: float, stand_in: tuple[float, float], prior: tuple[float, float], power: int
) -> tuple[float, float, Any]:
    """On a grid across `means`: its start, its spacing, and the weight, mean and mean square of θ^power."""
    start = means.min()
    spacing = max(means.max() - start, 1e-12) / (POINTS - 2)
    theta = np.maximum(start + spacing * np.arange(POINTS)[:, None] + math.sqrt(variance) * NODES, 1e-9)
    log_prior = -((np.log(theta / prior[0]) / prior[1]) ** 2) / 2 - np.log(theta)
    weights = np.exp(log_prior + ((theta - stand_in[0]) / stand_in[1]) ** 2 / 2 - NODES**2 / 2)
    total = weights.sum(1) + 1e-300
    return start, spacing, np.column_stack([total, *((weights * theta ** (k * power)).sum(1) / total for k in (1, 2))])


@compiled
def _advance(x: Any, noise: Any, slope: float, std: float, gain: float, decay: float, pull: float) -> None:
    for j in range(x.shape[1]):
        x[0, j] = min(max(x[0, j] + slope * x[1, j] + std * noise[j], 0.0), 1.0)
        x[1, j] += gain * std * noise[j]
        x[2, j] = decay * x[2, j] + pull


@compiled
def _weigh(x: Any, weights: Any, current: float, voltage: float, variance: float, K: Any) -> None:
    for j in range(x.shape[1]):
        volts = VOLTS[0]
        for k in range(len(CHARGES) - 1):
            width = CHARGES[k + 1] - CHARGES[k]
            volts += min(max(x[0, j] - CHARGES[k], 0.0), width) * ((VOLTS[k + 1] - VOLTS[k]) / width)
        residual = voltage - (volts - x[2, j] - current * x[3, j])
        x[2, j] += K[0] * residual
        x[3, j] += K[1] * residual
        weights[j] *= math.exp(-residual * residual / (2 * variance))


@compiled
def _looked_up(corrections: tuple[float, float, Any], mean: float) -> tuple[float, float, float]:
    start, spacing, table = corrections
    place = (mean - start) / spacing
    row = int(place)
    share = place - row
    return (
        table[row, 0] + share * (table[row + 1, 0] - table[row, 0]),
        table[row, 1] + share * (table[row + 1, 1] - table[row, 1]),
        table[row, 2] + share * (table[row + 1, 2] - table[row, 2]),
    )


@compiled
def _moments(x: Any, weights: Any, of_capacity: Any, of_resistance: Any, p_on_r: float, p_variance: float) -> Any:
    """The means and the stds of `battery.NAMES`."""
    sums, total = np.zeros((2, 5)), 0.0
    for j in range(x.shape[1]):
        c_weight, c, cc = _looked_up(of_capacity, x[1, j])
        r_weight, r, rr = _looked_up(of_resistance, x[3, j])
        weight, q, p = weights[j] * c_weight * r_weight, x[0, j], x[2, j] + p_on_r * (r - x[3, j])
        means, squares = (q, p, c, r, q * c), (q * q, p * p + p_variance + p_on_r**2 * (rr - r * r), cc, rr, q * q * cc)
        total += weight
        for k in range(5):
            sums[0, k] += weight * means[k]
            sums[1, k] += weight * squares[k]
    sums /= total
    sums[1] = np.sqrt(sums[1] - sums[0] ** 2)
    return sums


def _one_battery(current: Any, voltage: Any, particles: int, rng: np.random.Generator) -> Any:
    """A particle's rows are its charge and its means of u, p and r."""
    x = np.array([[0.0], [U_STAND_IN[0]], [0.0], [R_STAND_IN[0]]]).repeat(particles, axis=1)
    x[0] = np.interp((np.arange(particles) + rng.random()) / particles, [0, 1], battery.FIRST_CHARGE)
    u_variance, P = U_STAND_IN[1] ** 2, np.diag([battery.FIRST_POLARISATION_STD, R_STAND_IN[1]]) ** 2
    F, Q = np.diag([battery.DECAY, 1]), np.diag([battery.POLARISATION_NOISE**2, 0])
    weights, spare, moments = np.ones(particles), np.empty_like(x), []
    for minute, (amps, volts) in enumerate(zip(current, voltage, strict=True)):
        if minute:
            slope, pull = -current[minute - 1] / 60, battery.relaxed(0, current[minute - 1])
            variance = slope**2 * u_variance + battery.CHARGE_NOISE**2
            gain = slope * u_variance / variance
            _advance(x, rng.standard_normal(particles), slope, math.sqrt(variance), gain, battery.DECAY, pull)
            u_variance, P = u_variance * (1 - gain * slope), F @ P @ F.T + Q
        H = np.array([-1, -amps])
        variance = H @ P @ H + battery.VOLTAGE_STD**2
        K = P @ H / variance
        _weigh(x, weights, amps, volts, variance, K)
        P = P - np.outer(K, H @ P)
        weights /= weights.sum()
        of_capacity = _corrections(x[1], u_variance, U_STAND_IN, INVERSE_CAPACITY, -1)
        of_resistance = _corrections(x[3], P[1, 1], R_STAND_IN, battery.RESISTANCE, 1)
        p_on_r = P[0, 1] / P[1, 1]
        moments.append(_moments(x, weights, of_capacity, of_resistance, p_on_r, P[0, 0] - p_on_r * P[0, 1]))
        if weights @ weights > 2 / particles:
            resample(x, weights, rng.random(), spare)
            x, spare, weights = spare, x, np.ones(particles)
    return moments


def posterior(current: Any, voltage: Any, particles: int, seed: int) -> dict[str, Any]:
    """Means and stds by minute, member and name."""
    rng = fastest_generator(seed)
    members = [_one_battery(amps, volts, particles, rng) for amps, volts in zip(current.T, voltage.T, strict=True)]
    return dict(zip(("mean", "std"), np.array(members).transpose(2, 1, 0, 3), strict=True))
