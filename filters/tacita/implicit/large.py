"""The default solver beyond a few dozen unknowns, where no ensemble is large enough to show its shape.

The ensemble is replaced by its Gaussian, and all particles follow one guide from it. What is left
to guard against is sampling error. If the readings decide d directions of the start, an ensemble
of N finds chance correlations with them and loses about d/N of every variance (Sacher and Bartello
2008); uneven weights lose another 1/ESS − 1/N. So:

1. More particles are drawn where d is large, until they could carry a covariance of full rank.
2. Each unknown gets the lost share back, but never more than it had before the readings.
3. Weights that are too uneven are flattened. Where the dynamics are to blame, the particles first
   cross most of the gap freely, and the Gaussian is fitted there.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.dynamics.gap import Gap, Readings
from tacita.ensemble.batch import Batch
from tacita.ensemble.belief import Belief, Cloud, Gaussian, start_relation
from tacita.ensemble.moments import spreads
from tacita.ensemble.weights import normalised
from tacita.innovations import innovations_of
from tacita.kernels.draws import OPPOSITE, SINGLE, Keys, normals
from tacita.kernels.engine import Array
from tacita.method import Outcome, Setup
from tacita.steering.arrays import MOST_VALUES, ArraySteering
from tacita.steering.folds import lower_inverse
from tacita.steering.protocol import GUIDED, LOG_WEIGHT

_PER_DIRECTION = 20
"""Particles for each direction that the readings decide."""
_MOST_GROWTH, _SLOWEST_SHRINKING = 16, 0.9
_EVEN = 0.5
"""The share of the particles that must carry the ensemble."""
_POOR = 0.1
_LONGEST_GUIDE, _MOST_GUIDE_WORK = 32, 1e8
_MOST_SCOUTS = 256
_FROM_REST = np.zeros(1)


class _Drawn(NamedTuple):
    batch: Batch
    free: Cloud
    """The same particles, had they not been steered."""
    informed: float


class Large:
    def __init__(self, setup: Setup) -> None:
        self._system, self._count = setup.system, setup.settings.particles
        self._steering, size = ArraySteering(setup.system), setup.system.size
        affordable = min(_MOST_GROWTH * self._count, setup.model.limits.ensemble_values // size)
        self._most = max(self._count, min(2 * size + 2, affordable))
        in_memory = min(self._steering.longest_guide, MOST_VALUES // (self._most * self._system.noises + 1))
        in_time = _MOST_GUIDE_WORK // (self._steering.guide_work(1) - self._steering.guide_work(0))
        self._stretch = max(1, min(_LONGEST_GUIDE, in_memory, int(in_time)))

    def work(self, steps: int) -> float:
        size = self._system.size
        sampling = self._count * (steps * self._system.step_work / 2 + size * (100 + size / 4))
        return 1e5 + sampling + self._steering.guide_work(min(steps, self._stretch))

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        """For an observation that has readings."""
        least = max(self._count, int(belief.count * _SLOWEST_SHRINKING)) if isinstance(belief, Cloud) else self._count
        stretch, broken = min(gap.steps, self._stretch), 0.0
        while True:
            if lead := gap.steps - stretch:
                moved = self._moved(belief.gaussian(), gap.part(0, lead), least, keys)
                belief, gap, broken = moved.cloud, gap.part(lead, stretch), max(broken, moved.broken)
            batch, free, informed = self._drawn(belief.gaussian(), gap, readings, least, keys)
            if batch.final_ess >= _POOR * batch.cloud.count or not stretch:
                break
            stretch //= 4
        scouts = np.ascontiguousarray(free.particles[:, :_MOST_SCOUTS]), free.weights[:_MOST_SCOUTS].copy()
        innovations = innovations_of(self._system, gap, readings, *scouts)
        cloud = self._restored(_flattened(batch.cloud), free, informed, gap)
        notices = batch._replace(broken=max(broken, batch.broken)).notices(self._count)
        return Outcome(cloud, batch.log_evidence, min(batch.ess, self._count), self._count, innovations, notices)

    def _moved(self, whole: Gaussian, gap: Gap, least: int, keys: Keys) -> Batch:
        root = _used_columns(whole.root)
        count = max(least, min(root.shape[1] + 1, self._most))
        draws = _balanced_normals(root.shape[1], count, next(keys), start_relation(self._system.noises > 0))
        ends = self._system.run(gap, whole.mean[:, None] + root @ draws, next(keys), paired=True)
        return _unweighted(ends)

    def _drawn(self, whole: Gaussian, gap: Gap, readings: Readings, least: int, keys: Keys) -> _Drawn:
        system, steering, centre, root = self._system, self._steering, whole.mean[:, None], _used_columns(whole.root)
        guides = steering.minimise(gap, readings, centre, root, _FROM_REST, 1, next(keys))
        laws = steering.choose(guides, np.zeros(1, dtype=np.int64))
        informed, columns = steering.informed(laws, root), root.shape[1]
        count = max(least, min(math.ceil(_PER_DIRECTION * informed), self._most))
        draws = _draws(columns, gap.steps * system.noises, count, keys)
        starts, noise = draws[:columns], draws[columns:].reshape(gap.steps, system.noises, count)
        ends, terms = steering.follow(gap, readings, laws, centre, root, starts, GUIDED, next(keys), replay=draws)
        free = _unweighted(system.drive(gap, centre + root @ starts, noise)).cloud
        return _Drawn(Batch.of(ends, terms[LOG_WEIGHT], -math.log(count), math.inf, count), free, informed)

    def _restored(self, cloud: Cloud, free: Cloud, informed: float, gap: Gap) -> Cloud:
        """With the variance back that sampling error took."""
        lost = min((informed - 1) / cloud.count + 1 / cloud.ess, 0.5)
        (mean, variances), before = spreads(cloud.particles, cloud.weights), spreads(free.particles, free.weights)[1]
        growth = np.sqrt(np.fmax(np.fmin(before / variances, 1 / (1 - lost)), 1))[:, None]
        wider = mean[:, None] + growth * (cloud.particles - mean[:, None])
        return Cloud(self._system.drive(gap.at_end(), wider, np.empty(0)), cloud.weights)


def _used_columns(root: Array) -> Array:
    used = root.any(axis=0)
    return root if used.all() else root[:, used]


def _unweighted(ends: Array) -> Batch:
    return Batch.of(ends, np.zeros(ends.shape[1]), 0.0, math.inf, ends.shape[1])


def _draws(columns: int, noises: int, count: int, keys: Keys) -> Array:
    """ξ for the start and then the steps, with as little sampling error as so many particles allow."""
    if columns + noises < count:
        return _balanced_normals(columns + noises, count, next(keys), OPPOSITE)
    starts = _balanced_normals(columns, count, next(keys), start_relation(noises > 0))
    relation = OPPOSITE if 2 * columns < count else SINGLE
    return np.concatenate([starts, _balanced_normals(noises, count, next(keys), relation)])


def _balanced_normals(rows: int, count: int, key: int, relation: int) -> Array:
    """Each row has mean 0 and variance 1 exactly, and they are uncorrelated if there are few enough."""
    draws = normals(rows, count, key, relation if rows < count // 2 or rows >= count else SINGLE)
    if count == 1:
        return draws
    draws -= draws.mean(axis=1, keepdims=True)
    if rows < count:
        whitened: Array = lower_inverse(np.linalg.cholesky(draws @ draws.T / count)[None])[0] @ draws
        return whitened
    return draws / draws.std(axis=1, keepdims=True)


def _flattened(cloud: Cloud) -> Cloud:
    weights = cloud.weights
    if cloud.ess >= _EVEN * cloud.count:
        return cloud
    log_weights = np.log(weights)
    for power in 0.7 ** np.arange(1, 30):
        weights, _, ess, _ = normalised(power * log_weights)
        if ess >= _EVEN * cloud.count:
            break
    return Cloud(cloud.particles, weights)
