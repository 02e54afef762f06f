"""`tacita verify`: checks the filter on one model, and says what to change."""

import json
import math
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tacita_service.cli.console import BadInput, printable, with_progress
from tacita_service.cli.files import load_model, read_data
from tacita_service.cli.options import Decimal, Exact, Method, ModelFile, OnError, Particles, Seed, Solver, Tolerance

if TYPE_CHECKING:
    from tacita.studies.verify.report import Check


def verify(
    model_file: ModelFile,
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="CSV, JSON, JSON Lines or xlsx; - is standard input.")
    ] = None,
    output_format: Annotated[Literal["text", "json"], typer.Option("--format", help="Of the report.")] = "text",
    every: Annotated[
        float | None, typer.Option(metavar="GAP", help="Without DATA, the time between rows, in the model's unit.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="K", help="How many rows; by default 100, or fewer if they are slow.")
    ] = None,
    method: Method = None,
    solver: Solver = None,
    particles: Particles = None,
    tolerance: Tolerance = None,
    exact: Exact = None,
    seed: Seed = None,
    decimal: Decimal = None,
    on_error: OnError = "stop",
) -> None:
    """Check the filter on this model, and say what to change.

    It is tried on simulated twins and, with DATA, beside a far larger run and half the step.
    The exit status is 1 if a check fails.
    """
    if every is not None and data is not None:
        raise BadInput("--every is for a model without DATA; with it, the twins take the data's times")
    if every is not None and not 0 < every < math.inf:
        raise BadInput(f"--every must be a number above 0, got {every:g}")

    from tacita.filter import Filter
    from tacita.studies import verify as task
    from tacita.studies.verify.report import counted
    from tacita.studies.verify.series import MOST_ROWS, first_rows, usual_gap
    from tacita.tasks.simulate import even_times
    from tacita_service.cli.filtering import prepare

    model = load_model(model_file)
    flt = Filter(model, particles=particles, seed=seed, method=method, solver=solver, tolerance=tolerance, exact=exact)
    if data is None:
        gap = every or usual_gap(model)
        rows, cut = first_rows(flt, even_times(model, gap, count or MOST_ROWS), count)
        if cut:
            raise BadInput(f"--every {gap:g} makes gaps that are too long to simulate; choose a shorter one")
        used = f"{counted(len(rows), 'simulated row')}, {gap:g} {model.time.unit} apart"
        used += ", with the inputs at their initial values" if model.inputs else ""
    else:
        table = read_data(data, model, skip_errors=on_error == "skip", decimal=decimal)
        prepare(flt, table)
        rows, cut = first_rows(flt, (row.observation for row in table.rows), count)
        if not any(observation.values for observation in rows):
            hint = "; --count takes more" if len(rows) < len(table.rows) and not cut else ""
            raise BadInput(f"{table.name}: there are no readings in its first {counted(len(rows), 'row')}{hint}")
        used = f"{counted(len(table.rows), 'row')} of {table.name}"
        if len(rows) < len(table.rows):
            why = "up to a gap that is too long to simulate" if cut else "--count takes more"
            used = f"the first {len(rows):,} of the {used} ({why})"
    checks = task.verify(flt, rows, real=data is not None, progress=with_progress)
    passed = all(check.status != "failed" for check in checks.values())
    if output_format == "json":
        found = {name: asdict(check) for name, check in checks.items()}
        print(json.dumps({"passed": passed, "rows": len(rows), "checks": found}, indent=2))
    else:
        print(printable(_text(f"{model.name} {'passes' if passed else 'fails'} on {used}.", checks)))
    if not passed:
        raise typer.Exit(1)


def _text(verdict: str, checks: dict[str, "Check"]) -> str:
    lines = [verdict]
    for name, check in checks.items():
        label = f"  {name:<11}  {check.status:<7}  "
        wrapped = [
            line
            for text in (check.finding, check.advice)
            for line in textwrap.wrap(text, 76, break_long_words=False, break_on_hyphens=False)
        ]
        lines.append(label + f"\n{' ' * len(label)}".join(wrapped))
    return "\n".join(lines)
