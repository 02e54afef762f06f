"""Parquet, in and out. It needs the extra `parquet`, since Arrow is larger than the rest of Tacita's dependencies."""

import io
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import count
from typing import Any, BinaryIO, Self

import orjson

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.base.times import stored_time
from tacita.data.batch import TooManyRows
from tacita.data.durations import duration_text
from tacita.data.grid import MOST_COLUMNS, Grid, Line, cell_text
from tacita.data.packing import TooLarge
from tacita.data.writer import Columns, cells_by_column
from tacita.model.spec import Model

_BATCH_CELLS = 1 << 16
_GROUP_CELLS = 1 << 21
_TEXT, _COUNTS = ("key", "health", "warnings"), ("seq", "particles", "distinct", "drawn")


def arrow() -> Any:
    """pyarrow, with its Parquet module."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise ObservationError("Parquet needs the extra tacita[parquet], which is: pip install pyarrow") from None
    return pyarrow


def parquet_grid(data: bytes, most_bytes: int | None, most_rows: int | None) -> Grid:
    """A struct's fields are columns with dotted names."""
    pa = arrow()
    try:
        metadata = pa.parquet.read_metadata(io.BytesIO(data))
        _check_size(metadata, most_bytes, most_rows)
        # As dictionaries, since a long text that every row repeats takes no room in the file.
        leaves = map(metadata.schema.column, range(metadata.num_columns))
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        schema = _flat(metadata.schema.to_arrow_schema().empty_table()).schema
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise _unreadable(error) from None
    size = max(_BATCH_CELLS // max(len(schema), 1), 1)

    def rows() -> Iterator[Line]:
        numbers = count(1)
        try:
            for batch in pa.parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts).iter_batches(size):
                columns = map(_cells, _flat(pa.table(batch)).columns)
                yield from ((next(numbers), list(cells)) for cells in zip(*columns, strict=True))
        except (pa.ArrowException, OSError, ValueError, OverflowError, IndexError) as error:
            raise _unreadable(error) from None

    # pandas keeps an index without a name under this one.
    header = [name.replace("__index_level_", "Unnamed: ") for name in schema.names]
    durations = {index for index, each in enumerate(schema.types) if pa.types.is_duration(each)}
    return Grid(header, None, rows, "", durations=durations)


def _unreadable(error: Exception) -> ObservationError:
    return ObservationError(f"cannot be read as Parquet ({str(error).strip()[:200]})")


def _check_size(metadata: Any, most_bytes: int | None, most_rows: int | None) -> None:
    if metadata.num_columns > MOST_COLUMNS:
        raise ObservationError(f"a table may have {MOST_COLUMNS:,} columns")
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    if most_rows is not None and sum(group.num_rows for group in groups) > most_rows:
        raise TooManyRows(f"there are more than {most_rows:,} rows; send them in several parts")
    chunks = (group.column(index) for group in groups for index in range(group.num_columns))
    if (
        most_bytes is not None
        and sum(each.total_uncompressed_size + 2 * each.num_values for each in chunks) > most_bytes
    ):
        raise TooLarge(f"the Parquet data unpacks to more than {most_bytes:,} bytes; give it in parts")


def _flat(table: Any) -> Any:
    while any(map(arrow().types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _cells(column: Any) -> list[str]:
    pa = arrow()
    column = column.combine_chunks()
    kind = column.type
    if pa.types.is_dictionary(kind):
        used = column.indices.drop_null().unique()
        texts = dict(zip(used.to_pylist(), _cells(pa.chunked_array([column.dictionary.take(used)])), strict=True))
        return [texts.get(index, "") for index in column.indices.to_pylist()]
    if pa.types.is_timestamp(kind):
        micros = column.cast(pa.timestamp("us", kind.tz), safe=False).cast(pa.timestamp("us"))
        return [date.isoformat() + "Z" * bool(kind.tz) if date else "" for date in micros.to_pylist()]
    if pa.types.is_duration(kind):
        spans = column.cast(pa.duration("us"), safe=False).to_pylist()
        return ["" if span is None else duration_text(span.total_seconds(), digits=6) for span in spans]
    return [_cell(value) for value in column.to_pylist()]


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return orjson.dumps(value, default=str).decode()
    return value.decode(errors="replace") if isinstance(value, bytes) else cell_text(value)


class ParquetWriter:
    """Writes the columns that `EstimateWriter` does, with their types. Text stays as it is."""

    def __init__(self, stream: BinaryIO, model: Model) -> None:
        self._stream, self._model, self._pa = stream, model, arrow()
        self._columns: Columns | None = None
        self._rows: list[list[Any]] = []
        self._tables: list[Any] = []
        self._writer: Any = None

    def write(self, estimate: Mapping[str, Any]) -> None:
        self._columns = self._columns or Columns(estimate, self._model)
        row = self._columns.row({**estimate, "time": stored_time(estimate["time"])})
        self._rows.append([estimate["key"], *row[1:]] if "key" in estimate else row)
        if len(self._rows) * len(row) > _BATCH_CELLS:
            self._gather_rows()

    def write_all(self, batch: Any, warnings: Mapping[int, Sequence[Notice]], *, keyed: bool) -> None:
        columns = cells_by_column(batch, warnings, keyed=keyed)
        self._add(columns, dated=columns["time"].dtype.kind == "M")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            self._gather_rows()
            self._flush()
        if self._writer is not None:
            self._writer.close()

    def _gather_rows(self) -> None:
        if self._columns and self._rows:
            columns = dict(zip(self._columns.names, zip(*self._rows, strict=True), strict=True))
            self._rows = []
            self._add(columns, dated=isinstance(columns["time"][0], datetime))

    def _add(self, columns: Mapping[str, Any], *, dated: bool) -> None:
        pa = self._pa
        kinds = dict.fromkeys(_TEXT, pa.string()) | dict.fromkeys(_COUNTS, pa.int64())
        kinds |= {"time": pa.timestamp("us", "UTC")} if dated else {}
        arrays = {
            name: pa.array(cells, kinds.get(name, pa.float64()), from_pandas=True) for name, cells in columns.items()
        }
        self._tables.append(pa.table(arrays))
        if sum(map(len, self._tables)) * len(arrays) > _GROUP_CELLS:
            self._flush()

    def _flush(self) -> None:
        if self._tables:
            table, self._tables = self._pa.concat_tables(self._tables), []
            self._writer = self._writer or self._pa.parquet.ParquetWriter(self._stream, table.schema)
            self._writer.write_table(table)
