"""A pandas DataFrame as observations, by the same rules as a file, whose rows count from 1.

Reading it cell by cell costs ten times as much as filtering it. So where its columns are plain numbers and dates,
the reader settles what they mean from a sample of the rows, and they are taken whole.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tacita.base.errors import ObservationError
from tacita.data.arrays import ArrayReader, plain_numbers
from tacita.data.batch import Batch, Table
from tacita.data.candidates import is_summary
from tacita.data.cells import GridReader
from tacita.data.columns import ObservationColumns
from tacita.data.feed import Feed
from tacita.data.grid import Grid, Line, cell_text
from tacita.data.headings import Headings, names_time
from tacita.data.keys import checked_key, checked_label, similar_pair
from tacita.data.member_columns import MemberColumns
from tacita.data.time_cells import COMPACT
from tacita.jit.engine import Array, Indices
from tacita.model.spec import SECONDS_PER_UNIT, Model

if TYPE_CHECKING:
    import pandas as pd

_Named: TypeAlias = list[tuple[str, Any]]
_SAMPLE = 16
_OF_THE_HEADER = frozenset({"absent_column", "unknown_column", "column_name", "time_unit", "empty_column"})
"""Notices that the sample earns if the whole frame does, and in the same words."""


class _Odd(Exception):
    """The frame must be read cell by cell."""


def read_frame(frame: "pd.DataFrame", model: Model, *, one_series: bool) -> Table:
    batch = Batch(model, one_series=one_series)
    _reader(_named_columns(frame, model), batch).read()
    return batch.finish(may_be_reversed=True, tabular=True)


def plain_frame(frame: "pd.DataFrame", model: Model, *, one_series: bool) -> Feed | None:
    """What `read_frame` would give. None if the frame is short or in any way odd, which includes every mistake."""
    try:
        return _plain(_named_columns(frame, model), model, one_series) if len(frame) > _SAMPLE else None
    except (_Odd, ObservationError):
        return None


def _reader(named: _Named, batch: Batch) -> GridReader:
    def rows() -> Iterator[Line]:
        for number, *cells in zip(count(1), *(column for _, column in named)):
            yield number, list(map(cell_text, cells))

    return GridReader(Grid([name for name, _ in named], None, rows), Headings(batch.model), batch, None)


def _require(condition: object) -> None:
    if not condition:
        raise _Odd


def _plain(named: _Named, model: Model, one_series: bool) -> Feed:
    _require(named and not model.time.format)
    columns, batch, arrays = [column for _, column in named], Batch(model, one_series=one_series), ArrayReader(model)
    # With each column's first number, the sample lacks a column's values only if the whole frame does.
    firsts = [int(np.isnan(np.asarray(each)).argmin()) for each in columns if np.asarray(each[:0]).dtype.kind == "f"]
    sample = sorted({*range(_SAMPLE), *firsts, len(columns[0]) - 1})
    reader = _reader([(name, column.take(sample)) for name, column in named], batch)
    reader.read()
    meanings, timed, member = reader.columns
    _require(not batch.series and not batch.mender.split)
    notices = batch.notices.all()
    _require(timed and len(timed.indices) == 1 and {notice.code for notice in notices} <= _OF_THE_HEADER)
    assert timed is not None
    times = columns[timed.indices[0]]
    _require(not may_be_packed(np.asarray(times)))
    if (plain := arrays.ticks(times)) is None:
        raise _Odd
    ticks, dated = plain
    # Whether such numbers are dates in disguise depends on them all.
    _require(times.dtype.kind == "M" or not COMPACT.fullmatch(cell_text(np.asarray(times).max().item())))
    _require(columns[0].dtype.kind in "fiubM" or not any(is_summary(str(cell)) for cell in _distinct(columns[0])[1]))
    read = arrays.layout.without_readings(ticks, dated)
    for index, (part, name) in sorted(meanings.items(), key=lambda item: item[1].part == "std"):
        if (numbers := plain_numbers(columns[index], switches=part == "inputs")) is None:
            raise _Odd
        if part != "truth":
            _require(name in getattr(arrays.layout, part) and not arrays.fill(read.table, part, name, numbers).any())
    batch.rows.order = range(len(batch.rows.times))
    _require([row.observation.time for row in batch.rows] == list(map(read.time, sample)))
    members, keys = _members(columns, member, one_series)
    order = _in_time_order(ticks, members if len(keys) > 1 else None)
    _require(not (one_series and batch.ignored and (np.diff(ticks) == 0).any()))
    labels = _labels(columns, member, order, members, keys) if member else {}
    if one_series:
        return Feed.of_columns(read, notices=notices)
    in_order = ObservationColumns(read.layout, read.table[order], dated)
    each = np.array(keys, object)[members[order]].tolist()
    return Feed.of_columns(in_order, numbers=order + 1, notices=notices, keys=each, labels=labels)


def may_be_packed(times: Any) -> bool:
    """Whether numbers could all be HHMM or HHMMSS, which only the whole column can settle."""
    return bool(times.dtype.kind in "fiu" and 100 <= times.max() <= 240_000 and (times % 100 < 60).all())


def _distinct(column: Any) -> tuple[Indices, list[Any]]:
    """Each cell's place among the distinct ones, or −1 if it is missing. They must be all text or all integers."""
    try:
        places, distinct = column.factorize()
    except TypeError:
        raise _Odd from None
    cells = distinct.tolist()
    _require(column.dtype.kind in "iu" or set(map(type, cells)) <= {str})
    return places.astype(np.int64), cells


