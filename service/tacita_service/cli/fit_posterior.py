"""The work behind `tacita fit --algorithm posterior`."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from tacita.model.hints import did_you_mean, quoted
from tacita.model.spec import Model
from tacita.studies.fitting import Trials
from tacita.studies.fitting.mcmc import Posterior, sampler
from tacita.studies.fitting.mcmc.draws_file import PLACES, WRITERS
from tacita.studies.fitting.mcmc.priors import Priors
from tacita.studies.fitting.mcmc.result import COLUMNS, digits_to_std
from tacita_service.cli.console import BadInput, notify
from tacita_service.cli.files import replacing
from tacita_service.csv_text import csv_text


def shown_names(model: Model, wanted: Mapping[str, float | None], draws: Path | None) -> list[str]:
    names = Priors(model).names
    for name, start in wanted.items():
        if name not in names:
            hint = did_you_mean(name, names) or f"; those are {', '.join(names)}"
            raise BadInput(f"--parameter: {quoted(name)} is not among the parameters with a prior and no noise{hint}")
        if start is not None:
            raise BadInput(f"--parameter {name}={start:g}: a posterior starts from the prior; give the name alone")
    for name in filter(PLACES.__contains__, names if draws else ()):
        raise model.error(f"parameters.{name}", "a file of draws has an axis of this name; choose another")
    return list(wanted) or names


def fit_posterior(
    trials: Trials,
    names: list[str],
    *,
    iterations: int | None,
    particles: int,
    own_filter: bool,
    output_format: str,
    draws: Path | None,
    plot: Path | None,
) -> None:
    # Opened first, so that a file that cannot be written is known before the work is done.
    with ExitStack() as drawing:
        image = drawing.enter_context(replacing(plot)) if plot else None
        with ExitStack() as keeping:
            kept = keeping.enter_context(replacing(draws)) if draws else None
            with _progress_bar() as progress:
                found = sampler.sample(
                    trials, iterations=iterations, particles=particles, own_filter=own_filter, progress=progress
                )
            if kept and draws:
                kept.write(WRITERS[draws.suffix.lower()](found))
        found = replace(found, draws={name: found.draws[name] for name in names})
        _show(found, output_format)
        if image and plot:
            from tacita.studies.plot.posterior import save_posterior

            try:
                save_posterior(found, trials.model, image, plot.suffix[1:].lower())
            except (ValueError, OverflowError) as error:
                raise BadInput(f"the posterior is printed, but it cannot be drawn: {error}") from None


@contextmanager
def _progress_bar() -> Iterator[sampler.Progress]:
    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.completed:,} passes")
    with Progress(
        *columns,
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    ) as bar:
        stage, task = ("Warming up", math.inf), bar.add_task("Warming up", total=None)

        def report(doing: str, done: int, total: int | None) -> None:
            nonlocal stage, task
            if stage != (stage := (doing, total or math.inf)):
                bar.remove_task(task)
                task = bar.add_task(doing, total=total, completed=done)
            bar.update(task, completed=done)

        yield report


def _show(found: Posterior, output_format: str) -> None:
    chains, length = next(iter(found.draws.values())).shape
    if output_format == "json":
        rows = {
            name: {key: x if math.isfinite(x) else None for key, x in row.items()}
            for name, row in found.summary.items()
        }
        report = {"parameters": rows, "chains": chains, "iterations": length, "method": found.method}
        print(json.dumps(report | {"warnings": found.warnings}, indent=2), flush=True)
    else:
        cells = ([name, *_rounded(row)] for name, row in found.summary.items())
        print(csv_text([["parameter", *COLUMNS], *cells]), end="", flush=True)
        notify(f"note: {chains} chains of {length:,} draws, with the likelihood from {found.method}")
    for warning in found.warnings:
        notify(f"warning: {warning}")


def _rounded(row: Mapping[str, float]) -> list[float]:
    """To six digits, or to as many more as it takes to show the spread."""
    digits = max(6, digits_to_std(row) + 3)
    return [*(float(f"{row[key]:.{digits}g}") for key in COLUMNS[:5]), round(row["r_hat"], 4), round(row["ess"])]
