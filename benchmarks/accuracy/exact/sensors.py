"""The laws of readings, from SciPy's distributions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from benchmarks.accuracy.exact.equations import TURNS, Array, Spec, entries, wrap
from benchmarks.accuracy.exact.formulas import Scope

Reading: TypeAlias = float | str
"""A number, or a censored reading such as "<0.5"."""


@dataclass(frozen=True)
class Law:
    """The distribution of one sensor's reading, for each particle."""

    spec: Spec
    value: Array
    std: Any
    shape: Any

    def draw(self, rng: np.random.Generator) -> Array:
        family, arguments = self._family()
        readings = np.asarray(family.rvs(*arguments, size=self.value.shape, random_state=rng), dtype=float)
        return readings % TURNS[self.spec["angle"]] if "angle" in self.spec else readings

    def log_likelihood(self, reading: Reading) -> Any:
        family, arguments = self._family()
        if isinstance(reading, str):
            return (family.logcdf if reading[0] == "<" else family.logsf)(float(reading[1:]), *arguments)
        if "angle" in self.spec:
            reading = self.value + wrap(reading - self.value, TURNS[self.spec["angle"]])
        if family is stats.norm:  # SciPy's checks take several times as long as the density.
            return -(((reading - self.value) / self.std) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * self.std)
        return (family.logpmf if hasattr(family, "logpmf") else family.logpdf)(reading, *arguments)

    def _family(self) -> tuple[Any, tuple[Any, ...]]:
        match self.spec.get("distribution", "normal"):
            case "student-t":
                return stats.t, (self.shape, self.value, self.std)
            case "lognormal":
                return stats.lognorm, (self.std, 0, self.value.clip(1e-300))
            case "poisson":
                return stats.poisson, (self.value.clip(0),)
            case "negative-binomial":
                return stats.nbinom, (self.shape, self.shape / (self.shape + self.value.clip(0)))
        return stats.norm, (self.value, self.std)


def laws(sensors: Mapping[str, Spec], scope: Scope, count: int) -> dict[str, Law]:
    """Each scalar sensor's law at the `count` particles of `scope`."""
    found = {}
    for name, sensor in sensors.items():
        names = entries(name, sensor)
        formulas = sensor["value"], sensor.get("std", 0), sensor.get("dof", sensor.get("dispersion", 0))
        value, std, shape = (
            np.broadcast_to(scope.evaluate(formula, sensor.get("size")), (len(names), count)) for formula in formulas
        )
        found |= {entry: Law(sensor, value[i], std[i], shape[i]) for i, entry in enumerate(names)}
    return found
