"""The default solver beyond a few dozen unknowns, where no ensemble is large enough to show its shape.

The ensemble is replaced by its Gaussian, and all particles follow one guide from it. What is left
to guard against is sampling error. If the readings decide d directions of the start, an ensemble
of N finds chance correlations with them and loses about d/N of every variance (Sacher and Bartello
2008); uneven weights lose another 1/ESS − 1/N. So:

1. More particles are drawn where d is large, until they could carry a covariance of full rank.
2. Each unknown gets the lost share back, but never more than it had before the readings.
   It gets a little more where the dynamics bend the ensemble, whose Gaussian is then too sure of
   itself however many particles there are.
3. Weights that are too uneven are flattened. Where the dynamics are to blame, the particles first
   cross most of the gap freely, and the Gaussian is fitted there.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.belief.batch import Batch, tempered
from tacita.belief.forms import Belief, Cloud, Gaussian, start_relation
from tacita.belief.moments import spreads
from tacita.guides.arrays import MOST_VALUES, ArraySteering
from tacita.guides.folds import lower_inverse, squares
from tacita.guides.protocol import GUIDED, LOG_WEIGHT
from tacita.jit.draws import OPPOSITE, SINGLE, Keys, normals
from tacita.jit.engine import Array
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Outcome, Setup
from tacita.system.gap import Gap, Readings

_PER_DIRECTION, _MORE_IF_LASTING = 16, 32
"""Particles for each direction that the readings decide; more where no fresh noise drowns their error."""
_MOST_GROWTH = 16
_MARGIN_FOR_WEIGHTS = 3
"""Opposite pairs halve the sample that weights act on, and a guide's misfit is greatest in the tails."""
_MARGIN_FOR_BENDING, _MOST_FOR_BENDING = 12, 0.05
"""Times the nonlinear share of the variance. On chaotic twin runs, 10 to 25 match the spread to the error."""
_EVEN = 0.5
"""The share of the particles that must carry the ensemble."""
_POOR = 0.1
_LONGEST_GUIDE, _MOST_GUIDE_WORK = 32, 1e8
_FEWEST_SCOUTS, _MOST_SCOUTS = 48, 256
_FROM_REST = np.zeros(1)


class _Drawn(NamedTuple):
    batch: Batch
    scouts: Cloud
    """The first few of the same particles, had they not been steered."""
    lost: float
    """The share of each variance to give back."""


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
        present = max(self._count, belief.count) if isinstance(belief, Cloud) else self._count
        stretch, broken = min(gap.steps, self._stretch), 0.0
        while True:
            if lead := gap.steps - stretch:
                moved = self._moved(belief.gaussian(), gap.part(0, lead), present, keys)
                belief, gap, broken = moved.cloud, gap.part(lead, stretch), max(broken, moved.broken)
            batch, scouts, lost = self._drawn(belief.gaussian(), gap, readings, present, keys)
            if batch.final_ess >= _POOR * batch.cloud.count or not stretch:
                break
            stretch //= 4
        innovations = innovations_of(self._system, gap, readings, scouts.particles, scouts.weights)
        cloud = self._restored(batch.cloud, scouts, lost, gap)
        notices = batch._replace(broken=max(broken, batch.broken)).notices(self._count)
        return Outcome(cloud, batch.log_evidence, min(batch.ess, self._count), self._count, innovations, notices)

    def _moved(self, whole: Gaussian, gap: Gap, present: int, keys: Keys) -> Batch:
        root = _used_columns(whole.root)
        count = max(present, min(root.shape[1] + 1, self._most))
        draws = _balanced_normals(root.shape[1], count, next(keys), start_relation(self._system.noises > 0))
        ends = self._system.run(gap, whole.mean[:, None] + root @ draws, next(keys), paired=True)
        return _unweighted(ends)

    def _drawn(self, whole: Gaussian, gap: Gap, readings: Readings, present: int, keys: Keys) -> _Drawn:
        system, steering, centre, root = self._system, self._steering, whole.mean[:, None], _used_columns(whole.root)
        guides = steering.minimise(gap, readings, centre, root, _FROM_REST, 1, next(keys))
        laws = steering.choose(guides, np.zeros(1, dtype=np.int64))
        (informed, of_noise), columns = steering.informed(laws, root), root.shape[1]
        count = self._needed(informed, of_noise, present)
        draws = _draws(columns, gap.steps * system.noises, count, keys)
        starts, few = draws[:columns], min(count, max(_FEWEST_SCOUTS, count // 4 * 2), _MOST_SCOUTS)
        ends, terms = steering.follow(gap, readings, laws, centre, root, starts, GUIDED, next(keys), replay=draws)
        noise = np.ascontiguousarray(draws[columns:, :few]).reshape(gap.steps, system.noises, few)
        scouts = _unweighted(system.drive(gap, centre + root @ starts[:, :few], noise)).cloud
        batch = Batch.of(ends, terms[LOG_WEIGHT], -math.log(count), math.inf, count)
        cloud = batch.cloud if batch.cloud.ess >= _EVEN * count else tempered(batch.cloud, _EVEN * count, 29)
        unexplained = _unexplained(cloud.particles, draws, columns)
        by_draws = min(informed, columns * unexplained)
        by_weights = min(informed, columns * (count / cloud.ess - 1))
        by_bending = min(_MARGIN_FOR_BENDING * unexplained, _MOST_FOR_BENDING) if len(draws) < count else 0.0
        lost = (by_draws + _MARGIN_FOR_WEIGHTS * by_weights) / count + by_bending
        return _Drawn(batch._replace(cloud=cloud), scouts, lost)

    def _needed(self, informed: float, of_noise: float, present: int) -> int:
        """Particles. An ensemble shrinks seldom, since that costs it rank and adds sampling error."""
        lasting = informed / (informed + of_noise) if informed else 0.0
        wanted = math.ceil(informed * (_PER_DIRECTION + _MORE_IF_LASTING * lasting))
        kept = present if 3 * wanted > present else max(self._count, present // 2)
        return max(kept, min(wanted, self._most))

    def _restored(self, cloud: Cloud, scouts: Cloud, lost: float, gap: Gap) -> Cloud:
        """With the variance back that sampling error took."""
        steered = np.ascontiguousarray(cloud.particles[:, : scouts.count])
        before, after = (spreads(particles, scouts.weights)[1] for particles in (scouts.particles, steered))
        growth = np.sqrt(np.fmax(np.fmin(before / after, 1 + lost), 1))[:, None]
        mean = (cloud.particles @ cloud.weights)[:, None]
        wider = mean + growth * (cloud.particles - mean)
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
        root = np.linalg.cholesky(draws @ draws.T / count).astype(float, copy=False)
        whitened: Array = lower_inverse(root[None])[0] @ draws
        return whitened
    draws /= draws.std(axis=1, keepdims=True)
    return draws


def _unexplained(ends: Array, draws: Array, columns: int) -> float:
    """The share of the ends' variance that is not linear in whitened draws, and so carries sampling error."""
    count = ends.shape[1]
    whitened = draws if len(draws) < count else draws[:columns]
    if (freedom := count - 1 - len(whitened)) < 1:
        return 1.0
    anomalies = ends - ends.mean(axis=1, keepdims=True)
    shares = 1 - squares(whitened @ anomalies.T) / (count * squares(anomalies.T))
    return float(np.nan_to_num(shares).clip(0).mean() * count / freedom)
