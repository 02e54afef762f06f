"""How a function bends over Gaussian components, from its values at a few points of each."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from tacita.jit.engine import Array

Function: TypeAlias = Callable[[Array], tuple[Array, Array]]
"""From points in columns to their outputs, and to the log likelihood of each."""

_NEAR, _FAR = 3**0.5, 3.0
"""In widths: where the curvature is measured, and where kinks and edges are looked for."""
_HUGE = 1e30


class Fit(NamedTuple):
    """f(centre + root z) ≈ mean + slope z + zᵀ bend z − tr bend, for each component and output."""

    mean: Array
    slope: Array
    bend: Array
    log_likelihood: Array
    """Averaged over the points near the centre. Unlike the parabola, it sees a plateau behind an edge."""
    sound: NDArray[np.bool_]
    """Whether f was finite at all the points. If not, the bend is huge in every direction."""

    @property
    def unexplained(self) -> Array:
        """The variance of each output that its slope leaves."""
        return 2 * (self.bend**2).sum((2, 3))


@functools.cache
def _points(size: int) -> tuple[Array, Array]:
    """The points near the centre, and the far ones: on the axes, and on slants that no symmetry hides a bend from."""
    axes, (a, b) = np.eye(size), np.triu_indices(size, 1)
    near = _NEAR * np.concatenate([np.zeros((1, size)), axes, -axes, axes[a] + axes[b], -axes[a] - axes[b]])
    slants = np.sign(np.random.default_rng(size).normal(size=(2 * (size > 2), size))) * max(_FAR / size**0.5, 1)
    return near, np.concatenate([_FAR * axes, -_FAR * axes, slants, -slants])


def probe(f: Function, centres: Array, roots: Array) -> Fit:
    count, _, size = roots.shape
    (near, far), (a, b) = _points(size), np.triu_indices(size, 1)
    points = centres[:, :, None] + roots @ np.concatenate([near, far]).T
    values, log_likelihood = f(points.transpose(1, 0, 2).reshape(centres.shape[1], -1))
    values = values.reshape(len(values), count, -1).transpose(1, 0, 2)
    cuts = np.cumsum([1, size, size, len(a), len(a)])
    _, up, down, both_up, both_down, beyond = np.split(values - values[..., :1], cuts, axis=-1)
    slope, curve = (up - down) / (2 * _NEAR), (up + down) / (2 * _NEAR**2)
    bend = curve[..., None] * np.eye(size)
    bend[..., a, b] = bend[..., b, a] = ((both_up + both_down) / (2 * _NEAR**2) - curve[..., a] - curve[..., b]) / 2
    # What the parabola misses at a far point counts as more bend along the axes that lead there.
    parabola = slope @ far.T + np.tensordot(bend, far.T[:, None] * far.T, 2)
    missed = abs(beyond - parabola) / (far**2).sum(1)
    on_axes = np.maximum(missed[..., :size], missed[..., size : 2 * size])
    anywhere = (missed[..., 2 * size :].max(-1, initial=0, keepdims=True) - on_axes.max(-1, keepdims=True)).clip(0)
    bend += np.copysign(on_axes + anywhere, curve)[..., None] * np.eye(size)
    nearby = np.nan_to_num(log_likelihood.reshape(count, -1)[:, : 1 + 2 * size], nan=-np.inf, neginf=-np.inf)
    mean = values[..., 0] + curve.sum(-1)
    broken = ~np.isfinite(bend).all((1, 2, 3))
    mean[broken], slope[broken], bend[broken] = 0, 0, _HUGE * np.eye(size)
    return Fit(mean, slope, bend.clip(-_HUGE, _HUGE), logsumexp(nearby, axis=1) - math.log(1 + 2 * size), ~broken)
