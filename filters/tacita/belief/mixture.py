"""A weighted sum of Gaussians. With no width its components are particles, and one alone is a Kalman filter's belief."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Cloud, Gaussian
from tacita.belief.moments import factor, triangular
from tacita.belief.resampling import systematic
from tacita.jit.draws import OPPOSITE, normals
from tacita.jit.engine import Array, Indices


class Record(NamedTuple):
    """What the default method remembers of how a mixture came about."""

    lineages: Indices
    """Components with one number descend from one draw, and err together. 0 marks those that were never drawn."""
    carried: Array
    """The covariance of the error in the mean that the lineages do not show."""
    memory: Array
    """What an error of one std in every update so far would have added up to, as a covariance."""
    wanted: int = 0
    """How many components the next update should use, if it has to narrow any. 0 if that is not known."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """Σ weights[j] N(centres[:, j], R Rᵀ), where R = roots[:, :, j] is square. The weights sum to 1."""

    centres: Array
    roots: Array
    weights: Array
    record: Record

    @classmethod
    def of(cls, belief: "Gaussian | Cloud | Mixture") -> "Mixture":
        """A cloud's particles count as independent draws."""
        if isinstance(belief, Mixture):
            return belief
        if isinstance(belief, Gaussian):
            root = triangular(belief.root)
            record = Record(np.zeros(1, np.int64), np.zeros_like(root), np.zeros_like(root))
            return cls(belief.mean[:, None].copy(), root[:, :, None], np.ones(1), record)
        kept = belief.weights > 0
        centres = belief.particles.compress(kept, axis=1)
        record = Record(1 + np.arange(centres.shape[1]), *np.zeros((2, len(centres), len(centres))))
        return cls(centres, np.zeros((len(centres), *centres.shape)), belief.weights[kept], record)

    @property
    def count(self) -> int:
        return len(self.weights)

    @cached_property
    def mean(self) -> Array:
        """From the heaviest centre, so that what is known exactly has no spread at all."""
        origin = self.centres[:, self.weights.argmax()]
        mean: Array = origin + (self.centres - origin[:, None]) @ self.weights
        return mean

    @cached_property
    def _anomalies(self) -> Array:
        """A wide root of the covariance."""
        parts = np.concatenate([(self.centres - self.mean[:, None])[:, None], self.roots], axis=1)
        anomalies: Array = (parts * np.sqrt(self.weights)).reshape(len(parts), -1)
        return anomalies

    @cached_property
    def covariance(self) -> Array:
        return self._anomalies @ self._anomalies.T

    def shares(self, error: Array) -> Array:
        """An error's variance over the belief's, for each unknown."""
        variances = self.covariance.diagonal()
        shares: Array = error.diagonal().clip(0) / np.where(variances > 0, variances, np.inf)
        return shares

    def gaussian(self) -> Gaussian:
        return Gaussian(self.mean, self.roots[:, :, 0] if self.count == 1 else triangular(self._anomalies))

    def cloud(self, count: int, key: int, relation: int = OPPOSITE) -> Cloud:
        """At least `count` points. Every component gives opposite pairs, so the mean is exact."""
        pairs = np.ceil(self.weights * (count / 2)).astype(np.int64)
        parents = np.arange(self.count).repeat(2 * pairs)
        return self._points(parents, (self.weights / (2 * pairs.clip(1))).take(parents), key)

    def sample(self, count: int, key: int) -> Cloud:
        """An even number of points with even weights, which may leave out light components."""
        return self._points(systematic(self.weights, count // 2, key).repeat(2), np.full(count, 1 / count), key)

    def _points(self, parents: Indices, weights: Array, key: int) -> Cloud:
        draws = normals(len(self.centres), len(parents), key, OPPOSITE)
        if len(parents) > 4 * len(draws):
            draws = factor(draws, weights).whitened
        if self.count == 1:
            return Cloud(self.centres + self.roots[:, :, 0] @ draws, weights)
        spread = np.einsum("ijn,jn->in", self.roots.take(parents, axis=2), draws)
        return Cloud(np.ascontiguousarray(self.centres.take(parents, axis=1) + spread), weights)

    def changed(self, added: Sequence[tuple[int, float]], zeroed: Sequence[int]) -> "Mixture":
        centres, roots, past = self.centres.copy(), self.roots.copy(), np.array(self.record[1:3])
        for row, amount in added:
            centres[row] += amount
        for row in zeroed:
            centres[row] = roots[row] = past[:, row] = past[:, :, row] = 0
        return Mixture(centres, roots, self.weights, self.record._replace(carried=past[0], memory=past[1]))

    def is_finite(self) -> bool:
        return math.isfinite(self.covariance.trace())

    def arrays(self) -> dict[str, Array]:
        record = {name: np.asarray(part, np.float64) for name, part in self.record._asdict().items()}
        return {"centres": self.centres, "roots": self.roots, "weights": self.weights} | record
