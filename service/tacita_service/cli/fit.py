"""`tacita fit`: estimates parameters from a file."""

import csv
import itertools
import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tacita_service.cli.console import BadInput, notify
from tacita_service.cli.files import load_model, read_data, replacing
from tacita_service.cli.options import (
    DataFile,
    Decimal,
    Exact,
    Method,
    ModelFile,
    OnError,
    Particles,
    Seed,
    Solver,
    Tolerance,
)
from tacita_service.cli.run import check_targets

if TYPE_CHECKING:
    from tacita.studies.fitting import Fit, Trials


def fit(
    model_file: ModelFile,
    data: DataFile,
    parameter: Annotated[
        list[str] | None,
        typer.Option("--parameter", "-p", metavar="NAME…", help="What to fit. NAME=VALUE gives another start."),
    ] = None,
    more: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    algorithm: Annotated[
        Literal["likelihood", "robbins-monro", "posterior"],
        typer.Option(
            help="Maximum likelihood; Chorin, Morzfeld and Tu's iteration for one noise level; "
            "or the posterior of every parameter that has a prior, by particle MCMC."
        ),
    ] = "likelihood",
    iterations: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Of robbins-monro: 15. Of each chain of a posterior: as many as it takes."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the fitted model file here.")
    ] = None,
    output_format: Annotated[Literal["csv", "json"], typer.Option("--format", help="Of the estimates.")] = "csv",
    draws: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep a posterior's draws, as .nc or .json for ArviZ, or as .csv."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a posterior as .png, .svg or .pdf.")] = None,
    method: Method = None,
    solver: Solver = None,
    particles: Particles = None,
    tolerance: Tolerance = None,
    exact: Exact = None,
    seed: Seed = None,
    decimal: Decimal = None,
    on_error: OnError = "stop",
) -> None:
    """Estimate fixed parameters, noise levels included, or sample the posterior of those that have priors."""
    wanted, sampling = _wanted([*(parameter or []), *(more or [])]), algorithm == "posterior"
    if method in ("likelihood", "robbins-monro", "posterior"):
        raise BadInput(f"--method chooses the filter; for this, give --algorithm {method}")
    if sampling:
        _check_targets([model_file, data], output, draws, plot)
    elif draws or plot:
        raise BadInput(f"--{'draws' if draws else 'plot'} needs --algorithm posterior")
    elif not wanted:
        raise BadInput("--parameter needs the name of a parameter; for those with priors, give --algorithm posterior")
    if output is not None and output.is_file() and data.exists() and data.samefile(output):
        raise BadInput(f"{output} holds the data; write the model to another file")

    from tacita.filter import Filter
    from tacita.runtime.settings import overridden
    from tacita.studies.fitting import Trials, rewritten
    from tacita_service.cli.filtering import prepare

    model = load_model(model_file)
    chosen = {"method": method, "solver": solver, "tolerance": tolerance}
    given = chosen | {"particles": particles, "seed": seed, "exact": sampling or None if exact is None else exact}
    model = replace(model, filter=overridden(model, {key: value for key, value in given.items() if value is not None}))
    if sampling:
        from tacita.studies.fitting.mcmc.sampler import checking_filter
        from tacita_service.cli.fit_posterior import fit_posterior, shown_names

        names = shown_names(model, wanted, draws)
    flt = checking_filter(model) if sampling else Filter(model)
    table = read_data(data, model, skip_errors=on_error == "skip", decimal=decimal)
    prepare(flt, table)
    trials = Trials(model, [row.observation for row in table.rows])
    if not any(observation.values for observation in trials.observations):
        raise BadInput(f"{table.name}: there are no readings in it")
    if sampling:
        fit_posterior(
            trials,
            names,
            iterations=iterations,
            particles=particles or 1,
            own_filter=exact is False or any(chosen.values()),
            output_format=output_format,
            draws=draws,
            plot=plot,
        )
        return
    starts, iterations = trials.starts(wanted), iterations or 15
    if output is None:
        _show(_fitted(trials, starts, algorithm, iterations), starts, output_format)
        return
    # Tried first, so that a file that cannot be written is known before the work is done.
    rewritten(model, starts)
    with replacing(output) as stream:
        found = _fitted(trials, starts, algorithm, iterations)
        stream.write(rewritten(model, found.values).encode())
    _show(found, starts, output_format, aside=str(output) == "-")


def _check_targets(sources: list[Path], output: Path | None, draws: Path | None, plot: Path | None) -> None:
    if output is not None:
        raise BadInput("--output writes a model with fitted values, but a posterior has many; keep them with --draws")
    if draws is not None and draws.suffix.lower() not in (".nc", ".json", ".csv"):
        raise BadInput(f"--draws {draws}: the name must end in .nc or .json, which ArviZ reads, or in .csv")
    check_targets(sources, draws, plot)


def _wanted(arguments: list[str]) -> dict[str, float | None]:
    wanted: dict[str, float | None] = {}
    for item in filter(None, (part.strip() for argument in arguments for part in argument.split(","))):
        name, equals, start = item.partition("=")
        try:
            wanted[name] = float(start) if equals else None
        except ValueError:
            wanted[name] = math.nan
        if not math.isfinite(wanted[name] or 0):
            raise BadInput(f"--parameter {item}: a starting value is a number, as in {name}=0.5")
    return wanted


def _fitted(trials: "Trials", starts: dict[str, float], algorithm: str, iterations: int) -> "Fit":
    from rich.console import Console

    from tacita.studies.fitting import maximum_likelihood, robbins_monro

    passes = itertools.count(1)
    with Console(stderr=True, quiet=not sys.stderr.isatty()).status("Fitting") as status:
        trials = replace(trials, on_run=lambda: status.update(f"Fitting: pass {next(passes)} over the data"))
        if algorithm == "robbins-monro":
            return robbins_monro(trials, starts, iterations)
        return maximum_likelihood(trials, starts)


def _show(found: "Fit", starts: dict[str, float], output_format: str, aside: bool = False) -> None:
    """On standard error if the model file has standard output."""
    stream = sys.stderr if aside else sys.stdout
    columns = ("estimate", "standard_error", "start")
    rows = {name: (value, found.standard_errors[name], starts[name]) for name, value in found.values.items()}
    if output_format == "json":
        parameters = {name: dict(zip(columns, row, strict=True)) for name, row in rows.items()}
        report = {"parameters": parameters, "log_likelihood": found.log_likelihood, "warnings": found.warnings}
        print(json.dumps(report, indent=2), file=stream, flush=True)
    else:
        cells = [[name, *("" if x is None else f"{x:.6g}" for x in row)] for name, row in rows.items()]
        csv.writer(stream, lineterminator="\n").writerows([["parameter", *columns], *cells])
        stream.flush()
        notify(f"note: the log likelihood is {found.log_likelihood:.4f}")
    for warning in found.warnings:
        notify(f"warning: {warning}")
