"""One backward step of the Rauch–Tung–Striebel (1965) smoother, in square-root form.

With z standard normal, the filtered state is x = m + [S 0] z and the next one y = μ + M z. Writing
M = U Σ Vᵀ, y fixes z along the columns of V and leaves it free along the rest, V⊥:

    x | y  ~  N(m + G (y − μ),  [S 0] V⊥ V⊥ᵀ [S 0]ᵀ),      G = [S 0] V Σ⁻¹ Uᵀ

No covariance is inverted or subtracted, so noise may be singular or absent.
"""

import numpy as np

from tacita.belief.forms import Gaussian
from tacita.belief.moments import triangular
from tacita.jit.engine import Array
from tacita.methods.kalman import composed, predicted
from tacita.system.gap import Gap
from tacita.system.system import System

_VALUES_AT_ONCE = 2**18
_THINNEST = 1e-10
_OF_THE_MEAN = 1e-3
"""A spread below `_THINNEST` of its row's, or below this much of that of the row's mean, is rounding."""


def step_back(system: System, gap: Gap, filtered: Gaussian, start: Gaussian, later: Gaussian) -> Gaussian:
    """`start` is `filtered` after doses and resets, with any new columns last. `later` is at the gap's end."""
    size, columns = filtered.root.shape
    mean, noise, carried = start.mean, np.zeros((size, 0)), start.root
    for leg in gap.legs:
        carried = _carried(system, leg, Gaussian(mean, carried))
        mean, noise = predicted(system, Gaussian(mean, noise), leg)
    M = np.concatenate([carried, noise], axis=1)
    scale = np.linalg.norm(M, axis=1) + _OF_THE_MEAN * np.abs(mean)
    scale[scale == 0] = 1.0
    U, sigma, Vt = np.linalg.svd(M / scale[:, None])
    rank, SV = np.count_nonzero(sigma > _THINNEST), filtered.root @ Vt[:, :columns].T
    G = (SV[:, :rank] / sigma[:rank]) @ (U[:, :rank].T / scale)
    root = np.concatenate([G @ later.root, SV[:, rank:]], axis=1)
    return Gaussian(filtered.mean + G @ (later.mean - mean), triangular(root))


def _carried(system: System, gap: Gap, start: Gaussian) -> Array:
    """What becomes of the start's root, column for column."""
    root, at_once = start.root, max(1, _VALUES_AT_ONCE // (system.size * (system.size + system.noises)))
    for first in range(0, gap.steps, at_once):
        part = gap.part(first, min(at_once, gap.steps - first))
        _, slopes = system.step_slopes(part, start.mean, np.zeros((part.steps, system.noises)))
        root = composed(slopes)[0] @ root
    return root
