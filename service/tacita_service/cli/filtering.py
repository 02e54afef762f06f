"""The work behind `tacita run`: estimates stream out as they are made, so memory does not grow with them."""

from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from tacita.base.errors import TacitaError
from tacita.base.estimate import Estimate
from tacita.data.batch import Table
from tacita.data.rows import Row
from tacita.data.writer import EstimateWriter
from tacita.filter import Filter
from tacita.studies.plot.trace import Trace
from tacita.tasks.frames import assimilate_row, check_gaps
from tacita_service.cli.console import BadInput, notify, with_progress
from tacita_service.cli.files import as_text


def prepare(flt: Filter, table: Table) -> None:
    """Refuses, before anything is written, a table that the filter could not finish."""
    if repeats := table.drop_duplicates():
        notify(f"note: {repeats} of the rows repeat an earlier id, and count once")
    if not table.rows:
        raise BadInput(f"{table.name}: there are no observations in it")
    check_gaps(flt, table)


def filter_table(
    flt: Filter, table: Table, stream: BinaryIO, output_format: str, *, smooth: bool, traced: bool
) -> Trace | None:
    trace = Trace(flt.model, table, smoothed=smooth) if traced else None
    summary = Summary()
    with as_text(stream) as text:
        writer = EstimateWriter(text, flt.model)
        pairs = _smoothed(flt, table, trace) if smooth else _filtered(flt, table, trace)
        shown = with_progress(pairs, len(table.rows), "Writing" if smooth else "Filtering", stream)
        for index, (row, estimate) in enumerate(shown):
            if output_format == "csv":
                writer.write(estimate.to_dict(covariance=False))
            else:
                stream.write(estimate.to_json() + b"\n")
            if estimate.warnings or estimate.health != "ok":
                summary.add(row.number, estimate)
            if trace:
                trace.add(index, row.observation, estimate)
    summary.show(len(table.rows))
    return trace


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
        yield row, assimilate_row(flt, table, row)


def _smoothed(flt: Filter, table: Table, trace: Trace | None) -> Iterator[tuple[Row, Estimate]]:
    rows = table.rows
    if trace and trace.needs_predictions:
        for _ in with_progress(_filtered(flt.copy(), table, trace), len(rows), "Predicting"):
            pass
    estimates = flt.smooth_rows(rows, lambda items, doing: with_progress(items, len(rows), doing))
    return zip(rows, estimates, strict=True)


class Summary:
    """Each kind of warning once, with how often it came and where first."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[int, str]] = {}
        self._codes: Counter[str] = Counter()
        self._health: Counter[str] = Counter()

    def add(self, number: int, estimate: Estimate) -> None:
        for code, message in estimate.warnings:
            self._first.setdefault(code, (number, message))
        self._codes.update({warning.code for warning in estimate.warnings})
        self._health[estimate.health] += 1

    def show(self, total: int) -> None:
        for code, (number, message) in self._first.items():
            more = self._codes[code] - 1
            notify(f"warning: row {number}{f' and {more} more' if more else ''}: {code}: {message}")
        if ill := [f"{health} in {self._health[health]}" for health in ("degraded", "lost") if self._health[health]]:
            notify(f"warning: health is {' and '.join(ill)} of {total} estimates")
