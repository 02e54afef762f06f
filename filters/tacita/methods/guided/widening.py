"""Putting wide components in the place of many narrow ones."""

import math
from itertools import permutations

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.mixture import Mixture
from tacita.jit.draws import normals
from tacita.jit.engine import Array, Indices
from tacita.methods.guided.tuning import Tuning

_LOOKS = 64
_UNIFORM = 0.75
"""The share of a uniform variance that lies between its halves. Only a distribution with a dip has more."""


def merged(belief: Mixture) -> Mixture:
    return belief if belief.count == 1 else _with_error_carried(as_one(belief), belief)


def as_one(belief: Mixture) -> Mixture:
    """Its Gaussian, without regard to its error."""
    if belief.count == 1:
        return belief
    return Mixture.of(belief.gaussian()).with_record(belief.record._replace(lineages=np.zeros(1, np.int64)))


def _with_error_carried(widened: Mixture, belief: Mixture) -> Mixture:
    """The error of the draws stays when they are gone."""
    lineages = belief.record.lineages
    weighted = (belief.centres - belief.mean[:, None]) * (belief.weights * (lineages > 0))
    sums = _sums(lineages, weighted)
    return widened.with_record(widened.record._replace(carried=belief.record.carried + sums @ sums.T))


def is_gaussian(belief: Mixture, tuning: Tuning, key: int) -> bool:
    return belief.count == 1 or (departure(belief) < tuning.strict * tuning.bend and not _has_holes(belief, key))


def looks_gaussian(belief: Mixture) -> bool:
    """Whether its departure is no more than its draws would show by chance, as the greatest of so many cumulants."""
    chance = 1 + math.sqrt(2 * math.log(1 + len(belief.mean) ** 3))
    return belief.count == 1 or departure(belief) < chance * math.sqrt(belief.weights @ belief.weights)


def _whitened(belief: Mixture) -> tuple[Array, Array]:
    """Each component's mean and covariance, where the belief's are 0 and I."""
    whitening, (size, axes, count) = belief.whitening, belief.roots.shape
    roots = (whitening @ belief.roots.reshape(size, axes * count)).reshape(len(whitening), axes, count)
    return whitening @ (belief.centres - belief.mean[:, None]), np.einsum("akn,bkn->abn", roots, roots)


def departure(belief: Mixture) -> float:
    """From a Gaussian: the largest third cumulant, or fourth in two coordinates, each over its sampling spread."""
    (m, C), w = _whitened(belief), belief.weights
    if not (size := len(m)):
        return 0.0
    # Second moments about the mixture's own covariance give its cumulants in the form of a Gaussian's moments.
    C -= np.eye(size)[:, :, None]
    M = m[:, None] * m
    third = ((m * w) @ (M + 3 * C).reshape(size**2, -1).T).reshape(size, size, size)
    third = sum(third.transpose(order) for order in permutations(range(3))) / 6
    squares = (M + C).diagonal().T
    fourth = (squares * w) @ squares.T + 2 * (C * (C + 2 * M)) @ w
    return float(max(abs(third).max() / 6**0.5, abs(fourth).max() / 24**0.5))


def _has_holes(belief: Mixture, key: int) -> bool:
    """Whether a tenth of its Gaussian lies where it is far less dense. A row of sharp modes has the same moments."""
    m, C = _whitened(belief)
    roots = np.linalg.cholesky(C.T + 1e-4 * np.eye(len(m)))
    looks = normals(len(m), _LOOKS, key)
    apart = np.linalg.inv(roots) @ (looks - m.T[:, :, None])
    heights = belief.weights / roots.diagonal(axis1=1, axis2=2).prod(axis=1)
    ratios = heights @ np.exp(((looks**2).sum(axis=0) - (apart**2).sum(axis=1)) / 2)
    return bool((ratios < 0.25).mean() > 0.1)


def in_pieces(belief: Mixture, tuning: Tuning) -> Mixture:
    """A Gaussian for each leaf of a tree that halves the belief until few lineages are left in each piece.

    That keeps the mean and covariance, and the shape down to the size of a leaf, which more draws make smaller.
    """
    (size, count), lineages, weights = belief.centres.shape, belief.record.lineages, belief.weights
    frame = np.concatenate([np.diag(np.sqrt(belief.precisions)), belief.whitening])
    places = frame @ (belief.centres - belief.mean[:, None])
    widths = (np.tensordot(frame, belief.roots, 1) ** 2).sum(axis=1)
    shares = np.where(lineages > 0, 1 / np.bincount(lineages).take(lineages), count)
    pieces = np.zeros(count, np.int64)
    while True:
        masses = np.bincount(pieces, weights)
        within = weights / masses.take(pieces)
        apart = places - _sums(pieces, places * within).take(pieces, axis=1)
        variances, above = _sums(pieces, (apart**2 + widths) * within), _sums(pieces, (apart > 0) * within)
        parted = _sums(pieces, apart.clip(0) * within) ** 2 / (above * (1 - above) * variances + 1e-300)
        gap = parted.max(axis=0) > _UNIFORM
        across = np.where(gap, parted.argmax(axis=0), variances.argmax(axis=0))
        beyond = apart[across.take(pieces), np.arange(count)] > 0
        beyond &= (gap | (np.bincount(pieces, shares) > tuning.leaf * (size + 1))).take(pieces)
        halves = np.unique(2 * pieces + beyond, return_inverse=True)[1]
        if halves.max() + 1 == len(masses):
            break
        pieces = halves
    centres = _sums(pieces, belief.centres * within)
    parts = np.concatenate([(belief.centres - centres.take(pieces, axis=1))[:, None], belief.roots], axis=1)
    scales = np.sqrt(belief.precisions)
    parts *= scales[:, None, None] * np.sqrt(within)
    correlations = _sums(pieces, np.einsum("ikn,jkn->ijn", parts, parts).reshape(size**2, count))
    values, vectors = np.linalg.eigh(correlations.T.reshape(-1, size, size))
    roots = np.sqrt(belief.covariance.diagonal())[:, None] * vectors * np.sqrt(values.clip(0))[:, None]
    record = belief.record._replace(lineages=np.zeros(len(masses), np.int64))
    return _with_error_carried(Mixture(centres, roots.transpose(1, 2, 0).copy(), masses, record), belief)


def from_particles(cloud: Cloud, tuning: Tuning, key: int) -> Mixture:
    """Widths for plain particles, such as another method or an earlier release left."""
    points = Mixture.of(cloud)
    if tuning.exact or not points.precisions.any():
        return points
    pieces = in_pieces(points, tuning)
    return merged(pieces) if looks_gaussian(points) and not _has_holes(pieces, key) else pieces


def _sums(groups: Indices, rows: Array) -> Array:
    return np.array([np.bincount(groups, row) for row in rows])
