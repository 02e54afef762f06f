"""One stretch of steps, with the readings at its end: plan, represent and draw, until every component is straight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.mixture import Mixture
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
    added: Array
    """The part of the belief's error that comes from this step's draws."""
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
    guides, log_weights, ancestors = None, np.log(prior.weights), np.arange(prior.count)
    tests_rest, drawn, first = prior.count == 1 and stretch.basis.size > 0, 0, None
    for rounds_left in reversed(range(tuning.rounds + 1)):
        points = stencil(components.roots.shape[1], tuning.directions, tests_rest)
        new, fits = plan(stretch, components, points, not rounds_left)
        STATS["probes"] += len(components.rests); STATS["rounds"] += 1; STATS["points"] += points.points * len(components.rests) * max(stretch.gap.steps, 1)
        guides = new if guides is None else Guides(np.concatenate([guides.table, new.table], axis=1), size)
        finished = len(log_weights) - len(components.rests)
        weights = normalised(log_weights + guides.outlooks).weights
        if angles:
            guides.ends[:] = Cloud(guides.ends, weights).unwrapped(angles).particles
        first = first or (normalised(log_weights + guides.log_masses).weights, guides.ends)
        allowed = represent.allowed_bends(guides, weights, len(fits.unexplained), share, tuning)
        excess = (fits.unexplained * (0.5 / allowed**2)[:, None]).max(axis=0)
        if tuning.reach:
            excess *= np.maximum(1, new.reaches * tuning.reach) ** 2
        bent = np.concatenate([np.zeros(finished, bool), (excess > 1) & (new.outlooks > -np.inf)])
        if not rounds_left or weights @ bent < _NEGLIGIBLE:
            break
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
        guides, ancestors = Guides(guides.table.take(kept, axis=1), size), ancestors[np.concatenate([kept, parents])]
        drawn += len(parents)
        if not len(parents):
            break
    return _concluded(prior, guides, log_weights, ancestors, first, drawn, tuning)


def _start(stretch: Stretch, prior: Mixture) -> Components:
    """Each component with η beside it, and without the axes along which none has any width."""
    size, noises, used = len(prior.centres), stretch.noises, prior.roots.any(axis=(0, 2))
    axes = int(used.sum())
    centres, roots = np.zeros((size + noises, prior.count)), np.zeros((size + noises, axes + noises, prior.count))
    centres[:size], roots[:size, :axes] = prior.centres, prior.roots[:, used]
    roots[size:, axes:] = np.eye(noises)[:, :, None]
    return Components(centres, roots, np.arange(float(prior.count)))


def _concluded(prior, guides, log_weights, ancestors, first, drawn, tuning) -> Result:
    weights, log_total, _, _ = normalised(log_weights + guides.log_masses)
    if not math.isfinite(log_total):
        raise FloatingPointError("no component is left")
    if weights.min() < 1e-13:
        kept = np.flatnonzero(weights >= 1e-13)
        guides, weights, ancestors = Guides(guides.table.take(kept, axis=1), guides.size), weights[kept], ancestors[kept]
    apart, start_apart = (x - (x @ weights)[:, None] for x in (guides.ends, guides.starts))
    weighted = apart * weights
    error = np.diag(tuning.bend_error * guides.doubts @ weights)
    if prior.error.any():
        scales = np.sqrt(prior.covariance.diagonal()) + 1e-150
        correlation = prior.covariance / np.outer(scales, scales) + 1e-12 * np.eye(len(scales))
        gain = np.linalg.solve(correlation, ((weighted @ start_apart.T + guides.crosses @ weights) / scales).T).T / scales
        error += gain @ prior.error @ gain.T
    added = np.zeros_like(error)
    if drawn:
        if tuning.control:
            w0, ends0 = first
            foreseen = (ends0 - (ends0 @ w0)[:, None]) * (w0 / np.bincount(ancestors, minlength=len(w0)).clip(1))
            unforeseen = weighted - foreseen.take(ancestors, axis=1)
            better = np.vecdot(unforeseen, unforeseen) < np.vecdot(weighted, weighted)
            weighted = np.where(better[:, None], unforeseen, weighted)
        added = weighted @ weighted.T
    belief = Mixture(guides.ends.copy(), guides.roots.copy(), weights, error + added, prior.wanted)
    return Result(belief, log_total, added, drawn)
