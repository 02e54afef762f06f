"""Best possible answers for chaotic models whose every state is read, with normal errors of a fixed size."""

import numpy as np

from benchmarks.accuracy.exact.equations import Array, Equations, Gap
from benchmarks.accuracy.exact.sensors import laws

NUDGE = 1e-6


def climate(equations: Equations) -> Array:
    """A million states from the stationary law: what any ensemble becomes over a gap that erases its start."""
    rng = np.random.default_rng(0)
    x = equations.start(rng.standard_normal((len(equations.names), 5000)), 0)
    states = [equations.advance(x, Gap(0, 30, {}, {}), rng)]
    while len(states) < 200:
        states.append(equations.advance(states[-1], Gap(0, 0.1, {}, {}), rng))
    return np.hstack(states)


def climate_means(equations: Equations, states: Array, readings: Array) -> Array:
    """The bootstrap filter's means after such gaps: each reading weighs the same `states`."""
    std = _sensor_std(equations, states)

    def mean(reading: Array) -> Array:
        near = states[:, np.abs(states[0] - reading[0]) < 6 * std[0]]
        return np.asarray(np.average(near, 1, np.exp(-(((near.T - reading) / std) ** 2).sum(1) / 2)))

    return np.apply_along_axis(mean, -1, readings)


def attainable_std(equations: Equations, path: Array, gap: float) -> Array:
    """The final stds of a Kalman filter linearised along the true `path`, from a wide prior.

    Where the posterior is narrow, this is the Cramér-Rao bound (Taylor, 1979).
    """
    (n, length), between = path.shape, Gap(0, gap, {}, {})
    steps = equations.steps(between)
    # One column for the path itself, and one for a nudge to each state and to each step's noise.
    nudges = NUDGE * np.eye(n + len(steps) * equations.noises, 1 + n + len(steps) * equations.noises, k=1)
    x = (path[:, :, None] + nudges[:n, None]).reshape(n, -1)
    for (t, dt), w in zip(steps, np.split(nudges[n:], len(steps)), strict=True):
        x = equations.step(x, np.tile(w, length), t, dt, between)
    ends = x.reshape(n, length, -1).swapaxes(0, 1)
    information = np.diag(np.r_[np.zeros(len(equations.learned)), _sensor_std(equations, path) ** -2])
    P = np.eye(n)
    for slopes in (ends[:, :, 1:] - ends[:, :, :1]) / NUDGE:
        A, B = slopes[:, :n], slopes[:, n:]
        P = np.linalg.inv(np.linalg.inv(A @ P @ A.T + B @ B.T) + information)
    return np.sqrt(P.diagonal())


def _sensor_std(equations: Equations, x: Array) -> Array:
    return np.array(
        [law.std[0] for law in laws(equations.spec["sensors"], equations.scope(x[:, :1], 0, {}), 1).values()]
    )
