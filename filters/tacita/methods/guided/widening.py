"""Putting widths in the place of draws. Each way keeps the mean and covariance, and the draws' error is carried on."""

import math

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.mixture import Mixture
from tacita.belief.moments import factor
from tacita.jit.draws import normals
from tacita.jit.engine import Array, Indices
from tacita.methods.guided.tuning import SCOUTS, Tuning

_UNIFORM = 0.75
"""The share of a uniform variance that lies between its halves. Only a distribution with a dip has more."""


def as_one(belief: Mixture) -> Mixture:
    """Its Gaussian, without regard to its error."""
    if belief.count == 1:
        return belief
    return Mixture.of(belief.gaussian()).with_record(belief.record._replace(lineages=np.zeros(1, np.int64)))


def merged(belief: Mixture) -> Mixture:
    return belief if belief.count == 1 else _carrying(as_one(belief), belief, belief.centres - belief.mean[:, None])


def _carrying(widened: Mixture, belief: Mixture, removed: Array) -> Mixture:
    """With the error that lay in what was `removed` from the centres."""
    lineages = belief.record.lineages
    sums = _sums(lineages, removed * (belief.weights * (lineages > 0)))
    return widened.with_record(widened.record._replace(carried=belief.record.carried + sums @ sums.T))


def is_gaussian(belief: Mixture, tuning: Tuning, key: int) -> bool:
    """To within a quarter of the allowed bend, since a reading two stds out makes four times as much of a skew."""
    return belief.count == 1 or (abs(_cumulants(belief)).max() < tuning.bend / 4 and not _has_holes(belief, key))


def looks_gaussian(belief: Mixture) -> bool:
    """Whether its cumulants are no more than its draws would show by chance. Points come in pairs."""
    return belief.count == 1 or _within_chance(
        _cumulants(belief), belief.weights * (1 if belief.roots.size else 2**0.5)
    )


def _within_chance(cumulants: Array, weights: Array) -> bool:
    return bool(abs(cumulants).max() < (1 + math.sqrt(2 * math.log(cumulants.size))) * math.sqrt(weights @ weights))


def _whitened(belief: Mixture, whitening: Array) -> tuple[Array, Array]:
    """Each component's mean and covariance, where the belief's are 0 and I."""
    roots = (whitening @ belief.roots.reshape(len(belief.roots), -1)).reshape(len(whitening), *belief.roots.shape[1:])
    return whitening @ (belief.centres - belief.mean[:, None]), np.einsum("akn,bkn->abn", roots, roots)


def _cumulants(belief: Mixture, whitening: Array | None = None) -> Array:
    """The third, and the fourth in two coordinates, each over the spread that it has in one Gaussian draw."""
    (m, C), w = _whitened(belief, belief.whitening if whitening is None else whitening), belief.weights
    size = len(m)
    # Second moments about the mixture's own covariance give its cumulants in the form of a Gaussian's moments.
    C -= np.eye(size)[:, :, None]
    M = m[:, None] * m
    third = ((m * w) @ (M + 3 * C).reshape(size**2, len(w)).T).reshape(size, size, size)
    third = (third + third.transpose(1, 2, 0) + third.transpose(2, 0, 1)) / 3
    squares = (M + C).diagonal().T
    fourth = (squares * w) @ squares.T + 2 * (C * (C + 2 * M)) @ w
    return np.concatenate([third.ravel() / 6**0.5, fourth.ravel() / 24**0.5, [0.0]])


