"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), with nothing to tune.

1. A warm-up finds the posterior, a proposal, and an estimator of the likelihood (`tempering`, `likelihood`).
2. With those held fixed, several chains run until they agree and are worth enough draws (`metropolis`).
3. If they are far from that at first, their draws go into a new tuning, and they start again.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from tacita.base.errors import ObservationError, TacitaError
from tacita.filter import Filter
from tacita.jit import blas
from tacita.jit.engine import Array
from tacita.model.spec import Model, Settings
from tacita.runtime.settings import overridden
from tacita.studies.fitting.mcmc.diagnostics import LEAST_ESS, MOST_R_HAT, bulk_ess, r_hat, tail_ess
from tacita.studies.fitting.mcmc.likelihood import Likelihood
from tacita.studies.fitting.mcmc.metropolis import Moves, Points
from tacita.studies.fitting.mcmc.priors import Priors
from tacita.studies.fitting.mcmc.result import Posterior
from tacita.studies.fitting.mcmc.tempering import Tuned, retune, warm_up
from tacita.studies.fitting.trials import MOST_GATINGS, Trials, ungated
from tacita.tasks.frames import feed_of

Progress: TypeAlias = Callable[[str, int, int | None], object]
"""Is told what is being done, the passes over the data so far, and how many it will take if that is known."""

CHAINS = 4
_ITERATIONS = range(8, 1_000_001)
_FIRST_DRAWS, _MOST_DRAWS, _BURN_IN = 400, 25_000, 25
"""Of each chain. It starts from the posterior, but with an estimate of the likelihood that it has not yet accepted."""
_MOST_RETUNINGS, _FAR_SHORT = 2, 8.0
_NOISY = 4.0
"""A variance of the log likelihood at which chains stick."""
_OF_THE_FILTER = ("imprecise", "low_ess")
"""Warnings that say nothing of the model or the data."""


def posterior(
    model: Model,
    table: Any,
    *,
    seed: int | None = None,
    iterations: int | None = None,
    particles: int | None = None,
    exact: bool = True,
) -> Posterior:
    """The posterior of every parameter that has a prior, given a DataFrame, a path, or rows as mappings.

    `iterations` fixes the draws of each chain, and `particles` is the least that an estimate of the likelihood uses.
    Without `exact`, the likelihood is that of the model's own filter, with its approximations.
    """
    if not isinstance(model, Model):
        raise TypeError(f"expected the model that tacita.load returns, got {type(model).__name__}")
    given = {"seed": seed, "particles": particles, "exact": exact}
    plain = {key: x.item() if isinstance(x, np.generic) else x for key, x in given.items() if x is not None}
    model = replace(model, filter=overridden(model, plain))
    feed = feed_of(table, model, one_series=True)
    checking_filter(model).check(feed)
    columns = feed.part(0, len(feed))
    trials = Trials(model, [columns.observation(row) for row in range(len(feed))])
    found = sample(
        trials, iterations=iterations, particles=model.filter.particles if particles else 1, own_filter=not exact
    )
    return replace(found, warnings=[*(notice.message for notice in feed.notices), *found.warnings])


def checking_filter(model: Model) -> Filter:
    """For a table's times. The model itself may not run until its parameters have values."""
    return Filter(Priors(model).allowed_point()[1])


def sample(
    trials: Trials,
    *,
    iterations: int | None = None,
    particles: int = 1,
    own_filter: bool = False,
    progress: Progress = lambda *_: None,
) -> Posterior:
    """`posterior` for observations whose times have been checked."""
    if iterations is not None and not (isinstance(iterations, int | np.integer) and iterations in _ITERATIONS):
        raise TacitaError(
            f"iterations must be a whole number from {_ITERATIONS[0]} to {_ITERATIONS[-1]:,}, not {iterations!r}"
        )
    if not any(observation.values for observation in trials.observations):
        raise ObservationError("there are no readings in the table")
    with blas.one_thread():
        sampler = _Sampler(trials, trials.model.filter if own_filter else None, particles, progress)
        return sampler.posterior(iterations)


