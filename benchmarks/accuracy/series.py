"""Long twin experiments at even gaps, held as arrays and judged by their distance from the truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import every
from benchmarks.accuracy.exact.equations import Array
from benchmarks.accuracy.exact.twins import Row
from benchmarks.accuracy.score import Run
from benchmarks.cache import remembered

LORENZ_STEP = 0.01


@dataclass(frozen=True)
class Series:
    """`readings` and `truth` run over twins, then observations, then sensors or states."""

    case: Case
    sensors: list[str]
    readings: Array
    truth: Array

    @classmethod
    def simulate(cls, case: Case, count: int) -> "Series":
        def compute() -> dict[str, Array]:
            twins = case.twins(count)
            return {
                "readings": np.array([[list(row.values.values()) for row in twin.rows] for twin in twins]),
                "truth": np.array([[twin.truth[name] for name in case.equations.names] for twin in twins]).mT,
            }

        plan = case.plan()
        return cls(case, list(plan[0].values), **remembered((case.spec, plan, count), compute))

    def rows(self, twin: int) -> list[Row]:
        readings = zip(self.case.times, self.readings[twin].tolist(), strict=True)
        return [Row(time, dict(zip(self.sensors, values, strict=True))) for time, values in readings]

    def filter(self, case: Case | None = None, **settings: Any) -> list[Run]:
        """Tacita on every twin, with the model of another `case` if one is given."""
        model = (case or self.case).model()
        return [Run.of(model, self.rows(twin), seed=twin, **settings) for twin in range(len(self.truth))]

    def means(self, runs: list[Run]) -> Array:
        names = self.case.equations.names
        return np.array([[[each.mean[name] for name in names] for each in run.estimates] for run in runs])

    def errors(self, means: Array) -> Array:
        """The Euclidean distance from the truth, for each twin and observation."""
        return np.asarray(np.linalg.norm(means - self.truth, axis=-1))

    def bootstrap_errors(self, particles: int) -> Array:
        """Those of a huge filter. It is Tacita's own, for speed; the target `bootstrap` checks it against NumPy's."""

        def compute() -> dict[str, Array]:
            return {"errors": self.errors(self.means(self.filter(method="bootstrap", particles=particles)))}

        return remembered((self.case.spec, self.case.times, self.readings.tobytes(), particles), compute)["errors"]


def lorenz(gap: int, length: int, *, file: str = "lorenz63", only_x: bool = False) -> Case:
    """Lorenz-63, read `length` times with `gap` steps between."""
    name = f"{file}, gap {gap:,}{', only x read' if only_x else ''}"
    times = every(gap * LORENZ_STEP, length)
    return Case(name, times, file=file, present=lambda number, sensor: sensor == "x_obs" or not only_x)
