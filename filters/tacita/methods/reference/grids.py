"""Sums of Gaussians, and their densities on a Gauss-Legendre grid.

A node stands for a cell. Where a node's Gaussian is too narrow for the cells, the sum would be a row
of spikes, so the Gaussian is widened, and all means are drawn together by as much as keeps the covariance.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from tacita.jit.engine import Array
from tacita.system.transition import square_root

REACH = {1: 8.0, 2: 5.5}
"""How many standard deviations a grid of each dimension covers."""
_SMOOTH = 0.45
"""Gaussians with this variance, one unit apart, add up to a line that is level to 3 parts in 10,000."""
_VALUES_AT_ONCE = 2**16


@functools.lru_cache(maxsize=16)
def _legendre(nodes: int) -> tuple[Array, Array]:
    from scipy.special import roots_legendre

    places, weights = roots_legendre(nodes)
    return (places + 1) / 2, weights / 2


def nodes_in(box: Array, nodes: int) -> tuple[Array, Array]:
    """The nodes, as columns, and log weights of a grid on the box with the rows low and high."""
    (places, weights), index = _legendre(nodes), np.indices((nodes,) * box.shape[1]).reshape(box.shape[1], -1)
    low, width = box[0, :, None], (box[1] - box[0])[:, None]
    return low + width * places[index], np.log(width * weights[index]).sum(axis=0)


def cell_edges(x: Array, nodes: int) -> Array:
    """How far `x` moves from node to node along each axis, in the shape (axes, unknowns, nodes)."""
    size = len(x)
    grid = x.reshape(size, *(nodes,) * size)
    return np.array([np.gradient(grid, axis=axis + 1).reshape(x.shape) for axis in range(size)])


def squares(roots: Array) -> Array:
    """Σ r rᵀ over the first axis of (terms, unknowns, components), stacked by component."""
    covariances: Array = np.einsum("kin,kjn->nij", roots, roots)
    return covariances


class Frame(NamedTuple):
    """Grids are laid in the coordinates y of x = centre + axes y."""

    centre: Array
    axes: Array

    def inverse(self) -> Array:
        scale = np.linalg.norm(self.axes, axis=1)
        scale = np.where(scale > 0, scale, 1.0)
        inverse: Array = np.linalg.pinv(self.axes / scale[:, None], rcond=1e-7) / scale
        return inverse


class Mixture(NamedTuple):
    means: Array
    covariances: Array
    weights: Array

    def spread(self) -> tuple[Array, Array, Array]:
        """The mean, the covariance of the components' means, and the mean of their covariances."""
        mean = self.means @ self.weights
        apart = self.means - mean[:, None]
        return mean, apart * self.weights @ apart.T, np.tensordot(self.weights, self.covariances, 1)

    def own_frame(self) -> Frame:
        mean, between, within = self.spread()
        return Frame(mean, square_root(between + within))

    def seen_in(self, frame: Frame) -> "Mixture":
        inverse = frame.inverse()
        return Mixture(
            inverse @ (self.means - frame.centre[:, None]), inverse @ self.covariances @ inverse.T, self.weights
        )

    def box(self) -> Array:
        """It holds every component as far out as that is above a common level."""
        depth = REACH[len(self.means)] ** 2 + 2 * np.log(self.weights / self.weights.max())
        kept = depth > 0
        reach = np.sqrt(self.covariances[kept].diagonal(axis1=1, axis2=2).T.clip(0) * depth[kept])
        low, high = (self.means[:, kept] - reach).min(axis=1), (self.means[:, kept] + reach).max(axis=1)
        return np.array([np.minimum(low, -1), np.maximum(high, 1)])

    def resolved(self, cells: Array) -> tuple["Mixture", float]:
        """With no component too narrow for its cell; and the share of the variance that this moved into them."""
        root = np.linalg.cholesky(_SMOOTH * cells + 1e-12 * np.eye(len(self.means)) * cells.max())
        inverse = np.linalg.inv(root)
        values, vectors = np.linalg.eigh(inverse @ self.covariances @ inverse.mT)
        lacking = root @ vectors * np.sqrt((1 - values).clip(0))[:, None]
        added = lacking @ lacking.mT
        (mean, between, within), extra = self.spread(), np.tensordot(self.weights, added, 1)
        frame = Frame(mean, square_root(between))
        values, vectors = np.linalg.eigh(frame.inverse() @ extra @ frame.inverse().T)
        shrink = frame.axes @ (vectors * np.sqrt((1 - values).clip(0))) @ vectors.T @ frame.inverse()
        means = mean[:, None] + shrink @ (self.means - mean[:, None])
        share = float(np.trace(extra) / np.trace(between + within + extra))
        return Mixture(means, self.covariances + added, self.weights), share

    def log_density(self, y: Array) -> Array:
        """Each exponent is a polynomial in y, so all of them are one matrix product."""
        size, precisions = len(y), np.linalg.inv(self.covariances)
        pulls = np.vecdot(precisions, self.means.T[:, None])
        constants = np.log(self.weights) - (np.vecdot(pulls, self.means.T) + np.linalg.slogdet(self.covariances)[1]) / 2
        coefficients = np.column_stack([constants, pulls, -precisions.reshape(-1, size * size) / 2]).T.copy()
        powers = np.column_stack([np.ones(y.shape[1]), y.T, (y[:, None] * y).reshape(size * size, -1).T])
        pieces, at_once = [], max(1, _VALUES_AT_ONCE // len(self.weights))
        for first in range(0, len(powers), at_once):
            exponents = powers[first : first + at_once] @ coefficients
            highest = exponents.max(axis=1, keepdims=True)
            exponents -= highest
            pieces.append(highest[:, 0] + np.log(np.exp(exponents.clip(-60, out=exponents), out=exponents).sum(axis=1)))
        log_density: Array = np.concatenate(pieces) - size / 2 * math.log(2 * math.pi)
        return log_density

    def departure(self) -> float:
        """How far from Gaussian the means are: their largest skewness or excess kurtosis, up to 1."""
        apart = self.means - (self.means @ self.weights)[:, None]
        second, third, fourth = (apart**power @ self.weights for power in (2, 3, 4))
        return min(1.0, float(np.nan_to_num(np.abs([third / second**1.5, fourth / second**2 - 3])).max()))
