"""The likelihood from a whole `Filter` for each pass. It is the slowest way, and takes any model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tacita.data.feed import Feed
from tacita.filter import Filter
from tacita.jit.engine import Array
from tacita.model import with_parameters
from tacita.model.spec import Model, Settings
from tacita.runtime.advance import Engine
from tacita.studies.fitting.mcmc.estimator import Row, Trial
from tacita.studies.fitting.trials import total_of

_MOST_GUIDED = 4096
_OWN_GUESSES = 2
"""A method reckons its work for an ordinary update, and one without approximations takes longer."""


@dataclass(frozen=True)
class Filtered:
    model: Model
    """With the filter to use, and any values that it can have."""
    feed: Feed
    rows: Sequence[Row]
    size: int
    dearer: "Filtered | None" = None
    """It takes over where this one would cost more."""

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self.model, self.model.filter)

    @property
    def description(self) -> str:
        return f"the {self._engine.method.description}"

    @cached_property
    def work(self) -> float:
        return _OWN_GUESSES * sum(self._engine.method.work(row.gap.steps) for row in self.rows)

    def __call__(self, z: Array, trials: Sequence[Trial], rng: np.random.Generator) -> Array:
        return np.array([self.run(trial.values, int(rng.integers(2**63)))[0] for trial in trials])

    def run(self, values: Mapping[str, float], seed: int) -> tuple[float, str]:
        flt = Filter(with_parameters(self.model, values), seed=seed)
        return total_of(flt.take(self.feed, covariance=False))

    def under(self, settings: Settings) -> "Filtered":
        return replace(self, model=replace(self.model, filter=settings))

    def finer(self, factor: float) -> "Filtered | None":
        settings = self.model.filter
        most = min(most_particles(self.model), _MOST_GUIDED if settings.method == "implicit" else math.inf)
        particles = math.ceil(min(settings.particles * factor, most))
        if particles <= settings.particles:
            return self.dearer
        tolerance = settings.tolerance * math.sqrt(settings.particles / particles)
        more = self.under(replace(settings, particles=particles, tolerance=tolerance))
        return self.dearer if self.dearer and self.dearer.work < more.work else more


def most_particles(model: Model) -> int:
    return min(model.limits.particles, model.limits.ensemble_values // max(len(model.states), 1))
