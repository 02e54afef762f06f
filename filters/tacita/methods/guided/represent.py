"""How many components a belief has, and how wide they are."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from tacita.belief.mixture import Mixture
from tacita.belief.moments import spreads
from tacita.belief.resampling import systematic
from tacita.jit.engine import Array, Indices
from tacita.methods.guided.plan import Guides
from tacita.methods.guided.tuning import Tuning

_ROUNDING = 1e-13


def allowed_bends(guides: Guides, weights: Array, outputs: int, share: float, tuning: Tuning) -> Array:
    """For each output. A state's is in proportion to its posterior std, of which this stretch may use a `share`."""
    sound = weights * (guides.log_masses > -np.inf)
    sound /= max(sound.sum(), 1e-300)
    means, between = np.nan_to_num(spreads(guides.ends, sound))
    allowed = np.full(outputs, tuning.bend)
    allowed[: guides.size] *= share * tuning.state_bend * np.sqrt(between + guides.variances @ sound)
    allowed[: guides.size] += _ROUNDING * abs(means) + 1e-140
    return allowed


def allot(weights: Array, places: Array, count: int, tuning: Tuning, rng: np.random.Generator) -> tuple[Indices, Array]:
    """How many of about `count` children each component gets, and how many it was expected to get."""
    due = count * _lifted(weights, places, tuning, rng) if len(weights) > 1 else np.array([float(count)])
    expected = np.where(due < tuning.window, due / tuning.window, np.rint(due).clip(1))
    # A comb over the running total rounds each share up or down, and leaves whole ones as they are.
    reached = np.floor(rng.random() + np.concatenate([[0], expected.cumsum()])).astype(np.int64)
    return reached[1:] - reached[:-1], expected


def _lifted(weights: Array, places: Array, tuning: Tuning, rng: np.random.Generator) -> Array:
    """Chances that favour light regions, since a later reading may do so too."""
    size, alive = len(places), places.compress(weights > 1e-9, axis=1)
    low, high = alive.min(axis=1, keepdims=True), alive.max(axis=1, keepdims=True)
    across = max(2, round(tuning.cells ** (1 / size)))
    cuts = ((places - low) * (across / (high - low + 1e-300))).clip(0, across) + rng.random((size, 1))
    cells = ((across + 1) ** np.arange(size) % 4093) @ cuts.astype(np.int64) % 4093
    even = weights * ((np.bincount(cells, weights) + 1e-300) ** -tuning.power).take(cells)
    if tuning.far:
        d2 = (places - (places @ weights)[:, None]) ** 2
        d2 = (d2 / (d2 @ weights + 1e-300)[:, None]).max(axis=0) * weights
        weights = (1 - tuning.far) * weights + tuning.far * d2 / (d2.sum() + 1e-300)
    chances: Array = (1 - tuning.lift) * weights + tuning.lift / even.sum() * even
    return chances


def thinned(belief: Mixture, count: int, tuning: Tuning, rng: np.random.Generator) -> Mixture:
    if belief.count <= 1.5 * count:
        return belief
    children, expected = allot(belief.weights, belief.centres, int(count * tuning.window), tuning, rng)
    kept = np.flatnonzero(children)
    weights = (belief.weights / expected.clip(1e-300, 1)).take(kept)
    centres, roots = belief.centres.take(kept, axis=1), belief.roots.take(kept, axis=2)
    return replace(belief, centres=centres, roots=roots, weights=weights / weights.sum(), record=belief.record._replace(lineages=belief.record.lineages[kept]))


def merged(belief: Mixture) -> Mixture:
    return replace(Mixture.of(belief.gaussian()), record=belief.record._replace(lineages=np.zeros(1, np.int64), carried=belief.error))


def departure(belief: Mixture) -> float:
    """From a Gaussian: the largest third or fourth cumulant, each in units of its own sampling spread."""
    size, w = len(belief.mean), belief.weights
    scales = np.sqrt(belief.covariance.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(belief.covariance / np.outer(scales, scales))
    whiten = (vectors * np.where(values > 1e-14, values, np.inf) ** -0.5).T / scales
    m, R = whiten @ (belief.centres - belief.mean[:, None]), np.tensordot(whiten, belief.roots, 1)
    M, C = (m[:, None] * m).reshape(size**2, -1), np.einsum("akn,bkn->abn", R, R).reshape(size**2, -1)
    # Second moments about the mixture's own covariance give its cumulants in the form of a Gaussian's moments.
    C -= ((C + M) @ w)[:, None]
    third = (m * w) @ (M + 3 * C).T
    fourth = (M * w) @ (M + 6 * C).T + 3 * (C * w) @ C.T
    return max(_largest(third.reshape([size] * 3)) / 6**0.5, _largest(fourth.reshape([size] * 4)) / 24**0.5)


def _largest(tensor: Array) -> float:
    orders = list(permutations(range(tensor.ndim)))
    return float(abs(sum(tensor.transpose(order) for order in orders)).max() / len(orders))
