"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

ModelFile = Annotated[
    Path, typer.Argument(metavar="MODEL", help="A model file, or the name of a packaged example.", show_default=False)
]
DataFile = Annotated[
    Path,
    typer.Argument(
        metavar="DATA", help="CSV, JSON, xlsx or Parquet, also in gzip; - is standard input.", show_default=False
    ),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write here instead of standard output.")
]
Method = Annotated[str | None, typer.Option(metavar="NAME", help="In place of the model's filter.method.")]
Solver = Annotated[str | None, typer.Option(metavar="NAME", help="In place of the model's filter.solver.")]
Particles = Annotated[int | None, typer.Option(min=1, metavar="N", help="In place of the model's filter.particles.")]
Tolerance = Annotated[float | None, typer.Option(metavar="SHARE", help="In place of the model's filter.tolerance.")]
Exact = Annotated[bool | None, typer.Option("--exact/--no-exact", help="In place of the model's filter.exact.")]
OnError = Annotated[Literal["stop", "skip"], typer.Option(help="What a bad row does.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="In place of the model's filter.seed.")]
Decimal = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="The table's decimal mark, for numbers such as 1,234 that can be read two ways."),
]
