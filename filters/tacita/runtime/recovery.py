"""After losing track: widen the belief until the readings fit again."""

from collections.abc import Sequence

import numpy as np

from tacita.belief.forms import Gaussian
from tacita.belief.moments import triangular
from tacita.methods.innovations import Innovation
from tacita.model.spec import Model
from tacita.system.gap import Gap, Readings
from tacita.system.system import System

_MOST_FOR_READ = 1e6
_MOST_FOR_HIDDEN = 5.0
"""What the sensor sees only through the dynamics grows by stages, for as long as track stays lost."""


def widened(
    model: Model, system: System, gap: Gap, readings: Readings, belief: Gaussian, lost: Sequence[Innovation]
) -> Gaussian | None:
    """With independent noise added to whatever has a bearing on the lost sensors; None if there is nothing.

    The noise is a multiple of each unknown's own std, so units do not matter, and it is independent
    because a lost ensemble has usually collapsed onto a thin sheet that no longer holds the truth.
    """
    factors = np.zeros(system.size)
    for innovation in lost:
        for unknowns, most in zip(
            system.behind_sensor(innovation.sensor), (_MOST_FOR_READ, _MOST_FOR_HIDDEN), strict=True
        ):
            rows = sorted(unknowns)
            factors[rows] = np.maximum(factors[rows], min(innovation.reach, most))
    added = factors * np.linalg.norm(belief.root, axis=1)
    if not added.any():
        # With no spread left to multiply, the sensors' slopes say how far each unknown would have to move.
        residuals, _, slopes = system.sensor_slopes(gap, readings, belief.mean)
        sensors = [innovation.sensor for innovation in lost]
        added = np.nan_to_num(np.abs(residuals[sensors, None] / slopes[sensors]), posinf=0).max(axis=0)
    states = len(model.all_states)
    if states < system.size:
        # A learned parameter knows no less than it did before any reading.
        prior = gap.part(0, 0)
        prior.values[0] = 1.0
        added[states:] = np.fmin(added, np.linalg.norm(system.origin_slope(prior, np.zeros(system.size))[1], axis=1))[
            states:
        ]
    if not added.any():
        return None
    return Gaussian(belief.mean, triangular(np.concatenate([belief.root, np.diag(added)], axis=1)))
