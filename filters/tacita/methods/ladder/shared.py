"""Guides that the whole ensemble shares: the cheap case, and the usual one."""

import functools
import math
from typing import NamedTuple

import numpy as np

from tacita.belief.batch import Batch
from tacita.belief.forms import Cloud, Gaussian, start_relation, whitened_normals
from tacita.belief.weights import weigh
from tacita.guides.protocol import FREE, GUIDED, LOG_LIKELIHOOD, LOG_WEIGHT, Guides, Paths
from tacita.jit import elementary
from tacita.jit.code import Code
from tacita.jit.draws import OPPOSITE
from tacita.jit.engine import Array, Indices, kernel
from tacita.methods.ladder import mixture
from tacita.methods.ladder.steady import steadied
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.starts import Start

_SCALES = (0.0, 1.0, 1.0, 1.0, 1.7, 1.7, 2.5, 2.5)
FEW_SCOUTS, _MOST_SCOUTS = 16, 256
_MOST_WHITENED = 16
_MORE_STARTS = 8
_MOST_MODES = 12
_LONGEST_WIDE_SEARCH = 128


@functools.lru_cache(maxsize=64)
def start_scales(starts: int, repeats: int = 1) -> Array:
    """The size of the random noise that each minimisation starts from. Neighbours draw opposite noise."""
    return np.tile(np.resize(_SCALES, starts) if starts != 2 else [1.0, 1.0], repeats)


class Survey(NamedTuple):
    """The minima of F for the ensemble taken as one Gaussian, and free-running scouts to check them with."""

    guides: Guides
    best: object
    """The laws of the guide with the most mass."""
    draws: Array
    scouts: Paths
    simple: bool
    """Whether there is one minimum, and no scout found a place that its guide neglects."""

    @property
    def prior_share(self) -> float:
        """How much of a mixture the prior deserves: more, the better the scouts did without a guide."""
        ess = weigh(self.scouts.ends, self.scouts.terms[LOG_LIKELIHOOD]).ess
        return min(max(ess / self.draws.shape[1], mixture.LEAST_PRIOR_SHARE), 0.4)


@kernel
def _neglected(code: Code) -> None:
    """Whether scouts find F well below the guide's quadratic model of it.

    If the model were exact, every path, however far off, would have the weight exp(log mass). Two
    things count against it: a noticeable share of the posterior where weights are several times
    that, and any one scout that misses the readings by far less than the model says, since with a
    sharp sensor that is all that another minimum shows of itself.
    """
    count, guides, best = code.integers(3)
    terms, log_mass, at_guide = code.rows(4, count), code.array(guides)[best], code.array(guides)[best]
    share = code.wide(0.0)
    with code.blocks(count) as block:
        log_likelihood, excess = terms.load(block, LOG_LIKELIHOOD), terms.load(block, LOG_WEIGHT) - log_mass
        stands_for = (excess > 1.5).where(elementary.exp(log_likelihood - log_mass) / count.to_float(), 0.0)
        elsewhere = excess > (at_guide - log_likelihood).larger(0.0) * 3.0 + 2.0
        share.value += block.mask.where(elsewhere.where(1.0, stands_for), 0.0)
    code.finish((share.value.sum() > 0.01).to_integer())


def _whitened_draws(problem: Problem, columns: int, count: int) -> Array:
    """ξ for the start and, if the gap is short enough, for its steps too: a linear model then has no sampling error."""
    rows = columns + problem.gap.steps * problem.system.noises
    if rows <= min(_MOST_WHITENED, count // 4):
        return whitened_normals(rows, count, next(problem.keys), OPPOSITE)
    return whitened_normals(columns, count, next(problem.keys), start_relation(problem.noisy))


def _along(problem: Problem, laws: object, whole: Gaussian, draws: Array, scales: Array, key: int) -> Paths:
    _, steering, _, gap, readings, _, _ = problem
    columns = whole.root.shape[1]
    replay = draws if len(draws) > columns else None
    centre, starts = whole.mean[:, None], draws[:columns]
    return steering.follow(gap, readings, laws, centre, whole.root, starts, scales, key, replay=replay)


def survey(problem: Problem, whole: Gaussian, count: int) -> Survey:
    _, steering, _, gap, readings, keys, _ = problem
    centre, root, starts = whole.mean[:, None], whole.root, steering.starts
    guides = steering.minimise(gap, readings, centre, root, start_scales(starts), starts, next(keys))
    masses = guides.log_mass.tolist()
    best = masses.index(max(masses))
    laws = steering.choose(guides, np.array([best]))
    draws = _whitened_draws(problem, root.shape[1], min(count, _MOST_SCOUTS))
    scouts = _along(problem, laws, whole, draws, FREE, next(keys))
    neglected = _neglected((scouts.terms, guides.log_mass, guides.log_likelihood), draws.shape[1], starts, best)
    return Survey(guides, laws, draws, scouts, masses.count(-math.inf) == starts - 1 and not neglected)


def follow_best(problem: Problem, whole: Gaussian, found: Survey, count: int) -> Batch:
    """All particles from one Gaussian along one guide. In a linear model their weights are equal."""
    draws = found.draws if count == found.draws.shape[1] else _whitened_draws(problem, whole.root.shape[1], count)
    key = next(problem.keys)

    def sample(draws: Array) -> Batch:
        paths = _along(problem, found.best, whole, draws, GUIDED, key)
        return Batch.of(paths.ends, paths.terms[LOG_WEIGHT], -math.log(count), math.inf, count)

    return steadied(sample, draws, problem.steady)


def follow_each(problem: Problem, cloud: Cloud, laws: object) -> Batch:
    """Each particle from where it is, keeping its weight."""
    _, steering, _, gap, readings, keys, _ = problem
    spread, draws = np.zeros_like(cloud.moments.root), np.zeros((cloud.moments.root.shape[1], cloud.count))
    paths = steering.follow(gap, readings, laws, cloud.particles, spread, draws, GUIDED, next(keys))
    return Batch.of(paths.ends, paths.terms[LOG_WEIGHT] + np.log(cloud.weights), 0.0, math.inf, cloud.count)


def all_minima(problem: Problem, whole: Gaussian, found: Survey) -> Guides:
    """Where there is a sign of more than one, look again from many more starts."""
    steering = problem.steering
    if found.simple or problem.gap.steps > _LONGEST_WIDE_SEARCH or steering.starts == 1:
        return found.guides
    scales = start_scales(steering.starts, _MORE_STARTS)
    return steering.minimise(
        problem.gap, problem.readings, whole.mean[:, None], whole.root, scales, len(scales), next(problem.keys)
    )


def follow_all(
    problem: Problem, start: Start, guides: Guides, count: int, prior_share: float, steps: int | None
) -> Batch:
    modes = np.argsort(-guides.log_mass, kind="stable")[:_MOST_MODES]
    index: Indices = modes[: max(1, np.isfinite(guides.log_mass[modes]).sum()), None]
    steering = problem.steering
    look_ahead = [steering.look_ahead(steering.choose(guides, k), start.centres, start.spread) for k in index]
    return mixture.sample(problem, start, guides, index, np.array(look_ahead), count, prior_share, steps)
