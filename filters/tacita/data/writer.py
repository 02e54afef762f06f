"""Estimates as a table."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC
from typing import Any, TextIO

import numpy as np

from tacita.base.estimate import Notice
from tacita.data.times import format_time
from tacita.model.spec import Model

_SCALARS = ("ess", "particles", "distinct", "log_likelihood", "total_log_likelihood")
_FORMULA = re.compile(r"""(^|; ?)(?=[" ]*[-+=@])""")
_FORMULA_IN_KEY = re.compile(r"""(^|[;\t\r\n])(?=[\s"']*[-+=@])""")


class Columns:
    """One column for each number of an estimate's dict form, the covariance apart.

    They are fixed by the first estimate and by the model, which knows the sensors that this one did not read.
    """

    def __init__(self, first: Mapping[str, Any], model: Model | None = None, *, revisions: bool = False) -> None:
        self._hidden = list(first["mean"])
        self._levels = list(next(iter(first["quantiles"].values()), ()))
        self._sensors = [sensor.name for sensor in model.sensors] if model else list(first["innovations"])
        self._events = [event.name for event in model.events] if model else list(first.get("events", ()))
        self._revisions, self._keyed = revisions, "key" in first
        self.names = [
            *["key"] * self._keyed,
            "time",
            "seq",
            *(f"{part}.{name}" for part in ("mean", "std") for name in self._hidden),
            *(quantile_heading(name, level) for name in self._hidden for level in self._levels),
            *_SCALARS,
            *(f"innovation.{name}" for name in self._sensors),
            *(f"event.{name}" for name in self._events),
            "health",
            "warnings",
            *["revises_from"] * revisions,
            *(f"error.{name}" for name in self._hidden),
            "drawn",
        ]

    def row(self, estimate: Mapping[str, Any]) -> list[Any]:
        """The cells, with None for what the estimate lacks."""
        quantiles = estimate["quantiles"]
        return [
            *[key_text(estimate.get("key", ""))] * self._keyed,
            estimate["time"],
            estimate["seq"],
            *map(estimate["mean"].get, self._hidden),
            *map(estimate["std"].get, self._hidden),
            *[quantiles.get(name, {}).get(level) for name in self._hidden for level in self._levels],
            *map(estimate.get, _SCALARS),
            *map(estimate["innovations"].get, self._sensors),
            *map(estimate.get("events", {}).get, self._events),
            estimate["health"],
            " | ".join([f"{warning['code']}: {warning['message']}" for warning in estimate["warnings"]]),
            *[estimate.get("revises_from")] * self._revisions,
            *map(estimate.get("error", {}).get, self._hidden),
            estimate.get("drawn"),
        ]


def quantile_heading(name: str, level: str | float) -> str:
    return f"q{round(100 * float(level)):02}.{name}"


def cells_by_column(batch: Any, warnings: Mapping[int, Sequence[Notice]], *, keyed: bool) -> dict[str, Any]:
    """The same columns as arrays, from a batch that has an estimate's attributes as arrays. `warnings` are by row."""

    def by_name(heading: str, part: str) -> dict[str, Any]:
        return {f"{heading}.{name}": column for name, column in getattr(batch, part).items()}

    said = np.full(len(batch), "", object)
    for row, notices in warnings.items():
        said[row] = " | ".join(f"{code}: {message}" for code, message in notices)
    levels = ((name, *pair) for name, columns in batch.quantiles.items() for pair in columns.items())
    return {
        **{name: getattr(batch, name) for name in (*["key"] * keyed, "time", "seq")},
        **by_name("mean", "mean"),
        **by_name("std", "std"),
        **{quantile_heading(name, level): column for name, level, column in levels},
        **{name: getattr(batch, name) for name in _SCALARS},
        **by_name("innovation", "innovations"),
        **by_name("event", "events"),
        "health": batch.health,
        "warnings": said,
        **by_name("error", "error"),
        "drawn": batch.drawn,
    }


class EstimateWriter:
    """Writes estimates, in their dict form, as CSV. With `revisions` there is a column for `revises_from`."""

    def __init__(self, stream: TextIO, model: Model | None = None, *, revisions: bool = False) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._quoting = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
        self._headed = False
        self._model, self._revisions = model, revisions
        self._columns: Columns | None = None

    def write(self, estimate: Mapping[str, Any]) -> None:
        self._columns = self._columns or Columns(estimate, self._model, revisions=self._revisions)
        cells = self._columns.row(estimate)
        if estimate["warnings"]:
            place = self._columns.names.index("warnings")
            cells[place] = without_formulas(cells[place])
        self._put(self._columns.names, [cells], "\r" in estimate.get("key", ""))

    def write_all(self, batch: Any, warnings: Mapping[int, Sequence[Notice]], *, keyed: bool) -> None:
        """The same rows, for the arguments of `cells_by_column`."""
        arrays = cells_by_column(batch, warnings, keyed=keyed)
        columns = {name: _listed(column) for name, column in arrays.items()}
        for row in warnings:
            columns["warnings"][row] = without_formulas(columns["warnings"][row])
        if keyed:
            columns["key"] = list(map(key_text, columns["key"]))
        self._put(list(columns), zip(*columns.values(), strict=True), keyed and "\r" in "".join(columns["key"]))

    def _put(self, names: list[str], rows: Iterable[Sequence[Any]], has_return: bool) -> None:
        if not self._headed:
            self._writer.writerow(map(without_formulas, names))
            self._headed = True
        if not has_return:
            self._writer.writerows(rows)
            return
        # Before Python 3.13, `csv` leaves a cell with a carriage return bare, and the row then reads as two.
        for row in rows:
            (self._quoting if "\r" in row[0] else self._writer).writerow(row)


def _listed(column: Any) -> list[Any]:
    """With None for what is not a number, and dates as text."""
    if column.dtype.kind == "M":
        return [format_time(date.replace(tzinfo=UTC)) for date in column.tolist()]
    if column.dtype.kind == "f" and not (finite := np.isfinite(column)).all():
        column = np.where(finite, column.astype(object), None)
    return list(column.tolist())


def estimates_to_csv(estimates: Iterable[Mapping[str, Any]], model: Model | None = None) -> str:
    """A service's history as CSV. Every page has the same columns if the model is passed."""
    text = io.StringIO()
    writer = EstimateWriter(text, model, revisions=True)
    for estimate in estimates:
        writer.write(estimate)
    return text.getvalue()


def without_formulas(cell: str) -> str:
    """Text that no spreadsheet takes for a formula, even one that splits the line at semicolons or tabs."""
    plain = " ".join(cell.split())
    return _FORMULA.sub(r"\1'", plain)


def key_text(key: str) -> str:
    """The same for a key, but keys that differ stay different: one that has such an apostrophe gets another."""
    return _FORMULA_IN_KEY.sub(r"\1'", key)
