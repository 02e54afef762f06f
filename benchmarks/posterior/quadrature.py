"""Posteriors on a grid, from likelihoods that share no code with Tacita. Parameters are arrays, one entry a node."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

Array = NDArray[np.float64]
LEVELS = (0.05, 0.5, 0.95)


class Axis(NamedTuple):
    """Cells between these edges, and the prior as one of SciPy's distributions if it depends on no other parameter."""

    edges: Array
    prior: Any = None


class Marginal(NamedTuple):
    edges: Array
    masses: Array

    @property
    def mean(self) -> float:
        return float(self.masses @ (self.edges[1:] + self.edges[:-1]) / 2)

    def below(self, values: Array) -> Array:
        """By a smooth curve through the cells' sums, since a straight one would err more than the draws."""
        with np.errstate(all="ignore"):
            curve = PchipInterpolator(self.edges, np.concatenate([[0], self.masses.cumsum()]))
        return curve(values.clip(self.edges[0], self.edges[-1]))


def marginals(axes: Mapping[str, Axis], log_density: Callable[..., Array]) -> dict[str, Marginal]:
    """By the midpoint rule. `log_density` is the likelihood's, with any prior that the axes lack."""
    middles = [(axis.edges[1:] + axis.edges[:-1]) / 2 for axis in axes.values()]
    total = log_density(*(nodes.ravel() for nodes in np.meshgrid(*middles, indexing="ij")))
    total = total.reshape([len(nodes) for nodes in middles])
    for index, (axis, nodes) in enumerate(zip(axes.values(), middles, strict=True)):
        weights = np.log(np.diff(axis.edges)) + (axis.prior.logpdf(nodes) if axis.prior else 0)
        total = total + weights.reshape([-1 if other == index else 1 for other in range(len(axes))])
    masses = np.exp(total - total.max())
    return {
        name: Marginal(axis.edges, np.moveaxis(masses, index, 0).reshape(masses.shape[index], -1).sum(1) / masses.sum())
        for index, (name, axis) in enumerate(axes.items())
    }


def log_normal(x: Any, mean: Any, std: Any) -> Array:
    return -(((x - mean) / std) ** 2) / 2 - np.log(std * np.sqrt(2 * np.pi))


def kalman(readings: Sequence[float], mean: Any, variance: Any, slope: Any, noise: Any, error: Any) -> Array:
    """For x ← slope x + noise w, read after each step with this error."""
    total = 0.0
    for y in readings:
        mean, variance = slope * mean, slope**2 * variance + noise**2
        spread = variance + error**2
        total = total + log_normal(y, mean, np.sqrt(spread))
        mean, variance = mean + variance / spread * (y - mean), variance * error**2 / spread
    return total


def grid_filter(x: Array, start: Array, moved: Array, noise: float, densities: Array) -> Array:
    """For x ← moved + noise w on even nodes. `densities` are the readings', as (row, variant of the sensor, node)."""
    step = np.exp(log_normal(x, moved[:, None], noise))
    step, mass, total = step / step.sum(axis=1, keepdims=True), start / start.sum(), 0.0
    for density in densities:
        mass = mass @ step * density
        size = mass.sum(axis=-1, keepdims=True) + 1e-300
        mass, total = mass / size, total + np.log(size[..., 0])
    return total
