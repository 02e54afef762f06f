"""New particles from old, for an ensemble that is not Gaussian and that noise does not renew.

One kernel for the whole ensemble would smear a thin ring into a disc and merge separate modes. So
the ensemble is first cut into pieces, for as long as two Gaussians describe a piece better than one.
Each piece is then resampled with a kernel shaped like itself, and keeps its weight, mean and
covariance exactly, so that resampling noise does not pile up.

Small pieces cannot fill the holes that chance leaves between them, and chaos stretches those until
the ensemble is dust. So pieces are for when the readings can tell the difference.
"""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from tacita.belief.batch import lifted, picked
from tacita.belief.forms import Cloud
from tacita.belief.moments import factor
from tacita.jit.draws import OPPOSITE, Keys, normals
from tacita.jit.engine import Array

_MOST_PIECES = 32
_FAINTEST = 1e-9
_FAINTEST_CUT = 1e-4
_JUDGES = 256
"""Particles enough to choose a cut."""
_NEIGHBOURS = 8
_LEAST_GAIN = -0.08
"""In log likelihood per particle. Cutting a Gaussian in half gains −0.19, and a uniform distribution 0."""


def kernel_bandwidth(count: float, size: int) -> float:
    """Shrinks with the sample as Silverman's (1986) rule does; narrower, since it is applied again and again."""
    return 0.6 * math.pow(count, -1 / (size + 4))


def renewed(cloud: Cloud, count: int, keys: Keys, *, in_pieces: bool) -> Cloud:
    """About `count` different particles with nearly even weights."""
    if not in_pieces:
        return _resampled(cloud, count, keys)
    pieces = _pieces(cloud)
    shares = np.array([share for _, share in pieces])
    counts = np.maximum(np.round(lifted(shares / shares.sum()) * count / 2), 2).astype(int) * 2
    drawn = [_resampled(piece, size, keys) for (piece, _), size in zip(pieces, counts.tolist(), strict=True)]
    weights = np.concatenate([part.weights * share for part, share in zip(drawn, shares, strict=True)])
    return Cloud(np.concatenate([part.particles for part in drawn], axis=1), weights / weights.sum())


def _resampled(piece: Cloud, count: int, keys: Keys) -> Cloud:
    mean, root, whitened, _ = piece.moments
    parents, weights = picked(piece.weights, count, next(keys))
    h = kernel_bandwidth(min(piece.ess, count), len(mean))
    moved = math.sqrt(1 - h * h) * whitened.take(parents, axis=1) + h * normals(len(mean), count, next(keys), OPPOSITE)
    if count > 4 * len(mean):
        moved = factor(moved, weights).whitened
    return Cloud(mean[:, None] + root @ moved, weights)


def _pieces(cloud: Cloud) -> list[tuple[Cloud, float]]:
    """With their shares of the weight. The heaviest piece is cut first."""
    done: list[tuple[Cloud, float]] = []
    waiting, made = [(-1.0, 0, cloud)], 1
    while waiting:
        negated, _, piece = heapq.heappop(waiting)
        side = _cut(piece) if -negated > _FAINTEST_CUT and len(done) + len(waiting) + 1 < _MOST_PIECES else None
        if side is None:
            done.append((piece, -negated))
            continue
        for part in (side, ~side):
            weights = piece.weights[part]
            if (share := float(weights.sum())) * -negated > _FAINTEST:
                half = Cloud(piece.particles.compress(part, axis=1), weights / share)
                heapq.heappush(waiting, (share * negated, made := made + 1, half))
    return done


def _cut(piece: Cloud) -> NDArray[np.bool_] | None:
    """One side of the best cut across a coordinate, plain or whitened."""
    size = len(piece.particles)
    judges = np.flatnonzero(piece.weights > 1e-4 / piece.count)
    judges = judges[:: -(-len(judges) // _JUDGES) | 1]
    if min(len(judges), 2 * piece.ess) < 6 * (size + 1):
        return None
    whitened = piece.moments.whitened.take(judges, axis=1)
    coordinates = np.concatenate([piece.particles.take(judges, axis=1), whitened[1:]])
    ordered = np.sort(coordinates, axis=1)
    found = _widest_gap(ordered) or _best_halves(ordered, coordinates, whitened)
    if found is None:
        return None
    row, threshold = found
    side: NDArray[np.bool_] = (
        piece.particles[row] if row < size else piece.moments.whitened[row - size + 1]
    ) <= threshold
    # Copies of one particle are no mode: left as a piece of their own, no kernel would ever part them.
    return (
        side if all(part.any() and np.ptp(piece.particles[:, part], axis=1).any() for part in (side, ~side)) else None
    )


def _widest_gap(ordered: Array) -> tuple[int, float] | None:
    """Of the gaps that dwarf their neighbours, the most central. This finds modes however many there are in a row."""
    reach, count = _NEIGHBOURS, ordered.shape[1]
    if count <= 2 * reach:
        return None
    gaps = ordered[:, reach : count - reach + 1] - ordered[:, reach - 1 : count - reach]
    clear = gaps > 0.75 * (ordered[:, 2 * reach - 1 :] - ordered[:, : count - 2 * reach + 1])
    if not clear.any():
        return None
    rows, places = np.nonzero(clear)
    best = np.abs(places + reach - count / 2).argmin()
    return int(rows[best]), float(ordered[rows[best], places[best] + reach - 1 : places[best] + reach + 1].mean())


def _best_halves(ordered: Array, coordinates: Array, whitened: Array) -> tuple[int, float] | None:
    """Each coordinate is cut where its two sides differ most (Otsu 1979), and the cut that gains most is taken."""
    size, count = whitened.shape
    below = np.arange(1.0, count)
    sums = (ordered - ordered.mean(axis=1, keepdims=True)).cumsum(axis=1)[:, :-1]
    between = (sums**2 / (below * below[::-1]))[:, size + 1 : count - size - 2]
    thresholds = ordered[np.arange(len(ordered)), between.argmax(axis=1) + size + 1]
    left = coordinates <= thresholds[:, None]
    groups = np.concatenate([left, ~left, np.ones((1, count), bool)]).astype(float)
    members = groups.sum(axis=1).clip(1)
    means = groups @ whitened.T / members[:, None]
    products = groups @ (whitened[:, None] * whitened).reshape(size * size, count).T / members[:, None]
    covariances = products.reshape(-1, size, size) - means[:, :, None] * means[:, None] + 1e-8 * np.eye(size)
    fits = members / count * (np.log(members / count) - np.linalg.slogdet(covariances)[1] / 2)
    gains = fits[: len(ordered)] + fits[len(ordered) : -1] - fits[-1] - size * (size + 3) / count
    best = int(np.where(left.all(axis=1), -np.inf, gains).argmax())
    return (best, float(thresholds[best])) if gains[best] > _LEAST_GAIN else None
