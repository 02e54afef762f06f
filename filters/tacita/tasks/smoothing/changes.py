"""What happens to the unknowns between an observation's readings and the next gap."""

from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Cloud, Gaussian, even_weights
from tacita.jit.draws import Keys, normals
from tacita.jit.engine import Array


class Changes(NamedTuple):
    doses: list[tuple[int, float]]
    resets: list[int]
    renewals: list[int]

    def of_gaussian(self, belief: Gaussian) -> Gaussian:
        """Column for column, with a new one for each renewal."""
        changed = belief.changed(self.doses, self.resets + self.renewals)
        return Gaussian(
            changed.mean, np.concatenate([changed.root, np.eye(len(belief.mean))[:, self.renewals]], axis=1)
        )

    def of_points(self, x: Array, keys: Keys) -> Array:
        x = Cloud(x, even_weights(x.shape[1])).changed(self.doses, self.resets).particles
        if self.renewals:
            x[self.renewals] = normals(len(self.renewals), x.shape[1], next(keys))
        return x
