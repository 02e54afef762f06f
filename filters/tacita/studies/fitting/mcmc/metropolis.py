"""Metropolis and Hastings' moves on an estimated likelihood, for many chains at once.

    accept z′ with probability  min(1, [L̂(z′)^β p(z′) / q(z′ | z)] / [L̂(z)^β p(z) / q(z | z′)])

A chain keeps the estimate that it was accepted with. That is what makes its draws exact, if L̂ is unbiased and β is 1.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from tacita.jit.engine import Array, Indices
from tacita.studies.fitting.mcmc.proposal import Proposal


class LogLikelihood(Protocol):
    def __call__(self, z: Array) -> Array: ...


class Points(NamedTuple):
    z: Array
    log_likelihood: Array

    def log_density(self, power: float) -> Array:
        """Of the prior times the likelihood to this power, but for a constant."""
        density: Array = power * self.log_likelihood - (self.z**2).sum(axis=1) / 2
        return density

    def chosen(self, rows: Indices) -> Self:
        return type(self)(self.z[rows], self.log_likelihood[rows])


class Moves(NamedTuple):
    """Each gives the new points, and how far they have gone on average, as a share of the way to independent ones."""

    likelihood: LogLikelihood
    proposal: Proposal
    rng: np.random.Generator
    power: float = 1.0

    def candidates(self, count: int) -> Points:
        z = self.proposal.draw(count, self.rng)
        return Points(z, self.likelihood(z))

    def independent(self, points: Points, candidates: Points) -> tuple[Points, float]:
        old, new = np.split(self.proposal.log_density(np.concatenate([points.z, candidates.z])), 2)
        points, accepted = self._decided(points, candidates, old - new)
        return points, float(accepted.mean())

    def random_walk(self, points: Points, reach: Array | float = 1.0) -> tuple[Points, float]:
        """`reach` shortens each point's step. Draws are exact only if it does not depend on the past."""
        steps, squares = self.proposal.steps(len(points.z), self.rng)
        z = points.z + (steps.T * reach).T
        points, accepted = self._decided(points, Points(z, self.likelihood(z)), 0.0)
        return points, float(np.mean(accepted * squares * reach**2))

    def chains(self, points: Points, length: int, walks: float) -> tuple[Points, Array]:
        """The last points, and the draws as (chain, draw, variable). `walks` is the random walk's share of moves.

        Independent candidates do not depend on where a chain is, so their likelihoods are all estimated beforehand.
        """
        count, size = points.z.shape
        walking, draws = self.rng.random(length) < walks, np.empty((count, length, size))
        candidates = self.candidates(count * int((~walking).sum()))
        rows = iter(np.arange(len(candidates.z)).reshape(-1, count))
        for k, walks_now in enumerate(walking):
            points, _ = (
                self.random_walk(points) if walks_now else self.independent(points, candidates.chosen(next(rows)))
            )
            draws[:, k] = points.z
        return points, draws

    @np.errstate(invalid="ignore")
    def _decided(self, old: Points, new: Points, asymmetry: Array | float) -> tuple[Points, NDArray[np.bool_]]:
        gain = new.log_density(self.power) - old.log_density(self.power) + asymmetry
        accepted = gain > -self.rng.exponential(size=len(gain))
        z = np.where(accepted[:, None], new.z, old.z)
        return Points(z, np.where(accepted, new.log_likelihood, old.log_likelihood)), accepted
