"""The bootstrap filter's likelihood (Gordon, Salmond and Smith 1993), for many values of the parameters at once.

    L̂ = Π over rows of the mean over particles of p(readings | particle)

This is unbiased at any number of particles. In the model as its file has it, each particle carries its own parameters.
So the filters of many points lie side by side in one array, and share each call of the `System`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacita.base.errors import ModelError
from tacita.belief.forms import Cloud, even_weights
from tacita.jit import elementary
from tacita.jit.code import Code, Rows
from tacita.jit.draws import normals
from tacita.jit.engine import Array, kernel
from tacita.jit.values import LANES
from tacita.model import with_parameters
from tacita.runtime.advance import system_of
from tacita.studies.fitting.mcmc.estimator import VALUES_WORK, Estimator, Row, Trial
from tacita.studies.fitting.mcmc.filtered import Filtered, most_particles
from tacita.studies.fitting.mcmc.priors import Priors
from tacita.system.structure import learned_parameters
from tacita.system.system import System

_SIDE_BY_SIDE = 2**13
"""Particles in one array. So many outweigh the cost of a call, and still fit a cache."""
_CALL_WORK = 2e4
"""Nanoseconds for the calls of one row."""
_MOST_STARTS = 10
"""More states than this are too many more dimensions for the chains."""


@kernel
def _resample(code: Code) -> None:
    """Each filter adds the log of its mean weight to its total, and resamples systematically (Kitagawa 1996)."""
    size, filters, count = code.integers(3)
    width = filters * count
    before, after, all_weights = code.rows(size, width), code.rows(size, width), code.rows(1, width)
    offsets, totals, parents = code.array(filters), code.array(filters), code.rows(1, count + 1, "i64")
    with code.loop(filters) as number:
        weights: Rows = all_weights.after(number * count)
        highest, total = code.wide(-1e308), code.wide(0.0)
        with code.blocks(count) as block:
            log_weight = weights.load(block)
            log_weight = (block.mask & (log_weight < math.inf)).where(log_weight, -math.inf)
            weights.store(block, log_weight)
            parents.store(block, 0)
            highest.value = highest.value.larger(log_weight)
        top = highest.value.max()
        with code.blocks(count) as block:
            below = weights.load(block) - top
            weight = (block.mask & (below > -300.0)).where(elementary.exp(below.larger(-300.0)), 0.0)
            weights.store(block, weight)
            total.value += weight
        mean = total.value.sum() / count.to_float()
        totals[number] += top + elementary.log(mean)
        # A parent marks the place of its first child. One that has none is overwritten by the next.
        due, children = code.scalar(offsets[number]), 1.0 / mean.larger(1e-300)
        with code.loop(count) as parent:
            parents[due.value.to_integer().smaller(count)] = parent
            due.value += weights[parent] * children
        latest = code.scalar(0)
        with code.loop(count) as child:
            parents[child] = latest.value = parents[child].larger(latest.value)
        with code.loop(size) as row, code.blocks(count) as block:
            after.after(number * count).store(block, before.after(number * count).gather(parents.load(block), row), row)


class Carrier(NamedTuple):
    """A system whose particles carry the parameters, in these rows."""

    system: System
    rows: list[int]


@dataclass(frozen=True)
class Bootstrap:
    """`guided` takes over where so many particles are needed that it costs less."""

    guided: Filtered
    system: System
    """With fixed parameters."""
    carrier: Carrier | None
    least: int

    @cached_property
    def _starts(self) -> list[int]:
        """States whose start the chains sample too. Few particles from a wide prior would meet the first readings."""
        uncertain = np.flatnonzero(self.system.uncertain_start[: len(self.guided.model.states)]).tolist()
        return uncertain if len(uncertain) <= _MOST_STARTS else []

    @property
    def size(self) -> int:
        return self.guided.size + len(self._starts)

    @cached_property
    def _particle_work(self) -> float:
        system, sensors = self.system, len(self.guided.model.sensors)
        return sum(
            row.gap.steps * system.step_work / (2 * LANES) + system.size + 3 * sensors for row in self.guided.rows
        )

    @cached_property
    def particles(self) -> int:
        """As many as cost no more than setting the model's values come free."""
        count = max(self.least, min(VALUES_WORK / 2 / self._particle_work, 256))
        return min(math.ceil(count / LANES) * LANES, most_particles(self.guided.model))

    @property
    def _at_once(self) -> int:
        return max(_SIDE_BY_SIDE // self.particles, 1) if self.carrier else 1

    @property
    def work(self) -> float:
        return VALUES_WORK + self.particles * self._particle_work + len(self.guided.rows) * _CALL_WORK / self._at_once

    @property
    def description(self) -> str:
        return f"a bootstrap filter of {self.particles:,} particles"

    def __call__(self, z: Array, trials: Sequence[Trial], rng: np.random.Generator) -> Array:
        if self.carrier and (step := self._at_once) > 1:
            system, rows = self.carrier.system, self.carrier.rows + self._starts
            return np.concatenate([self._run(system, rows, z[k : k + step], rng) for k in range(0, len(z), step)])
        systems = (system_of(with_parameters(self.guided.model, trial.values)) for trial in trials)
        passes = zip(systems, z[:, None, self.guided.size :], strict=True)
        return np.concatenate([self._run(system, self._starts, start, rng) for system, start in passes])

    def _run(self, system: System, given: list[int], z: Array, rng: np.random.Generator) -> Array:
        """One filter for each row of `z`, which has the prior's variables of the unknowns `given`."""
        count, rows, key = self.particles, self.guided.rows, int(rng.integers(2**62))
        x = normals(system.size, len(z) * count, key) * system.uncertain_start[:, None]
        x[given] = z.T.repeat(count, axis=1)
        totals, parents, offsets = np.zeros(len(z)), np.empty(count + 1, np.int64), rng.random((len(rows), len(z)))
        for k, (gap, readings, doses, resets) in enumerate(rows):
            system.prepare(gap)
            x = system.run(gap, x, key + 1 + k)
            weights, ends, x = system.log_likelihood(gap, readings, x), x, np.empty(x.shape)
            _resample((ends, x, weights, offsets[k], totals, parents), len(x), len(z), count)
            if doses or resets:
                x = Cloud(x, even_weights(len(z) * count)).changed(doses, resets).particles
        return totals

    def finer(self, factor: float) -> Estimator:
        more = replace(self, least=math.ceil(self.particles * factor))
        return more if more.particles > self.particles and more.work < self.guided.work else self.guided


def carrier_of(priors: Priors, first: Row, z: Array) -> Carrier | None:
    """None if the model runs only with its parameters fixed, or does not give them the values that `priors` does."""
    model = priors.model
    try:
        system, start = system_of(model), first.gap.part(0, 0)
    except ModelError:
        return None
    learned = [item.name for item in learned_parameters(model)]
    rows, v = [system.size - len(learned) + learned.index(name) for name in priors.names], np.zeros((system.size, 1))
    v[rows, 0] = z
    system.prepare(start)
    carried = system.report(start, system.run(start, v, 0))[rows, 0]
    agrees = np.allclose(carried, list(priors.values(z.tolist()).values()), rtol=1e-6, atol=0)
    return Carrier(system, rows) if agrees else None
