"""What every contender is given, and what its means are compared with."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import CASES, every
from benchmarks.accuracy.series import Series, lorenz
from benchmarks.accuracy.targets import LORENZ96, LORENZ96_BURN_IN

FROM_TRUTH, FROM_EXACT, RMSE = "mean distance from the truth", "mean distance from the exact mean", "RMSE"


@dataclass(frozen=True)
class Problem:
    title: str
    case: Case
    twins: int
    error: str = FROM_TRUTH
    implicit_sizes: tuple[int, ...] = (32, 256, 1024)
    burn_in: int = 0
    peers: tuple[str, ...] = ("particles", "stonesoup", "cuthbert", "numba", "numpy")
    goal: float = 0.0
    """An error that is good enough: no large ensemble is tried once it is met."""
    margin: float = 0.0
    """Or that goal as a share above the error of a huge bootstrap filter."""

    def enough(self, best: float) -> float:
        return self.goal or best * (1 + self.margin)

    def job(self) -> dict[str, Any]:
        series = Series.simulate(self.case, self.twins)
        right = series.truth
        if self.error == FROM_EXACT:
            tracks = [self.case.exact(series.rows(twin)) for twin in range(self.twins)]
            right = np.array([list(track.mean.values()) for track in tracks]).mT
        best = series.bootstrap_errors(30_000).mean() if self.margin else 0.0
        return {
            "readings": series.readings,
            "right": right[:, self.burn_in :],
            "scale": 1 / math.sqrt(right.shape[-1]) if self.error == RMSE else 1.0,
            "best": best,
            "goal": self.enough(best),
        }


PROBLEMS = {
    "lorenz63-gap-48": Problem(
        "Lorenz-63, read every 48 steps",
        lorenz(48, 200),
        10,
        implicit_sizes=(2, 4, 8, 16, 32, 64, 256),
        margin=0.02,
    ),
    "lorenz63-gap-1": Problem("Lorenz-63, read every step", lorenz(1, 300), 5),
    "lorenz63-calm": Problem(
        "Lorenz-63 without noise",
        lorenz(25, 500, file="lorenz63-calm"),
        6,
        RMSE,
        (16, 32, 64, 128, 256),
        64,
        ("dapper",),
        goal=0.31,
    ),
    "lorenz96": Problem("Lorenz-96, 40 states", LORENZ96, 1, RMSE, (64, 128, 256), LORENZ96_BURN_IN, ("dapper",)),
    "growth": Problem("Growth, two modes", CASES["growth"], 12, FROM_EXACT),
    "volatility": Problem(
        "Stochastic volatility", replace(CASES["volatility"], changes={"time.start": 0}), 12, FROM_EXACT
    ),
    "tracker": Problem("Linear tracker, 4 states", Case("tracker", every(1, 300)), 5, implicit_sizes=(256,)),
}
