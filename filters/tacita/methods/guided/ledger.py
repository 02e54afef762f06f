"""From weighted draws to the next belief, with an account of its error.

Draws that descend from one ancestor err together, so the sampling error of a mean is the scatter of the lineages'
sums (Chan and Lai 2013). When few lineages are left, that error is moved to the part that is *carried*, and each
draw starts a lineage of its own. The bend that was ignored is carried too. To first order, an error δ in the mean
at the start leaves Cov(end, start) P⁻¹ δ at the end, where P is the covariance at the start.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.belief.mixture import Mixture, Record
from tacita.belief.weights import normalised
from tacita.jit.code import Code
from tacita.jit.engine import Array, Indices, kernel
from tacita.methods.guided.tuning import Tuning

_FAINT = 1e-13


class Draws(NamedTuple):
    """As in `Guides`, with a column for each. Points have roots without columns, and neither crosses nor doubts."""

    log_weights: Array
    lineages: Indices
    ends: Array
    starts: Array
    roots: Array
    crosses: Array | None = None
    doubts: Array | None = None


class Result(NamedTuple):
    belief: Mixture
    log_likelihood: float
    drawn: int
    error: Array
    """The variance of each mean's error over the unknown's own, or a quarter of that for its std if that is more."""
    sampling: Array
    """The part that is due to the present draws: a row for the means, and one for the stds."""
    independent: float
    """Its greatest value if no two draws had an ancestor in common, which is all that drawing again could cure."""

    def after(self, lead: "Result | None") -> "Result":
        """For this stretch and those before it."""
        if lead is None:
            return self
        return self._replace(
            log_likelihood=self.log_likelihood + lead.log_likelihood, drawn=max(self.drawn, lead.drawn)
        )


def concluded(prior: Mixture, draws: Draws, drawn: int, tuning: Tuning) -> Result:
    weights, log_total, ess, _ = normalised(draws.log_weights)
    if not math.isfinite(log_total):
        raise FloatingPointError("no component is left")
    collapse = _collapse(draws, weights, tuning) if ess < tuning.lineages and len(weights) > 1 else 0.0
    if weights.min() < _FAINT:
        kept = np.flatnonzero(weights >= _FAINT)
        draws, weights = (
            Draws._make(part if part is None else part.take(kept, axis=-1) for part in draws),
            weights[kept],
        )
    belief, lineages = Mixture(draws.ends.copy(), draws.roots.copy(), weights, prior.record), draws.lineages
    gain, size = _gain(prior, belief, draws, tuning), len(belief.mean)
    carried, memory = gain @ np.array([prior.record.carried, prior.record.memory]) @ gain.T
    if draws.doubts is not None:
        carried += np.diag(tuning.bend_error * (draws.doubts @ weights))
    # These have the means' errors, and then the stds'.
    (sums, squares), scales = (
        _lineage_sums(belief, lineages),
        np.concatenate([belief.precisions, belief.precisions**2 / 4]),
    )
    alone = squares * scales
    # Copies of one draw have even weights and no scatter.
    copies = (sums[0].max(initial=0) > 1 - _FAINT) & (belief.precisions == 0) & (prior.precisions > 0)
    alone[:size] = np.maximum(alone[:size], np.maximum(collapse, copies))
    sampling = np.maximum(np.vecdot(sums[1:], sums[1:]) * scales, alone)
    error = np.maximum(belief.shares(carried) + sampling[:size], sampling[size:] / 4)
    if not math.isfinite(error.sum() + memory.sum()):
        raise FloatingPointError("the error is not finite")
    if sums[0] @ sums[0] * tuning.lineages > 1:
        older = sums[1 : size + 1] * np.sqrt(1 - alone[:size] / (sampling[:size] + 1e-300))[:, None]
        carried, sampling = carried + older @ older.T + np.diag(collapse * belief.covariance.diagonal()), alone
        lineages = np.where(lineages > 0, 1 + np.arange(len(lineages)), 0)
    belief = belief.with_record(Record(lineages, carried, memory + belief.covariance, prior.record.wanted))
    return Result(belief, log_total, drawn, error, sampling.reshape(2, size), float(alone.max()))


def _gain(prior: Mixture, belief: Mixture, draws: Draws, tuning: Tuning) -> Array:
    """Cov(end, start) P⁻¹. A direction thinner than the error itself would blow that up, so it counts as wider."""
    cross = ((draws.ends - belief.mean[:, None]) * belief.weights) @ (draws.starts - prior.mean[:, None]).T
    if draws.crosses is not None:
        cross += draws.crosses @ belief.weights
    values, vectors = prior.principal
    vectors = vectors * np.sqrt(prior.precisions)[:, None]
    gain: Array = cross @ (vectors / np.maximum(values, tuning.slight)) @ vectors.T
    return gain


def _collapse(draws: Draws, weights: Array, tuning: Tuning) -> Array:
    """One draw with all the weight shows no error. The heaviest few say how much of the spread is the draws' doing."""
    heaviest = np.argsort(-draws.log_weights)[: tuning.lineages]
    heaviest = heaviest[draws.log_weights.take(heaviest) > -math.inf]
    ends = draws.ends.take(heaviest, axis=1)
    between, within = (
        (ends - ends[:, :1]).var(axis=1),
        (draws.roots.take(heaviest, axis=2) ** 2).sum(axis=1).mean(axis=1),
    )
    shares: Array = (weights**2 @ (draws.lineages > 0)) * between / (between + within + 1e-300)
    return shares


