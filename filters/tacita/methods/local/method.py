"""A localised ensemble square-root filter that finds its own reach and its own inflation."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.belief.batch import if_many_broken
from tacita.belief.forms import Cloud
from tacita.belief.members import ERROR, MEAN, SIGNAL, VARIANCE, Members
from tacita.belief.product import Held, even_points
from tacita.jit.buffers import aligned
from tacita.jit.draws import SINGLE, Keys, generator, normals
from tacita.jit.engine import Array, Indices, thread_count
from tacita.jit.threads import together
from tacita.jit.values import LANES
from tacita.methods.ensemble import mended
from tacita.methods.innovations import Innovation
from tacita.methods.local import sweep
from tacita.methods.local.normal import as_normal
from tacita.methods.local.places import Places
from tacita.methods.local.reach import STEPS, Reach, taper_to
from tacita.methods.method import Localised, Method, Outcome, Setup
from tacita.methods.options import number
from tacita.model.spec import Settings
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap, Readings

_WHEN_PINNED, _FEWEST = 64, 24
"""Members at the default tolerance, if there is no noise and a sensor for every other cell; and at any tolerance.

Such a belief stays narrow, so it moves almost linearly and lies in few directions.
"""
_WRONG = 5.0
"""Times the tolerance: the `error` that earns a warning. A field's budget seldom reaches the tolerance itself."""
_FORGETTING = 0.9
"""What an update leaves of the earlier readings' correlations with an unknown that has no place."""
_WORTH_A_THREAD, _MIXED_AT_ONCE = 2e6, 256


class Inflation(NamedTuple):
    """The variance that each unknown gains after an update, as a share of its own."""

    returned: float = 1.0
    """Times Σ ρ s²/S over the members: what chance correlations took from its spread and added to its error."""
    learning: float = 0.12
    """For the rest, which follows the slope of the readings' log likelihood in it (Anderson 2009)."""
    fading: float = 0.96
    most: float = 1.0
    lasting: float = 0.0
    """1 if no noise renews the members. Spread that the readings call for then counts as the filter's own error."""


def members_for(setup: Setup, system: FieldSystem) -> int:
    """A whole number of vectors."""
    settings, default = setup.settings, Settings()
    if (wanted := float(settings.particles)) == default.particles:
        pinned = not system.noises and 2 * system.sensors >= system.size
        wanted = (_WHEN_PINNED if pinned else default.particles) * (default.tolerance / settings.tolerance) ** 2
        wanted = max(min(wanted, 16 * default.particles, setup.model.limits.ensemble_values / 2 / system.size), _FEWEST)
        wanted -= wanted % LANES
    return math.ceil(wanted / LANES) * LANES


@functools.cache
def _rotation(count: int) -> Array:
    basis = np.linalg.qr(np.column_stack([np.ones(count), generator(0).normal(size=(count, count))]))[0][:, 1:]
    turn = np.linalg.qr(generator(1).normal(size=(count - 1, count - 1)))[0]
    rotation: Array = 1 / count + basis @ turn @ basis.T
    return rotation


def _mixed(x: Array, key: int) -> Array:
    """With the same mean and covariance. Without this or noise, a few members would come to hold all the spread."""
    order = normals(1, count := x.shape[1], key)[0].argsort()
    if count <= _MIXED_AT_ONCE:
        mixed: Array = x @ _rotation(count)[order]
        return mixed
    groups = np.split(order, range(_MIXED_AT_ONCE, count, _MIXED_AT_ONCE))
    return np.hstack([x[:, group] @ _rotation(len(group)) for group in groups])


