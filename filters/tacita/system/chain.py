"""All of a model's modes as one Markov chain. A *label* numbers one combination of their values."""

import itertools
import math

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita.system import analysis
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap

TERMS = 12
"""Of the series for exp(hQ), once h is so short that no rate of leaving is above 1 / 4h."""


class Chain:
    def __init__(self, system: CompiledSystem) -> None:
        structure = system.program.structure
        self._system, self._modes, self.rows = system, structure.discrete.modes, structure.discrete.indicators
        self._sizes, self._stepwise = [len(mode.initial) for mode in self._modes], structure.scheme == "map"
        self._firsts = [0, *itertools.accumulate(self._sizes)]
        self.count = math.prod(self._sizes)
        self.values = np.array([*itertools.product(*map(range, self._sizes))], np.int64).T
        """For each mode and label, the number of its value."""
        self.indicators = np.zeros((self.rows, self.count))
        """For each label, the first unknowns."""
        for first, values in zip(self._firsts, self.values, strict=False):
            self.indicators[first + values, np.arange(self.count)] = 1.0
        degree = analysis.Degrees(structure, analysis.varies_given_modes(structure))
        self.is_shared = not any(map(degree, structure.discrete.trees("switches")))
        """Whether it moves alike whatever the other unknowns are."""

    def labels(self, x: Array) -> Indices:
        """The nearest, for points that a regression or a widening has moved."""
        labels = np.zeros(x.shape[1], np.int64)
        for first, size in zip(self._firsts, self._sizes, strict=False):
            labels = labels * size + (x[first + 1] > x[first] if size == 2 else x[first : first + size].argmax(axis=0))
        return labels

    def initial(self, gap: Gap, x: Array) -> Array:
        """Each label's probability, for each point."""
        given, chances = self._system.values("initial", gap, x).clip(0), np.ones((self.count, x.shape[1]))
        for first, values in zip(self._firsts, self.values, strict=False):
            chances *= given[first + values]
        chances /= chances.sum(axis=0)
        return chances

    def transitions(self, step: Gap, x: Array) -> Array:
        """From each label to each over one step, for each point. If the chain `is_shared`, only for the first."""
        x = x[:, :1] if self.is_shared else x
        if not self.rows:
            return np.ones((1, 1, 1))
        count, points = self.count, np.tile(x, self.count)
        points[: self.rows] = self.indicators.repeat(x.shape[1], axis=1)
        given = iter(self._system.values("switches", step, points).clip(0).reshape(-1, count, x.shape[1]))
        matrix, stride = np.full((count, count, x.shape[1]), float(self._stepwise)), count
        for mode, size, values in zip(self._modes, self._sizes, self.values, strict=True):
            own, stride = np.zeros((count, size, x.shape[1])), stride // size
            for source, target, _ in mode.switches:
                own[:, target] += next(given) * (values == source)[:, None]
            labels, leaving = np.arange(count), own.sum(axis=1)
            if self._stepwise:
                own[labels, values] = (1 - leaving).clip(0)
                matrix *= (own / np.maximum(leaving, 1)[:, None])[:, values]
            else:
                own[labels, values] = -leaving
                matrix[labels[:, None], labels[:, None] + (np.arange(size) - values[:, None]) * stride] += own
        return matrix if self._stepwise else _exponential(matrix * step.dt)


def _exponential(Q: Array) -> Array:
    """Of generators along the last axis. Shifted so that no term is negative, it keeps the digits of small chances."""
    if len(Q) == 2:
        total = Q[0, 1] + Q[1, 0] + 1e-300
        up, down, stays = Q[0, 1] / total, Q[1, 0] / total, np.exp(-total)
        moves = -np.expm1(-total)
        return np.array([[1 - up + up * stays, up * moves], [down * moves, 1 - down + down * stays]])
    fastest, identity = -np.einsum("iin->in", Q).min(axis=0), np.eye(len(Q))[:, :, None]
    doublings = max(math.frexp(4 * float(fastest[np.isfinite(fastest)].max(initial=0.0)))[1], 0)
    shifted, P = (Q + identity * fastest) * 2.0**-doublings, identity
    for k in range(TERMS, 0, -1):
        P = identity + np.einsum("ijn,jkn->ikn", shifted, P) / k
    for _ in range(doublings):
        P = P / P.sum(axis=1, keepdims=True)
        P = np.einsum("ijn,jkn->ikn", P, P)
    P /= P.sum(axis=1, keepdims=True)
    return P
