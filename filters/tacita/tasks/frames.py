"""A whole table through a filter, from Python."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from tacita.base.errors import ObservationError
from tacita.base.estimate import Estimate
from tacita.base.times import Moment
from tacita.data.batch import Batch, Table
from tacita.data.cells import GridReader
from tacita.data.grid import Grid, Line, cell_text
from tacita.data.headings import Headings, names_time
from tacita.data.observation import Observation
from tacita.data.records import RecordReader
from tacita.data.table import Row, read_table
from tacita.data.writer import Columns
from tacita.model.spec import SECONDS_PER_UNIT, Model

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


class Assimilator(Protocol):
    """What a table needs of a `Filter`."""

    @property
    def model(self) -> Model: ...

    def assimilate(self, observation: Observation) -> Estimate: ...

    def with_gaps_checked(self, items: Iterable[T], time_of: Callable[[T], Moment]) -> Iterator[T]: ...


def run_table(flt: Assimilator, table: Any) -> Any:
    """Filters the rows in time order. A DataFrame gives a DataFrame; a path or mappings give a list of Estimates.

    What the reader has to say, of ignored columns for instance, joins the first estimate's warnings.
    """
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(table, pandas.DataFrame | pandas.Series):
        return _run_frame(flt, pandas.DataFrame(table))
    if isinstance(table, str | bytes | os.PathLike) or hasattr(table, "read"):
        return list(_with_notices(flt, read_table(table, flt.model)))
    return list(_with_notices(flt, _read_mappings(table, flt.model)))


def check_gaps(flt: Assimilator, table: Table) -> None:
    """Refuses now what would stop the filter half-way through the table."""
    rows, passed = table.rows, 0
    try:
        for _ in flt.with_gaps_checked(rows.order, rows.times.__getitem__):
            passed += 1
    except ObservationError as error:
        raise table.placed(error, rows.numbers[rows.order[passed]]) from None


def assimilate_row(flt: Assimilator, table: Table, row: Row) -> Estimate:
    try:
        return flt.assimilate(row.observation)
    except ObservationError as error:
        raise table.placed(error, row.number) from None


def _with_notices(flt: Assimilator, table: Table) -> Iterator[Estimate]:
    table.drop_duplicates()
    check_gaps(flt, table)
    for index, row in enumerate(table.rows):
        estimate = assimilate_row(flt, table, row)
        if index == 0:
            estimate.warnings = [*table.notices, *estimate.warnings]
        yield estimate


def _read_mappings(records: Iterable[Mapping[str, Any]], model: Model) -> Table:
    if isinstance(records, Mapping) or not isinstance(records, Iterable):
        raise ObservationError(f"expected a DataFrame, a path or a list of rows, got a {type(records).__name__}")
    batch = Batch(model)
    reader = RecordReader(batch)
    for number, record in enumerate(records, 1):
        reader.add(number, record)
    return batch.finish(may_be_reversed=False)


def _run_frame(flt: Assimilator, frame: "pd.DataFrame") -> "pd.DataFrame":
    """Each estimate keeps its row's index label, so that the two frames can be joined."""
    import pandas as pd

    table = _read_frame(frame, flt.model)
    columns, cells = None, []
    for estimate in _with_notices(flt, table):
        fields = estimate.to_dict(covariance=False) | {"time": estimate.time}
        columns = columns or Columns(fields, flt.model)
        cells.append([float("nan") if cell is None else cell for cell in columns.row(fields)])
    index = frame.index[[table.rows.numbers[position] - 1 for position in table.rows.order]]
    result = pd.DataFrame(cells, index=index, columns=columns.names if columns else ["time"])
    # pandas cannot sort, group or join by a name that is both a column and the index.
    return result.drop(columns="time") if "time" in frame.index.names else result


def _read_frame(frame: "pd.DataFrame", model: Model) -> Table:
    """Through the same rules as a file, whose rows count from 1."""
    import pandas as pd

    headings = Headings(model)
    named: list[tuple[str, Any]] = [(str(name), column) for name, column in frame.items()]
    named = _index_columns(frame, [name for name, _ in named], headings) + named
    # A duration knows its own unit, so it can be given in the model's.
    unit = pd.Timedelta(seconds=SECONDS_PER_UNIT[model.time.unit])
    named = [(name, column / unit if column.dtype.kind == "m" else column) for name, column in named]

    def rows() -> Iterator[Line]:
        for number, *cells in zip(count(1), *(column for _, column in named)):
            yield number, list(map(cell_text, cells))

    batch = Batch(model)
    GridReader(Grid([name for name, _ in named], None, rows), headings, batch, None).read()
    return batch.finish(may_be_reversed=True)


def _index_columns(frame: "pd.DataFrame", names: list[str], headings: Headings) -> list[tuple[str, Any]]:
    """The index as columns, where it could be the time."""
    import pandas as pd

    index, wanted = frame.index, headings.time_column or "time"
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return [] if wanted in names else [(wanted, index)]
    if index.names != [None]:
        levels = [(str(name), index.get_level_values(level)) for level, name in enumerate(index.names)]
        return [(name, values) for name, values in levels if name not in names]
    counts_rows = index.equals(pd.RangeIndex(len(index)))
    timed = any(name == wanted or (names_time(name) and not headings.match(name)) for name in names)
    return [] if timed else [("" if counts_rows else wanted, index)]
