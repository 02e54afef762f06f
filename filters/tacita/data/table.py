"""The one reader of tables and batches, for the command line, the service and the library."""

import os
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from tacita.base.errors import ObservationError
from tacita.data.batch import Batch, Table, TooManyRows
from tacita.data.cells import GridReader
from tacita.data.decimals import DecimalMark
from tacita.data.delimited import text_grid
from tacita.data.headings import Headings
from tacita.data.kinds import Kind, kind_of
from tacita.data.packing import MOST_INFLATED_BYTES, TooLarge, inflated, is_gzip
from tacita.data.parquet import parquet_grid
from tacita.data.records import read_json
from tacita.data.rows import Row
from tacita.data.workbook import workbook_grid
from tacita.model.spec import Model

__all__ = ["Row", "Table", "TooLarge", "TooManyRows", "read_table"]

_FORMS = {"csv": "text", "json": "JSON", "xlsx": "a workbook", "parquet": "Parquet"}


def read_table(
    source: str | os.PathLike[str] | bytes | BinaryIO,
    model: Model,
    *,
    name: str | None = None,
    kind: Kind | None = None,
    now: datetime | None = None,
    skip_errors: bool = False,
    decimal: DecimalMark | None = None,
    most_rows: int | None = None,
    most_bytes: int | None = None,
    one_series: bool = False,
) -> Table:
    """The observations in a file, given as its path, its bytes or a stream.

    `kind` and `decimal` are found from the contents unless they are passed. With `now`, a date more than a day
    after it is an error. A bad row raises ObservationError unless `skip_errors` is set; a fault of the whole
    file, such as dates that can be read two ways, always does. TooLarge is raised past `most_rows`,
    and for gzip, xlsx or Parquet that unpacks to more than about `most_bytes`.
    With `one_series`, a fleet's rows need no key and keep none, and a table of several members is refused.
    """
    if isinstance(source, str | os.PathLike):
        name, data = name or os.fspath(source), Path(source).read_bytes()
    else:
        data = source if isinstance(source, bytes) else source.read()
    batch = Batch(model, name, now, skip_errors, most_rows, one_series=one_series)
    try:
        packed = is_gzip(data)
        data = inflated(data, most_bytes or MOST_INFLATED_BYTES) if packed else data
        kind = kind or kind_of(data)
        batch.account.form = _FORMS[kind] + ", in gzip" * packed
        if kind == "json":
            read_json(data, batch)
        else:
            headings = Headings(model)
            if kind == "xlsx":
                grid = workbook_grid(data, headings, batch.notices, most_bytes)
            elif kind == "parquet":
                grid = parquet_grid(data, most_bytes, most_rows)
            else:
                grid = text_grid(data, headings, batch.notices, most_rows)
            GridReader(grid, headings, batch, decimal).read()
        # What is sent to a service as JSON may come in any order.
        return batch.finish(may_be_reversed=kind != "json", logged=now is None, tabular=kind != "json")
    except ObservationError as error:
        raise type(error)(error.message, file=name, row=error.row, field=error.field) from None
