"""Steering by batched BLAS, for models too large to write out in kernels and for those written in Python."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacita.belief.shape import LARGEST_TESTED
from tacita.guides.descent import Descent, origin, without_repeats
from tacita.guides.folds import Fold, each, squares
from tacita.guides.protocol import Guides, Paths
from tacita.guides.sweeps import LastFold, Laws, single_step
from tacita.jit.draws import OPPOSITE, SINGLE, normals, root_key
from tacita.jit.engine import Array, Indices
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap, Readings
from tacita.system.slopes import CompiledSlopes, Slopes
from tacita.system.system import System

MOST_VALUES = 2**24
"""Numbers in the laws of one minimisation: 128 MB."""
_ITERATIONS = 4
_CALL_WORK = 2e4
"""What NumPy's small matrix routines take for one step of one guide, beyond the arithmetic."""
_WORTH_A_CALL = 4000
"""Entries of a guide's matrix, times its particles, for which a product of its own beats copying the matrix."""


class _Found(NamedTuple):
    laws: Laws
    lead: int
    """Steps at the gap's start that have no law, because theirs would not fit in memory."""
    gap: Gap


class _Chosen:
    """A guide for each particle, or one for all."""

    def __init__(self, found: _Found, indices: Indices) -> None:
        (self.laws, self.lead, self.gap), self._indices = found, indices

    def own(self, columns: Array) -> Array:
        return columns if columns.shape[-1] == 1 else columns.take(self._indices, axis=-1)

    @cached_property
    def _followers(self) -> list[tuple[int, Indices]]:
        order = self._indices.argsort(kind="stable")
        guides, firsts = np.unique(self._indices[order], return_index=True)
        return list(zip(guides.tolist(), np.split(order, firsts[1:]), strict=True))

    def times(self, matrices: Array, columns: Array) -> Array:
        count = len(self._indices)
        if len(matrices) == 1 or count == 1:
            return each(matrices if len(matrices) == 1 else matrices[self._indices], columns)
        if matrices[0].size * count < _WORTH_A_CALL * len(self._followers):
            return each(matrices[self._indices], columns)
        product = np.empty((matrices.shape[1], count))
        for guide, followers in self._followers:
            product[:, followers] = matrices[guide] @ columns[:, followers]
        return product

    def start_residual(self, centres: Array) -> Array:
        target, away = self.own(self.laws.start_target), centres - self.own(self.laws.paths.centre)
        if away.any():
            return target - self.times(self.laws.C, away)
        return np.broadcast_to(target, (len(target), max(len(self._indices), away.shape[1])))


class _Sampler:
    """Draws one block of noise after another, and adds up log(q/p) and |w|²/2."""

    def __init__(self, chosen: _Chosen, scales: Array, count: int, record: Array | None) -> None:
        self._chosen, self._free, self._record, self._row = chosen, scales < 0, record, 0
        self._scales = np.where(self._free, 1.0, scales)
        self.log_ratio, self.cost = np.zeros(count), np.zeros(count)

    def draw(self, xi: Array, fold: Fold | None = None, r: Array | None = None) -> Array:
        w = xi = xi * self._scales
        implied, free, times = squares(xi), self._free, self._chosen.times
        if fold is not None and r is not None:
            if not free.all():
                w = np.where(free, xi, fold.draw(r, xi, times)) if free.any() else fold.draw(r, xi, times)
            if free.any():
                implied = np.where(free, fold.distance(r, xi, times), implied)
            self.log_ratio += self._chosen.own(fold.log_det)
        size = squares(w)
        self.log_ratio += (size - implied) / 2
        self.cost += size / 2
        if self._record is not None:
            self._record[self._row : self._row + len(w)] = w
        self._row += len(w)
        return w


