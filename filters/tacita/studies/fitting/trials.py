"""Filtering one series again and again, with other values of some parameters."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

from tacita.base.estimate import Estimate
from tacita.data.columns import ColumnLayout
from tacita.data.feed import Feed
from tacita.data.observation import Observation
from tacita.data.times import format_time
from tacita.filter import Filter
from tacita.model import constant_value, with_parameters
from tacita.model.hints import did_you_mean, quoted
from tacita.model.spec import Model
from tacita.model.tree import Name
from tacita.runtime.estimates import Estimates

MOST_GATINGS = 3
"""How often a fit is repeated because gates drop other readings at its result than at its start."""
_LEFT_OUT = frozenset({"skipped", "impossible_reading", "diverged"})
"""With these a reading adds nothing to the log likelihood, which would make such values look good."""


@dataclass(frozen=True)
class Fit:
    values: dict[str, float]
    standard_errors: dict[str, float | None]
    """None where the data do not give one, or the algorithm does not."""
    log_likelihood: float
    warnings: list[str]
    history: list[dict[str, float]] = field(default_factory=list)
    """The values after each Robbins-Monro iteration."""


@dataclass(frozen=True)
class Trials:
    """`on_run` is called before each pass over the observations."""

    model: Model
    observations: Sequence[Observation]
    on_run: Callable[[], object] = lambda: None

    def starts(self, wanted: Mapping[str, float | None]) -> dict[str, float]:
        """The file's values, where no others are given. Only fixed parameters can be fitted."""
        model = self.model
        held = {item.name: constant_value(Name("parameter", item.name), model) for item in model.parameters}
        starts = {}
        for name, given in wanted.items():
            if name not in held:
                hint = did_you_mean(name, held) or (
                    "; to fit a number, give it a name under `parameters` and use that name in its place"
                )
                raise model.error("parameters", f"no parameter is named {quoted(name)}{hint}")
            if (value := held[name]) is None:
                raise model.error(
                    f"parameters.{name}",
                    "this depends on a prior, so the filter learns it as it runs; to fit it, give it a plain number",
                )
            starts[name] = value if given is None else given
        with_parameters(model, starts)
        return starts

    @cached_property
    def feed(self) -> Feed:
        return Feed.of_columns(ColumnLayout(self.model).columns(self.observations))

    def batches(self, values: Mapping[str, float], repeat: int = 0, *, covariance: bool = False) -> Iterator[Estimates]:
        """Each `repeat` has random numbers of its own."""
        self.on_run()
        flt = Filter(with_parameters(self.model, values), seed=(self.model.filter.seed + repeat) % 2**64)
        return flt.take(self.feed, covariance=covariance)

    def estimates(self, values: Mapping[str, float], repeat: int = 0) -> Iterator[Estimate]:
        return chain.from_iterable(self.batches(values, repeat, covariance=True))

    def review(self, values: Mapping[str, float]) -> tuple[float, list[str]]:
        """The log likelihood at these values, and what the filter had to say there."""
        total, counts, first = 0.0, Counter[str](), dict[str, str]()
        for batch in self.batches(values):
            total = float(batch.total_log_likelihood[-1])
            for _, warnings in batch.notes.values():
                counts.update({warning.code for warning in warnings})
                first = dict(warnings) | first
        rows = len(self.observations)
        return total, [
            f"{code} in {count} of {rows} rows at these values: {first[code]}" for code, count in counts.items()
        ]

    def within_gates(self, values: Mapping[str, float]) -> list[Observation]:
        """The observations, less the readings that gates drop at these values."""
        gates = {sensor.name: sensor.gate for sensor in self.model.sensors if sensor.gate}
        if not gates:
            return list(self.observations)
        kept = []
        for observation, estimate in zip(self.observations, self.estimates(values), strict=True):
            readings = dict(observation.values)
            if any(warning.code == "gated" for warning in estimate.warnings):
                wild = {name for name, gate in gates.items() if abs(estimate.innovations.get(name, 0)) > gate}
                readings = {name: reading for name, reading in readings.items() if name not in wild}
            kept.append(replace(observation, values=readings))
        return kept


def ungated(model: Model) -> Model:
    return replace(model, sensors=tuple(replace(sensor, gate=None) for sensor in model.sensors))


def total_of(batches: Iterable[Estimates]) -> tuple[float, str]:
    """A run's log likelihood; or −inf and the reason, if it had to leave a reading out."""
    total = 0.0
    for batch in batches:
        for time, warnings in batch.notes.values():
            if left_out := [warning for warning in warnings if warning.code in _LEFT_OUT]:
                return -math.inf, f"at time {format_time(time)}: {left_out[0].message}"
        total = float(batch.total_log_likelihood[-1])
    return total, ""