def _has_holes(belief: Mixture, key: int) -> bool:
    """Whether a tenth of its Gaussian lies where it has a quarter of the density. A row of modes can pass for one."""
    m, C = _whitened(belief, belief.whitening)
    roots, looks = np.linalg.cholesky(C.T + 1e-4 * np.eye(len(m))), normals(len(m), SCOUTS // 4, key)
    apart = np.linalg.inv(roots) @ (looks - m.T[:, :, None])
    heights = belief.weights / roots.diagonal(axis1=1, axis2=2).prod(axis=1)
    ratios = heights @ np.exp(((looks**2).sum(axis=0) - (apart**2).sum(axis=1)) / 2)
    return bool((ratios < 0.25).mean() > 0.1)


def along(belief: Mixture, lasting: Indices, key: int) -> Mixture | None:
    """With all that the other unknowns do not explain of the `lasting` ones as a width that all components share.

    Resampling then no longer disturbs them. None if that would change the belief by more than chance does.
    """
    (size, count), weights, record = belief.centres.shape, belief.weights, belief.record
    order, others = [*np.setdiff1d(np.arange(size), lasting), *lasting], size - len(lasting)
    _, root, whitened, _ = factor(belief.centres[order], weights)
    width = np.zeros((size, len(lasting)))
    width[lasting] = root[others:, others:]
    removed, roots = width @ whitened[others:], np.concatenate([belief.roots, width[:, :, None].repeat(count, 2)], 1)
    wider = Mixture(belief.centres - removed, roots, weights, record)
    change = _cumulants(wider, belief.whitening) - _cumulants(belief)
    masses = _sums(record.lineages, weights[None])[0, 1:] if record.lineages.all() else weights
    if not _within_chance(change, masses):
        return None
    marginal = Mixture(belief.centres[lasting], belief.roots[lasting], weights, record)
    return None if belief.roots.size and _has_holes(marginal, key) else _carrying(wider, belief, removed)


def in_pieces(belief: Mixture, tuning: Tuning, leaf: int = 0) -> Mixture:
    """A Gaussian for each leaf of a tree that halves the belief: at its gaps, or where its centres spread most.

    A leaf has up to `leaf` lineages, or just enough for a covariance. More draws therefore keep more of the shape.
    """
    (size, count), lineages, weights = belief.centres.shape, belief.record.lineages, belief.weights
    frame = np.concatenate([np.diag(np.sqrt(belief.precisions)), belief.whitening])
    places, widths = frame @ (belief.centres - belief.mean[:, None]), (np.tensordot(frame, belief.roots, 1) ** 2).sum(1)
    shares, pieces = np.where(lineages > 0, 1 / np.bincount(lineages).take(lineages), count), np.zeros(count, np.int64)
    while True:
        masses = _sums(pieces, weights[None])[0]
        within = weights / masses.take(pieces)
        apart = places - _sums(pieces, places * within).take(pieces, axis=1)
        between, above = _sums(pieces, apart**2 * within), _sums(pieces, (apart > 0) * within)
        variances = between + _sums(pieces, widths * within)
        parted = _sums(pieces, apart.clip(0) * within) ** 2 / (above * (1 - above) * variances + 1e-300)
        # Few draws leave a gap by chance, about as often as the power −members/2 of how deep it is.
        members = np.bincount(pieces, shares)
        gap = 1 - parted.max(axis=0) < (1 - _UNIFORM) * tuning.slight ** (2 / members)
        across = np.where(gap, parted.argmax(axis=0), between.argmax(axis=0))
        beyond = apart[across.take(pieces), np.arange(count)] > 0
        beyond &= (gap | (members > max(leaf, 2 * (size + 1)))).take(pieces)
        halves = np.unique(2 * pieces + beyond, return_inverse=True)[1]
        if halves.max() + 1 == len(masses):
            break
        pieces = halves
    centres = _sums(pieces, belief.centres * within)
    parts = np.concatenate([(belief.centres - centres.take(pieces, axis=1))[:, None], belief.roots], axis=1)
    parts *= np.sqrt(belief.precisions)[:, None, None] * np.sqrt(within)
    correlations = _sums(pieces, np.einsum("ikn,jkn->ijn", parts, parts).reshape(size**2, count))
    values, vectors = np.linalg.eigh(correlations.T.reshape(-1, size, size))
    roots = np.sqrt(belief.covariance.diagonal())[:, None] * vectors * np.sqrt(values.clip(0))[:, None]
    record = belief.record._replace(lineages=np.zeros(len(masses), np.int64))
    leaves = Mixture(centres, roots.transpose(1, 2, 0).copy(), masses, record)
    return _carrying(leaves, belief, belief.centres - belief.mean[:, None])


def from_particles(cloud: Cloud, tuning: Tuning, key: int) -> Mixture:
    """Widths for plain particles, such as another method or an earlier release left."""
    points = Mixture.of(cloud)
    if tuning.exact or not points.precisions.any():
        return points
    return from_draws(points, tuning, key)


def from_draws(points: Mixture, tuning: Tuning, key: int) -> Mixture:
    """One Gaussian if they look like one, and otherwise pieces that are large enough to be smooth."""
    pieces = in_pieces(points, tuning, tuning.lineages * len(points.mean))
    return merged(pieces) if looks_gaussian(points) and not _has_holes(pieces, key) else pieces


def _sums(groups: Indices, rows: Array) -> Array:
    return np.array([np.bincount(groups, row) for row in rows])
