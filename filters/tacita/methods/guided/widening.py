"""Putting wide components in the place of many narrow ones."""

from itertools import permutations

import numpy as np

from tacita.belief.mixture import Mixture, Record
from tacita.belief.moments import triangular
from tacita.jit.draws import normals
from tacita.jit.engine import Array, Indices
from tacita.methods.guided.tuning import Tuning

_LOOKS = 64


def merged(belief: Mixture, pieces: list[tuple[float, Mixture]] | None = None) -> Mixture:
    """One Gaussian for the belief, or for each of its pieces, with the same mean and covariance."""
    if belief.count == 1:
        return belief
    gaussians = [piece.gaussian() for _, piece in pieces or [(1, belief)]]
    roots = np.stack([triangular(each.root) if pieces else each.root for each in gaussians], axis=2)
    weights = np.array([weight for weight, _ in pieces or [(1.0, belief)]])
    record = belief.record._replace(lineages=np.zeros(len(weights), np.int64))
    return Mixture(np.array([each.mean for each in gaussians]).T.copy(), np.ascontiguousarray(roots), weights, record)


def with_error_carried(widened: Mixture, belief: Mixture) -> Mixture:
    """The error of the draws stays when they are gone."""
    if widened is belief:
        return belief
    lineages = belief.record.lineages
    weighted = (belief.centres - belief.mean[:, None]) * (belief.weights * (lineages > 0))
    sums = np.array([np.bincount(lineages, row) for row in weighted])
    return widened.with_record(widened.record._replace(carried=belief.record.carried + sums @ sums.T))


def is_gaussian(belief: Mixture, tuning: Tuning, key: int) -> bool:
    return belief.count == 1 or (departure(belief) < tuning.aim * tuning.bend and not _has_holes(belief, key))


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
    """The fewest Gaussians that the draws cannot be told from. A piece that they can is cut where it parts best."""
    waiting, pieces = [(1.0, belief)], []
    while waiting:
        share, piece = waiting.pop()
        masses = np.bincount(piece.record.lineages, piece.weights)
        independent = min(1 / (masses[1:] @ masses[1:] + 1e-300), 1e6)
        few = independent < tuning.leaf * (len(piece.mean) + 1)
        if few or departure(piece) < tuning.strict / independent**0.5 or (halves := _halves(piece)) is None:
            pieces.append((share, piece))
            continue
        waiting += [(share * piece.weights[half].sum(), piece.taken(half, piece.weights[half])) for half in halves]
    return with_error_carried(merged(belief, pieces), belief)


def _halves(piece: Mixture) -> tuple[Indices, Indices] | None:
    """Across the coordinate, plain or principal, and at the place, where their means differ most (Otsu 1979)."""
    apart = piece.centres - piece.mean[:, None]
    coordinates = np.concatenate([apart * np.sqrt(piece.precisions)[:, None], piece.whitening @ apart])
    order = coordinates.argsort(axis=1)
    weights = piece.weights[order]
    below, sums = weights.cumsum(axis=1), (np.take_along_axis(coordinates, order, axis=1) * weights).cumsum(axis=1)
    between = (sums**2 / (below * (1 - below) + 1e-12))[:, :-1]
    if not between.any():
        return None
    row, last = np.unravel_index(between.argmax(), between.shape)
    return order[row, : last + 1], order[row, last + 1 :]
