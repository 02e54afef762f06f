"""A filter's estimates over a series, as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from tacita.base.estimate import Estimate
from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.model.fields import probes
from tacita.model.spec import Model, Settings
from tacita.runtime.summary import normal_quantiles
from tacita.system.structure import PERIODS

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
T = TypeVar("T")


class Progress(Protocol):
    def __call__(self, items: Iterable[T], total: int, doing: str) -> Iterable[T]: ...


def unseen(items: Iterable[T], total: int, doing: str) -> Iterable[T]:
    return items


@dataclass(frozen=True)
class Run:
    """Every array has a row for each observation and a column for each name. A large field has its `probes`."""

    names: tuple[str, ...]
    turns: Array
    """The period of an angle, and otherwise 0."""
    mean: Array
    std: Array
    low: Array
    median: Array
    high: Array

    @classmethod
    def of(cls, model: Model, estimates: Sequence[Estimate]) -> Self:
        names, periods = tuple(estimates[0].mean), {state.name: PERIODS[state.angle] for state in model.states}
        cells = np.array(
            [[(e.mean[name], e.std[name], *e.quantiles[name].values()) for name in names] for e in estimates]
        )
        if sampled := probes(model):
            moments = np.array([[_entry(e, *place) for place in sampled.values()] for e in estimates])
            levels = normal_quantiles(moments[..., 0].ravel(), moments[..., 1].ravel() ** 2).reshape(len(cells), -1, 3)
            cells = np.hstack([cells.reshape(len(cells), len(names), 5), np.dstack([moments, levels])])
            names = (*names, *sampled)
        turns = np.broadcast_to([periods.get(name) or 0.0 for name in names], cells.shape[:2])
        return cls(names, turns, *np.moveaxis(cells, 2, 0))

    def wrapped(self, difference: Array) -> Array:
        """With angles taken the short way round."""
        turns: Array = np.divide(difference, self.turns, out=np.zeros(difference.shape), where=self.turns > 0)
        return difference - self.turns * turns.round()

    @property
    def width(self) -> Array:
        """Of the band from the 5% to the 95% quantile."""
        width: Array = self.high - self.low + self.turns * (self.high < self.low)
        return width

    @property
    def aimless(self) -> Mask:
        """Angles that are spread round most of the circle, so that their mean and band say nothing."""
        return (self.turns > 0) & (self.std > self.turns / 4)


def _entry(estimate: Estimate, name: str, entry: int) -> tuple[float, float]:
    field = estimate.field(name)
    return field.mean.item(entry), field.std.item(entry)


def filter_with(model: Model, settings: Settings, seed_offset: int = 0) -> Filter:
    """Without the model's events, which can cost more than its estimates and have no bearing on them."""
    return Filter(replace(model, filter=settings, events=()), seed=(settings.seed + seed_offset) % 2**64)


def gap_costs(flt: Filter, observations: Sequence[Observation]) -> list[float]:
    """Roughly the nanoseconds that each observation takes. They come from the model, so a report is repeatable."""
    times = [flt.present(observations[0].time), *(observation.time for observation in observations)]
    return [flt.cost(earlier, later) for earlier, later in pairwise(times)]
