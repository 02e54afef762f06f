"""Runs of Tacita, and how far they are from a reference."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

import tacita
from benchmarks.accuracy.case import Case
from benchmarks.accuracy.exact.equations import UNITS, Array, wrap
from benchmarks.accuracy.exact.filters import Track
from benchmarks.accuracy.exact.twins import Row
from tacita.base.estimate import Estimate

LARGEST_DISTANCE = 0.3
LARGEST_STD_RATIO = 1.25
LARGEST_LOG_LIKELIHOOD_ERROR = 1.0
"""Over 100 observations. Monte Carlo error adds up as the square root of their number."""
COVERAGE = (0.85, 0.95)
MOST_FLAGGED = 0.01
TWINS_AT_ONCE = 25


@dataclass(frozen=True)
class Run:
    estimates: list[Estimate]
    seconds: float
    """CPU time per observation."""

    @classmethod
    def of(cls, model: tacita.Model, rows: Sequence[Row], **settings: Any) -> "Run":
        start, unit = model.time.start, model.time.unit
        times = [start + row.time * UNITS[unit] if isinstance(start, datetime) else row.time for row in rows]
        running, began = tacita.Filter(model, **settings), time.process_time()
        estimates = [running.update(at, row.values, inputs=row.inputs) for at, row in zip(times, rows, strict=True)]
        return cls(estimates, (time.process_time() - began) / len(rows))

    @property
    def track(self) -> Track:
        return Track.of(
            ({name: (mean, each.std[name]) for name, mean in each.mean.items()}, each.log_likelihood)
            for each in self.estimates
        )

    @property
    def flagged(self) -> Array:
        """A sensor that the case itself switches off is rightly called silent, which says nothing of the filter.

        Nor does a coarse step, since the references take the same one.
        """
        return np.array(
            [
                each.health != "ok" and bool(dict(each.warnings).keys() - {"silent_sensor", "coarse_step"})
                for each in self.estimates
            ]
        )


@dataclass(frozen=True)
class Score:
    """`distance` and `std_ratio` are those of whichever state, parameter or output does worst."""

    distance: float
    """RMS distance of the mean from the exact one, in exact standard deviations."""
    std_ratio: float
    """Geometric mean of the standard deviation over the exact one."""
    log_likelihood_error: float
    """RMS error of a whole series' log likelihood, scaled to 100 observations if there are more."""

    @classmethod
    def of(cls, case: Case, tracks: Sequence[Track], exact: Sequence[Track]) -> "Score":
        pairs = list(zip(tracks, exact, strict=True))
        distances, ratios = [], []
        for name in exact[0].mean:
            distance, ratio = np.concatenate([deviations(case, name, *pair) for pair in pairs], axis=1)
            if np.isfinite(distance).any():
                distances.append(math.sqrt(np.nanmean(distance**2)))
                ratios.append(np.nanmean(np.log(ratio.clip(1e-9))))
        errors = np.array([(ours.log_likelihood - theirs.log_likelihood).sum() for ours, theirs in pairs])
        length = max(len(exact[0].log_likelihood) / 100, 1)
        return cls(max(distances), math.exp(max(ratios, key=abs)), math.sqrt(np.mean(errors**2) / length))

    @property
    def faults(self) -> list[str]:
        holds = {
            "mean": self.distance <= LARGEST_DISTANCE,
            "std": 1 / LARGEST_STD_RATIO <= self.std_ratio <= LARGEST_STD_RATIO,
            "likelihood": self.log_likelihood_error <= LARGEST_LOG_LIKELIHOOD_ERROR,
        }
        return [name for name, held in holds.items() if not held]


def deviations(case: Case, name: str, ours: Track, exact: Track) -> Array:
    """The mean's error and the std, both over the exact std; NaN where the value is as good as known."""
    mean, std = exact.mean[name], exact.std[name]
    known = std <= 1e-13 * np.abs(mean)
    for key, bound in case.equations.states.get(name, {}).items():
        if key in ("min", "max") and not isinstance(bound, str):
            # The state is on its bound with a probability over 99%, and its std is that of the rare rest.
            known |= np.abs(mean - bound) < 0.1 * std
    std = np.where(known, np.nan, std)
    return np.array([wrap(ours.mean[name] - mean, case.equations.turns.get(name)), ours.std[name]]) / std


@dataclass(frozen=True)
class Calibration:
    coverage: float
    """How often the truth lies between the 5% and 95% quantiles, over all states, parameters and outputs."""
    too_sure: list[str]
    """The names whose own coverage is too low, by more than two standard errors."""
    flagged: float
    """The share of estimates whose health is not `ok`."""

    @classmethod
    def of(cls, case: Case, most_twins: int, **settings: Any) -> "Calibration":
        """Twin runs, until the coverage has a standard error of one point or there are `most_twins` of them."""
        covered: list[list[float]] = []
        flagged, model = [], case.model()
        while len(covered) < most_twins and (not covered or _standard_error(np.mean(covered, 1)) > 0.01):
            for twin in case.twins(TWINS_AT_ONCE, seed=1000 + len(covered)):
                run = Run.of(model, twin.rows, seed=len(covered), **settings)
                shares = {name: _coverage(case, run, name, truth) for name, truth in twin.truth.items()}
                shares = {name: share for name, share in shares.items() if share is not None}
                covered.append(list(shares.values()))
                flagged.append(run.flagged.mean())
        by_name = zip(shares, np.transpose(covered), strict=True)
        too_sure = [name for name, each in by_name if each.mean() + 2 * _standard_error(each) < COVERAGE[0]]
        return cls(float(np.mean(covered)), too_sure, float(np.mean(flagged)))

    @property
    def faults(self) -> list[str]:
        holds = {"coverage": COVERAGE[0] <= self.coverage <= COVERAGE[1], "alarms": self.flagged < MOST_FLAGGED}
        return [name for name, held in holds.items() if not held] + [f"coverage of {name}" for name in self.too_sure]


def _standard_error(values: Array) -> float:
    return float(values.std() / math.sqrt(len(values)))


def _coverage(case: Case, run: Run, name: str, truth: Array) -> float | None:
    """Times at which the value is known exactly, and rightly so, do not count."""
    low, high = (np.array([each.quantiles[name][level] for each in run.estimates]) for level in ("0.05", "0.95"))
    above, width = truth - low, high - low
    if turn := case.equations.turns.get(name):
        above, width = above % turn, width % turn
    known = np.abs(above) + width <= 1e-13 * np.abs(truth)
    return None if known.all() else float(((above >= 0) & (above <= width))[~known].mean())
