"""Estimates as a table."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from tacita.model.spec import Model

_SCALARS = ("ess", "particles", "distinct", "log_likelihood", "total_log_likelihood")
_FORMULA = re.compile(r"""(^|; ?)(?=[" ]*[-+=@])""")


class Columns:
    """One column for each number of an estimate's dict form, the covariance apart.

    They are fixed by the first estimate and by the model, which knows the sensors that this one did not read.
    """

    def __init__(self, first: Mapping[str, Any], model: Model | None = None, *, revisions: bool = False) -> None:
        self._hidden = list(first["mean"])
        self._levels = list(next(iter(first["quantiles"].values()), ()))
        self._sensors = [sensor.name for sensor in model.sensors] if model else list(first["innovations"])
        self._events = [event.name for event in model.events] if model else list(first.get("events", ()))
        self._revisions = revisions
        self.names = [
            "time",
            "seq",
            *(f"{part}.{name}" for part in ("mean", "std") for name in self._hidden),
            *(f"q{round(100 * float(level)):02}.{name}" for name in self._hidden for level in self._levels),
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


class EstimateWriter:
    """Writes estimates, in their dict form, as CSV. With `revisions` there is a column for `revises_from`."""

    def __init__(self, stream: TextIO, model: Model | None = None, *, revisions: bool = False) -> None:
        self._writer = csv.writer(stream, lineterminator="\n")
        self._model, self._revisions = model, revisions
        self._columns: Columns | None = None

    def write(self, estimate: Mapping[str, Any]) -> None:
        if self._columns is None:
            self._columns = Columns(estimate, self._model, revisions=self._revisions)
            self._writer.writerow(map(without_formulas, self._columns.names))
        cells = self._columns.row(estimate)
        if estimate["warnings"]:
            cells = [without_formulas(cell) if isinstance(cell, str) else cell for cell in cells]
        self._writer.writerow(cells)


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
