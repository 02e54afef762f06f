"""A field's belief: members of equal weight, with what its filter has learned about itself."""

import math
from collections.abc import Sequence

import numpy as np

from tacita.belief.forms import Cloud, even_weights
from tacita.jit.draws import OPPOSITE, normals
from tacita.jit.engine import Array

MEAN, VARIANCE, INFLATION, ERROR, SIGNAL, WEIGHT = range(6)
"""The columns of `Members.cells`. `ERROR` is the mean's squared error over the variance. For an unknown that lies in no
field, `SIGNAL` sums its squared correlations with the readings, and `WEIGHT` their weights."""


class Members(Cloud):
    """`cells` has a row for each unknown. `profile` is what the filter has measured of its own reach."""

    __slots__ = ("cells", "profile")

    def __init__(self, particles: Array, cells: Array, profile: Array) -> None:
        super().__init__(particles, even_weights(particles.shape[1]))
        self.cells, self.profile = cells, profile

    def changed(self, added: Sequence[tuple[int, float]], zeroed: Sequence[int]) -> "Members":
        cells = self.cells.copy()
        for row, amount in added:
            cells[row, MEAN] += amount
        return Members(super().changed(added, zeroed).particles, cells, self.profile)

    def is_finite(self) -> bool:
        return math.isfinite(self.cells[:, VARIANCE].sum())

    def arrays(self) -> dict[str, Array]:
        return {"members": self.particles, "cells": self.cells, "profile": self.profile}


class Undrawn(Cloud):
    """Standard normal variables, of which there are too many for a `Gaussian`'s root."""

    __slots__ = ()

    def __init__(self, size: int) -> None:
        super().__init__(np.zeros((size, 1)), even_weights(1))

    def cloud(self, count: int, key: int, relation: int = OPPOSITE) -> Cloud:
        draws = normals(len(self.particles), count, key)
        draws -= draws.mean(axis=1, keepdims=True) * (count > 1)
        return Cloud(draws, even_weights(count))
