"""The exact smoother of a model with one state, on a fine grid."""

import numpy as np


def grid_smoother(grid, prior, transition, likelihoods):
    """Smoothed probabilities, one row for each reading. `transition(k)[i, j]` leads from i to j before reading k."""
    filtered, belief = [], prior / prior.sum()
    for k, likelihood in enumerate(likelihoods):
        belief = belief @ transition(k) * likelihood
        filtered.append(belief := belief / belief.sum())
    smoothed, later = [filtered[-1]], np.ones(len(grid))
    for k in range(len(filtered) - 1, 0, -1):
        later = transition(k) @ (likelihoods[k] * later)
        later /= later.max()
        smoothed.append(filtered[k - 1] * later / (filtered[k - 1] @ later))
    return np.array(smoothed[::-1])


def gaussian_kernel(grid, means, std):
    kernel = np.exp(-0.5 * ((grid - means[:, None]) / std) ** 2) + 1e-100
    return kernel / kernel.sum(axis=1, keepdims=True)
