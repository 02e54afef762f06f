"""The models as the peers' users would write them. `xp` is NumPy or `jax.numpy`; Numba compiles the same text."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class System(NamedTuple):
    start: tuple[float, ...]
    start_std: float
    steps: int
    """Between two observations."""
    step: Callable[[Any, Any, Any], tuple[Any, ...]]
    """From the state's components, as many standard normals, and the observation's number from 1."""
    log_likelihood: Callable[[Any, Any], Any]
    """Of a reading, given the state's components; up to a constant."""
    sensor: Callable[[Any], Any] | None = None
    """With `sensor_std`, for the filters that need an additive normal error."""
    sensor_std: float = 1.0
    array_step: Callable[[Any, Any, Any], Any] | None = None
    """`step` again, where NumPy is faster on whole arrays than on components."""


def lorenz63(steps: int) -> System:
    dt, force = 0.01, math.sqrt(2 / 0.01)

    def step(state: Any, w: Any, number: Any) -> tuple[Any, ...]:
        x, y, z = state
        u, v, s = force * w[0], force * w[1], force * w[2]

        def slope(x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
            return 10 * (y - x) + u, x * (28 - z) - y + v, x * y - 8 / 3 * z + s

        x1, y1, z1 = slope(x, y, z)
        x2, y2, z2 = slope(x + dt / 2 * x1, y + dt / 2 * y1, z + dt / 2 * z1)
        x3, y3, z3 = slope(x + dt / 2 * x2, y + dt / 2 * y2, z + dt / 2 * z2)
        x4, y4, z4 = slope(x + dt * x3, y + dt * y3, z + dt * z3)
        return (
            x + dt / 6 * (x1 + 2 * (x2 + x3) + x4),
            y + dt / 6 * (y1 + 2 * (y2 + y3) + y4),
            z + dt / 6 * (z1 + 2 * (z2 + z3) + z4),
        )

    linear = np.array([[-10, 10, 0], [28, -1, 0], [0, 0, -8 / 3]])

    def array_step(x: Any, w: Any, number: Any) -> Any:
        def slope(x: Any) -> Any:
            k = linear @ x
            k[1] -= x[0] * x[2]
            k[2] += x[0] * x[1]
            k += w
            return k

        w *= force
        k1 = slope(x)
        k2 = slope(x + dt / 2 * k1)
        k3 = slope(x + dt / 2 * k2)
        return x + dt / 6 * (k1 + 2 * (k2 + k3) + slope(x + dt * k3))

    def log_likelihood(x: Any, reading: Any) -> Any:
        return -5 * ((x[0] - reading[0]) ** 2 + (x[1] - reading[1]) ** 2 + (x[2] - reading[2]) ** 2)

    return System(
        (-5.91652, -5.52332, 24.5723), 0.0, steps, step, log_likelihood, lambda x: x, math.sqrt(0.1), array_step
    )


def growth(xp: Any) -> System:
    def step(state: Any, w: Any, number: Any) -> tuple[Any, ...]:
        x = state[0]
        return (x / 2 + 25 * x / (1 + x * x) + 8 * xp.cos(1.2 * number) + math.sqrt(10) * w[0],)

    def log_likelihood(x: Any, reading: Any) -> Any:
        return -0.5 * (x[0] * x[0] / 20 - reading[0]) ** 2

    return System((0.1,), 0.0, 1, step, log_likelihood, lambda x: x * x / 20)


def volatility(xp: Any) -> System:
    def step(x: Any, w: Any, number: Any) -> tuple[Any, ...]:
        return (-1 + 0.95 * (x[0] + 1) + 0.3 * w[0],)

    def log_likelihood(x: Any, reading: Any) -> Any:
        return -0.5 * (x[0] + reading[0] ** 2 * xp.exp(-x[0]))

    return System((-1.0,), 1.0, 1, step, log_likelihood)


SYSTEMS: dict[str, Callable[[Any], System]] = {
    "lorenz63-gap-48": lambda xp: lorenz63(48),
    "lorenz63-gap-1": lambda xp: lorenz63(1),
    "growth": growth,
    "volatility": volatility,
}


class Tracker:
    """The linear model: x ← F x + N(0, Q), read as H x + N(0, R), from N(0, P)."""

    F = np.kron([[1.0, 1.0], [0.0, 1.0]], np.eye(2))
    Q = np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], [[0.25, 0.2], [0.2, 0.25]])
    H = np.eye(2, 4)
    R = 4 * np.eye(2)
    P = np.diag([1000.0, 1000.0, 30.0, 30.0]) ** 2


def draw_start(system: System, count: int, rng: np.random.Generator) -> Any:
    return np.array(system.start)[:, None] + system.start_std * rng.standard_normal((len(system.start), count))


def move(system: System, x: Any, number: int, rng: np.random.Generator) -> Any:
    """One gap in NumPy, for particles in columns."""
    shape, step = x.shape, system.array_step or system.step
    for _ in range(system.steps):
        x = step(x, rng.standard_normal(shape), number)
    return np.asarray(x)


def fastest_generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))
