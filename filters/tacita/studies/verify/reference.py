"""Two independent runs that are far larger than the filter's own.

Plain bootstrap filters serve at the rows where they agree, since they share no approximation with the default
method. Once they degenerate they are not believed again. The default method, made larger, serves at the other rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from tacita.base.estimate import Estimate
from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.model.spec import Model, Settings
from tacita.studies.verify.effort import described, larger_default, plain_bootstrap
from tacita.studies.verify.report import counted
from tacita.studies.verify.rule import discrepancy
from tacita.studies.verify.runs import Progress, Run, filter_with

Pair: TypeAlias = tuple[Estimate, Estimate]

_LEAST_ESS = 100
_AGREEMENT = 0.4
"""Of what the rule allows: 0.2 stds in the mean, and 18% in the std."""


@dataclass(frozen=True)
class Reference:
    observations: Sequence[Observation]
    """Those before the data contradict the model. After that there is no posterior to agree on."""
    sources: Sequence[Settings]
    """What serves at each row."""
    pairs: Sequence[Pair]
    contradicted: bool

    def runs(self, model: Model) -> tuple[Run, Run]:
        first, second = (Run.of(model, estimates) for estimates in zip(*self.pairs, strict=True))
        return first, second

    def rows_by_source(self) -> list[tuple[Settings, list[int]]]:
        distinct = {settings.method: settings for settings in self.sources}.values()
        return [(each, [row for row, source in enumerate(self.sources) if source is each]) for each in distinct]

    def description(self) -> str:
        served = (f"{described(source)} at {counted(len(rows), 'row')}" for source, rows in self.rows_by_source())
        return f"two runs of {', and of '.join(served)}"

    def again(self, model: Model, progress: Progress, doing: str) -> "Reference":
        """The same filters at the same rows, on another model."""
        pairs: dict[int, Pair] = {}
        for source, rows in self.rows_by_source():
            found = list(_two_runs(model, source, self.observations[: rows[-1] + 1], progress, doing))
            pairs |= {row: found[row] for row in rows}
        return replace(self, pairs=[pairs[row] for row in sorted(pairs)])


def far_larger_runs(flt: Filter, observations: Sequence[Observation], progress: Progress) -> Reference:
    model, plain = flt.model, plain_bootstrap(flt, observations)
    served: dict[int, tuple[Settings, Pair]] = {}
    for row, pair in enumerate(_two_runs(model, plain, observations, progress, "Running large bootstrap filters")):
        apart = discrepancy(Run.of(model, pair[:1]), Run.of(model, pair[1:])).max()
        if apart > 1 or any(each.ess < _LEAST_ESS or each.health == "lost" for each in pair):
            break
        if apart <= _AGREEMENT:
            served[row] = plain, pair
    count = len(observations)
    if left := [row for row in range(count) if row not in served]:
        larger = larger_default(flt, observations)
        needed = observations[: left[-1] + 1]
        for row, pair in enumerate(_two_runs(model, larger, needed, progress, "Running larger filters")):
            if row not in served and all(each.health == "lost" for each in pair):
                count = row
                break
            served.setdefault(row, (larger, pair))
    sources, pairs = [served[row][0] for row in range(count)], [served[row][1] for row in range(count)]
    return Reference(observations[:count], sources, pairs, count < len(observations))


def _two_runs(
    model: Model, settings: Settings, observations: Sequence[Observation], progress: Progress, doing: str
) -> Iterator[Pair]:
    # These must take every step that the filter itself takes, or twice as many.
    limits = replace(model.limits, update_work=2**62, steps_per_gap=2**62)
    first, second = (filter_with(replace(model, limits=limits), settings, offset) for offset in (1, 2))
    for observation in progress(observations, len(observations), doing):
        yield first.assimilate(observation), second.assimilate(observation)
