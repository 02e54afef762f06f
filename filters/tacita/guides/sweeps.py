"""The backward recursion on arrays, for many paths at once.

The cost still to come after a step is |e − C (x − x̄)|²/2. With G = C B, the step's noise enters it as

    |w|²/2 + |r − G w|²/2,      r = e + G w̄ − C (step(x, w̄) − x̄)

and a `Fold` takes it out, leaving C ← whiten(C A) and e ← whiten(e + G w̄) for the step before. The
feedback r uses the step itself and not its slope A, so with linear sensors and additive noise a
gap's last step is sampled from its exact posterior, however far a particle is from the guide.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacita.guides.folds import Fold, each, squares
from tacita.jit.engine import Array, Indices
from tacita.system.gap import Gap, Readings
from tacita.system.slopes import Product, Slopes, product_of


class Trials(NamedTuple):
    """Paths across a gap. The last axis of every field runs over them."""

    centre: Array
    start_noise: Array
    start: Array
    noise: Array
    states: Array
    """Before each step, and after the last."""
    log_likelihood: Array
    cost: Array

    def only(self, indices: Indices) -> "Trials":
        return Trials(*(field.take(indices, axis=-1) for field in self))


class StepLaw(NamedTuple):
    fold: Fold
    C: Array
    target: Array
    """e + G w̄."""


def single_step(gap: Gap, k: int) -> Gap:
    step = gap.part(k, 1)
    step.values[0] = 0.0
    return step


class LastFold:
    """Remembers one factorisation. A gap's last step has the same G for as long as sensors and noise are constant."""

    _kept: Fold | None = None

    def __call__(self, G: Array) -> Fold:
        kept = self._kept
        if kept is None or not np.array_equal(kept.G, G):
            kept = Fold(G)
            self._kept = kept if len(G) == 1 else None
        return kept


class Laws:
    """The feedback laws around some paths, and what they say of the readings."""

    def __init__(
        self, slopes: Slopes, gap: Gap, readings: Readings, paths: Trials, spread: Array, last_fold: LastFold
    ) -> None:
        self.paths, self.steps, self._slopes, self._gap = paths, list[StepLaw](), slopes, gap
        self.C_at_end, e = _compressed(*slopes.misfit(gap, readings, paths.states[-1]))
        unfitted = -paths.log_likelihood - squares(e) / 2
        self._at_first_state, e = self._fold_steps(e, last_fold)
        self._spread, self._start_fold = spread, self._folded(spread)
        self.start_target, self._start_log_det = e, np.zeros(1)
        if fold := self._start_fold:
            self.start_target, self._start_log_det = e + each(fold.G, paths.start_noise), fold.log_det
            e = fold.whiten(self.start_target)
        self._left = squares(e) / 2
        self._constant = unfitted + sum(law.fold.log_det for law in self.steps)
        self.lowest = unfitted + self._left
        """The minimum of F, by the linearisation."""
        self.best = paths
        """The best paths known. A step that bears the linearisation out improves on `paths` without new laws."""

    @property
    def promised(self) -> Array:
        return self.best.cost - self.lowest

    @property
    def constant(self) -> Array:
        """Of the cost at the start. A minimiser that has stalled is credited with at most one unit of its promise."""
        constant: Array = self._constant + np.maximum(self.promised - 1, 0)
        return constant

    @property
    def log_mass(self) -> Array:
        log_mass = -(self.constant + self._left + self._start_log_det)
        return np.where(np.isfinite(log_mass), log_mass, -np.inf)

    def _fold_steps(self, e: Array, last_fold: LastFold) -> tuple[Product, Array]:
        paths, gap, to_come = self.paths, self._gap, product_of(self.C_at_end)
        for k in reversed(range(gap.steps)):
            C = to_come(None)
            pulled = self._slopes.through_step(single_step(gap, k), paths.states[k], paths.noise[k], C)
            to_come = pulled.on_state
            if paths.noise.shape[1]:
                fold = Fold(pulled.on_noise) if self.steps else last_fold(pulled.on_noise)
                self.steps.append(StepLaw(fold, C, e + each(fold.G, paths.noise[k])))
                to_come, e = _whitened(fold, to_come), fold.whiten(self.steps[-1].target)
        self.steps.reverse()
        return to_come, e

    @cached_property
    def _at_start(self) -> Product:
        return self._slopes.through_origin(self._gap, self.paths.start, self._at_first_state)

    @cached_property
    def C(self) -> Array:
        """The slope of the cost to come in the start v. At a path's own centre its residual is `start_target`."""
        return self._at_start(None)

    def start_fold(self, spread: Array) -> Fold | None:
        """The law for w[−1]; None if it moves nothing."""
        return self._start_fold if spread is self._spread else self._folded(spread)

    def _folded(self, spread: Array) -> Fold | None:
        if not spread.any():
            return None
        return Fold(self._at_start(spread) if spread.shape[1] < self.C_at_end.shape[1] else self.C @ spread)


def _whitened(fold: Fold, C: Product) -> Product:
    return lambda right: fold.whiten(C(right), np.matmul)


def _compressed(C: Array, e: Array) -> tuple[Array, Array]:
    """The same cost, up to a constant, in no more rows than there are unknowns."""
    if C.shape[1] <= C.shape[2]:
        return C, e
    Q, R = np.linalg.qr(C)
    return R, each(Q.mT, e)
