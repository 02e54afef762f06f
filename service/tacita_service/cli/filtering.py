"""The work behind `tacita run`: estimates stream out as they are made, so memory does not grow with them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

from tacita.base.errors import TacitaError
from tacita.base.estimate import Estimate, Notice
from tacita.data.batch import Table
from tacita.data.feed import Feed, about
from tacita.data.numbers import quote
from tacita.data.parquet import ParquetWriter
from tacita.data.rows import Row
from tacita.data.wording import likely_meant, listed
from tacita.data.writer import EstimateWriter
from tacita.filter import Filter
from tacita.fleet import Fleet
from tacita.runtime.monitor import health_of
from tacita.studies.plot.trace import Trace
from tacita_service.cli.console import BadInput, notify, with_progress
from tacita_service.cli.files import as_text


def prepare(fed: Filter | Fleet, table: Table) -> Feed:
    """Refuses, before anything is written, a table that could not be finished."""
    if repeats := table.drop_duplicates():
        notify(f"note: {repeats} of the rows repeat an earlier id, and count once")
    if not table.rows:
        raise BadInput(f"{table.name}: there are no observations in it")
    fed.check(feed := Feed.of_table(table, fed.model))
    return feed


def by_member(table: Table) -> dict[str, Table]:
    """Each member's rows, in the order in which the members first come."""
    rows, places = table.rows, dict[str, list[int]]()
    for place, position in enumerate(rows.order):
        places.setdefault(rows.keys[rows.members[position]], []).append(place)
    tables = {}
    for key, own in places.items():
        truth: dict[str, Sequence[float]] = {name: [column[k] for k in own] for name, column in table.truth.items()}
        tables[key] = replace(table, rows=copy(rows), truth=truth)
        tables[key].rows.order = [rows.order[place] for place in own]
    return tables


def only_member(table: Table, key: str | None, *, needed_by: str) -> Table:
    """The rows of the member that `--key` picks, or all of them unless an option needs one."""
    keys = table.rows.keys
    if key is None and needed_by and len(keys) > 1:
        raise BadInput(
            f"{needed_by} one member, but {table.name} has {len(keys):,}; pick one of {listed(keys, 3)} with --key"
        )
    if key is None:
        return table
    if key not in (tables := by_member(table)):
        hint = likely_meant([key], keys) or f"; it has {listed(keys, 3) or 'none'}"
        raise BadInput(f"--key: {table.name} has no member {quote(key)}{hint}")
    return tables[key]


def filter_of(fed: Filter | Fleet, key: str | None) -> Filter:
    """The filter itself, or one for a member that has taken nothing yet."""
    if isinstance(fed, Filter):
        return fed
    fed.set(key)
    return fed.filter(key)


