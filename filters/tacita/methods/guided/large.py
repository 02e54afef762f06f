"""The step for many entangled unknowns, where no ensemble is large enough to show more than a Gaussian.

1. Fit one Gaussian, and draw all particles along one guide from it. Where no one guide spans the
   gap, cross its first half freely and fit the Gaussian there.
2. Flatten the weights if they are uneven.
3. Give back the variance that sampling takes. If the readings decide d directions of the start, N
   particles find chance correlations with them and lose up to d/N of every variance (Sacher and
   Bartello 2008). What is lost so is the variance of the mean's error, so the step knows its own.

A few scouts cross the gap in opposite pairs, both freely and steered. What the two of a pair have
in common is not linear in their draws, which measures the bend in any number of dimensions.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.belief.batch import Batch, tempered
from tacita.belief.forms import Belief, Cloud, Gaussian, even_weights, start_relation
from tacita.belief.moments import spreads
from tacita.guides.arrays import MOST_VALUES, ArraySteering
from tacita.guides.folds import lower_inverse
from tacita.guides.protocol import GUIDED, LOG_WEIGHT
from tacita.jit.draws import OPPOSITE, SINGLE, Keys, normals
from tacita.jit.engine import Array
from tacita.methods.guided.tuning import Tuning
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Outcome, Setup
from tacita.system.gap import Gap, Readings
from tacita.system.system import RESIDUAL, VARIANCE

_SCOUTS = 100
"""They predict a reading to a tenth of its std."""
_FORGOTTEN = 0.5
"""The bend of paths that have forgotten their draws: a pair's sum then varies as much as its difference."""
_MOST_GUIDE_WORK = 1e8
"""A limit on time, as `MOST_VALUES` is on memory."""


class _Scouts(NamedTuple):
    draws: Array
    ends: Array
    """Of their free paths."""


class _Drawn(NamedTuple):
    batch: Batch
    steered: Array
    """The ends of the scouts' guided paths."""
    decided: float
    """How many directions of the start the readings decide."""
    by_chance: Array
    """The share of each variance that chance correlations take."""


