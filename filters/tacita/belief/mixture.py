"""A weighted sum of Gaussians. With no width they are particles, and one alone is a Kalman filter's belief."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Cloud, Gaussian
from tacita.belief.moments import factor
from tacita.belief.resampling import systematic
from tacita.jit.code import Block, Code
from tacita.jit.draws import OPPOSITE, normals
from tacita.jit.engine import Array, Indices, kernel
from tacita.jit.values import Value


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
    """Σ weights[j] N(centres[:, j], R Rᵀ), where R = roots[:, :, j]. The weights sum to 1."""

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
            record = Record(np.zeros(1, np.int64), *np.zeros((2, len(belief.mean), len(belief.mean))))
            return cls(belief.mean[:, None].copy(), belief.root[:, :, None].copy(), np.ones(1), record)
        kept = belief.weights > 0
        centres = belief.particles.compress(kept, axis=1)
        record = Record(1 + np.arange(centres.shape[1]), *np.zeros((2, len(centres), len(centres))))
        return cls(centres, np.empty((len(centres), 0, centres.shape[1])), belief.weights[kept], record)

    @property
    def count(self) -> int:
        return len(self.weights)

    @cached_property
    def _moments(self) -> Array:
        size, axes, count = self.roots.shape
        out = np.empty((size + 2, size))
        _moments((self.centres, self.roots, self.weights, out), size, axes, count, int(self.weights.argmax()))
        return out

    @property
    def mean(self) -> Array:
        return self._moments[:1].ravel()

    @property
    def between(self) -> Array:
        """The variance of the centres."""
        return self._moments[1:2].ravel()

    @property
    def covariance(self) -> Array:
        return self._moments[2:]

    @cached_property
    def precisions(self) -> Array:
        """1 over each variance, or 0 for what is known."""
        variances = self.covariance.diagonal()
        precisions: Array = (variances > 1e-290) / np.maximum(variances, 1e-290)
        return precisions

    @cached_property
    def principal(self) -> tuple[Array, Array]:
        """The eigenvalues of the correlation matrix that are not 0, and their eigenvectors in columns."""
        scales = np.sqrt(self.precisions)
        values, vectors = np.linalg.eigh(self.covariance * scales * scales[:, None])
        return values[values > 1e-14], vectors[:, values > 1e-14]

    @cached_property
    def whitening(self) -> Array:
        """The inverse of `gaussian().root`, if there are several components."""
        values, vectors = self.principal
        whitening: Array = (vectors / np.sqrt(values)).T * np.sqrt(self.precisions)
        return whitening

    def shares(self, covariance: Array) -> Array:
        """For each unknown, that variance over the belief's."""
        shares: Array = abs(covariance.diagonal()) * self.precisions
        return shares

    def gaussian(self) -> Gaussian:
        if self.count == 1:
            return Gaussian(self.mean, self.roots[:, :, 0])
        values, vectors = self.principal
        return Gaussian(self.mean, np.sqrt(self.covariance.diagonal())[:, None] * vectors * np.sqrt(values))

    def with_record(self, record: Record) -> "Mixture":
        """The same belief, with whatever has been worked out about it."""
        other = object.__new__(Mixture)
        vars(other).update(vars(self), record=record)
        return other

    def wanting(self, count: int) -> "Mixture":
        return self.with_record(self.record._replace(wanted=count))

    def taken(self, kept: Indices, weights: Array) -> "Mixture":
        """These components, with new weights of any sum."""
        record = self.record._replace(lineages=self.record.lineages.take(kept))
        return Mixture(self.centres.take(kept, axis=1), self.roots.take(kept, axis=2), weights / weights.sum(), record)

    def cloud(self, count: int, key: int, relation: int = OPPOSITE) -> Cloud:
        """At least `count` points. Every component gives opposite pairs, so the mean is exact."""
        return self.traced(count, key)[0]

    def traced(self, count: int, key: int) -> tuple[Cloud, Indices]:
        """`cloud`, and the component that each point comes from."""
        if not self.roots.size:
            return Cloud(self.centres, self.weights), np.arange(self.count)
        pairs = np.ceil(self.weights * (count / 2)).astype(np.int64)
        parents = np.arange(self.count).repeat(2 * pairs)
        return self.points(parents, (self.weights / (2 * pairs.clip(1))).take(parents), key), parents

    def sample(self, count: int, key: int) -> Cloud:
        """An even number of points with even weights, which may leave out light components."""
        return self.points(systematic(self.weights, count // 2, key).repeat(2), np.full(count, 1 / count), key)

    def points(self, parents: Indices, weights: Array, key: int) -> Cloud:
        draws = normals(self.roots.shape[1], len(parents), key, OPPOSITE)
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

    def widened(self, columns: Array) -> "Mixture":
        """With independent noise added, whose root has a last axis of one for all components, or one for each."""
        roots = np.concatenate([self.roots, np.broadcast_to(columns, (*columns.shape[:2], self.count))], axis=1)
        if roots.shape[1] > len(roots):
            roots = np.asarray(np.linalg.qr(roots.T, "r")).T.copy()
        return Mixture(self.centres, roots, self.weights, self.record)

    def is_finite(self) -> bool:
        return math.isfinite(self.covariance.trace())

    def arrays(self) -> dict[str, Array]:
        record = {name: np.asarray(part, np.float64) for name, part in self.record._asdict().items()}
        return {"centres": self.centres, "roots": self.roots, "weights": self.weights} | record


@kernel
def _moments(code: Code) -> None:
    """About the heaviest centre, so that what is known exactly has no spread at all."""
    size, axes, count, heaviest = code.integers(4)
    centres, roots, weights = code.rows(size, count), code.rows(size * axes, count), code.rows(1, count)
    out = code.array((size + 2) * size)

    def expectation(term: Callable[[Block], Value]) -> Value:
        total = code.wide(0.0)
        with code.blocks(count) as block:
            total.value += term(block) * weights.load(block)
        return total.value.sum()

    with code.loop(size) as i:
        origin = centres[i * count + heaviest]
        out[i] = origin + expectation(lambda block: centres.load(block, i) - origin)
        with code.loop(i + 1) as j:
            total = code.scalar(
                expectation(lambda block: (centres.load(block, i) - out[i]) * (centres.load(block, j) - out[j]))
            )
            out[size + i] = total.value
            with code.loop(axes) as a:
                total.value += expectation(
                    lambda block: roots.load(block, i * axes + a) * roots.load(block, j * axes + a)
                )
            out[(i + 2) * size + j] = out[(j + 2) * size + i] = total.value
