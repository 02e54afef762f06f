"""An estimate as a row of numbers, which is how kernels write it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Row: TypeAlias = NDArray[np.float64]

LEVELS = (0.05, 0.5, 0.95)
HEALTHS = ("ok", "degraded", "lost")
SCALARS = "time dated seq ess particles distinct drawn log_likelihood total_log_likelihood health noted".split()  # noqa: SIM905
TIME, DATED, SEQ, ESS, PARTICLES, DISTINCT, DRAWN, LOG_LIKELIHOOD, TOTAL, HEALTH, NOTED = range(len(SCALARS))
"""A `DATED` time is in microseconds since 1970. `NOTED` says that its warnings or its exact time are kept beside it."""
WHOLE = frozenset({"seq", "particles", "distinct", "drawn"})
_LOW, _MIDDLE, _HIGH = map(str, LEVELS)
_scalars_of = attrgetter(*SCALARS[SEQ:HEALTH])


@dataclass(frozen=True)
class RowLayout:
    """The scalars, then the parts in the order below. An innovation is NaN where there was no reading."""

    model: str
    names: tuple[str, ...]
    unknowns: tuple[str, ...]
    sensors: tuple[str, ...]
    events: tuple[str, ...]

    @cached_property
    def parts(self) -> dict[str, slice]:
        names, parts, start = len(self.names), {}, len(SCALARS)
        for part, length in {
            "mean": names,
            "std": names,
            "quantiles": len(LEVELS) * names,
            "innovations": len(self.sensors),
            "events": len(self.events),
            "error": names,
            "covariance": len(self.unknowns) ** 2,
        }.items():
            parts[part], start = slice(start, start + length), start + length
        return parts

    def width(self, *, covariance: bool = True) -> int:
        return int(self.parts["covariance" if covariance else "error"].stop)

    def names_in(self, part: str) -> Sequence[str]:
        return self.sensors if part == "innovations" else self.events if part == "events" else self.names

    def matched(self, rows: Row, saved: "RowLayout") -> Row:
        """Rows of another layout with the same unknowns in this one. What they have no name for is NaN."""
        places = {label: place for place, label in enumerate(saved._labels())}
        chosen = np.array([places.get(label, -1) for label in self._labels()])
        return np.where(chosen < 0, math.nan, rows[:, chosen])

    def _labels(self) -> Iterator[object]:
        yield from SCALARS
        for part, span in self.parts.items():
            names = [""] if part == "covariance" else self.names_in(part)
            yield from ((part, name, k) for name in names for k in range((span.stop - span.start) // len(names)))

    def write(self, row: Row, estimate: Any) -> None:
        """All but the time and `NOTED`. A row that is too short for the covariance goes without."""
        numbers = [*_scalars_of(estimate), HEALTHS.index(estimate.health), 0, *estimate.mean.values()]
        numbers += estimate.std.values()
        for levels in estimate.quantiles.values():
            numbers += levels.values()
        numbers += map(estimate.innovations.get, self.sensors, repeat(math.nan))
        numbers += (*estimate.events.values(), *estimate.error.values())
        row[SEQ : (end := SEQ + len(numbers))] = numbers
        if len(row) > end:
            row[end:] = estimate.covariance.ravel()


def _by_name(part: str) -> Callable[[RowLayout, Row], dict[str, float]]:
    return lambda layout, row: dict(zip(layout.names, row[layout.parts[part]].tolist()))  # noqa: B905


def _scalar(name: str) -> Callable[[RowLayout, Row], float]:
    place = SCALARS.index(name)
    return (lambda _, row: int(row.item(place))) if name in WHOLE else (lambda _, row: row.item(place))


def _quantiles(layout: RowLayout, row: Row) -> dict[str, dict[str, float]]:
    values = iter(row[layout.parts["quantiles"]].tolist())
    spans = zip(layout.names, values, values, values, strict=True)
    return {name: {_LOW: low, _MIDDLE: middle, _HIGH: high} for name, low, middle, high in spans}


def _innovations(layout: RowLayout, row: Row) -> dict[str, float]:
    sizes = zip(layout.sensors, row[layout.parts["innovations"]].tolist(), strict=True)
    return {name: size for name, size in sizes if size == size}


READERS: dict[str, Callable[[RowLayout, Row], Any]] = {
    **{name: _scalar(name) for name in SCALARS[SEQ:HEALTH]},
    **{part: _by_name(part) for part in ("mean", "std", "error")},
    "model": lambda layout, _: layout.model,
    "quantiles": _quantiles,
    "covariance_names": lambda layout, _: layout.unknowns,
    "covariance": lambda layout, row: (
        row[layout.parts["covariance"]].reshape((len(layout.unknowns),) * 2)
        if len(row) > layout.width(covariance=False)
        else np.empty((0, len(layout.unknowns)))
    ),
    "innovations": _innovations,
    "health": lambda _, row: HEALTHS[int(row.item(HEALTH))],
    "warnings": lambda *_: [],
    "events": lambda layout, row: dict(zip(layout.events, row[layout.parts["events"]].tolist(), strict=True)),
    "readings": lambda *_: {},
}
"""How each field of an `Estimate` is read from a row."""
