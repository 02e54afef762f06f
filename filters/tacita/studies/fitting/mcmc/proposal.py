"""Where the chains try to go: a mixture of Student's t distributions, fitted to earlier draws.

Its components follow a posterior that is skewed or bent or has several modes. Two more, one twice as wide as all the
draws and one like the prior, keep it from being far too thin anywhere, which would trap a chain.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from tacita.jit.engine import Array

_WIDE_SHARE, _PRIOR_SHARE = 0.07, 0.03
_COMPONENTS = (2, 3, 5, 8, 12)
_MOST_POINTS, _ROUNDS = 2000, 15


class Components(NamedTuple):
    shares: Array
    centres: Array
    roots: Array
    """Lower triangular, of the covariances."""

    def distances(self, z: Array) -> tuple[Array, Array]:
        """Squared and whitened, of shape (components, points); and each component's log of share over volume."""
        whitened = (z - self.centres[:, None]) @ np.linalg.inv(self.roots).mT
        heights = np.log(self.shares) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.einsum("kpd,kpd->kp", whitened, whitened), heights[:, None]


class Proposal(NamedTuple):
    components: Components
    dof: Array

    @classmethod
    def fitted(cls, z: Array, rng: np.random.Generator) -> Self:
        """With as many components as Schwarz's (1978) criterion allows. Copies of a point count as one heavy point."""
        z, copies = np.unique(z, axis=0, return_counts=True)
        kept, size = rng.permutation(len(z))[:_MOST_POINTS], z.shape[1]
        z, weights = z[kept], copies[kept] / copies[kept].sum()
        prior = Components(np.ones(1), np.zeros((1, size)), np.eye(size)[None])
        whole = best = _gaussians(z, weights[None]) or prior._replace(centres=(weights @ z)[None])
        score, misses = _criterion(whole, z, weights), 0
        for count in _COMPONENTS:
            found = _mixture(z, weights, _clusters(z, weights, count, whole, rng))
            if found and (higher := _criterion(found, z, weights)) > score:
                best, score, misses = found, higher, 0
            elif (misses := misses + 1) == 2:
                break
        parts = (
            best._replace(shares=best.shares * (1 - _WIDE_SHARE - _PRIOR_SHARE)),
            whole._replace(shares=np.array([_WIDE_SHARE]), roots=2 * whole.roots),
            prior._replace(shares=np.array([_PRIOR_SHARE])),
        )
        # In many dimensions a heavy tail wastes most draws.
        dof = np.array([5.0 + size] * len(best.shares) + [4.0, 5.0 + size])
        return cls(Components(*map(np.concatenate, zip(*parts, strict=True))), dof)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        shares, centres, roots = self.components
        chosen = rng.choice(len(shares), count, p=shares)
        normal = rng.standard_normal((count, centres.shape[1]))
        spread = np.sqrt(self.dof[chosen] / rng.chisquare(self.dof[chosen]))
        points: Array = centres[chosen] + np.einsum("pij,pj->pi", roots[chosen], normal) * spread[:, None]
        return points

    def log_density(self, z: Array) -> Array:
        (squares, heights), dof, size = self.components.distances(z), self.dof[:, None], z.shape[1]
        scale = gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(dof * math.pi)
        return _log_sum(heights + scale - (dof + size) / 2 * np.log1p(squares / dof))

    def steps(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Of a random walk, each in the shape of some component; and each one's square, as a share of a new draw's.

        Most are about as long as suits a Gaussian (Roberts, Gelman and Gilks 1997), and some far shorter.
        """
        shares, centres, roots = (part[:-2] for part in self.components)
        size = centres.shape[1]
        lengths = 3 / math.sqrt(size) * np.exp(-0.7 * rng.exponential(size=(count, 1)))
        normal = lengths * rng.standard_normal((count, size))
        chosen = rng.choice(len(shares), count, p=shares / shares.sum())
        return np.einsum("pij,pj->pi", roots[chosen], normal), np.mean(normal**2, axis=1) / 2


def _log_sum(terms: Array) -> Array:
    top = terms.max(axis=0)
    total: Array = top + np.log(np.exp(terms - top).sum(axis=0))
    return total


def _gaussians(z: Array, weights: Array) -> Components | None:
    """One for each row of weights that rests on enough points for a covariance."""
    size, masses = z.shape[1], weights.sum(axis=1)
    enough = masses**2 > 2 * (size + 1) * (weights**2).sum(axis=1) + 1e-12
    if not enough.any():
        return None
    weights = weights[enough] / masses[enough, None]
    centres = weights @ z
    apart = z - centres[:, None]
    covariances = (apart * weights[:, :, None]).mT @ apart
    try:
        roots = np.linalg.cholesky(covariances * (1 + 1e-10 * np.eye(size))).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        return None
    return Components(masses[enough] / masses[enough].sum(), centres, roots)


def _clusters(z: Array, weights: Array, count: int, whole: Components, rng: np.random.Generator) -> Array:
    """Which of `count` seeds each point is nearest to. They are drawn apart, as by Arthur and Vassilvitskii (2007)."""
    whitened, odds, squares = z @ np.linalg.inv(whole.roots[0]).T, weights, []
    for _ in range(min(count, len(z))):
        squares.append(((whitened - whitened[rng.choice(len(z), p=odds / odds.sum())]) ** 2).sum(axis=1))
        odds = weights * np.min(squares, axis=0) + 1e-300
    belongs: Array = np.eye(len(squares))[:, np.argmin(squares, axis=0)]
    return belongs


def _mixture(z: Array, weights: Array, belongs: Array) -> Components | None:
    """Of Gaussians, by expectation and maximisation (Dempster, Laird and Rubin 1977)."""
    for _ in range(_ROUNDS):
        if (found := _gaussians(z, belongs * weights)) is None:
            break
        squares, heights = found.distances(z)
        belongs = np.exp(heights - squares / 2 - _log_sum(heights - squares / 2))
    return found


def _criterion(components: Components, z: Array, weights: Array) -> float:
    (squares, heights), points, size = components.distances(z), 1 / float(weights @ weights), z.shape[1]
    unknowns = len(heights) * (size + 1) * (size + 2) / 2
    return float(points * weights @ _log_sum(heights - squares / 2) - unknowns * math.log(points) / 2)