class Output:
    """Writes the estimates, and at the end each kind of warning once, with how often it came and where first."""

    def __init__(self, fed: Filter | Fleet, stream: BinaryIO, output_format: str) -> None:
        self._fed, self._stream, self._format = fed, stream, output_format
        self._as_table = output_format != "jsonl"
        self._first: dict[str, tuple[int, str]] = {}
        self._codes: Counter[str] = Counter()
        self._health: Counter[str] = Counter()

    @contextmanager
    def _writer(self) -> Iterator[EstimateWriter | ParquetWriter]:
        if self._format == "parquet":
            with ParquetWriter(self._stream, self._fed.model) as writer:
                yield writer
        else:
            with as_text(self._stream) as text:
                yield EstimateWriter(text, self._fed.model)

    def filter(self, feed: Feed) -> None:
        with self._writer() as writer:
            for _ in with_progress(self._parts(feed, writer), len(feed), "Filtering", self._stream):
                pass
        self._show(len(feed))

    def _parts(self, feed: Feed, writer: EstimateWriter | ParquetWriter) -> Iterator[int]:
        """Yields each row once it is written."""
        start = 0
        for part in self._fed.take(feed, covariance=not self._as_table):
            warnings = {row: note.warnings for row, note in sorted(part.notes.items()) if note.warnings}
            if self._as_table:
                writer.write_all(part, warnings, keyed=bool(feed.keys))
            else:
                self._stream.writelines(estimate.to_json() + b"\n" for estimate in part)
            for row, said in warnings.items():
                self._note(int(feed.numbers[start + row]), feed.keys[start + row] if feed.keys else None, said)
            yield from range(start, start := start + len(part))

    def smooth(self, table: Table) -> None:
        """A long table's members are written one after another."""
        tables = by_member(table).items() if table.rows.keys else [(None, table)]
        quiet = len(tables) > 1
        each = (_smoothed(filter_of(self._fed, key), own, None, quiet=quiet) for key, own in tables)
        self._write(chain.from_iterable(each), len(table.rows), "Smoothing" if quiet else "Writing")

    def follow(self, flt: Filter, table: Table, trace: Trace | None, fields: BinaryIO | None, *, smooth: bool) -> None:
        """One series, whose estimates also go to a figure's trace and to a file of fields."""
        from tacita.data.netcdf import FieldWriter

        writer = fields and FieldWriter(fields, flt.model, len(table.rows))

        def followed() -> Iterator[tuple[Row, Estimate]]:
            pairs = _smoothed(flt, table, trace) if smooth else _filtered(flt, table, trace)
            for index, (row, estimate) in enumerate(pairs):
                if trace:
                    trace.add(index, row.observation, estimate)
                if writer:
                    writer.write(estimate)
                yield row, estimate

        self._write(followed(), len(table.rows), "Writing" if smooth else "Filtering")

    def _write(self, pairs: Iterable[tuple[Row, Estimate]], total: int, doing: str) -> None:
        with self._writer() as writer:
            for row, estimate in with_progress(pairs, total, doing, self._stream):
                estimate.key = row.observation.key
                if self._as_table:
                    writer.write(estimate.to_dict(covariance=False))
                else:
                    self._stream.write(estimate.to_json() + b"\n")
                if estimate.warnings:
                    self._note(row.number, estimate.key, estimate.warnings)
        self._show(total)

    def _note(self, number: int, key: str | None, warnings: Sequence[Notice]) -> None:
        for code, message in warnings:
            self._first.setdefault(code, (number, about(key, message)))
        self._codes.update({warning.code for warning in warnings})
        self._health[health_of(warnings)] += 1

    def _show(self, total: int) -> None:
        for code, (number, message) in self._first.items():
            more = self._codes[code] - 1
            notify(f"warning: row {number}{f' and {more} more' if more else ''}: {code}: {message}")
        if ill := [f"{health} in {self._health[health]}" for health in ("degraded", "lost") if self._health[health]]:
            notify(f"warning: health is {' and '.join(ill)} of {total} estimates")


def draw(trace: Trace, flt: Filter, horizon: float | None, stream: BinaryIO, image_format: str) -> None:
    from tacita.studies.plot.figure import save_figure

    try:
        trace.look_ahead(flt, horizon)
    except TacitaError as error:
        notify(f"warning: the plot has no forecast: {error}")
    try:
        save_figure(trace, stream, image_format)
    except (ValueError, OverflowError) as error:
        raise BadInput(f"the estimates are written, but they cannot be drawn: {error}") from None


def _filtered(flt: Filter, table: Table, trace: Trace | None) -> Iterator[tuple[Row, Estimate]]:
    for index, row in enumerate(table.rows):
        if trace:
            trace.predict(index, flt, row.observation)
        yield row, flt.assimilate(row.observation)
        if trace:
            trace.locate(flt, row.observation)


def _smoothed(flt: Filter, table: Table, trace: Trace | None, *, quiet: bool = False) -> Iterator[tuple[Row, Estimate]]:
    rows = table.rows
    if trace and trace.needs_predictions:
        for _ in with_progress(_filtered(flt.copy(), table, trace), len(rows), "Predicting"):
            pass
    estimates = flt.smooth_rows(rows, lambda items, doing: items if quiet else with_progress(items, len(rows), doing))
    return zip(rows, estimates, strict=True)
