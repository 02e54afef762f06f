"""Narrowing all the way at once, along one guide that all share.

A point costs a fiftieth of a component, and has no error but that of sampling. So points are the cheaper way where
two things hold. Noise must renew every direction, or the copies that resampling makes would never part. And one
straight model, fitted over the whole belief, must be a good enough guide. Where the readings say little, or that
model explains little, the guide is the prior and this is the bootstrap filter.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.belief.mixture import Mixture
from tacita.belief.weights import normalised, weigh
from tacita.jit.draws import Keys, normals, uniform
from tacita.jit.engine import Array
from tacita.methods.guided import represent
from tacita.methods.guided.ledger import Draws, Result, concluded, inherited
from tacita.methods.guided.plan import Fits
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.tuning import Tuning
from tacita.methods.guided.step import STATS


class Shared(NamedTuple):
    """The readings' deviates, in units of their doubt, as misfit + on_start (x − mean) + U diag(strengths) Vᵀ η."""

    misfit: Array
    on_start: Array
    U: Array
    strengths: Array
    V: Array
    dearth: float
    """How many points it is expected to take to do the work of one independent draw from the posterior."""


def shared_guide(prior: Mixture, root: Array, fits: Fits, tuning: Tuning) -> Shared:
    """From the fit of one Gaussian, with this root, over the whole belief."""
    (size, axes), lines = root.shape, fits.lines[:, :, 0]
    scales = np.sqrt(prior.precisions)
    whitening = prior.whitening if prior.count > 1 else np.linalg.pinv(root * scales[:, None]) * scales
    moved = whitening @ lines[:size, :-1]
    reached, renewed = moved[:, axes:], np.zeros((axes, axes))
    for _ in range(axes):
        renewed += reached @ reached.T
        reached = moved[:, :axes] @ reached
    renewal = min(np.linalg.eigvalsh(renewed).min(initial=np.inf) / max(axes, 1), 1.0) if renewed.trace() < 1e12 else 1.0
    doubts = 1 + fits.unexplained[size:-1, 0]
    seen = lines[size:-1] / np.sqrt(doubts)[:, None]
    U, strengths, Vt = np.linalg.svd(seen[:, axes:-1], full_matrices=False)
    # The start is chosen among blind points, and each reading is met only to within its doubt.
    left = seen - U @ ((1 - (1 + strengths**2) ** -0.5)[:, None] * (U.T @ seen))
    of_start = np.linalg.svd(left[:, :axes], compute_uv=False) ** 2
    dearth = np.prod((1 + of_start) / np.sqrt(1 + 2 * of_start)) * np.prod(doubts / np.sqrt(2 * doubts - 1))
    return Shared(seen[:, -1], seen[:, :axes] @ whitening, U, strengths, Vt.T, dearth / max(renewal, 1e-12) ** tuning.rho)


def by_points(stretch: Stretch, prior: Mixture, guide: Shared, count: int, tuning: Tuning, keys: Keys) -> Result:
    misfit, on_start, U, strengths, V, _ = guide
    cloud, origins = prior.traced(count, next(keys))
    misfits = misfit[:, None] + on_start @ (cloud.particles - prior.mean[:, None])
    along, narrowing = U.T @ misfits, 1 / (1 + strengths**2)
    log_weights = np.log(cloud.weights)
    ahead = normalised(log_weights - (((misfits - U @ along) ** 2).sum(axis=0) + narrowing @ along**2) / 2).weights
    chances = (1 - tuning.defence) * ahead + tuning.defence * cloud.weights
    _, parents, log_factors = represent.allot(chances, cloud.particles, np.ones(cloud.count), count, tuning, next(keys))
    count = len(parents)
    STATS["points"] += count * max(stretch.gap.steps, 1)
    noise = normals(stretch.noises, count, next(keys))
    blind, centres = V.T @ noise, -(strengths * narrowing)[:, None] * along.take(parents, axis=1)
    free = (uniform(next(keys)) + np.arange(count) * tuning.defence) % 1 < tuning.defence
    steered = np.where(free, blind, centres + np.sqrt(narrowing)[:, None] * blind)
    log_guide = ((steered**2).sum(axis=0) - (1 / narrowing) @ (steered - centres) ** 2 - np.log(narrowing).sum()) / 2
    starts = cloud.particles.take(parents, axis=1)
    ends, log_likelihoods = stretch.outcomes(np.concatenate([starts, noise + V @ (steered - blind)]))
    log_mixture = np.log(tuning.defence + (1 - tuning.defence) * np.exp(np.minimum(log_guide, 700)))
    log_weights = log_weights.take(parents) + log_factors + log_likelihoods - log_mixture
    log_weights[~np.isfinite(ends.sum(axis=0))] = -math.inf
    stretch.unwrap(ends, None if not stretch.angles else normalised(log_weights).weights)
    lineages = inherited(prior.record.lineages, origins.take(parents))
    return concluded(prior, Draws(log_weights, lineages, ends, starts, np.empty((len(ends), 0, count))), count, tuning)
