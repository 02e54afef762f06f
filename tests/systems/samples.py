"""A linear system and the model file that says the same, whose Kalman filter is the exact answer."""

import numpy as np

TWIN = """
time: {start: 0}
states:
  a: {next: 0.9 * a + 0.2 * b + cos(t), noise: {p: 0.3, q: 0.1}, initial: {mean: 1, std: 2}}
  b: {next: 0.8 * b + c, noise: {q: 0.4}, initial: {mean: 0, std: 1}}
  c: {initial: {mean: -1, std: 0.5}}
sensors:
  y: {value: a + t, std: 0.2}
  z: {value: a - b, std: 0.5}
integrator: {step: 0.5}
"""


class Linear:
    dt = 0.5
    initial_mean, initial_std, sensor_std = (1, 0, -1), (2, 1, 0.5), (0.2, 0.5)
    noise = ((0.3, 0.1), (0, 0.4), (0, 0))
    A, H = np.array([[0.9, 0.2, 0], [0, 0.8, 1], [0, 0, 1]]), np.array([[1.0, 0, 0], [1, -1, 0]])

    def __init__(self, fails_from: float = np.inf):
        self.states, self.sensors, self.fails_from = dict.fromkeys("abc"), dict.fromkeys("yz"), fails_from

    def step(self, x, t):
        if self.fails_from <= t < self.fails_from + self.dt:
            raise RuntimeError("the simulator gave up")
        x[:] = self.A @ x
        x[0] += np.cos(t)
        return x

    def sense(self, x, t):
        return self.H @ x + [[t], [0]]


class WithJacobians(Linear):
    def step_jacobian(self, x, t):
        return self.A

    def sense_jacobian(self, x, t):
        return self.H


class IndependentNoise(Linear):
    noise = (0.3, 0.4, 0)


def changed(**members):
    return type("Changed", (Linear,), members)


NO_STEP_LENGTH = changed(dt=0)
BAD_NAMES = changed(__init__=lambda self: vars(self).update(states=["a"], sensors={"y": 2}))
SHORT_NOISE = changed(noise=(1, 2))
EXACT_SENSOR = changed(sensor_std=0)
TRANSPOSED = changed(sense=lambda self, x, t: x.T)
WRONG_JACOBIAN = changed(step_jacobian=lambda self, x, t: self.A.T)
NEEDS_AN_OPTION = changed(__init__=lambda self, depth: None)
FAILS_TO_START = changed(__init__=lambda self: {}["grid"])
