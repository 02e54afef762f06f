"""What one straight model, fitted over the whole belief, says about how to represent it."""

from functools import cached_property

import numpy as np

from tacita.jit.engine import Array
from tacita.methods.guided import represent, widening
from tacita.methods.guided.plan import plan
from tacita.methods.guided.stretch import Stretch


class Survey:
    def __init__(self, stretch: Stretch) -> None:
        self.whole, self._size, self._tuning = widening.as_one(stretch.start), stretch.system.size, stretch.tuning
        self._curved = stretch.curved
        self.planned = guides, self._fits = plan(stretch, stretch.components(self.whole), last=False)
        self.straight = bool(represent.excess_of(stretch, guides, self._fits, self.whole.weights).squares[0] <= 1)

    @cached_property
    def _variances(self) -> Array:
        """Of each output, with a reading's own noise."""
        slopes = self._fits.lines[:, :-1, 0]
        variances: Array = np.vecdot(slopes, slopes) + self._fits.unexplained[:, 0] + 1e-300
        variances[self._size :] += 1
        return variances

    @property
    def bent_states(self) -> bool:
        """Whether the line leaves much of any end state's variance unexplained."""
        return bool((self._fits.unexplained[:, 0] > self._tuning.mild * self._variances)[: self._size].any())

    @property
    def bent_readings(self) -> bool:
        """The same for the readings. Where it does not, each has one way to be met."""
        return bool((self._fits.unexplained[:, 0] > self._tuning.mild * self._variances)[self._size :].any())

    @cached_property
    def strong_directions(self) -> int:
        """In how many directions the bend is that strong."""
        bends = self._fits.bends[0, ..., 0] / np.sqrt(self._variances.take(self._curved))[:, None, None]
        bends = bends.reshape(len(bends) * bends.shape[1], bends.shape[2])
        return int((np.linalg.eigvalsh(bends.T @ bends) > self._tuning.mild / 2).sum())

    def renewal(self, exempt: int = 0) -> float:
        """The least share of the variance that one such stretch replaces, in all but `exempt` directions; at most 1."""
        return min(float(self._renewals[exempt:].min(initial=1)), 1.0)

    @cached_property
    def _renewals(self) -> Array:
        """In rising order. Each is averaged over as many stretches as there are, since noise may come by the others."""
        size, whole = self._size, self.whole
        root = whole.roots[:, whole.roots.any(axis=(0, 2)), 0]
        if not (axes := root.shape[1]):
            return np.empty(0)
        scales, unexplained = np.sqrt(whole.precisions), np.diag(np.sqrt(self._fits.unexplained[:size, 0]))
        slopes = np.concatenate([self._fits.lines[:size, :-1, 0], unexplained], axis=1)
        moved = np.linalg.lstsq(root * scales[:, None], slopes * scales[:, None])[0]
        reached, renewed = moved[:, axes:], np.zeros((axes, axes))
        for _ in range(axes):
            renewed += reached @ reached.T
            reached = (moved[:, :axes] @ reached).clip(-1e4, 1e4)
        renewals: Array = np.linalg.eigvalsh(renewed) / axes
        return renewals