class _Sampler:
    def __init__(self, trials: Trials, own: Settings | None, particles: int, progress: Progress) -> None:
        model = replace(trials.model, events=(), outputs={})
        self.rng, self.own, self.progress = np.random.default_rng(model.filter.seed), own, progress
        self.priors = Priors(ungated(model))
        self.gated = Trials(replace(Priors(model).template, filter=own or Settings()), trials.observations)
        self._begin("Warming up")
        # As for maximum likelihood, a gate must not reward values at which it drops readings.
        kept = self.gated.within_gates(self.priors.values(self.priors.allowed_point()[0].tolist()))
        for _ in range(MOST_GATINGS):
            self.likelihood = Likelihood(self.priors, Trials(model, kept), own, particles, self.rng, self._passed)
            self.tuned, before = warm_up(self.likelihood, self.rng), kept
            if (kept := self.gated.within_gates(self._likeliest())) == before:
                break

    def _begin(self, doing: str, total: int | None = None, done: int = 0) -> None:
        self._doing, self._done, self._total = doing, done, total

    def _passed(self, count: int) -> None:
        self._done += count
        self.progress(self._doing, self._done, self._total)

    def _likeliest(self) -> dict[str, float]:
        population = self.tuned.population
        return self.priors.values(population.z[population.log_density(1.0).argmax()].tolist())

    def posterior(self, iterations: int | None) -> Posterior:
        for left in reversed(range(_MOST_RETUNINGS + 1)):
            z, finished = self._chains(self.tuned, iterations, may_give_up=left > 0)
            if finished:
                break
            self._begin("Tuning again")
            self.tuned = retune(self.likelihood, z, self.rng)
        draws = dict(zip(self.priors.names, np.moveaxis(self.priors.table(z), -1, 0).copy(), strict=True))
        found = Posterior(draws, self.likelihood.estimator.description, [])
        found.warnings.extend(self._warnings(found))
        return found

    def _chains(self, tuned: Tuned, iterations: int | None, may_give_up: bool) -> tuple[Array, bool]:
        moves, possible = Moves(self.likelihood, tuned.proposal, self.rng), np.isfinite(tuned.population.log_likelihood)
        if not possible.any():
            self.likelihood.refuse()
        starts = self.rng.choice(tuned.population.z[possible], CHAINS)
        points = Points(starts, self.likelihood(starts))
        points, _ = moves.chains(points, _BURN_IN, tuned.walks)
        z, length = (
            np.empty((CHAINS, 0, self.likelihood.size)),
            iterations or round(_FIRST_DRAWS * self.likelihood.plenty),
        )
        while True:
            self._begin(f"Sampling {CHAINS} chains", CHAINS * length, CHAINS * z.shape[1])
            points, more = moves.chains(points, length - z.shape[1], tuned.walks)
            z = np.concatenate([z, more], axis=1)
            hopeless = self.likelihood.variance > _NOISY
            if iterations or hopeless or length == _MOST_DRAWS or (short := self._shortfall(z)) <= 1:
                return z, True
            if may_give_up and short > _FAR_SHORT:
                return z, False
            length = min(math.ceil(length * min(1.2 * short, 3)), _MOST_DRAWS)

    def _shortfall(self, z: Array) -> float:
        """How many times longer the chains should be. Both 1 / ess and R-hat − 1 fall as one over their length."""
        wanted = LEAST_ESS * self.likelihood.plenty**2
        return max(
            max(wanted / bulk_ess(draws), LEAST_ESS / tail_ess(draws), (r_hat(draws) - 1) / (MOST_R_HAT - 1))
            for draws in np.moveaxis(self.priors.table(z), -1, 0)
        )

    def _warnings(self, found: Posterior) -> list[str]:
        warnings, summary = [], found.summary
        if apart := [f"{name} ({row['r_hat']:.3f})" for name, row in summary.items() if row["r_hat"] > MOST_R_HAT]:
            warnings.append(
                f"R-hat is above {MOST_R_HAT} for {', '.join(apart)}: the chains disagree, so do not trust these "
                "figures; ask for more iterations, or narrow the priors"
            )
        if few := [f"{name} ({row['ess']:.0f})" for name, row in summary.items() if row["ess"] < LEAST_ESS]:
            warnings.append(f"fewer than {LEAST_ESS} effective draws of {', '.join(few)}; ask for more iterations")
        if self.likelihood.variance > _NOISY:
            warnings.append(
                f"the log likelihood has a Monte Carlo error of {math.sqrt(self.likelihood.variance):.1f} or more, so "
                "the chains may stick; ask for more particles, or allow the states more noise"
            )
        if self.own and not _is_unbiased(self.own):
            warnings.append(f"the likelihood is that of {found.method}, so the posterior shares any error that it has")
        if wandering := self.priors.wandering:
            warnings.append(f"what has noise wanders, and is filtered like a state: {', '.join(wandering)}")
        return warnings + [
            text for text in self.gated.review(self._likeliest())[1] if not text.startswith(_OF_THE_FILTER)
        ]


def _is_unbiased(settings: Settings) -> bool:
    guided = (settings.method, settings.solver, settings.exact) == ("implicit", "auto", True)
    return guided or settings.method in ("bootstrap", "sis")
