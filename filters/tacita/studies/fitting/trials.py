"""Filtering one series again and again, with other values of some parameters."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from tacita.base.estimate import Estimate
from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.model import constant_value, with_parameters
from tacita.model.hints import did_you_mean, quoted
from tacita.model.spec import Model
from tacita.model.tree import Name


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

    def estimates(self, values: Mapping[str, float], repeat: int = 0) -> Iterator[Estimate]:
        """Each `repeat` has random numbers of its own."""
        self.on_run()
        flt = Filter(with_parameters(self.model, values), seed=(self.model.filter.seed + repeat) % 2**64)
        return map(flt.assimilate, self.observations)

    def review(self, values: Mapping[str, float]) -> tuple[float, list[str]]:
        """The log likelihood at these values, and what the filter had to say there."""
        total, counts, first = 0.0, Counter[str](), dict[str, str]()
        for estimate in self.estimates(values):
            total = estimate.total_log_likelihood
            counts.update({warning.code for warning in estimate.warnings})
            first = dict(estimate.warnings) | first
        rows = len(self.observations)
        return total, [
            f"{code} in {count} of {rows} rows at these values: {first[code]}" for code, count in counts.items()
        ]