def _lineage_sums(belief: Mixture, lineages: Indices) -> tuple[Array, Array]:
    """Each lineage's weight, and its part in each mean and variance. Also the sums of the draws' squared parts."""
    (size, axes, count), names = belief.roots.shape, int(lineages.max()) + 1
    sums, squares = np.zeros((names, 2 * size + 1)), np.empty(2 * size)
    given = (belief.centres, belief.roots, belief.weights, lineages, belief.mean, belief.covariance)
    _sum_lineages((*given, np.empty(2 * count), sums, squares), size, axes, count, names)
    return sums[1:].T.copy(), squares


@kernel
def _sum_lineages(code: Code) -> None:
    size, axes, count, names = code.integers(4)
    centres, roots, weights = code.rows(size, count), code.rows(size * axes, count), code.rows(1, count)
    lineages, mean, covariance = code.rows(1, count, "i64"), code.array(size), code.array(size * size)
    height = size * 2 + 1
    parts, sums, squares = code.rows(2, count), code.array(names * height), code.array(size * 2)
    with code.loop(count) as j:
        sums[lineages[j].larger(0) * height] += weights[j]
    with code.loop(size) as i:
        totals = code.several([0.0, 0.0])
        with code.blocks(count) as block:
            weight, apart = (lineages.load(block) > 0).where(weights.load(block), 0.0), centres.load(block, i) - mean[i]
            spread = code.wide(apart * apart - covariance[i * size + i])
            with code.loop(axes) as a:
                spread.value += roots.load(block, i * axes + a) * roots.load(block, i * axes + a)
            parts.store_all(block, both := [weight * apart, weight * spread.value])
            totals.values = [total + part * part for total, part in zip(totals.values, both, strict=True)]
        squares[i], squares[size + i] = (total.sum() for total in totals.values)
        with code.loop(count) as j:
            place = lineages[j].larger(0) * height + 1 + i
            sums[place] += parts[j]
            sums[place + size] += parts[count + j]


def inherited(lineages: Indices, parents: Indices) -> Indices:
    """Each child of a component that was never drawn is the first of its line."""
    born = lineages.take(parents)
    return born if born.all() else np.where(born > 0, born, lineages.max() + 1 + np.arange(len(born)))