def _members(columns: list[Any], member: MemberColumns | None, one_series: bool) -> tuple[Indices, list[str]]:
    if member is None or member.key is None:
        return np.zeros(len(columns[0]), np.int64), []
    members, distinct = _distinct(columns[member.key])
    keys = list(map(checked_key, distinct))
    _require(members.min() >= 0 and not similar_pair(keys) and not (one_series and len(keys) > 1))
    return members, keys


def _in_time_order(ticks: Array, members: Indices | None) -> Indices:
    """Each member's rows must be in order already."""
    if (np.diff(ticks) >= 0).all():
        return np.arange(len(ticks))
    if members is None:
        raise _Odd
    by_member = members.argsort(kind="stable")
    _require(((np.diff(ticks[by_member]) >= 0) | (np.diff(members[by_member]) > 0)).all())
    return ticks.argsort(kind="stable")


def _labels(
    columns: list[Any], member: MemberColumns, order: Indices, members: Indices, keys: Sequence[str]
) -> dict[str, dict[str, str]]:
    labels = {}
    for name, index in member.labels.items():
        places, distinct = _distinct(columns[index])
        texts = [checked_label(cell, name) for cell in distinct]
        given = order[np.array([*map(bool, texts), False])[places[order]]]
        last = dict(zip(members[given].tolist(), places[given].tolist(), strict=True)) if keys else {}
        labels[name] = {keys[whose]: str(texts[place]) for whose, place in last.items()}
    return labels


def _named_columns(frame: "pd.DataFrame", model: Model) -> _Named:
    import pandas as pd

    named: _Named = [(str(name), column) for name, column in frame.items()]
    named = _index_columns(frame, [name for name, _ in named], Headings(model)) + named
    # A duration knows its own unit, so it can be given in the model's.
    unit = pd.Timedelta(seconds=SECONDS_PER_UNIT[model.time.unit])
    return [(name, column / unit if column.dtype.kind == "m" else column) for name, column in named]


def _index_columns(frame: "pd.DataFrame", names: list[str], headings: Headings) -> list[tuple[str, Any]]:
    """The index as columns, where it could be the time."""
    import pandas as pd

    index, wanted = frame.index, headings.time_columns[0] if len(headings.time_columns) == 1 else "time"
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return [] if wanted in names else [(wanted, index)]
    if index.names != [None]:
        levels = [(str(name), index.get_level_values(level)) for level, name in enumerate(index.names)]
        return [(name, values) for name, values in levels if name not in names]
    counts_rows = index.equals(pd.RangeIndex(len(index)))
    timed = any(
        name in (wanted, *headings.time_columns) or (names_time(name) and not headings.match(name)) for name in names
    )
    return [] if timed else [("" if counts_rows else wanted, index)]
