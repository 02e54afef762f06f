"""Whether chains agree, and how many independent draws they are worth (Vehtari et al. 2021).

Draws have the shape (chain, draw). Each chain counts as two halves, so that a trend shows, and ranks stand in for
values, so that heavy tails do no harm.
"""

import math

import numpy as np
from scipy.special import ndtri

from tacita.jit.engine import Array

MOST_R_HAT, LEAST_ESS = 1.01, 400
"""As they advise."""


def r_hat(draws: Array) -> float:
    """The larger of that for the chains' places and that for their widths. It is inf if none has moved."""
    halves = _halves(draws)
    within_and_pooled = [_variances(_scores(each)) for each in (halves, abs(halves - np.median(halves)))]
    return max(math.sqrt(pooled / within) if within > 1e-20 else math.inf for within, pooled in within_and_pooled)


def bulk_ess(draws: Array) -> float:
    return _ess(_scores(_halves(draws)))


def tail_ess(draws: Array) -> float:
    """For the 5% and 95% quantiles."""
    return min(_ess(_halves((draws <= limit).astype(np.float64))) for limit in np.quantile(draws, [0.05, 0.95]))


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _scores(draws: Array) -> Array:
    """The normal quantiles of their ranks, in which ties share the mean."""
    _, places, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - (counts - 1) / 2)[places].reshape(draws.shape)
    scores: Array = ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))
    return scores


def _variances(chains: Array) -> tuple[float, float]:
    """Within a chain, and of all together."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def _ess(chains: Array) -> float:
    """Autocorrelations are summed in pairs, for as long as those are positive and do not rise (Geyer 1992)."""
    length, (within, pooled) = chains.shape[1], _variances(chains)
    if pooled < 1e-20:
        return 1.0
    power = abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[: length // 2 * 2] / length
    correlations = 1 - (within - covariances) / pooled
    correlations[0] = 1.0
    pairs = np.minimum.accumulate(correlations[::2] + correlations[1::2]).clip(0)
    return float(chains.size / max(2 * pairs.sum() - 1, 1 / math.log10(chains.size)))
