"""Kalman filters in JAX, in double precision, that give each reading's means and stds.

Each comes in two forms. The usual one has `@` and `solve`, for which XLA calls a library. The `fused` one writes its
small products as sums and takes the sensors in turn, so that XLA makes one loop of a whole step.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers.systems import Tracker
from benchmarks.speed import battery

jax.config.update("jax_enable_x64", True)


def _summed(A: Any, B: Any) -> Any:
    return sum(jnp.multiply.outer(A[..., k], B[k]) for k in range(len(B)))


def _corrected(x: Any, P: Any, H: Any, residual: Any, variance: float, times: Callable[..., Any]) -> tuple[Any, Any]:
    """By one sensor, whose slope is H."""
    PH = times(P, H)
    K = PH / (times(H, PH) + variance)
    return x + K * residual, P - jnp.outer(K, PH)


def table(readings: Any, fused: bool) -> dict[str, Any]:
    F, H, times = jnp.array(Tracker.F), jnp.array(Tracker.H), _summed if fused else jnp.matmul

    def step(belief: tuple[Any, Any], y: Any) -> tuple[Any, Any]:
        x, P = times(F, belief[0]), times(times(F, belief[1]), F.T) + Tracker.Q
        if fused:
            for row in range(len(H)):
                x, P = _corrected(x, P, H[row], y[row] - times(H[row], x), Tracker.R[row, row], times)
        else:
            K = jnp.linalg.solve(H @ P @ H.T + Tracker.R, H @ P).T
            x, P = x + K @ (y - H @ x), P - K @ H @ P
        # Rounding errors that are not symmetric would grow without bound.
        return (x, (P + P.T) / 2), (x, jnp.sqrt(jnp.diag(P)))

    run = jax.jit(lambda readings: jax.lax.scan(step, (jnp.zeros(4), Tracker.P), readings)[1])
    jax.block_until_ready(run(readings))
    began = time.process_time()
    mean, std = map(np.asarray, run(readings))
    return {"seconds": (time.process_time() - began) / len(readings), "mean": mean, "std": std}


def _advanced(x: Any, current: Any) -> Any:
    """The state is the charge, the polarisation, and the logarithms of the capacity and the resistance."""
    return jnp.array([x[0] - current / (60 * jnp.exp(x[2])), battery.relaxed(x[1], current), x[2], x[3]])


def _voltage(x: Any, current: Any) -> Any:
    return jnp.interp(x[0], battery.CHARGES, battery.VOLTS) - x[1] - jnp.exp(x[3]) * current


def _extended_filter(times: Callable[..., Any], *, first: bool) -> Callable[..., Any]:
    Q = np.diag([battery.CHARGE_NOISE, battery.POLARISATION_NOISE, 0, 0]) ** 2

    def step(x: Any, P: Any, held: Any, current: Any, voltage: Any) -> tuple[Any, ...]:
        if not first:
            F = jax.jacfwd(_advanced)(x, held)
            x, P = _advanced(x, held), times(times(F, P), F.T) + Q
        predicted, H = jax.value_and_grad(_voltage)(x, current)
        x, P = _corrected(x, P, H, voltage - predicted, battery.VOLTAGE_STD**2, times)
        # Outside its range the table is flat, and the charge would never come back.
        x = jnp.array([x[0].clip(0, 1 - 1e-9), *x[1:]])
        return x, P, jnp.sqrt(jnp.diag(P))

    return jax.jit(jax.vmap(step), donate_argnums=1)


def fleet(current: Any, voltage: Any, timed_from: int, scored: int, fused: bool) -> dict[str, Any]:
    """One call for each minute, as the readings arrive. The first `scored` members' estimates are returned."""
    first, later = (_extended_filter(_summed if fused else jnp.matmul, first=first) for first in (True, False))
    (low, high), members = battery.FIRST_CHARGE, current.shape[1]
    mean = [(low + high) / 2, 0, math.log(battery.CAPACITY[0]), math.log(battery.RESISTANCE[0])]
    std = [(high - low) / math.sqrt(12), battery.FIRST_POLARISATION_STD, battery.CAPACITY[1], battery.RESISTANCE[1]]

    def run(minutes: int) -> dict[str, Any]:
        x, P = jnp.array(np.tile(mean, (members, 1))), jnp.array(np.tile(np.diag(std) ** 2, (members, 1, 1)))
        seconds, beliefs = [], []
        for minute in range(minutes):
            began = time.process_time()
            step = later if minute else first
            x, P, _ = jax.block_until_ready(step(x, P, current[minute - 1], current[minute], voltage[minute]))
            seconds.append(time.process_time() - began)
            beliefs.append([np.asarray(each)[:scored].copy() for each in (x, P)])
        return {"seconds": seconds, **_reported(*map(np.array, zip(*beliefs, strict=True)))}

    run(2)
    results = run(len(current))
    return results | {"seconds": np.mean(results["seconds"][timed_from:]) / members}


def _reported(x: Any, P: Any) -> dict[str, Any]:
    """The means and stds of `battery.NAMES`, to first order."""
    charge, polarisation, capacity, resistance = x[..., 0], x[..., 1], np.exp(x[..., 2]), np.exp(x[..., 3])
    J = np.zeros((*charge.shape, 5, 4))
    J[..., 0, 0], J[..., 1, 1], J[..., 2, 2], J[..., 3, 3] = 1, 1, capacity, resistance
    J[..., 4, 0], J[..., 4, 2] = capacity, charge * capacity
    mean = np.stack([charge, polarisation, capacity, resistance, charge * capacity], axis=-1)
    return {"mean": mean, "std": np.sqrt((J @ P * J).sum(-1))}
