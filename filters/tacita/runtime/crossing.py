"""Crossing a gap that is too long to integrate.

Free paths run through as much of its end as can be afforded. That is all that a state needs if it
settles, cycles or is chaotic, and constants keep what was learned. What is still on the move is
widened for the time left out. Its mean squared displacement over a time τ is taken to grow as τ^p,
with p = 0 for a state that stays in its range, 1 for a random walk, 2 for a drift and 3 for the
integral of a walk. A path then varies 4^p times as much in the run's second half as in its second eighth.

Paths run in pairs with opposite noise. A pair's mean shows the drift and its difference the walk,
and each is extended by its own law, since a drift too slow to see beside the walk wins in the end.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tacita.belief.batch import Batch, thinned
from tacita.belief.forms import Belief, Cloud, Gaussian, whitened_normals
from tacita.belief.moments import spreads
from tacita.jit.draws import SINGLE, Keys, generator
from tacita.jit.engine import Array
from tacita.model.size import scattered
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap
from tacita.system.system import System

WORK = 5e9
"""Operations for one crossing: about half a second."""
_LOOKS = 32
_FEWEST_STEPS = 8 * _LOOKS
_HIGHEST_POWER = 5
_PAIRS_WATCHED, _CELLS_WATCHED = 256, 64


def affordable_steps(system: System, particles: int) -> int:
    return max(int(WORK / (2 * particles * system.step_work)), _FEWEST_STEPS)


def crossed(system: System, belief: Belief, gap: Gap, steps: int, particles: int, keys: Keys) -> Belief | None:
    """The belief at the end of the gap, of which the last `steps` are integrated. None if no path survives."""
    closed_form = isinstance(belief, Gaussian) and system.linear_gaussian
    cloud = belief.cloud(max(particles, 4 * system.size) if closed_form else particles, next(keys))
    cloud = cloud if closed_form else thinned(cloud, particles, next(keys))
    x = system.run(gap.part(0, 0), cloud.particles, next(keys)).repeat(2, axis=1)
    watched = 2 * np.unique(np.linspace(0, cloud.count - 1, _PAIRS_WATCHED).astype(int))
    looks = []
    for part in _between_looks(gap, steps, next(keys)):
        x = system.run(part, x, next(keys), paired=True)
        looks.append((x[:, watched], x[:, watched + 1]))
    first, second = np.array(looks).swapaxes(0, 1)
    added = sum(_missed_variance(half / 2, gap.steps / steps) for half in (first + second, first - second))
    # A Gaussian is refitted, so it can use both paths of a pair, whose noise then leaves its mean alone.
    ends = x if closed_form else np.ascontiguousarray(x[:, ::2])
    batch = Batch.of(ends, np.log(cloud.weights).repeat(2 if closed_form else 1), 0.0, math.inf, cloud.count)
    if batch.log_evidence == -math.inf:
        return None
    ends, weights = batch.cloud.particles, batch.cloud.weights
    if np.any(added):
        ends = ends + np.sqrt(added)[:, None] * whitened_normals(len(ends), len(weights), next(keys), SINGLE, ends)
    widened = Cloud(system.run(gap.at_end(), ends, next(keys)), weights)
    return widened.gaussian() if closed_form else widened


def crossed_fields(system: FieldSystem, cloud: Cloud, gap: Gap, steps: int, keys: Keys) -> Belief | None:
    """The same for an ensemble of fields. Each is widened as a whole, by what some of its cells show.

    Its members move apart in proportion, which keeps them as smooth as they are.
    """
    x, spans = system.run(gap.part(0, 0), cloud.particles, next(keys)), system.layout.spans.values()
    watched, looks = np.array([span.first + scattered(span.count, _CELLS_WATCHED) for span in spans]), []
    for part in _between_looks(gap, steps, next(keys)):
        x = system.run(part, x, next(keys))
        looks.append(x[watched].reshape(len(watched), -1))
    batch = Batch.of(x, np.log(cloud.weights), 0.0, math.inf, cloud.count)
    if batch.log_evidence == -math.inf:
        return None
    x, weights = batch.cloud.particles, batch.cloud.weights
    for span, added in zip(spans, _missed_variance(np.array(looks), gap.steps / steps), strict=True):
        mean, variances = spreads(x[span.rows], weights)
        if added and variances.any():
            x[span.rows] += (math.sqrt(1 + added / variances.mean()) - 1) * (x[span.rows] - mean[:, None])
    return Cloud(system.run(gap.at_end(), x, next(keys)), weights)


def _between_looks(gap: Gap, steps: int, key: int) -> Iterator[Gap]:
    """The gap's last `steps`, in parts. Uneven looks cannot fall in step with a cycle."""
    places = np.array([0, *np.sort(generator(key).random(_LOOKS - 2)), 1])
    stops = [0, *(steps * np.concatenate([(1 + places) / 8, (1 + places) / 2])).astype(int).tolist()]
    for start, stop in pairwise(stops):
        part = gap.part(gap.steps - steps + start, stop - start)
        part.values[0] = 0.0
        yield part


def _missed_variance(looks: Array, runs: float) -> Array:
    """What a gap as long as so many runs adds to each unknown. The axes of `looks` are time, unknown and path."""
    looks = looks[:, :, np.isfinite(looks).all(axis=(0, 1))]
    if not looks.size:
        return np.zeros(looks.shape[1])
    early, late = (window - window[0] for window in np.split(looks, 2))
    # The power is whole in all the usual cases, and any error left in it would grow with the gap.
    growth = late.var(axis=0).mean(axis=1) / early.var(axis=0).mean(axis=1)
    power = np.nan_to_num(np.log(growth) / math.log(4)).round().clip(0, _HIGHEST_POWER)
    # The second half of a run has a quarter of a drift's squared displacement, and about half of the others'.
    displacement = np.where(power == 2, 4, 2) * (late[-1] ** 2).mean(axis=1)
    missed: Array = displacement * (np.float64(runs) ** power - 1)
    return np.nan_to_num(missed).clip(0, 1e100)
