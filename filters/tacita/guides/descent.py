"""Gauss-Newton on arrays: minimise F from many starts at once, and tell the minima apart."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacita.guides.folds import each, squares
from tacita.guides.protocol import NEGLIGIBLE
from tacita.guides.sweeps import LastFold, Laws, Trials, single_step
from tacita.jit.draws import OPPOSITE, normals
from tacita.jit.engine import Array, Indices
from tacita.system.gap import Gap, Readings
from tacita.system.slopes import Slopes
from tacita.system.system import System

_MOST_ITERATIONS = 40
_TOLERANCE = 0.05
"""Gauss-Newton stops when it expects F to fall by less. The weights correct whatever is left."""
_BORNE_OUT = 0.02
"""If a step changes F as promised to within this, the laws that it came from will do."""
_MOST_SHORTENINGS = 12
_PATIENCE, _HOPELESS = 5, 30.0
"""After so many iterations, a search gives up if it cannot come this near to the best of its group."""


class Descent(NamedTuple):
    system: System
    slopes: Slopes
    gap: Gap
    readings: Readings
    spread: Array
    last_fold: LastFold

    def minimise(self, centres: Array, scales: Array, group: int, key: int) -> Laws:
        count, columns, noises = len(scales), self.spread.shape[1], self.system.noises
        centres = np.broadcast_to(centres, (len(centres), count))
        draws = scales * normals(columns + self.gap.steps * noises, count, key, OPPOSITE)
        noise = draws[columns:].reshape(self.gap.steps, noises, count)
        best = self._walk(centres, draws[:columns] * self.spread.any(), lambda k, _: noise[k])
        laws, active, damping = self._laws(best), np.arange(count), np.ones(count)
        for iteration in range(_MOST_ITERATIONS):
            going = laws.promised > _TOLERANCE
            if iteration >= _PATIENCE:
                lowest = np.fmin.reduce(best.cost.reshape(-1, group), axis=1).repeat(group)
                going &= (best.cost - lowest)[active] - laws.promised < _HOPELESS
            if not going.any():
                break
            best, improved = self._improved(best, laws, active, going, damping)
            if not improved.any():
                break
            if len(active) == count and (np.abs(best.cost - laws.lowest)[going] < _BORNE_OUT).all():
                laws.best = best
                break
            active = active[improved]
            laws = self._laws(best.only(active))
        return laws if len(active) == count else self._laws(best)

    def _laws(self, paths: Trials) -> Laws:
        return Laws(self.slopes, self.gap, self.readings, paths, self.spread, self.last_fold)

    def _improved(
        self, best: Trials, laws: Laws, active: Indices, going: NDArray[np.bool_], damping: Array
    ) -> tuple[Trials, NDArray[np.bool_]]:
        """A line search for the `active` paths that are still `going`; also which of them it improved."""
        best, waiting, improved = Trials(*map(np.copy, best)), going.copy(), np.zeros_like(going)
        for _ in range(_MOST_SHORTENINGS):
            trial = self._stepped(laws, damping[active])
            better = waiting & (trial.cost < laws.paths.cost)
            for kept, new in zip(best, trial, strict=True):
                kept[..., active[better]] = new[..., better]
            damping[active] *= np.where(better, 2.0, np.where(waiting, 0.25, 1.0))
            np.minimum(damping, 1.0, out=damping)
            improved |= better
            waiting &= ~better & (laws.promised * damping[active] > _TOLERANCE / 10)
            if not waiting.any():
                break
        return best, improved

    def _stepped(self, laws: Laws, share: Array) -> Trials:
        """The paths after this share of the Gauss-Newton step, held to their course by the feedback."""
        old, fold = laws.paths, laws.start_fold(self.spread)

        def noise(k: int, moved: Callable[[Array], Array]) -> Array:
            law, w = laws.steps[k], old.noise[k]
            off_course = each(law.C, moved(w) - old.states[k + 1])
            stepped: Array = (1 - share) * w + law.fold.mean(share * law.target - off_course)
            return stepped

        start = (1 - share) * old.start_noise + (fold.mean(share * laws.start_target) if fold else 0.0)
        return self._walk(old.centre, start, noise)

    def _walk(
        self, centres: Array, start_noise: Array, choose: Callable[[int, Callable[[Array], Array]], Array]
    ) -> Trials:
        system, gap, count = self.system, self.gap, centres.shape[1]
        start = centres + self.spread @ start_noise
        noise, states = np.empty((gap.steps, system.noises, count)), np.empty((gap.steps + 1, system.size, count))
        states[0] = origin(system, gap, start)
        for k in range(gap.steps):
            moved = self.slopes.stepper(single_step(gap, k), states[k])
            if system.noises:
                noise[k] = choose(k, moved)
            states[k + 1] = moved(noise[k])
        log_likelihood = system.log_likelihood(gap, self.readings, states[-1])
        cost = (squares(start_noise) + squares(noise.reshape(-1, count))) / 2 - log_likelihood
        return Trials(centres, start_noise, start, noise, states, log_likelihood, cost)


def origin(system: System, gap: Gap, v: Array) -> Array:
    return system.drive(gap.part(0, 0), np.ascontiguousarray(v), np.empty((0, system.noises, v.shape[1])))


def without_repeats(laws: Laws, group: int) -> Array:
    """The log masses. Two minima are one if they are within about a std, in the noise and as the sensors see them."""
    paths, log_mass = laws.best, laws.log_mass.reshape(-1, group)
    sums = paths.noise.sum(axis=0) / np.sqrt(max(len(paths.noise), 1))
    C = laws.C_at_end if len(laws.C_at_end) > 1 else laws.C_at_end[0]
    seen = (C @ _differences(paths.states[-1], group)) ** 2
    apart = seen.sum(axis=1) + (_differences(np.concatenate([paths.start_noise, sums]), group) ** 2).sum(axis=1)
    alive = log_mass > log_mass.max(axis=1, keepdims=True) - NEGLIGIBLE
    rank = np.where(alive, paths.cost.reshape(-1, group), np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    repeated = ((apart.reshape(-1, group, group) < 1) & (rank[:, :, None] < rank[:, None, :])).any(axis=1)
    return np.where(alive & ~repeated, log_mass, -np.inf).ravel()


def _differences(columns: Array, group: int) -> Array:
    """For each column, the matrix of all those in its group less itself."""
    grouped = columns.reshape(len(columns), columns.shape[1] // group, group).transpose(1, 0, 2)
    return grouped.repeat(group, axis=0) - columns.T[:, :, None]
