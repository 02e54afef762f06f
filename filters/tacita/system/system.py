"""What every filtering method may ask of a model, whether it is compiled from a file or written in Python.

    x[0] = origin(v);   x[k+1] = step(x[k], w[k]),  w[k] ~ N(0, I);   readings ~ p(· | x[steps])

`origin` is the prior's map from standard normal variables when `gap.from_prior`, and otherwise
only applies the bounds. Arrays hold one particle per column.
"""

import math
from typing import Protocol

import numpy as np

from tacita.jit.elementary import PAGE_CUBIC, PAGE_LINEAR
from tacita.jit.engine import Array
from tacita.system.gap import Gap, Readings

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
RESIDUAL, VARIANCE, SCORE, RANK, LOG_DENSITY = range(5)
"""What `System.sense` gives for each sensor: the reading less its mean, its variance, the residual
as a standard normal score, Φ(score), and the log density. All are 0 for a missing reading."""


class System(Protocol):
    @property
    def size(self) -> int:
        """The number of unknowns: states, then learned parameters."""

    @property
    def noises(self) -> int:
        """Standard normal variables per step."""

    @property
    def step_work(self) -> int:
        """Rough operations for one step of one particle."""

    @property
    def linear_gaussian(self) -> bool: ...

    @property
    def uncertain_start(self) -> Array:
        """1 for each unknown whose prior uses its variable in `v`, else 0."""

    def prepare(self, gap: Gap) -> None:
        """Work out, once, whatever depends on the gap alone."""

    def run(self, gap: Gap, starts: Array, key: int, paired: bool = False) -> Array:
        """The ends of free paths. If `paired`, neighbours (2k, 2k + 1) draw opposite noise."""

    def drive(self, gap: Gap, starts: Array, noise: Array) -> Array:
        """The ends of paths with the given noise, of shape (steps, noises, particles)."""

    def log_likelihood(self, gap: Gap, readings: Readings, x: Array) -> Array: ...

    def sense(self, gap: Gap, readings: Readings, x: Array) -> Array:
        """Shape (5, sensors, particles): see `RESIDUAL`."""

    def probe(self, gap: Gap, readings: Readings, table: Array) -> None:
        """`drive` in place. The table's first rows are the starts, which become the ends, and its last are the noise.

        Between them come a row e for each sensor and a row g. The log likelihood is g − Σ e²/2, over those present.
        """

    def predict(self, gap: Gap, x: Array) -> Array:
        """Each sensor's `value`, `std` and shape parameter: (3, sensors, particles)."""

    def report(self, gap: Gap, x: Array) -> Array:
        """States, learned parameters on their own scale, and outputs; `x` itself if that is all."""

    def origin_slope(self, gap: Gap, v: Array) -> tuple[Array, Array]:
        """For one point, origin(v) and its Jacobian."""

    def step_slopes(self, gap: Gap, x: Array, noise: Array) -> tuple[Array, Array]:
        """For one path from x[0] = x with noise (steps, noises): its end, and [A B] for each step."""

    def sensor_slopes(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array, Array]:
        """For one point: residuals, variances, and the Jacobian of the sensors' means."""

    def behind_sensor(self, sensor: int) -> tuple[frozenset[int], frozenset[int]]:
        """The unknowns that a sensor reads, and all those that have a bearing on them."""


def normal_ranks(scores: Array) -> Array:
    """`RANK` for a normal sensor, by Page's approximation to its distribution function, as the kernels have it."""
    ranks: Array = 1 / (1 + np.exp(-(scores * (PAGE_LINEAR + PAGE_CUBIC * scores**2)).clip(-700, 700)))
    return ranks
