"""Tacita's score and CPU time on a case."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

import tacita
from benchmarks.accuracy.exact.equations import Array
from benchmarks.accuracy.score import Run
from benchmarks.yardstick.case import Case
from benchmarks.yardstick.score import Tally, deviations, score

FEWEST_PARTICLES = 256
MOST_PARTICLES = 1_000_000


@dataclass(frozen=True)
class Result:
    case: Case
    tally: Tally
    seconds: float
    """CPU time per update."""
    particles: int | None
    """Those asked for, if not the default."""
    distances: Array
    errors: Array
    """For each estimate, its mean's real error and the `error` that it states, both over the reference's std."""


def measure(case: Case, seeds: Iterable[int], particles: int | None = None, **settings: Any) -> Result:
    """One run for each seed. The settings are those of `tacita.Filter`."""
    runs = [_warm_run(case, seed=seed, particles=particles, **settings) for seed in seeds]
    tally = sum((_score(case, run) for run in runs), Tally())
    distances, errors = np.concatenate([_errors(case, run) for run in runs], axis=1)
    return Result(case, tally, fmean(run.seconds for run in runs), particles, distances, errors)


def affordable_particles(case: Case, seconds: float) -> int:
    """The size at which an update of `bootstrap` takes `seconds`, from a line through two timings."""
    overhead = _warm_run(case, method="bootstrap", particles=FEWEST_PARTICLES).seconds
    particles = 8192
    for _ in range(2):
        extra = _warm_run(case, method="bootstrap", particles=particles).seconds - overhead
        wanted = FEWEST_PARTICLES + (particles - FEWEST_PARTICLES) * (seconds - overhead) / max(extra, 1e-9)
        particles = round(min(max(wanted, FEWEST_PARTICLES), MOST_PARTICLES))
        if particles < 8192:  # A shorter line would be lost in the timings' noise.
            break
    return particles


def _warm_run(case: Case, **settings: Any) -> Run:
    """The faster of two identical runs. The first compiles, and any seed may need a kernel that the others did not."""
    model = tacita.load(case.model_file)
    return min((Run.of(model, case.rows, **settings) for _ in range(2)), key=lambda run: run.seconds)


def _errors(case: Case, run: Run) -> Array:
    reference = case.reference
    stated = reference.columns({name: [each.error[name] for each in run.estimates] for name in reference.names})
    return np.array(deviations(reference, reference.columns(run.track.mean), stated))[:, reference.filled]


def _score(case: Case, run: Run) -> Tally:
    reference, track = case.reference, run.track
    mean, std = reference.columns(track.mean), reference.columns(track.std)
    # A reference is of the model as it is stepped, so a warning about the step is neither an alarm nor an excuse.
    health = ["ok" if dict(each.warnings).keys() == {"coarse_step"} else each.health for each in run.estimates]
    return score(reference, mean, std, health, track.log_likelihood.sum())