class ArraySteering:
    name = "matrix arithmetic"

    def __init__(self, system: System) -> None:
        self._system, self._slopes, self._last_fold = system, _slopes_of(system), LastFold()
        self.starts = 8 if system.size <= LARGEST_TESTED else 1
        size, noises, rank = system.size, system.noises, min(system.size, self._slopes.sensors)
        law = rank * (size + 2 * noises + 2 * min(rank, noises)) if noises else 0
        self._step_values, self._start_values = law + 4 * (size + noises), 6 * rank * size + 4 * size
        self._step_work = _CALL_WORK + rank * (system.step_work / 2 + min(rank, noises) * (size + noises) / 8)
        self._start_work = _CALL_WORK + rank * size * (size + rank) / 8

    @property
    def longest_guide(self) -> int:
        """In steps. A longer gap is crossed freely until so many are left."""
        return max(1, MOST_VALUES // self._step_values)

    def guide_work(self, steps: int) -> float:
        return _ITERATIONS * (min(steps, self.longest_guide) * self._step_work + self._start_work)

    def most_guides(self, steps: int) -> int:
        return max(self.starts, MOST_VALUES // (self._start_values + steps * self._step_values))

    def minimise(
        self, gap: Gap, readings: Readings, centres: Array, spread: Array, scales: Array, group: int, key: int
    ) -> Guides:
        guided = gap
        if lead := max(0, gap.steps - self.longest_guide):
            guided, centres, spread = gap.part(lead, gap.steps - lead), self._led(gap, lead, centres), spread[:, :0]
        descent = Descent(self._system, self._slopes, guided, readings, spread, self._last_fold)
        laws = descent.minimise(centres, scales, group, key)
        log_mass = without_repeats(laws, group) if group > 1 else laws.log_mass
        return Guides(_Found(laws, lead, gap), log_mass, laws.best.log_likelihood)

    def _led(self, gap: Gap, lead: int, centres: Array) -> Array:
        """Where the centres are after `lead` steps without noise."""
        x, calm = origin(self._system, gap, centres), np.zeros((self._system.noises, centres.shape[1]))
        for k in range(lead):
            x = self._slopes.stepper(single_step(gap, k), x)(calm)
        return x

    def choose(self, guides: Guides, indices: Indices) -> object:
        assert isinstance(guides.laws, _Found)
        return _Chosen(guides.laws, indices)

    def informed(self, laws: object, spread: Array) -> tuple[float, float]:
        """How many directions the readings decide, by these laws: of the start, and of the steps' noise."""
        chosen = _own(laws)
        folds = [None if chosen.lead else chosen.laws.start_fold(spread), *(law.fold for law in chosen.laws.steps)]
        start, *steps = (float(chosen.own(fold.informed).mean()) if fold else 0.0 for fold in folds)
        return start, sum(steps)

    def look_ahead(self, laws: object, centres: Array, spread: Array) -> Array:
        chosen = _own(laws)
        if chosen.lead:
            centres, spread = self._led(chosen.gap, chosen.lead, centres), spread[:, :0]
        left, cost = chosen.start_residual(centres), chosen.own(chosen.laws.constant)
        if fold := chosen.laws.start_fold(spread):
            left, cost = fold.whiten(left, chosen.times), cost + chosen.own(fold.log_det)
        return -(cost + squares(left) / 2)

    def follow(
        self,
        gap: Gap,
        readings: Readings,
        laws: object,
        centres: Array,
        spread: Array,
        draws: Array,
        scales: Array,
        key: int,
        *,
        paired: bool = True,
        record: Array | None = None,
        replay: Array | None = None,
    ) -> Paths:
        system, chosen, (columns, count) = self._system, _own(laws), draws.shape
        sampler, noises = _Sampler(chosen, scales, count, record), system.noises
        fold = None if chosen.lead else chosen.laws.start_fold(spread)
        start = centres + spread @ sampler.draw(draws, fold, chosen.start_residual(centres) if fold else None)
        if noises:
            x = origin(system, gap, start)
            for k in range(gap.steps):
                if replay is None:
                    xi = normals(noises, count, root_key(key, k), OPPOSITE if paired else SINGLE)
                else:
                    xi = replay[columns + k * noises :][:noises]
                x = self._step(chosen, sampler, gap, k, x, xi)
        else:
            x = system.drive(gap, np.ascontiguousarray(start), np.empty((gap.steps, 0, count)))
        log_likelihood, log_ratio = system.log_likelihood(gap, readings, x), sampler.log_ratio
        return Paths(x, np.array([log_likelihood - log_ratio, log_ratio, log_likelihood, sampler.cost]))

    def _step(self, chosen: _Chosen, sampler: _Sampler, gap: Gap, k: int, x: Array, xi: Array) -> Array:
        moved, place, guides = self._slopes.stepper(single_step(gap, k), x), k - chosen.lead, chosen.laws.paths
        if place < 0:
            return moved(sampler.draw(xi))
        law, w = chosen.laws.steps[place], np.broadcast_to(chosen.own(guides.noise[place]), xi.shape)
        r = chosen.own(law.target) - chosen.times(law.C, moved(w) - chosen.own(guides.states[place + 1]))
        return moved(sampler.draw(xi, law.fold, r))


def _slopes_of(system: System) -> Slopes:
    if isinstance(system, CompiledSystem):
        return CompiledSlopes(system)
    from tacita.system.adapter import PythonSystem

    assert isinstance(system, PythonSystem)
    return system


def _own(laws: object) -> _Chosen:
    assert isinstance(laws, _Chosen)
    return laws
