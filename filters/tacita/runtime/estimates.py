"""Many estimates in one array."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from tacita.base import row as rows
from tacita.base.estimate import Estimate, Field, Notice, attach, large_fields_in, view
from tacita.base.row import DATED, HEALTHS, LEVELS, NOTED, SCALARS, TIME, WHOLE, RowLayout
from tacita.base.times import Moment, fits_ticks, from_ticks, ticks_of
from tacita.jit.engine import Array

_DATES = "datetime64[us]"


class Note(NamedTuple):
    """What a row of numbers may not be able to say."""

    time: Moment
    warnings: tuple[Notice, ...]


def estimate_in(layout: RowLayout, row: Array, note: Note | None, key: str | None) -> Estimate:
    """It has a copy of the row, so it keeps no batch alive."""
    estimate = view(layout, row.copy(), note.time if note else from_ticks(row.item(TIME), row.item(DATED) > 0))
    if note:
        estimate.warnings = list(note.warnings)
    if key is not None:
        estimate.key = key
    return estimate


class Estimates(Sequence[Estimate]):
    """One for each row of a batch. The attributes are an `Estimate`'s, each as an array in the order of the rows."""

    def __init__(self, layout: RowLayout, count: int, keys: Sequence[str] = (), *, covariance: bool = True) -> None:
        self.layout, self.table, self._keys = layout, np.empty((count, layout.width(covariance=covariance))), keys
        self.notes: dict[int, Note] = {}
        self._large: dict[int, dict[str, Field]] = {}

    @classmethod
    def joined(cls, layout: RowLayout, count: int, keys: Sequence[str], parts: Iterable["Estimates"]) -> Self:
        """Without the covariance, and with each column's numbers side by side."""
        whole, start = cls(layout, 0, keys), 0
        whole.table = np.empty((count, width := layout.width(covariance=False)), order="F")
        for part in parts:
            whole.table[start : start + len(part)] = part.table[:, :width]
            whole.notes |= {start + index: note for index, note in part.notes.items()}
            start += len(part)
        return whole

    def put(self, index: int, estimate: Estimate) -> None:
        row, time = self.table[index], estimate.time
        self.layout.write(row, estimate)
        row[TIME], row[DATED] = ticks_of(time), not isinstance(time, float | int)
        if large := large_fields_in(estimate):
            self._large[index] = large
        if estimate.warnings or not fits_ticks(time):
            row[NOTED], self.notes[index] = 1.0, Note(time, tuple(estimate.warnings))

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Estimate]:
        return map(self._estimate, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Estimate: ...
    @overload
    def __getitem__(self, index: slice) -> list[Estimate]: ...
    def __getitem__(self, index: int | slice) -> Estimate | list[Estimate]:
        chosen = range(len(self))[index]
        return list(map(self._estimate, chosen)) if isinstance(chosen, range) else self._estimate(chosen)

    def __repr__(self) -> str:
        return f"<{len(self):,} estimates of {self.layout.model}>"

    def _estimate(self, index: int) -> Estimate:
        key = self._keys[index] if self._keys else None
        estimate = estimate_in(self.layout, self.table[index], self.notes.get(index), key)
        if index in self._large:
            attach(estimate, self._large[index])
        return estimate

    def _scalar(self, name: str) -> NDArray[Any]:
        return self.table[:, SCALARS.index(name)].astype(np.int64 if name in WHOLE else np.float64, copy=False)

    def _by_name(self, part: str) -> dict[str, Array]:
        return dict(zip(self.layout.names_in(part), self.table[:, self.layout.parts[part]].T, strict=True))

    @cached_property
    def key(self) -> NDArray[np.object_]:
        return np.array(self._keys, object)

    @cached_property
    def time(self) -> NDArray[Any]:
        """Numbers, or `datetime64` in UTC."""
        if not self.table[:1, DATED].any():
            return self._scalar("time")
        dates = self.table[:, TIME].astype(np.int64).view(_DATES)
        for index, note in self.notes.items():
            dates[index] = note.time.replace(tzinfo=None)  # type: ignore[union-attr]
        return dates

    @cached_property
    def quantiles(self) -> dict[str, dict[str, Array]]:
        columns = iter(self.table[:, self.layout.parts["quantiles"]].T)
        return {name: {str(level): next(columns) for level in LEVELS} for name in self.layout.names}

    @property
    def covariance_names(self) -> tuple[str, ...]:
        return self.layout.unknowns

    @property
    def covariance(self) -> Array:
        size = len(self.layout.unknowns)
        return self.table[:, self.layout.parts["covariance"]].reshape(len(self), size, size)

    @cached_property
    def health(self) -> NDArray[np.object_]:
        return np.array(HEALTHS, object)[self.table[:, rows.HEALTH].astype(np.int64)]

    @cached_property
    def warnings(self) -> list[list[Notice]]:
        return [list(self.notes[index].warnings) if index in self.notes else [] for index in range(len(self))]

    mean = cached_property(lambda self: self._by_name("mean"))
    std = cached_property(lambda self: self._by_name("std"))
    error = cached_property(lambda self: self._by_name("error"))
    innovations = cached_property(lambda self: self._by_name("innovations"))
    """NaN where there was no reading."""
    events = cached_property(lambda self: self._by_name("events"))
    seq = cached_property(lambda self: self._scalar("seq"))
    ess = cached_property(lambda self: self._scalar("ess"))
    particles = cached_property(lambda self: self._scalar("particles"))
    distinct = cached_property(lambda self: self._scalar("distinct"))
    drawn = cached_property(lambda self: self._scalar("drawn"))
    log_likelihood = cached_property(lambda self: self._scalar("log_likelihood"))
    total_log_likelihood = cached_property(lambda self: self._scalar("total_log_likelihood"))
