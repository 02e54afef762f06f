"""Right answers for models with something discrete in them, by brute force. Nothing here uses the library."""

import itertools

import numpy as np
from scipy import stats


def column(estimates, name, part="mean"):
    return np.array([getattr(estimate, part)[name] for estimate in estimates])


def codes(estimates):
    return {warning.code for estimate in estimates for warning in estimate.warnings}


def assert_close(estimates, name, mean, std, within=0.1):
    """`within` is a share of the std, for the mean and for the std."""
    assert (abs(column(estimates, name) - mean) <= within * std + 1e-9).all()
    assert (abs(column(estimates, name, "std") - std) <= within * std + 1e-9).all()


def forward_backward(initial, transitions, likelihoods):
    """The filtered and the smoothed probabilities, and the log likelihood, of a chain with a matrix for each gap."""
    filtered, total, chances = [], 0.0, np.array(initial, float)
    for matrix, likelihood in zip(transitions, likelihoods, strict=True):
        chances = chances @ matrix * likelihood
        total, chances = total + np.log(chances.sum()), chances / chances.sum()
        filtered.append(chances)
    smoothed, later = [], np.ones(len(chances))
    for matrix, likelihood, chances in reversed([*zip(transitions, likelihoods, filtered, strict=True)]):
        smoothed.insert(0, chances * later / (chances @ later))
        later = matrix @ (likelihood * later)
        later /= later.sum()
    return np.array(filtered), np.array(smoothed), total


def moments(chances, values):
    mean = chances @ values
    return mean, np.sqrt(np.maximum(chances @ values**2 - mean**2, 0))


def normal_rows(grid, means, std):
    """On a grid, a row for each mean."""
    rows = stats.norm.pdf(grid, np.asarray(means)[:, None], std) + 1e-300
    return rows / rows.sum(axis=1, keepdims=True)


def kalman(mean, covariance, H, R, y):
    """The posterior, and the density of the readings."""
    S = H @ covariance @ H.T + R
    gain = covariance @ H.T @ np.linalg.inv(S)
    return mean + gain @ (y - H @ mean), covariance - gain @ S @ gain.T, stats.multivariate_normal.pdf(y, H @ mean, S)


def every_association(mean, covariance, A, Q, R, scans, detection, density):
    """A Kalman filter for each choice of a candidate, or none, in every scan: means, stds and the log likelihood."""
    tracks, means, stds, H = [(1.0, mean, covariance)], [], [], np.eye(len(R), len(mean))
    for scan in scans:
        tracks = [(weight, A @ m, A @ P @ A.T + Q) for weight, m, P in tracks]
        found = [(w, *kalman(m, P, H, R, y)) for (w, m, P), y in itertools.product(tracks, np.array(scan))]
        tracks = [(w * (1 - detection), m, P) for w, m, P in tracks]
        tracks += [(w * detection * likelihood / density, m, P) for w, m, P, likelihood in found]
        weights, centres, spreads = map(np.array, zip(*tracks, strict=True))
        means.append(np.average(centres, 0, weights))
        stds.append(np.sqrt(np.average(np.einsum("nii->ni", spreads) + (centres - means[-1]) ** 2, 0, weights)))
    return np.array(means), np.array(stds), np.log(weights.sum())
