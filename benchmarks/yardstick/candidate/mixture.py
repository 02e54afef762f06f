"""The belief: Σ weights[j] N(centres[j], roots[j] roots[j]ᵀ), with the covariance of its mean's own error."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Belief, Cloud, Gaussian, whitened_normals
from tacita.jit.draws import OPPOSITE
from tacita.jit.engine import Array

_FEWEST_POINTS = 256


def square(roots: Array) -> Array:
    """Lower triangular roots with positive diagonals, and the same R Rᵀ."""
    roots = np.pad(roots, ((0, 0), (0, 0), (0, max(roots.shape[1] - roots.shape[2], 0))))
    lower = np.linalg.qr(roots.mT, mode="r").mT
    return lower * np.where(lower.diagonal(axis1=1, axis2=2) < 0, -1, 1)[:, None]


class Mixture(NamedTuple):
    weights: Array
    centres: Array
    roots: Array
    error: Array
    count: int
    """How many components the next update should use, if it has to narrow any."""

    @classmethod
    def of(cls, belief: Belief, count: int) -> "Mixture":
        if isinstance(belief, Points):
            return belief.mixture
        if isinstance(belief, Gaussian):
            size = len(belief.mean)
            return cls(np.ones(1), belief.mean[None], square(belief.root[None]), np.zeros((size, size)), count)
        size, kept = len(belief.particles), belief.weights > 0
        centres = belief.particles.T[kept]
        return cls(belief.weights[kept], centres, np.zeros((*centres.shape, size)), np.zeros((size, size)), count)

    @property
    def covariance(self) -> Array:
        apart = self.centres - self.weights @ self.centres
        return apart.T * self.weights @ apart + np.tensordot(self.weights, self.roots @ self.roots.mT, 1)

    def shares(self, error: Array) -> Array:
        """The variance of an error over that of the belief, for each unknown."""
        return np.nan_to_num(error.diagonal() / self.covariance.diagonal(), posinf=0)

    def merged(self) -> "Mixture":
        values, vectors = np.linalg.eigh(self.covariance / np.outer(*[self._scales()] * 2))
        root = square((self._scales()[:, None] * vectors * np.sqrt(values.clip(0)))[None])
        return self._replace(weights=np.ones(1), centres=(self.weights @ self.centres)[None], roots=root)

    def departure(self) -> float:
        """From a Gaussian: the largest third or fourth cumulant, each in units of its own sampling spread."""
        whiten = np.linalg.pinv(self.merged().roots[0] / self._scales()[:, None], 1e-7) / self._scales()
        m, R = (self.centres - self.weights @ self.centres) @ whiten.T, whiten @ self.roots
        # Second moments about the mixture's own covariance give its cumulants in the form of a Gaussian's moments.
        C, w = R @ R.mT, self.weights
        C = C - np.tensordot(w, C + m[:, :, None] * m[:, None], 1)
        M = m[:, :, None] * m[:, None]
        third = np.einsum("n,na,nbc->abc", w, m, M + 3 * C, optimize=True)
        fourth = np.einsum("n,nab,ncd->abcd", w, M, M + 6 * C, optimize=True)
        fourth += 3 * np.einsum("n,nab,ncd->abcd", w, C, C, optimize=True)
        return max(abs(_symmetric(third)).max() / 6**0.5, abs(_symmetric(fourth)).max() / 24**0.5)

    def _scales(self) -> Array:
        scales = np.sqrt(self.covariance.diagonal())
        return np.where(scales > 0, scales, 1.0)


def _symmetric(tensor: Array) -> Array:
    return np.mean([tensor.transpose(order) for order in permutations(range(tensor.ndim))], axis=0)


class Points(Cloud):
    """A mixture as the rest of the library can read it: points with each component's mean and covariance."""

    __slots__ = ("mixture",)

    def __init__(self, mixture: Mixture) -> None:
        count, size = mixture.centres.shape
        each = max(2 * size + 2, _FEWEST_POINTS // count // 2 * 2)
        points = mixture.centres[:, :, None] + mixture.roots @ whitened_normals(size, each, count, OPPOSITE)
        super().__init__(points.transpose(1, 0, 2).reshape(size, -1).copy(), mixture.weights.repeat(each) / each)
        self.mixture = mixture

    def changed(self, added: Sequence[tuple[int, float]], zeroed: Sequence[int]) -> "Points":
        centres, roots, error = self.mixture.centres.copy(), self.mixture.roots.copy(), self.mixture.error.copy()
        for row, amount in added:
            centres[:, row] += amount
        for row in zeroed:
            centres[:, row] = roots[:, row] = error[row] = error[:, row] = 0
        return Points(self.mixture._replace(centres=centres, roots=roots, error=error))

    def unwrapped(self, angles: Sequence[tuple[int, float]]) -> "Points":
        centres = Cloud(self.mixture.centres.T, self.mixture.weights).unwrapped(angles).particles.T
        return Points(self.mixture._replace(centres=centres))
