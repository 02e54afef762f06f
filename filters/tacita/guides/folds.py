"""One block of noise taken out of a quadratic cost, in whichever space is smaller.

    |w|²/2 + |r − G w|²/2  =  |ξ|²/2 + |whiten(r)|²/2,      w = mean(r) + root ξ

Let X be G or Gᵀ, whichever has fewer rows. With L Lᵀ = I + X Xᵀ and U = L⁻¹ X, the matrix
W = I − Uᵀ (I + L⁻¹)⁻¹ U is a square root of (I + Xᵀ X)⁻¹ (Andrews 1968), and is never formed:

                       whiten    mean       root
    fewer readings     L⁻¹       Uᵀ L⁻¹     W
    fewer noises       Wᵀ        L⁻ᵀ U      L⁻ᵀ
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from tacita.jit.engine import Array

Times: TypeAlias = Callable[[Array, Array], Array]
"""Applies a stack of matrices to columns, each of which belongs to one of them."""

_SHARP = 1e7
"""Beyond this, the 1 in I + X Xᵀ keeps too few digits, and reflections take Cholesky's place."""
_SMALL_BLOCK = 32


def each(matrices: Array, columns: Array) -> Array:
    """The `Times` for one column per matrix, or for a matrix that all share."""
    if len(matrices) == 1:
        product: Array = matrices[0] @ columns
        return product
    return (matrices @ columns.T[:, :, None])[:, :, 0].T


def squares(columns: Array) -> Array:
    total: Array = np.einsum("ij,ij->j", columns, columns)
    return total


class Fold:
    """For a stack of matrices G. One that is not finite gets a NaN for its `log_det`, and spares the others."""

    def __init__(self, G: Array) -> None:
        self.G, self._wide = G, G.shape[1] <= G.shape[2]
        X = G if self._wide else G.mT
        sizes = np.einsum("gij,gij->gi", X, X).max(axis=1, initial=0.0)
        if not (sound := sizes < 1e250).all():
            X = np.where(sound[:, None, None], X, 0.0)
        if sizes.max(where=sound, initial=0.0) < _SHARP:
            L = np.linalg.cholesky(X @ X.mT + np.eye(X.shape[1])).astype(float, copy=False)
            self._inverse = lower_inverse(L)
            self._U = self._inverse @ X
        else:
            L, self._U = _by_reflections(X)
            self._inverse = lower_inverse(L)
        self.log_det = np.where(sound, np.log(L.diagonal(axis1=1, axis2=2)).sum(axis=1), np.nan)

    @cached_property
    def _middle(self) -> Array:
        return lower_inverse(self._inverse + np.eye(self._inverse.shape[1]))

    @property
    def informed(self) -> Array:
        """How many of the directions of w the cost decides: the trace of I − (I + Gᵀ G)⁻¹."""
        total: Array = np.einsum("gij,gij->g", self._U, self._U)
        return total

    def whiten(self, r: Array, times: Times = each) -> Array:
        if self._wide:
            return times(self._inverse, r)
        return r - times(self._U.mT, times(self._middle.mT, times(self._U, r)))

    def mean(self, r: Array, times: Times = each) -> Array:
        if self._wide:
            return times(self._U.mT, times(self._inverse, r))
        return times(self._inverse.mT, times(self._U, r))

    def draw(self, r: Array, xi: Array, times: Times) -> Array:
        """mean(r) + root ξ."""
        if self._wide:
            return xi + times(self._U.mT, times(self._inverse, r) - times(self._middle, times(self._U, xi)))
        return times(self._inverse.mT, times(self._U, r) + xi)

    def distance(self, r: Array, w: Array, times: Times) -> Array:
        """|ξ|² for the ξ that gives this w."""
        away = w - self.mean(r, times)
        return squares(away) + squares(times(self.G, away))


def _by_reflections(X: Array) -> tuple[Array, Array]:
    """L and U from the QR factors of [X I]ᵀ."""
    count, rows, columns = X.shape
    Q, R = np.linalg.qr(np.concatenate([X.mT, np.broadcast_to(np.eye(rows), (count, rows, rows))], axis=1))
    signs = np.copysign(1.0, R.diagonal(axis1=1, axis2=2))[:, :, None]
    return (R * signs).mT, Q[:, :columns].mT * signs


def lower_inverse(L: Array) -> Array:
    """By halves, so that the work is in matrix products. NumPy's own inverse does not know that L is triangular."""
    size = L.shape[1]
    if size <= _SMALL_BLOCK:
        # Upper triangular, it is factored without any pivoting.
        return np.linalg.inv(L.mT).mT.astype(float, copy=False)
    half, inverse = size // 2, np.zeros(L.shape)
    inverse[:, :half, :half] = upper = lower_inverse(L[:, :half, :half])
    inverse[:, half:, half:] = lower = lower_inverse(L[:, half:, half:])
    inverse[:, half:, :half] = -(lower @ L[:, half:, :half] @ upper)
    return inverse