class Large:
    def __init__(self, setup: Setup, tuning: Tuning) -> None:
        system, self._tuning = setup.system, tuning
        self._system, self._steering, self._particles = system, ArraySteering(system), tuning.particles
        affordable = max(self._particles, setup.model.limits.ensemble_values // max(system.size, system.noises))
        self._affordable = affordable
        # So many particles meet the tolerance. Twice as many do so in pairs, or with half of the weight even.
        self._enough = max(tuning.tolerance, math.sqrt(2 / affordable)) ** -2
        self._least = max(self._particles, 2 * int(self._enough + 0.5))
        # From here on, pairs carry a covariance of full rank.
        self._most = max(self._least, min(2 * (system.size + 1), affordable))
        in_memory = MOST_VALUES // ((self._most + _SCOUTS) * system.noises + 1)
        in_time = _MOST_GUIDE_WORK // (self._steering.guide_work(1) - self._steering.guide_work(0))
        self._longest = max(1, min(self._steering.longest_guide, in_memory, int(in_time)))

    def work(self, steps: int) -> float:
        size = self._system.size
        sampling = self._least * (steps * self._system.step_work / 2 + size * (100 + size / 4))
        return 1e5 + sampling + self._steering.guide_work(min(steps, self._longest))

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        held = min(belief.count, self._most) if isinstance(belief, Cloud) else 0
        if not readings.present:
            return self._unread(self._moved(_fitted(belief), gap, held, keys))
        whole, steps, stretch = _fitted(belief), gap.steps, min(gap.steps, self._longest)
        broken = hidden = 0.0
        while True:
            if lead := gap.steps - stretch:
                moved = self._moved(whole, gap.part(0, lead), held, keys)
                if not math.isfinite(moved.log_evidence):
                    raise ArithmeticError("no particle stayed finite")
                whole, gap, broken = _fitted(moved.cloud), gap.part(lead, stretch), max(broken, moved.broken)
            draws = normals(whole.root.shape[1] + stretch * self._system.noises, _SCOUTS, next(keys), OPPOSITE)
            scouts = _Scouts(draws, self._driven(whole, gap, draws))
            # A guide is sought if the paths are nearer to linear than to forgotten. It has failed
            # if its weights are nearer to one particle than to all, by ratio.
            shape = float(_bend(scouts.ends).mean())
            if stretch <= 1 or shape < _FORGOTTEN / 2:
                drawn = self._drawn(whole, gap, readings, scouts, held, stretch < steps, keys)
                if drawn.batch.ess**2 >= drawn.batch.cloud.count or not stretch:
                    break
                shape = np.fmax(drawn.batch.ess, 1) ** -0.5
            # The next Gaussian hides the shape that defeated this one, so that counts as error.
            stretch, hidden = stretch // 2, max(hidden, shape)
        batch = drawn.batch._replace(broken=max(broken, drawn.batch.broken))
        cloud, sampling = _flattened(drawn, whole.root.shape[1])
        lost = sampling + self._tuning.inflation * math.sqrt(_bend(drawn.steered).mean())
        # No unknown gets more than it had before the readings, or those that they say nothing of would swell.
        room = _variances(scouts.ends) / _variances(drawn.steered)
        cloud = self._widened(cloud, np.fmax(np.fmin(room, 1 + lost), 1), gap)
        ignored = max(hidden, self._bend_as_read(gap, readings, scouts))
        error = np.sqrt(1 / np.fmax(batch.ess, 1) + sampling + ignored**2)
        innovations = innovations_of(self._system, gap, readings, scouts.ends, even_weights(_SCOUTS))
        return self._outcome(cloud, batch, error)._replace(innovations=innovations)

    def _unread(self, moved: Batch) -> Outcome:
        batch = moved._replace(log_evidence=0.0) if math.isfinite(moved.log_evidence) else moved
        return self._outcome(batch.cloud, batch, np.full(self._system.size, np.fmax(batch.ess, 1) ** -0.5))

    def _outcome(self, cloud: Cloud, batch: Batch, error: Array) -> Outcome:
        asked = self._particles
        ess, notices = min(batch.ess, asked), batch.notices(asked)
        return Outcome(cloud, batch.log_evidence, ess, asked, (), notices, cloud.count, error)

    def _moved(self, whole: Gaussian, gap: Gap, held: int, keys: Keys) -> Batch:
        """Across the gap, without looking at the readings."""
        columns = whole.root.shape[1]
        count = max(self._least, held, min(columns + 1, self._most))
        draws = _balanced_normals(columns, count, next(keys), start_relation(self._system.noises > 0))
        ends = self._system.run(gap, whole.mean[:, None] + whole.root @ draws, next(keys), paired=True)
        return Batch.of(ends, np.zeros(count), -math.log(count), math.inf, count)

    def _driven(self, whole: Gaussian, gap: Gap, draws: Array, noise_sign: int = 1) -> Array:
        columns = whole.root.shape[1]
        noise = noise_sign * draws[columns:].reshape(gap.steps, self._system.noises, draws.shape[1])
        return self._system.drive(gap, whole.mean[:, None] + whole.root @ draws[:columns], noise)

    def _drawn(
        self, whole: Gaussian, gap: Gap, readings: Readings, scouts: _Scouts, held: int, refitted: bool, keys: Keys
    ) -> _Drawn:
        """`refitted` says that `whole` is itself a sample's, from earlier in the gap."""
        steering, centre, root = self._steering, whole.mean[:, None], whole.root
        rows, columns = len(scouts.draws), root.shape[1]
        guides = steering.minimise(gap, readings, centre, root, np.zeros(1), 1, next(keys))
        laws = steering.choose(guides, np.zeros(1, dtype=np.int64))
        decided, of_noise = np.nan_to_num(steering.informed(laws, root)).tolist()
        lasting = decided / (decided + of_noise) if of_noise else 1.0
        # Whitened starts have no chance correlations, so those need noise on one side or the other.
        # They matter to an unknown as far as it outlasts the gap.
        kept = self._kept(whole, gap, scouts) if rows > columns and rows >= self._least else np.ones(len(root))
        chance = kept * (1 - kept * lasting)
        wanted = self._enough * (2 + decided * max(chance.max(), self._tuning.per_direction * lasting))
        # Too few particles lose rank, which only noise brings back. More than `rows` leave nothing to chance.
        most = max(self._most, min(rows + 1, self._affordable, MOST_VALUES // (rows + 1)))
        count = max(self._least, int(min(max(wanted, lasting * max(held, columns + 1)), most)))
        if refitted or columns >= count:
            chance = kept
        elif rows < count:
            chance = np.zeros(len(root))
        draws = np.concatenate([_draws(columns, rows - columns, count, keys), scouts.draws], axis=1)
        starts = draws[:columns]
        ends, terms = steering.follow(gap, readings, laws, centre, root, starts, GUIDED, next(keys), replay=draws)
        batch = Batch.of(ends[:, :count].copy(), terms[LOG_WEIGHT, :count], -math.log(count), math.inf, count)
        return _Drawn(batch, ends[:, count:], decided, decided * chance / count)

    def _kept(self, whole: Gaussian, gap: Gap, scouts: _Scouts) -> Array:
        """The share of each variance that comes from the start, and not from the gap's noise."""
        other = self._driven(whole, gap, scouts.draws, -1)
        kept = _variances(scouts.ends + other)
        return np.nan_to_num(kept / (kept + _variances(scouts.ends - other)))

    def _bend_as_read(self, gap: Gap, readings: Readings, scouts: _Scouts) -> float:
        """The largest share of a reading's predicted variance that a linear model would miss."""
        sensed = self._system.sense(gap, readings, scouts.ends)
        return float(_bend(sensed[RESIDUAL], spreads(sensed[VARIANCE], even_weights(_SCOUTS))[0]).max())

    def _widened(self, cloud: Cloud, growth: Array, gap: Gap) -> Cloud:
        """With each variance multiplied by its `growth`, within the bounds."""
        mean = (cloud.particles @ cloud.weights)[:, None]
        wider = mean + np.sqrt(growth)[:, None] * (cloud.particles - mean)
        return Cloud(self._system.drive(gap.at_end(), wider, np.empty(0)), cloud.weights)


def _fitted(belief: Belief) -> Gaussian:
    """Without the columns that move nothing."""
    whole = belief.gaussian()
    used = whole.root.any(axis=0)
    return whole if used.all() else Gaussian(whole.mean, whole.root[:, used])


def _flattened(drawn: _Drawn, columns: int) -> tuple[Cloud, Array]:
    """The cloud with an ESS of half its count or more, and the share of each variance that sampling took.

    Weights act on the pairs, as a sample of half the size. They take 1/ESS − 1/N of that for each
    direction, and are no worse than a plain sample in those that the readings decide.
    """
    cloud, count = drawn.batch.cloud, drawn.batch.cloud.count
    if cloud.ess < count / 2:
        cloud = tempered(cloud, count / 2)
    by_weights = np.fmin(drawn.decided, columns * max(count / cloud.ess - 1, 0)) / (count / 2)
    return cloud, drawn.by_chance + by_weights


def _variances(values: Array) -> Array:
    """Of each row, over the finite values. The shift leaves a constant row with no rounding to count as spread."""
    variances: Array = spreads(values - np.nan_to_num(values[:, :1]), even_weights(values.shape[1]))[1]
    return variances


def _bend(values: Array, beside: Array | float = 0.0) -> Array:
    """The share of each row's variance, with this much `beside` it, that is even in the draws of opposite pairs."""
    one, other = values[:, ::2] / 2, values[:, 1::2] / 2
    even, odd = _variances(one + other), spreads((one - other) ** 2, even_weights(one.shape[1]))[0]
    shares: Array = np.nan_to_num(even / (even + odd + beside))
    return shares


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
