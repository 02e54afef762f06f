"""`tacita simulate`: data from the model itself, with the truth beside it."""

import csv
import math
from typing import Annotated

import typer

from tacita_service.cli.console import BadInput, with_progress
from tacita_service.cli.files import as_text, load_model, replacing
from tacita_service.cli.options import ModelFile, Output, Seed


def simulate(
    model_file: ModelFile,
    every: Annotated[float, typer.Option(metavar="GAP", help="The time between rows, in the model's unit.")],
    count: Annotated[int, typer.Option(min=1, metavar="K", help="How many rows.")],
    seed: Seed = None,
    output: Output = None,
) -> None:
    """Write a twin experiment as CSV: time, each sensor, and true.NAME for each state."""
    if not 0 < every < math.inf:
        raise BadInput(f"--every must be a number above 0, got {every:g}")

    from tacita.data.clock import format_time
    from tacita.data.writer import without_formulas
    from tacita.tasks.simulate import simulate as twin_rows

    model = load_model(model_file)
    sensors = [sensor.name for sensor in model.sensors]
    rows = twin_rows(model, every, count, model.filter.seed if seed is None else seed)
    with replacing(output) as stream, as_text(stream) as text:
        writer = csv.writer(text, lineterminator="\n")
        for index, (observation, truth) in enumerate(with_progress(rows, count, "Simulating", stream)):
            if index == 0:
                writer.writerow(map(without_formulas, ["time", *sensors, *(f"true.{name}" for name in truth)]))
            cells = [format_time(observation.time), *map(observation.values.get, sensors), *truth.values()]
            writer.writerow(map(_tidy, cells))


def _tidy(cell: object) -> object:
    """A count or a year as a whole number."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
