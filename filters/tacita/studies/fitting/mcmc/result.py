"""What the chains have found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tacita.jit.engine import Array
from tacita.studies.fitting.mcmc.diagnostics import bulk_ess, r_hat

COLUMNS = ("mean", "std", "q05", "q50", "q95", "r_hat", "ess")


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: dict[str, Array]
    """For each parameter, of shape (chain, draw)."""
    method: str
    """Where the likelihood came from, in words."""
    warnings: list[str]

    @cached_property
    def summary(self) -> dict[str, dict[str, float]]:
        """For each parameter: mean, std, q05, q50, q95, r_hat and ess."""
        return {name: dict(zip(COLUMNS, _summary(draws), strict=True)) for name, draws in self.draws.items()}

    def __repr__(self) -> str:
        shown = (f"{name} {mean_and_std(row)}" for name, row in self.summary.items())
        return f"<Posterior: {', '.join(shown)}>"


def digits_to_std(row: Mapping[str, float]) -> int:
    """How many of the mean's digits come before the std's first."""
    mean, std = abs(row["mean"]), row["std"]
    return math.floor(math.log10(mean)) - math.floor(math.log10(std)) if 1e-14 * mean < std < mean else 0


def mean_and_std(row: Mapping[str, float]) -> str:
    return f"{row['mean']:.{digits_to_std(row) + 3}g} ± {row['std']:.3g}"


def _summary(draws: Array) -> list[float]:
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return [float(draws.mean()), float(draws.std(ddof=1)), *quantiles, r_hat(draws), bulk_ess(draws)]
