"""A case: a model file, when it is read, and how its exact posterior is found."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

import tacita
from benchmarks.accuracy.exact.equations import Array, Equations, entries
from benchmarks.accuracy.exact.filters import Bootstrap, Kalman, Reference, Track
from benchmarks.accuracy.exact.twins import Row, Twin, simulate
from benchmarks.cache import remembered

MODELS = Path(__file__).parent / "models"
DATA_SETS = 4


@dataclass(frozen=True)
class Case:
    name: str
    times: Sequence[float]
    reference: Reference = field(default_factory=Kalman)
    file: str | Path | None = None
    """The model's path, or its stem in `models`; by default the case's name."""
    changes: Mapping[str, Any] = field(default_factory=dict)
    """Values that replace the file's, by dotted key."""
    inputs: Callable[[float], Mapping[str, float]] = lambda time: {}
    present: Callable[[int, str], bool] = lambda number, sensor: True
    """Whether a sensor reads in the observation of that number."""
    limits: tuple[float, float] = (-np.inf, np.inf)
    """Readings beyond these are censored."""
    outliers: Mapping[int, float] = field(default_factory=dict)
    """Amounts added to the readings of some observations, except in the calibration runs."""
    compared: int | None = None
    """How many observations are compared with a reference that cannot last the whole series. Calibration uses all."""
    quick: bool = False
    """Whether its calibration is cheap enough to be a test."""

    @functools.cached_property
    def spec(self) -> dict[str, Any]:
        path = self.file if isinstance(self.file, Path) else MODELS / f"{self.file or self.name}.yaml"
        spec: dict[str, Any] = YAML(typ="safe", pure=True).load(path)
        for key, value in self.changes.items():
            *parents, last = key.split(".")
            functools.reduce(lambda section, name: section.setdefault(name, {}), parents, spec)[last] = value
        return spec

    @property
    def posterior_spec(self) -> dict[str, Any]:
        """The part of the file on which the posterior depends."""
        return {key: value for key, value in self.spec.items() if key not in ("description", "filter")}

    def model(self) -> tacita.Model:
        return tacita.loads(json.dumps(self.spec, indent=1))

    @functools.cached_property
    def equations(self) -> Equations:
        return Equations(self.spec)

    def plan(self) -> list[Row]:
        sensors = [entry for name, sensor in self.spec["sensors"].items() for entry in entries(name, sensor)]
        return [
            Row(float(time), {name: 0.0 for name in sensors if self.present(number, name)}, self.inputs(float(time)))
            for number, time in enumerate(self.times)
        ]

    def twins(self, count: int, seed: int = 0) -> list[Twin]:
        twins = simulate(self.equations, self.plan(), count, np.random.default_rng(seed))
        return [replace(twin, rows=[self.censor(row) for row in twin.rows]) for twin in twins]

    def data_sets(self, count: int = DATA_SETS) -> list[list[Row]]:
        """The series on which filters are compared with the reference."""
        series = [twin.rows[: self.compared] for twin in self.twins(count, seed=1)]
        for rows in series:
            for number, amount in self.outliers.items():
                spoilt = {name: float(value) + amount for name, value in rows[number].values.items()}
                rows[number] = replace(rows[number], values=spoilt)
        return series

    def exact(self, rows: Sequence[Row], reference: Reference | None = None) -> Track:
        reference = reference or self.reference

        def solve() -> dict[str, Array]:
            track = reference.solve(self.equations, rows)
            moments = {name: np.array([track.mean[name], track.std[name]]) for name in track.mean}
            return moments | {"log likelihood": track.log_likelihood}

        arrays = remembered((self.posterior_spec, rows, reference), solve)
        log_likelihood = arrays.pop("log likelihood")
        mean, std = ({name: moments[k] for name, moments in arrays.items()} for k in (0, 1))
        return Track(mean, std, log_likelihood)

    def second_opinion(self, rows: Sequence[Row]) -> Track | None:
        """A sampled reference again with other random numbers, to show its own error."""
        return self.exact(rows, replace(self.reference, seed=1)) if isinstance(self.reference, Bootstrap) else None

    def censor(self, row: Row) -> Row:
        low, high = self.limits
        values = {
            name: f"<{low}" if float(value) < low else f">{high}" if float(value) > high else value
            for name, value in row.values.items()
        }
        return replace(row, values=values)
