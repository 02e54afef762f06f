"""The likelihood as the chains see it: from the cheapest estimator whose noise they can bear.

The chains are right at any noise (Andrieu, Doucet and Holenstein 2010), but stick where an estimate was lucky. They
do best for their cost when the log likelihood has a variance of about 1 (Doucet et al. 2015).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

import numpy as np

from tacita.base.errors import ModelError, TacitaError
from tacita.filter import Filter
from tacita.jit.engine import Array
from tacita.model.spec import Settings
from tacita.runtime.advance import Engine
from tacita.studies.fitting.mcmc.bootstrap import Bootstrap, carrier_of
from tacita.studies.fitting.mcmc.estimator import Estimator, Trial, is_plain, rows_of
from tacita.studies.fitting.mcmc.exact import quickest_exact
from tacita.studies.fitting.mcmc.filtered import Filtered
from tacita.studies.fitting.mcmc.priors import Priors
from tacita.studies.fitting.trials import Trials
from tacita.system.discrete import DiscreteSystem

_GUIDED = Settings(exact=True, particles=16, tolerance=0.4)
"""The default method's cheapest unbiased form. Its tolerance and particles are in their usual proportion."""
_ROUGH = Settings(particles=64, tolerance=0.2)
"""It stands in during the warm-up. Its approximations are far quicker, and there they only shape a proposal."""
_PAIRS, _HOPELESS = 48, 9.0
"""Of estimates, to measure their variance by; and the most that one pair counts for."""
_BETWEEN_REPORTS, _QUICK = 3e8, 1e6
"""Nanoseconds: of work between two reports of progress, and of a pass that is quick enough to be generous with."""


class Likelihood:
    """`own` is a filter that the user has chosen. `on_passes` is told of each few passes over the data."""

    def __init__(
        self,
        priors: Priors,
        trials: Trials,
        own: Settings | None,
        least: int,
        rng: np.random.Generator,
        on_passes: Callable[[int], object],
    ) -> None:
        self._priors, self._rng, self._on_passes = priors, rng, on_passes
        z, model = priors.allowed_point()
        model = replace(model, filter=own or replace(_GUIDED, particles=max(least, _GUIDED.particles)))
        engine, self._variants = Engine(model, model.filter), Filter(model).variants()
        rows = rows_of(engine, trials.observations)
        self._general = general = Filtered(model, trials.feed, rows, len(z))
        self.estimator: Estimator = general
        self.variance = 0.0
        """Of the log likelihood, when it was last measured."""
        self._warming_up, self._rough = True, False
        if own:
            return
        plain, bootstrap = (
            is_plain(engine, rows),
            Settings(method="bootstrap", particles=max(least, Settings().particles)),
        )
        finite = isinstance(engine.system, DiscreteSystem) and engine.system.is_finite
        if finite or (engine.system.linear_gaussian and not any(row.readings.censored for row in rows)):
            self.estimator = quickest_exact(general, engine, self._variants.plain) if plain else general
        elif plain:
            self.estimator = Bootstrap(general, engine.system, carrier_of(priors, rows[0], z), least)
        else:
            self.estimator = replace(general.under(bootstrap), dearer=general)

    def end_warm_up(self, z: Array) -> None:
        """From here on no approximation stands in. `z` is from the posterior."""
        self._warming_up = False
        if self._rough:
            self.estimator, self._rough = self._general, False
            self.calibrate(z, 1.0)

    @property
    def size(self) -> int:
        return self.estimator.size

    @property
    def plenty(self) -> float:
        """How many times the least effort is spent."""
        return min(max(_QUICK / self.estimator.work, 1.0), 2.0)

    @np.errstate(all="ignore")
    def __call__(self, z: Array) -> Array:
        """A new estimate for each row. It is −inf where the model cannot have the values or explain the readings."""
        found, step = np.full(len(z), -math.inf), math.ceil(_BETWEEN_REPORTS / self.estimator.work)
        for first in range(0, len(z), step):
            trials = dict(enumerate(map(self._trial, z[first : first + step].tolist()), first))
            if allowed := {row: trial for row, trial in trials.items() if trial}:
                found[list(allowed)] = self.estimator(z[list(allowed)], list(allowed.values()), self._rng)
            self._on_passes(len(trials))
        return np.where(found < math.inf, found, -math.inf)

    def _trial(self, z: list[float]) -> Trial | None:
        values = self._priors.values(z)
        if not all(map(math.isfinite, values.values())):
            return None
        try:
            return Trial(values, self._variants.of(tuple(sorted(values.items()))))
        except ModelError:
            return None

    def refine(self, factor: float) -> bool:
        """Go on to an estimator with so many times less variance, if there is one. It may have a smaller `size`."""
        finer = self.estimator.finer(factor)
        self.estimator = finer or self.estimator
        if finer is self._general and self._warming_up:
            self.estimator, self._rough = self._general.under(_ROUGH), True
        return finer is not None

    @np.errstate(invalid="ignore")
    def calibrate(self, z: Array, power: float) -> bool:
        """Refine until the likelihood to this power is steady enough at points like these. Whether that changed it.

        On the way to the posterior it must be so at half of them, since the others are about to be left behind.
        """
        before = self.estimator
        while True:
            points = self._rng.choice(z[:, : self.size], _PAIRS)
            halves = np.fmin((power * (self(points) - self(points))) ** 2 / 2, _HOPELESS)
            self.variance = float(np.mean(halves) if power == 1 else np.median(halves))
            if self.variance <= 1 or not self.refine(1.5 * self.variance):
                return self.estimator is not before

    def refuse(self) -> NoReturn:
        reason = self._general.run({}, 0)[1] or "widen the priors, or raise the number of particles"
        raise TacitaError(f"none of the values drawn from the priors can explain all the readings; {reason}")