class Local(Method[Held]):
    recovers = False
    """Its inflation does that."""

    def __init__(self, setup: Setup, system: FieldSystem) -> None:
        setup.check_options(("inflation",))
        self._system, self._settings, self._members = system, setup.settings, members_for(setup, system)
        self.localised, limits = Localised(system, self._members), setup.model.limits
        if self._members > _FEWEST and self._members * max(system.size, system.sensors) > 2 * limits.ensemble_values:
            raise setup.model.error("filter.particles", limits.exceeded("ensemble_values", "particles × cells"))
        self._places = Places(system)
        self._reach, self._fixed = Reach(self._places, self._members), number(setup, "inflation", 0.0, 0, 2)
        rules = Inflation(0, 0, 0, 0) if self._fixed else Inflation(lasting=not system.noises)
        self._rules = np.array(rules, np.float64)
        self.description = f"a localised ensemble of {self._members} members"

    def work(self, steps: int) -> float:
        return 1e5 + self._members * (steps * self._system.step_work + 100 * self._system.size)

    def update(self, belief: Held, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        system, count, before = self._system, self._members, self._adopted(belief, keys)
        x = before.particles
        if gap.steps and not (system.noises or system.linear_gaussian or gap.from_prior):
            x = _mixed(x, next(keys))
        x, cells, warnings = system.run(gap, x, next(keys), centred=True), before.cells.copy(), list[Notice]()
        forecast = self._moments(x)
        if not math.isfinite(forecast.sum()):
            x = mended(x, sound := np.isfinite(x.sum(axis=0)))
            forecast = self._moments(x)
            warnings += if_many_broken(1 - float(sound.mean()))
        tallies, profile = np.zeros((system.size, sweep.TALLIES)), before.profile
        tallies[:, sweep.FORECAST], log_likelihood = forecast[:, VARIANCE], 0.0
        innovations: Sequence[Innovation] = ()
        if readings.present:
            cells[:, SIGNAL:] *= _FORGETTING
            boxes, predicted = self._places.boxes(gap, forecast[:, MEAN]), system.predict(gap, x)
            table, log_likelihood, innovations = as_normal(system, gap, readings, x, predicted, boxes)
            if (reach := self._settings.localisation) == "auto":
                members = x, forecast[:, VARIANCE]
                profile = self._reach.measured(profile, members, predicted[0], boxes, readings.present, next(keys))
                reach = self._reach.of(profile, len(readings.present))
            del predicted
            reach = sweep.FAR if isinstance(reach, str) else reach
            log_likelihood += self._swept(gap, (x, cells, tallies, table), np.array(readings.present), reach)
            if self._fixed:
                x += (self._fixed - 1) * (x - x.mean(axis=1, keepdims=True))
        sweep.inflate.divided(4 * x.size, (x, cells, tallies, self._rules), *x.shape)
        if system.bounded and readings.present:
            cells[:, :2] = self._moments(system.drive(gap.at_end(), x, np.empty((0, system.noises, count)), out=x))
        error = np.sqrt(cells[:, ERROR])
        warnings += self._imprecise(error)
        ess = min(count, self._settings.particles)
        return Outcome(Members(x, cells, profile), log_likelihood, ess, ess, innovations, warnings, count, error)

    def _moments(self, x: Array) -> Array:
        out = np.empty((len(x), 2))
        sweep.moments.divided(2 * x.size, (x, out), *x.shape, 2)
        return out

    def _adopted(self, belief: Held, keys: Keys) -> Members:
        """The prior, or what another method or size has left."""
        first = self._reach.first_profile
        if isinstance(belief, Members) and (belief.count, len(belief.profile)) == (self._members, len(first)):
            return belief
        if isinstance(belief, Cloud) and belief.count > 1:
            x = even_points(belief, self._members, next(keys))
        else:
            cloud = belief.cloud(self._members, next(keys), SINGLE)
            x = cloud.particles if cloud.count == self._members else even_points(cloud, self._members, next(keys))
        return Members(x, np.zeros((len(x), sweep.COLUMNS)), first)

    def _swept(self, gap: Gap, arrays: tuple[Array, Array, Array, Array], present: Indices, reach: float) -> float:
        """Gives the log likelihood. The order of the readings does not depend on the threads."""
        system, places, densities = self._system, self._places, np.zeros(self._system.sensors)
        fixed = (
            system.layout.directory,
            system.constants,
            gap.values,
            *arrays,
            densities,
            places.grids,
            places.scalars,
        )
        sizes = (system.size, self._members, system.sensors, len(places.grids), len(places.scalars), STEPS)
        taper, address = taper_to(reach), system.one_sensor.address
        work = len(present) * self._members * min((2 * reach) ** places.dimensions, system.size)
        phases = [(present, np.array([0, len(present)]))]
        for strips in places.independent(arrays[3][present, sweep.BOX :], reach) if work > _WORTH_A_THREAD else ():
            phases = []
            for chosen in (strips % 2 == parity for parity in (0, 1)):
                order = strips[chosen].argsort(kind="stable")
                starts = np.unique(strips[chosen][order], return_index=True)[1]
                phases.append((present[chosen][order], np.append(starts, len(order))))
        for order, bounds in phases:
            given, groups = (*fixed, taper, order, bounds, np.zeros(1, np.int64)), len(bounds) - 1

            def take(given: tuple[np.ndarray, ...] = given, groups: int = groups) -> None:
                run = sweep.sweep.released if work > _WORTH_A_THREAD else sweep.sweep
                run((*given, aligned(2 * self._members + LANES)), address, *sizes, groups)

            together(take, min(groups, thread_count()) if groups > 1 else 1)
        return float(densities.sum())

    def _imprecise(self, error: Array) -> list[Notice]:
        """A field counts as a whole, by its root mean square."""
        if error.max() <= (most := _WRONG * self._settings.tolerance):
            return []
        shares = {name: math.sqrt(np.mean(error[span.rows] ** 2)) for name, span in self._system.layout.spans.items()}
        worst = sorted((name for name in shares if shares[name] > most), key=shares.__getitem__, reverse=True)
        return [notices.imprecise_ensemble(worst, shares[worst[0]], self._members)] if worst else []
