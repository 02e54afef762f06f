"""`tacita run`: filters a file without a server."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Literal

import typer

from tacita_service.cli.console import BadInput
from tacita_service.cli.files import format_named, load_model, read_data, replacing, replacing_packed
from tacita_service.cli.options import (
    DataFile,
    Decimal,
    Exact,
    Method,
    ModelFile,
    OnError,
    Output,
    Particles,
    Seed,
    Solver,
    Tolerance,
)

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")


def run(
    model_file: ModelFile,
    data: DataFile,
    output_format: Annotated[
        Literal["csv", "jsonl", "parquet"] | None,
        typer.Option("--format", help="By default csv, or as the output's name ends."),
    ] = None,
    output: Output = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the run as .png, .svg or .pdf.")] = None,
    fields: Annotated[
        Path | None, typer.Option(metavar="FILE.nc", help="Write each field's mean and std at every row as NetCDF.")
    ] = None,
    horizon: Annotated[
        float | None,
        typer.Option(min=0, metavar="H", help="How far the plot forecasts; by default a tenth of the data's span."),
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Give each row's state given all the rows.")] = False,
    key: Annotated[str | None, typer.Option("--key", metavar="KEY", help="Take only this member of a fleet.")] = None,
    method: Method = None,
    solver: Solver = None,
    particles: Particles = None,
    tolerance: Tolerance = None,
    exact: Exact = None,
    seed: Seed = None,
    decimal: Decimal = None,
    on_error: OnError = "stop",
) -> None:
    """Filter a file without a server: one estimate per row, in time order."""
    check_targets([model_file, data], output, plot, fields)
    if horizon is not None and (plot is None or not math.isfinite(horizon)):
        raise BadInput("--horizon takes a finite number of time units, and needs --plot")
    output_format = output_format or format_named(output)
    if output_format == "parquet":
        from tacita.data.parquet import arrow

        arrow()

    from tacita.filter import Filter
    from tacita.fleet import Fleet
    from tacita.model.fields import shapes_of
    from tacita.studies.plot.trace import Trace
    from tacita_service.cli import filtering

    model = load_model(model_file)
    if fields is not None and not shapes_of(model):
        raise BadInput(f"--fields: {model.name} has no state or output with a `size`")
    if key is not None and model.fleet is None:
        raise BadInput("--key picks a member of a fleet, but the model has no `fleet` section")
    fed = (Fleet if model.fleet else Filter)(
        model, particles=particles, seed=seed, method=method, solver=solver, tolerance=tolerance, exact=exact
    )
    table = read_data(data, model, skip_errors=on_error == "skip", decimal=decimal, fleet=True)
    table = filtering.only_member(table, key, needed_by="--plot draws" if plot else "--fields takes" if fields else "")
    feed = filtering.prepare(fed, table)
    if plot is None and fields is None:
        with replacing_packed(output) as stream:
            results = filtering.Output(fed, stream, output_format)
            if smooth:
                results.smooth(table)
            else:
                results.filter(feed)
        return
    flt = filtering.filter_of(fed, table.rows[0].observation.key)
    # Opened first, so that a folder that is not there is known before the work is done.
    with replacing(plot) if plot else nullcontext() as image:
        trace = Trace(flt.model, table, smoothed=smooth) if plot else None
        with replacing(fields) if fields else nullcontext() as grids, replacing_packed(output) as stream:
            filtering.Output(fed, stream, output_format).follow(flt, table, trace, grids, smooth=smooth)
        if plot and image and trace:
            filtering.draw(trace, flt, horizon, image, plot.suffix[1:].lower())


def check_targets(sources: list[Path], output: Path | None, plot: Path | None, fields: Path | None = None) -> None:
    if plot is not None and plot.suffix[1:].lower() not in IMAGE_FORMATS:
        raise BadInput(f"--plot {plot}: the name must end in one of .{', .'.join(IMAGE_FORMATS)}")
    if output is not None and output.suffix.lower() in (".xlsx", ".xls"):
        raise BadInput(f"--output {output}: estimates are written as .parquet, .csv or .jsonl")
    if fields is not None and (fields.suffix.lower() != ".nc" or (output and output.resolve() == fields.resolve())):
        raise BadInput(f"--fields {fields}: the name must end in .nc, and differ from the output's")
    for target in filter(None, (output, plot, fields)):
        if target.is_file() and any(source.exists() and source.samefile(target) for source in sources):
            raise BadInput(f"{target} is also read by this command; write to another file")
    if output is not None and plot is not None and output.resolve() == plot.resolve():
        raise BadInput("--output and --plot need different files")
