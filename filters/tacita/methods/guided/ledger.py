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
    """This and the next are variances, as shares of each unknown's."""
    sampling: Array
    """The part that is due to the present draws. It is that of the std, where that is greater."""
    independent: float
    """Its greatest value if no two draws had an ancestor in common, which is all that drawing again could cure."""
    of_lineages: Array
    of_std: Array

    def after(self, lead: "Result | None") -> "Result":
        """For this stretch and those before it."""
        if lead is None:
            return self
        return self._replace(
            log_likelihood=self.log_likelihood + lead.log_likelihood, drawn=max(self.drawn, lead.drawn)
        )


def concluded(prior: Mixture, draws: Draws, drawn: int, tuning: Tuning) -> Result:
    weights, log_total, _, _ = normalised(draws.log_weights)
    if not math.isfinite(log_total):
        raise FloatingPointError("no component is left")
    if weights.min() < _FAINT:
        kept = np.flatnonzero(weights >= _FAINT)
        draws = Draws._make(part if part is None else part.take(kept, axis=-1) for part in draws)
        weights = weights.take(kept)
    belief, lineages = Mixture(draws.ends.copy(), draws.roots.copy(), weights, prior.record), draws.lineages
    weighted = (draws.ends - belief.mean[:, None]) * weights
    cross = weighted @ (draws.starts - prior.mean[:, None]).T
    if draws.crosses is not None:
        cross += draws.crosses @ weights
    # A direction thinner than the error itself would blow that up.
    values, vectors = prior.principal
    vectors = vectors * np.sqrt(prior.precisions)[:, None]
    gain = cross @ (vectors / np.maximum(values, tuning.slight)) @ vectors.T
    carried, memory = gain @ np.array(prior.record[1:3]) @ gain.T
    if draws.doubts is not None:
        carried += np.diag(tuning.bend_error * (draws.doubts @ weights))
    sums, squares = _lineage_sums(belief, lineages)
    size, scales = len(gain), np.concatenate([belief.precisions, belief.precisions**2 / 4])
    alone = squares * scales
    sampling = np.maximum(np.vecdot(sums[1:], sums[1:]) * scales, alone)
    error, of_std = belief.shares(carried) + sampling[:size], sampling[size:]
    if sums[0] @ sums[0] * tuning.lineages > 1:
        older = sums[1 : size + 1] * np.sqrt(1 - alone[:size] / (sampling[:size] + 1e-300))[:, None]
        carried, sampling = carried + older @ older.T, alone
        lineages = np.where(lineages > 0, 1 + np.arange(len(lineages)), 0)
    belief = belief.with_record(Record(lineages, carried, memory + belief.covariance, prior.record.wanted))
    return Result(
        belief,
        log_total,
        drawn,
        error,
        np.maximum(sampling[:size], sampling[size:]),
        alone.max(),
        sampling[:size],
        of_std,
    )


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
