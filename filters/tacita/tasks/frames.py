"""A whole table through a filter or a fleet, from Python."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from tacita.base.errors import ObservationError
from tacita.base.estimate import Estimate
from tacita.base.row import RowLayout
from tacita.data.batch import Batch, Table
from tacita.data.feed import Feed
from tacita.data.frame import plain_frame, read_frame
from tacita.data.records import RecordReader
from tacita.data.table import read_table
from tacita.data.writer import cells_by_column
from tacita.model.spec import Model
from tacita.runtime.estimates import Estimates

if TYPE_CHECKING:
    import pandas as pd

_MOST_BLOCKS = 90
"""pandas warns of a frame that is held in many more pieces."""


class Fed(Protocol):
    """What a table needs of a `Filter` or a `Fleet`."""

    @property
    def layout(self) -> RowLayout: ...

    def check(self, feed: Feed) -> None:
        """Refuses now what would stop it half-way through."""

    def take(self, feed: Feed, *, covariance: bool = True) -> Iterator[Estimates]:
        """A part at a time, once the feed has passed `check`."""

    def each(self, feed: Feed) -> Iterator[Estimate]:
        """The same estimates, one by one."""


def run_table(fed: Fed, model: Model, table: Any, *, one_series: bool) -> Any:
    """Filters the rows in time order. A DataFrame gives a DataFrame; a path or mappings give a list of Estimates.

    What the reader has to say, of ignored columns for instance, joins the first estimate's warnings.
    """
    feed = feed_of(table, model, one_series=one_series)
    if _is_frame(table):
        return _run_frame(fed, feed, table.index)
    fed.check(feed)
    estimates: list[Estimate] = list(fed.each(feed))
    for first in estimates[:1]:
        first.warnings = [*feed.notices, *first.warnings]
    return estimates


def feed_of(table: Any, model: Model, *, one_series: bool) -> Feed:
    if _is_frame(table):
        frame = sys.modules["pandas"].DataFrame(table)
        feed = plain_frame(frame, model, one_series=one_series)
        return _without_duplicates(read_frame(frame, model, one_series=one_series), model) if feed is None else feed
    if isinstance(table, str | bytes | os.PathLike) or hasattr(table, "read"):
        return _without_duplicates(read_table(table, model, one_series=one_series), model)
    return _without_duplicates(_read_mappings(table, model, one_series), model)


def _is_frame(table: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(table, pandas.DataFrame | pandas.Series)


def _without_duplicates(table: Table, model: Model) -> Feed:
    table.drop_duplicates()
    return Feed.of_table(table, model)


def _read_mappings(records: Iterable[Mapping[str, Any]], model: Model, one_series: bool) -> Table:
    if isinstance(records, Mapping) or not isinstance(records, Iterable):
        raise ObservationError(f"expected a DataFrame, a path or a list of rows, got a {type(records).__name__}")
    batch = Batch(model, one_series=one_series)
    reader = RecordReader(batch)
    for number, record in enumerate(records, 1):
        reader.add(number, record)
    return batch.finish(may_be_reversed=False)


def _run_frame(fed: Fed, feed: Feed, index: "pd.Index[Any]") -> "pd.DataFrame":
    """Each estimate keeps its row's index label, so that the two frames can be joined."""
    import pandas as pd

    fed.check(feed)
    whole = Estimates.joined(fed.layout, len(feed), feed.keys, fed.take(feed, covariance=False))
    warnings = {row: note.warnings for row, note in whole.notes.items()}
    warnings[0] = (*feed.notices, *warnings.get(0, ()))
    columns = cells_by_column(whole, warnings, keyed=bool(feed.keys)) if len(feed) else {"time": np.empty(0, object)}
    if feed.dated:
        # In whatever unit this pandas gives to Python's dates.
        unit = pd.Series([feed.time(0), feed.time(len(feed) - 1)]).dtype
        columns["time"] = pd.DatetimeIndex(whole.time, tz="UTC").astype(unit).array
    if not isinstance(feed.numbers, range):
        index = index[np.asarray(feed.numbers) - 1]
    # pandas cannot sort, group or join by a name that is both a column and the index.
    kept = {name: cells for name, cells in columns.items() if name not in ("key", "time") or name not in index.names}
    return pd.DataFrame(kept, index=index.copy(), copy=len(kept) > _MOST_BLOCKS)
