"""One stretch of steps, with the readings at its end: plan, represent and draw, until every component is straight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.mixture import Mixture, Record
from tacita.belief.weights import normalised
from tacita.jit.engine import Array
from tacita.methods.guided import represent
from tacita.methods.guided.draw import draw
from tacita.methods.guided.plan import Guides, plan
from tacita.methods.guided.stencil import stencil
from tacita.methods.guided.stretch import Components, Stretch
from tacita.methods.guided.tuning import Tuning

_NEGLIGIBLE = 1e-6
STATS = {"probes": 0, "rounds": 0, "points": 0}


class Result(NamedTuple):
    belief: Mixture
    log_likelihood: float
    sampling: Array
    plain: Array
    spread: Array
    drawn: int


def step(
    stretch: Stretch,
    prior: Mixture,
    count: int,
    share: float,
    angles: Sequence[tuple[int, float]],
    tuning: Tuning,
    rng: np.random.Generator,
) -> Result:
    size = len(prior.centres)
    components = _start(stretch, prior)
    # For the finished components and then the new: the table of guides, the log weights and the ancestors.
    guides, log_weights, lineages = None, np.log(prior.weights), prior.record.lineages
    lasting = tuning.kappa * (prior.shares(prior.record.memory) - 1).clip(0) / (prior.covariance.diagonal() + 1e-300)
    tests_rest, drawn, first = prior.count == 1 and stretch.basis.size > 0, 0, None
    for rounds_left in reversed(range(tuning.rounds + 1)):
        points = stencil(components.roots.shape[1], tuning.directions, tests_rest)
        new, fits = plan(stretch, components, points, lasting, not rounds_left)
        STATS["probes"] += len(components.rests); STATS["rounds"] += 1; STATS["points"] += points.points * len(components.rests) * max(stretch.gap.steps, 1)
        guides = new if guides is None else Guides(np.concatenate([guides.table, new.table], axis=1), size)
        finished = len(log_weights) - len(components.rests)
        weights = normalised(log_weights + guides.outlooks).weights
        if angles:
            guides.ends[:] = Cloud(guides.ends, weights).unwrapped(angles).particles
        allowed = represent.allowed_bends(guides, weights, len(fits.unexplained), share, tuning)
        strains = fits.strains / allowed[:, None] ** 2
        excess = np.maximum(strains[:size].max(axis=0), strains[size:].sum(axis=0))
        if tuning.reach:
            excess *= np.maximum(1, new.reaches * tuning.reach) ** 2
        bent = np.concatenate([np.zeros(finished, bool), (excess > 1) & (new.outlooks > -np.inf)])
        if not rounds_left or (weights[finished:] * bent[finished:]) @ excess.clip(max=1e4) < tuning.stop:
            break
        if not count:
            return None
        children, expected = represent.allot(weights, guides.ends, count, tuning, rng)
        # In their old order, parents would meet the same terms of the next even sequence as of the last.
        order = rng.permutation(np.flatnonzero(bent))
        kept, parents = np.flatnonzero(~bent & (children > 0)), order.repeat(children[order])
        narrowest = tuning.least_width if rounds_left > 1 else 0.0
        components, log_ratios = draw(components, fits, parents - finished, 1 / allowed, excess, narrowest, tuning, rng)
        if tests_rest:
            components, tests_rest = components._replace(rests=np.arange(1.0, 1 + len(parents))), False
        log_weights = np.concatenate(
            [
                log_weights[kept] - np.log(expected[kept].clip(max=1)),
                log_weights[parents] - np.log(expected[parents]) + log_ratios,
            ]
        )
        guides, born = Guides(guides.table.take(kept, axis=1), size), lineages[parents]
        born = np.where(born > 0, born, lineages.max() + 1 + np.arange(len(born)))
        lineages = np.concatenate([lineages[kept], born])
        drawn += len(parents)
        if not len(parents):
            break
    return _concluded(prior, guides, log_weights, lineages, drawn, tuning)


def _start(stretch: Stretch, prior: Mixture) -> Components:
    """Each component with η beside it, and without the axes along which none has any width."""
    size, noises, used = len(prior.centres), stretch.noises, prior.roots.any(axis=(0, 2))
    axes = int(used.sum())
    centres, roots = np.zeros((size + noises, prior.count)), np.zeros((size + noises, axes + noises, prior.count))
    centres[:size], roots[:size, :axes] = prior.centres, prior.roots[:, used]
    roots[size:, axes:] = np.eye(noises)[:, :, None]
    return Components(centres, roots, np.arange(float(prior.count)))


def _concluded(prior, guides, log_weights, lineages, drawn, tuning) -> Result:
    weights, log_total, _, _ = normalised(log_weights + guides.log_masses)
    if not math.isfinite(log_total):
        raise FloatingPointError("no component is left")
    if weights.min() < 1e-13:
        kept = np.flatnonzero(weights >= 1e-13)
        guides, weights, lineages = Guides(guides.table.take(kept, axis=1), guides.size), weights[kept], lineages[kept]
    belief = Mixture(guides.ends.copy(), guides.roots.copy(), weights, prior.record)
    apart, start_apart = (x - (x @ weights)[:, None] for x in (guides.ends, guides.starts))
    weighted = apart * weights
    scales = np.sqrt(prior.covariance.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(prior.covariance / np.outer(scales, scales))
    vectors = vectors / scales[:, None]
    gain = (weighted @ start_apart.T + guides.crosses @ weights) @ (vectors / np.maximum(values, tuning.ridge)) @ vectors.T
    carried = gain @ prior.record.carried @ gain.T + np.diag(tuning.bend_error * guides.doubts @ weights)
    memory = gain @ prior.record.memory @ gain.T + belief.covariance
    weighted *= lineages > 0
    variances = belief.covariance.diagonal()[:, None] + 1e-300
    spread = (apart**2 + (guides.roots**2).sum(1) - variances) * (0.5 * weights * (lineages > 0)) / np.sqrt(variances)
    sums = np.array([np.bincount(lineages, row) for row in weighted])
    sampling = sums @ sums.T
    plain = weighted @ weighted.T
    sampling += np.diag((plain - sampling).diagonal().clip(0))
    masses = np.bincount(lineages, weights)[1:]
    if masses @ masses * tuning.lineages > 1:
        carried, lineages = carried + sampling - plain, np.where(lineages > 0, 1 + np.arange(len(lineages)), 0)
        carried += np.diag((-carried.diagonal()).clip(0))
        error = carried + plain
    else:
        error = carried + sampling
    belief.__dict__["record"] = Record(lineages, carried, memory, prior.record.wanted)
    belief.__dict__["error"] = error
    return Result(belief, log_total, sampling, plain, np.diag(np.vecdot(spread, spread)), drawn)
