"""A folder with a model, its data and its reference posterior. Nothing here imports Tacita.

model.yaml       may start with a comment, `# kind: mirror modes`
data.csv         `time`, then sensors and inputs; an empty cell was not sent
reference.csv    `time`, then `mean.x` and `std.x`; an empty cell is not scored
runs.csv         optional: the particles, seed and total log likelihood of each run behind the reference
"""

import csv
import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from ruamel.yaml import YAML

from benchmarks.accuracy.exact.equations import Array, Equations
from benchmarks.accuracy.exact.twins import Row

HARD_KINDS = ("mirror modes", "kinked tables", "hard edges", "learned noise", "learned frequency", "curved ridge")


@dataclass(frozen=True)
class Reference:
    """`mean` and `std` have a row for each observation and a column for each name, with NaN in an empty cell."""

    names: list[str]
    mean: Array
    std: Array
    turns: Mapping[str, float]
    """A whole turn of each name that is an angle."""
    log_likelihood: float | None = None

    @property
    def filled(self) -> NDArray[np.bool_]:
        return np.isfinite(self.mean) & np.isfinite(self.std)

    def columns(self, values: Mapping[str, Array]) -> Array:
        """Series by name, in the shape of `mean`."""
        return np.column_stack([values[name] for name in self.names])


@dataclass(frozen=True)
class Case:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def model_file(self) -> Path:
        return self.folder / "model.yaml"

    @functools.cached_property
    def kind(self) -> str:
        stated = re.match(r"# kind: (.+)", self.model_file.read_text(encoding="utf-8"))
        return stated[1] if stated else ""

    @property
    def hard(self) -> bool:
        return self.kind in HARD_KINDS

    @functools.cached_property
    def equations(self) -> Equations:
        return Equations(YAML(typ="safe", pure=True).load(self.model_file))

    @functools.cached_property
    def rows(self) -> list[Row]:
        inputs, rows = self.equations.spec.get("inputs", {}), []
        for record in read_table(self.folder / "data.csv"):
            time = float(record.pop("time"))
            cells = {name: cell for name, cell in record.items() if cell}
            values = {name: cell if cell[0] in "<>" else float(cell) for name, cell in cells.items()}
            sent = {name: float(values.pop(name)) for name in inputs if name in values}
            rows.append(Row(time, values, sent))
        return rows

    @functools.cached_property
    def reference(self) -> Reference:
        table, runs = read_table(self.folder / "reference.csv"), self.folder / "runs.csv"
        if [float(record["time"]) for record in table] != [row.time for row in self.rows]:
            raise ValueError(f"{self.folder}: the times of reference.csv are not those of data.csv")
        names = [heading.removeprefix("mean.") for heading in table[0] if heading.startswith("mean.")]
        mean, std = (
            np.array([[float(record[f"{moment}.{name}"] or "nan") for name in names] for record in table])
            for moment in ("mean", "std")
        )
        total = float(np.mean([float(run["log_likelihood"]) for run in read_table(runs)])) if runs.exists() else None
        return Reference(names, mean, std, self.equations.turns, total)


def cases_in(folder: Path | str) -> list[Case]:
    """The cases in a folder's subfolders, or the one that it is itself."""
    return [Case(model.parent) for model in sorted(Path(folder).resolve().glob("**/model.yaml"))]


def read_table(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def write_table(path: Path, heading: Iterable[str], records: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([heading, *records])
