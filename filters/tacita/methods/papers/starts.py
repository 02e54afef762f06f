"""Where the particles of an update start from.

Resampling alone cannot move what has no noise, so the start is part of the unknown (after Liu and
West 2001). With the particles whitened, x = mean + root u, parent j starts from

    v = mean + root (√(1 − h²) u_j + h w[−1]),

which keeps the mean and covariance. Each coordinate has its own bandwidth h: 0 leaves it as it is,
and 1 draws it afresh from its regression on the coordinates before it.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.belief.batch import Batch, thinned
from tacita.belief.forms import Belief, Cloud, Gaussian, start_relation, whitened_normals
from tacita.belief.moments import factor
from tacita.belief.resampling import systematic
from tacita.jit.draws import SINGLE
from tacita.jit.engine import Array, Indices
from tacita.methods.papers.problem import Problem

_ONE = np.ones(1)
_PILOTS = 64


class Start(NamedTuple):
    """The mixture Σ weights[j] N(centres[:, j], spread spreadᵀ)."""

    centres: Array
    weights: Array
    spread: Array

    def children(self, problem: Problem, chances: Array, count: int) -> tuple[Indices, Array, Array]:
        """Picks among `chances`, whose last axis is the parents; their centres; and their draws for w[−1]."""
        moves, columns = self.spread.any(), self.spread.shape[1]
        if moves and problem.noisy:
            picks = problem.resample(chances.ravel(), (count + 1) // 2, next(problem.keys)).repeat(2)[:count]
        else:
            picks = problem.resample(chances.ravel(), count, next(problem.keys))
        if len(self.weights) == 1:
            return (
                picks,
                self.centres,
                whitened_normals(columns, count, next(problem.keys), start_relation(problem.noisy)),
            )
        centres = self.centres.take(picks % len(self.weights), axis=1)
        if not moves:
            return picks, centres, np.zeros((columns, count))
        relation = start_relation(True) if problem.noisy else SINGLE
        return picks, centres, whitened_normals(columns, count, next(problem.keys), relation, centres)


class Source(NamedTuple):
    """A belief, with the bandwidths that it needs at the least. A Gaussian can take any, and loses nothing."""

    belief: Belief
    bandwidths: Array | float = 0.0

    def start(self, problem: Problem, count: int, bandwidth: float) -> Start:
        """With at most `count` parents, and no bandwidth below this one."""
        belief = self.belief
        if isinstance(belief, Gaussian):
            if bandwidth == 1:
                return Start(belief.mean[:, None], _ONE, belief.root)
            narrower = Gaussian(belief.mean, belief.root * math.sqrt(1 - bandwidth**2))
            parents = narrower.cloud(count, next(problem.keys))
            return Start(parents.particles, parents.weights, belief.root * bandwidth)
        h, (_, root, whitened, _) = np.maximum(self.bandwidths, bandwidth), belief.moments
        if h.any():
            belief = Cloud(belief.particles + (root * (np.sqrt(1 - h**2) - 1)) @ whitened, belief.weights)
        parents = thinned(belief, count, next(problem.keys))
        return Start(parents.particles, parents.weights, root * h)

    def run_free(self, problem: Problem, count: int, steps: int) -> Array:
        """`count` equally weighted particles after the gap's first `steps` steps."""
        start = self.start(problem, 2**62, 1.0 if isinstance(self.belief, Gaussian) else 0.0)
        _, centres, draws = start.children(problem, start.weights, count)
        starts = centres + start.spread @ draws
        return problem.system.run(problem.gap.part(0, steps), starts, next(problem.keys), paired=True)


def kernel_bandwidth(count: float, size: int) -> float:
    """Shrinks with the sample as Silverman's (1986) rule does; narrower, since it is applied again and again."""
    return 0.6 * math.pow(count, -1 / (size + 4))


def bandwidths(renewal: Array, departures: Array, count: int, loss: float) -> Array:
    """For a cloud that is not Gaussian and is about to be resampled.

    `loss` is the variance that one update adds to the weights, so about 1 / loss updates pass between
    resamplings. A coordinate whose own noise parts the copies in that time is left alone. Of the
    others, one that looks Gaussian is drawn afresh, and the rest get a kernel that shrinks as
    particles are added (Silverman 1986).
    """
    wanted = kernel_bandwidth(count, len(departures)) ** 2
    lacking = wanted - renewal / min(max(loss, 1e-3), 1)
    return np.where(lacking <= 0, 0.0, np.where(departures <= 1, 1.0, np.sqrt(lacking.clip(0))))


def renewal_by_noise(problem: Problem, cloud: Cloud) -> Array:
    """For each whitened coordinate, the share of its predicted variance that is this gap's own noise."""
    if not problem.noisy:
        return np.zeros(len(cloud.particles))
    twins = cloud.particles.take(systematic(cloud.weights, _PILOTS, next(problem.keys)).repeat(2), axis=1)
    ends = problem.system.run(problem.gap, twins, next(problem.keys))
    pilots = Batch.of(ends, np.zeros(2 * _PILOTS), 0.0, math.inf, _PILOTS).cloud
    whitened = factor(pilots.particles, pilots.weights).whitened
    shares: Array = np.nan_to_num(((whitened[:, ::2] - whitened[:, 1::2]) ** 2).mean(axis=1) / 2)
    return shares
