"""Drawing a heavy-tailed reading's precision λ, which leaves the reading normal and the component as wide as it was.

Student's t with ν degrees of freedom is a mixture of normals. For a residual r and its deviate e,

    exp(−e²/2) = (1 + r²/ν)^(−(ν + 1)/2) = E[exp(−λ r²/2)],      λ ~ Gamma(shape (ν + 1)/2, rate ν/2).
"""

import math

import numpy as np

from tacita.belief.weights import normalised
from tacita.jit.draws import root_key, uniform
from tacita.jit.engine import Array
from tacita.methods.guided import widening
from tacita.methods.guided.draw import strides
from tacita.methods.guided.plan import Fits, plan
from tacita.methods.guided.represent import Excess, Families
from tacita.methods.guided.stretch import Components, Stretch

_CELLS = 256


def bent(stretch: Stretch, fits: Fits, excess: Excess, weights: Array) -> list[int]:
    """The heavy-tailed sensors whose readings bend too much."""
    rows = {sensor: stretch.row_of(sensor) for sensor in stretch.freedoms}
    return [sensor for sensor, row in rows.items() if fits.strains[row] @ weights * excess.scales[row] ** 2 > 1]


def draw(
    stretch: Stretch, components: Components, family: Families, sensors: list[int], key: int
) -> tuple[Components, Array]:
    """Copies of the parents with a λ for each of the `sensors`, and log p(λ)/q(λ)."""
    whole = stretch.components(widening.as_one(stretch.start))._replace(precisions=dict.fromkeys(sensors, np.ones(1)))
    fits, parents = plan(stretch, whole, last=False)[1], family.parents
    precisions, log_ratios = {}, np.zeros(len(parents))
    for k, (sensor, stride) in enumerate(zip(sensors, strides(len(sensors)), strict=True)):
        *slopes, mean = fits.lines[stretch.row_of(sensor), :, 0]
        variance = np.dot(slopes, slopes) + fits.unexplained[stretch.row_of(sensor), 0]
        shares = (family.places * stride + uniform(root_key(key, k))) % 1
        precisions[sensor], log_ratio = _guided(stretch.freedoms[sensor], mean, variance, stretch.tuning.lift, shares)
        log_ratios += log_ratio
    centres, roots = components.centres.take(parents, axis=1), components.roots.take(parents, axis=2)
    return Components(centres, roots, components.rests_of(parents), precisions), log_ratios


def _guided(freedom: float, mean: float, variance: float, lift: float, shares: Array) -> tuple[Array, Array]:
    """λ at these quantiles of a histogram of its posterior, if r ~ N(mean, variance) beforehand.

    Other sensors may show that the reading is an outlier. So the share `lift` comes from the posteriors given r,
    which are the prior moved down by log(1 + r²/ν), with that spread evenly over its likely range.
    """
    shape, rate = (freedom + 1) / 2, freedom / 2

    def log_prior(logs: Array) -> Array:
        return shape * (logs + math.log(rate)) - rate * np.exp(logs) - math.lgamma(shape)

    peak, reach, move = math.log(shape / rate), 5 / math.sqrt(shape), math.log1p((mean**2 + variance) / freedom)
    lowest = peak - move - max(reach, 10 / shape)
    edges, width = np.linspace(lowest, peak + math.log1p(reach + 10 / shape), _CELLS + 1, retstep=True)
    middles = edges[:-1] + width / 2
    spreads = 1 + np.exp(middles) * variance
    posterior = normalised(log_prior(middles) - (np.exp(middles) * mean**2 / spreads + np.log(spreads)) / 2).weights
    below = normalised(log_prior(middles)).weights.cumsum()
    moved = np.interp(middles + move, middles, below) - np.interp(middles - width, middles, below, left=0.0)
    chances = (1 - lift) * posterior + lift * moved / moved.sum() + 1e-300
    logs = np.interp(shares, np.concatenate([[0.0], chances.cumsum()]), edges)
    densities = chances.take(((logs - lowest) / width).astype(np.int64), mode="clip") / width
    return np.exp(logs), log_prior(logs) - np.log(densities)
