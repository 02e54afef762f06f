"""The two forms of a distribution over the unknowns. Neither is changed once made."""

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from tacita.belief import moments, shape
from tacita.belief.moments import Moments
from tacita.jit.draws import EQUAL, OPPOSITE, SINGLE, normals
from tacita.jit.engine import Array


@functools.lru_cache(maxsize=16)
def even_weights(count: int) -> Array:
    weights = np.full(count, 1 / count)
    weights.flags.writeable = False
    return weights


def whitened_normals(rows: int, count: int, key: int, relation: int, beside: Array | None = None) -> Array:
    """Normal draws adjusted to have exactly mean 0 and covariance I, and no correlation with the rows `beside`.

    Otherwise their sampling error would pile up, update after update, in whatever changes slowly.
    """
    held = 0 if beside is None else len(beside)
    if count // 2 <= rows + held:
        relation = SINGLE
    draws = normals(rows, count, key, relation)
    if count <= rows + held:
        return draws if count == 1 else draws - draws.mean(axis=1, keepdims=True)
    if rows > moments.LARGEST_FACTORED and count > 2 * rows:
        draws -= draws.mean(axis=1, keepdims=True)
        return np.linalg.inv(np.linalg.cholesky(draws @ draws.T / count)) @ draws
    stacked = draws if beside is None else np.concatenate([beside, draws])
    return moments.factor(stacked, even_weights(count)).whitened[held:]


def start_relation(noisy: bool) -> int:
    """A pair shares its start if opposite noise will part it, so that start and noise are uncorrelated."""
    return EQUAL if noisy else OPPOSITE


class Gaussian:
    """N(mean, root rootᵀ)."""

    __slots__ = ("mean", "root")

    def __init__(self, mean: Array, root: Array) -> None:
        self.mean, self.root = mean, root

    def gaussian(self) -> "Gaussian":
        return self

    def cloud(self, count: int, key: int, relation: int = OPPOSITE) -> "Cloud":
        draws = whitened_normals(self.root.shape[1], count, key, relation)
        return Cloud(self.mean[:, None] + self.root @ draws, even_weights(count))

    def changed(self, added: Sequence[tuple[int, float]], zeroed: Sequence[int]) -> "Gaussian":
        root = self.root.copy()
        root[list(zeroed)] = 0
        return Gaussian(_changed(self.mean, added, zeroed), root)

    def is_finite(self) -> bool:
        return math.isfinite(self.mean.sum() + np.vdot(self.root, self.root))

    def arrays(self) -> dict[str, Array]:
        return {"mean": self.mean, "root": self.root}


class Cloud:
    """Particles, one per column, all finite, with weights that sum to 1."""

    __slots__ = ("_moments", "particles", "weights")

    def __init__(self, particles: Array, weights: Array) -> None:
        self.particles, self.weights = particles, weights
        self._moments: Moments | None = None

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def ess(self) -> float:
        return 1 / float(self.weights @ self.weights)

    @property
    def moments(self) -> Moments:
        if self._moments is None:
            small = len(self.particles) <= moments.LARGEST_FACTORED
            self._moments = (moments.factor if small else moments.factor_large)(self.particles, self.weights)
        return self._moments

    def departures(self) -> Array | None:
        return shape.departures(self.moments, self.weights)

    def gaussian(self) -> Gaussian:
        return Gaussian(self.moments.mean, self.moments.root)

    def cloud(self, count: int, key: int, relation: int = OPPOSITE) -> "Cloud":
        return self

    def changed(self, added: Sequence[tuple[int, float]], zeroed: Sequence[int]) -> "Cloud":
        return Cloud(_changed(self.particles, added, zeroed), self.weights)

    def unwrapped(self, angles: Sequence[tuple[int, float]]) -> "Cloud":
        """With each angle moved by whole turns to within half a turn of its circular mean."""
        particles = self.particles
        for row, period in angles:
            turns = self.particles[row] / period
            if turns.max() - turns.min() < 0.5:
                continue
            centre = np.angle(np.exp(2j * np.pi * turns) @ self.weights) / (2 * np.pi)
            centre += np.round(turns @ self.weights - centre)
            particles = particles.copy() if particles is self.particles else particles
            particles[row] -= period * np.round(turns - centre)
        return self if particles is self.particles else Cloud(particles, self.weights)

    def is_finite(self) -> bool:
        return math.isfinite(sum(self.moments.covariance.diagonal().tolist()))

    def arrays(self) -> dict[str, Array]:
        return {"particles": self.particles, "weights": self.weights}


Belief: TypeAlias = Gaussian | Cloud


def _changed(x: Array, added: Sequence[tuple[int, float]], zeroed: Sequence[int]) -> Array:
    x = x.copy()
    for row, amount in added:
        x[row] += amount
    x[list(zeroed)] = 0
    return x
