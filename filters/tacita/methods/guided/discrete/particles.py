"""Plain points, for what cannot be summed over with widths: counts, and chances that depend on the state.

Their number follows their error, as that of the default method's draws does. Switches and jumps are drawn more often
than they happen, and rare modes keep more points than their due, so that a reading which calls for one finds it.
Where few points meet the readings by chance, each is `aimed` at them.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tacita.base import notices
from tacita.belief.batch import if_many_broken, lifted, too_few
from tacita.belief.forms import whitened_normals
from tacita.belief.mixture import Mixture, Record
from tacita.belief.moments import factor
from tacita.belief.resampling import systematic
from tacita.belief.weights import weigh
from tacita.jit.draws import SINGLE, Keys, generator, normals
from tacita.jit.engine import Array, Indices
from tacita.methods.guided.discrete.aiming import aimed
from tacita.methods.guided.ledger import Draws, Result, concluded, inherited
from tacita.methods.guided.precision import MODE_STD
from tacita.methods.guided.tuning import Tuning
from tacita.methods.innovations import Innovation, innovations_of
from tacita.methods.method import Outcome, Setup, unsampled
from tacita.system import analysis
from tacita.system.discrete import DiscreteSystem
from tacita.system.gap import Gap, Readings
from tacita.system.structure import Structure
from tacita.system.system import SCORE

_MOST_SCOUTS = 16_384
_EVEN_ENOUGH = 0.6
"""The share of the points that must be effective for resampling to be left out."""
_WORTH_AIMING, _MOST_AIMED = 10.0, 12
"""Roughly the points that cost as much as one that is aimed; and the most variables that it may have."""


class Particles:
    def __init__(self, system: DiscreteSystem, setup: Setup) -> None:
        self._system, self._tuning = system, Tuning.of(setup.settings)
        tuning, room = self._tuning, max(setup.model.limits.ensemble_values // (4 * system.size), 1)
        self._steady = _steady_rows(system.program.structure, system.uncertain_start)
        self._most = min(tuning.most * tuning.reserve, room)
        self._least = min(tuning.most * (tuning.points if self._steady else 1), room)

    def work(self, steps: int) -> float:
        return 1e6 * (steps + 1) + self._least * steps * self._system.step_work

    def enumerated(self, prior: Mixture, gap: Gap, readings: Readings) -> Outcome | None:
        """The forward algorithm (Baum et al. 1970). None if the unknowns have too many values."""
        system = self._system
        if prior.record.lineages.any() or (prior.roots.any() and not gap.from_prior):
            return None
        if (reached := system.enumerated(gap, prior.centres, prior.weights, self._most, traced=False)) is None:
            return None
        ends, chances = reached
        weights, log_total, _, _ = weigh(ends, np.log(chances) + system.log_likelihood(gap, readings, ends))
        if not (count := np.count_nonzero(kept := weights > 0)):
            raise FloatingPointError("no mode can give these readings")
        record = Record(np.zeros(count, np.int64), *np.zeros((2, system.size, system.size)))
        belief = Mixture(ends.compress(kept, axis=1), np.empty((system.size, 0, count)), weights[kept], record)
        innovations = self._innovations(gap, readings, ends, chances)
        return unsampled(system, belief, log_total * bool(readings.usable), self._tuning.particles, innovations)

    def sampled(self, prior: Mixture, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        tuning, drawn = self._tuning, 0
        affordable = int(tuning.work * tuning.most / (max(gap.steps, 1) * self._system.step_work))
        most = max(min(self._most, affordable), tuning.particles)
        count = tuning.particles * tuning.points if tuning.exact else min(prior.record.wanted or most, most)
        may_aim = bool(gap.steps and readings.present) and 0 < self._system.guidable <= _MOST_AIMED
        aiming = may_aim and tuning.exact
        while True:
            drawn += count
            try:
                result, innovations, broken = self._drawn(prior, gap, readings, count, keys, aiming)
            except FloatingPointError:
                if tuning.exact or count >= most:
                    raise
                count = most
                continue
            # Drawing again on seeing the weights would bias the likelihood, if only a little.
            if tuning.exact:
                break
            if may_aim and _ess(result) * _WORTH_AIMING < count:
                aimed_result = self._drawn(prior, gap, readings, count, keys, aiming=True)[0]
                may_aim, aiming = False, _ess(aimed_result) > 2 * _ess(result)
                drawn, result = drawn + count, aimed_result if aiming else result
            if count >= most or result.independent <= tuning.aim:
                break
            count = min(int(2 * count * result.independent / tuning.aim), most)
        needed = count * max(float(result.sampling.max()) / 2, 2 * result.independent) / tuning.aim
        wanted = self._least << max(math.ceil(math.log2(max(needed, count / 2) / self._least)), 0)
        belief, ess = result.belief.wanting(wanted), min(_ess(result), tuning.particles)
        found = if_many_broken(broken)
        found += [notices.low_ess(ess, tuning.particles)] if ess < too_few(tuning.particles) / 2 else []
        log_likelihood = result.log_likelihood * bool(readings.usable or tuning.exact)
        distinct = min(belief.count, tuning.particles)
        return Outcome(belief, log_likelihood, ess, distinct, innovations, found, drawn, np.sqrt(result.error))

    def _drawn(
        self, prior: Mixture, gap: Gap, readings: Readings, count: int, keys: Keys, aiming: bool
    ) -> tuple[Result, list[Innovation], float]:
        system, (parents, weights) = self._system, self._parents(prior, count, next(keys))
        starts, lineages = prior.centres.take(parents, axis=1), inherited(prior.record.lineages, parents)
        if prior.roots.size:
            draws = normals(prior.roots.shape[1], len(parents), next(keys))
            one = prior.count == 1
            starts += (
                prior.roots[:, :, 0] @ draws if one else np.einsum("ijn,jn->in", prior.roots[:, :, parents], draws)
            )
        elif self._steady and not self._tuning.exact:
            self._part_copies(starts, weights / weights.sum(), parents, next(keys))
        guide = partial(self._guide, gap, readings, next(keys)) if aiming else None
        ends, log_ratios, _ = system.paths(gap, starts, next(keys), self._tuning.defence, guide)
        chances = np.log(weights) + log_ratios
        log_weights = chances + system.log_likelihood(gap, readings, ends)
        sound = np.isfinite(ends.sum(axis=0)) & (log_weights < math.inf)
        innovations = self._innovations(gap, readings, ends, np.exp(chances))
        result = self._concluded(prior, np.where(sound, log_weights, -math.inf), lineages, ends, starts)
        return result, innovations, 1 - float(sound.mean())

    def _guide(
        self, gap: Gap, readings: Readings, key: int, ends_of: Callable[[Array], Array], shape: tuple[int, int]
    ) -> tuple[Array, Array]:
        def scores(u: Array) -> Array:
            return self._system.sense(gap, readings, ends_of(u))[SCORE, readings.present]

        return (
            aimed(scores, shape, self._tuning.defence, generator(key)) if shape[0] else (np.empty(shape), np.zeros(1))
        )

    def _concluded(self, prior: Mixture, log_weights: Array, lineages: Indices, ends: Array, starts: Array) -> Result:
        """The modes' values are lent a width, so that the number of points does not follow a rare one's error."""
        first, count = self._system.chain.rows, len(log_weights)
        roots = np.zeros((len(ends), min(first, 1), count))
        roots[:first] = MODE_STD
        result = concluded(prior, Draws(log_weights, lineages, ends, starts, roots), count, self._tuning)
        if not first:
            return result
        lent = result.belief
        belief = Mixture(lent.centres, np.empty((len(ends), 0, lent.count)), lent.weights, lent.record)
        return result._replace(belief=belief, error=result.error * lent.covariance.diagonal() * belief.precisions)

    def _parents(self, prior: Mixture, count: int, key: int) -> tuple[Indices, Array]:
        """With weights that sum to 1 on average."""
        weights = prior.weights
        if not prior.roots.size and prior.count <= count < 1 / (_EVEN_ENOUGH * (weights @ weights)):
            return np.arange(prior.count), weights
        chances = lifted(weights)
        if self._system.chain.rows:
            labels = self._system.chain.labels(prior.centres)
            totals, share = np.bincount(labels, weights), self._tuning.defence
            chances = (1 - share) * chances + share / np.count_nonzero(totals) * weights / totals[labels]
        parents = systematic(chances, count, key)
        return parents, (weights / chances).take(parents) / count

    def _part_copies(self, x: Array, weights: Array, parents: Indices, key: int) -> None:
        """Nothing else would, where no noise reaches. This is the kernel of Liu and West (2001), given the other rows.

        It keeps every mean and covariance, and narrows as the points grow in number.
        """
        steady, count = self._steady, len(parents)
        copies = np.count_nonzero(parents[1:] == parents[:-1]) / count
        order = [*(row for row in range(len(x)) if row not in steady), *steady]
        _, root, whitened, _ = factor(x[order], weights)
        own, width = slice(-len(steady), None), min(copies * 2, 1.0) * count ** (-2 / (len(steady) + 4))
        fresh = whitened_normals(len(steady), count, key, SINGLE)
        x[steady] += root[own, own] @ ((math.sqrt(1 - width) - 1) * whitened[own] + math.sqrt(width) * fresh)

    def _innovations(self, gap: Gap, readings: Readings, ends: Array, chances: Array) -> list[Innovation]:
        if not readings.present:
            return []
        every = max(ends.shape[1] // _MOST_SCOUTS, 1)
        return innovations_of(self._system, gap, readings, ends[:, ::every].copy(), chances[::every].copy())


def _ess(result: Result) -> float:
    return 1 / float(result.belief.weights @ result.belief.weights)


def _steady_rows(structure: Structure, uncertain: Array) -> list[int]:
    """The unknowns that are continuous from the start, and that no noise reaches."""
    quiet = set(range(structure.discrete.indicators, len(uncertain))) - {*analysis.reached_by_noise(structure)}
    uses = {
        row: analysis.usage(structure, [unknown.initial, unknown.change, unknown.follows]).indices("x")
        for row, unknown in enumerate(structure.unknowns)
    }
    steady = {row for row in quiet if uncertain[row]}
    while more := {row for row in quiet - steady if uses[row] & steady}:
        steady |= more
    return sorted(steady)
