"""Checked rows on their way to a filter or a fleet, which takes them as columns, a part at a time."""

import time as clock
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

import numpy as np

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.base.times import Moment, ticks_of
from tacita.data.batch import Table
from tacita.data.columns import TIME, ColumnLayout, ObservationColumns
from tacita.data.numbers import quote
from tacita.jit.engine import Array, Indices
from tacita.model.spec import Model

_FIRST_PART, _MOST_ENTRIES = 64, 2**18
_BRIEF_SECONDS = 0.05


@dataclass(frozen=True)
class Feed:
    ticks: Array
    dated: bool
    time: Callable[[int], Moment]
    part: Callable[[int, int], ObservationColumns]
    numbers: Sequence[int] | Indices
    """What each row is called in a message."""
    file: str | None = None
    notices: Sequence[Notice] = ()
    keys: Sequence[str] = ()
    """In a fleet, each row's."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By name and then by key, the last that was sent."""

    @classmethod
    def of_columns(cls, columns: ObservationColumns, **more: Any) -> Self:
        more.setdefault("numbers", range(1, len(columns) + 1))
        return cls(columns.table[:, TIME], columns.dated, columns.time, columns.part, **more)

    @classmethod
    def of_table(cls, table: Table, model: Model) -> Self:
        rows, layout, labels = table.rows, ColumnLayout(model), dict[str, dict[str, str]]()
        times, order = list(map(rows.times.__getitem__, rows.order)), np.asarray(rows.order, np.int64)
        for _, observation in rows if rows.keys and model.fleet and model.fleet.labels else ():
            for name, label in observation.labels.items():
                labels.setdefault(name, {})[str(observation.key)] = label
        return cls(
            np.fromiter(map(ticks_of, times), np.float64, len(times)),
            bool(times) and isinstance(times[0], datetime),
            times.__getitem__,
            lambda start, stop: layout.columns([row.observation for row in rows[start:stop]]),
            np.asarray(rows.numbers, np.int64)[order],
            table.name,
            table.notices,
            [rows.keys[rows.members[position]] for position in rows.order] if rows.keys else (),
            labels,
        )

    def __len__(self) -> int:
        return len(self.ticks)

    def placed(self, error: ObservationError, row: int) -> ObservationError:
        message = about(self.keys[row], error.message) if self.keys else error.message
        return ObservationError(message, file=self.file, row=int(self.numbers[row]), field=error.field)

    def spans(self, width: int) -> Iterator[tuple[int, int]]:
        """Parts that grow for as long as each is quickly done and its results, of this width, fit a cache."""
        most = max(_MOST_ENTRIES // width, 1)
        start, length = 0, min(_FIRST_PART, most)
        while start < len(self):
            began, stop = clock.monotonic(), min(start + length, len(self))
            yield start, stop
            start, length = stop, min(length * 4, most) if clock.monotonic() - began < _BRIEF_SECONDS else length


def about(key: str | None, message: str) -> str:
    """A lone series has no key to name."""
    return f"for {quote(key)}: {message}" if key else message
