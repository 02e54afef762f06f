"""`tacita simulate`: data from the model itself, with the truth beside it."""

import csv
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from tacita_service.cli.console import BadInput, notify, with_progress
from tacita_service.cli.files import as_text, load_model, replacing
from tacita_service.cli.options import ModelFile, Output, Seed

if TYPE_CHECKING:
    from tacita.model.spec import Model

MOST_MEMBERS = 1_000_000


def simulate(
    model_file: ModelFile,
    every: Annotated[float, typer.Option(metavar="GAP", help="The time between rows, in the model's unit.")],
    count: Annotated[int, typer.Option(min=1, metavar="K", help="How many rows, for each member.")],
    members: Annotated[
        int | None, typer.Option(min=1, max=MOST_MEMBERS, metavar="N", help="Write a long table of so many members.")
    ] = None,
    seed: Seed = None,
    output: Output = None,
) -> None:
    """Write a twin experiment as CSV: time, each sensor, and true.NAME for each state."""
    if not 0 < every < math.inf:
        raise BadInput(f"--every must be a number above 0, got {every:g}")

    model = load_model(model_file)
    seed = model.filter.seed if seed is None else seed
    with replacing(output) as stream:
        if members is None and model.fleet is None:
            _write_series(model, every, count, seed, stream)
        else:
            _write_members(model, every, count, members or 1, seed, stream)
    if members is not None and model.fleet is None:
        notify("note: to filter each member of this table on its own, add `fleet: {key: key}` to the model")


def _write_series(model: "Model", every: float, count: int, seed: int, stream: BinaryIO) -> None:
    from tacita.data.clock import format_time
    from tacita.tasks.simulate import simulate as twin_rows

    sensors, rows = [sensor.name for sensor in model.sensors], twin_rows(model, every, count, seed)
    with as_text(stream) as text:
        writer = csv.writer(text, lineterminator="\n")
        for index, (observation, truth) in enumerate(with_progress(rows, count, "Simulating", stream)):
            if index == 0:
                writer.writerow(_header(model, truth))
            cells = [format_time(observation.time), *map(observation.values.get, sensors), *truth.values()]
            writer.writerow(map(_tidy, cells))


def _write_members(model: "Model", every: float, count: int, members: int, seed: int, stream: BinaryIO) -> None:
    import orjson

    from tacita.data.clock import format_time
    from tacita.data.keys import with_fleet
    from tacita.tasks.simulate import simulate_members

    model = with_fleet(model)
    unknowns, tables = simulate_members(model, every, count, members, seed)
    keys = [b"%d" % member for member in range(1, members + 1)]
    for index, (time, table) in enumerate(with_progress(tables, count, "Simulating", stream)):
        if index == 0:
            with as_text(stream) as text:
                csv.writer(text, lineterminator="\n").writerow(_header(model, unknowns))
        if model.cluttered:
            with as_text(stream) as text:
                rows = ([member, format_time(time), *row] for member, row in enumerate(table.tolist(), 1))
                csv.writer(text, lineterminator="\n").writerows(map(_tidy, row) for row in rows)
            continue
        # orjson spells a whole array, with all its digits, ten times as fast as Python spells its numbers.
        numbers = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY).replace(b".0,", b",").replace(b".0]", b"]")
        between = f",{_tidy(format_time(time))},".encode()
        stream.write(b"\n".join(map(between.join, zip(keys, numbers[2:-2].split(b"],["), strict=True))) + b"\n")


def _header(model: "Model", unknowns: Iterable[str]) -> list[str]:
    from tacita.data.writer import without_formulas

    key, sensors = [model.fleet.key] if model.fleet else [], (sensor.name for sensor in model.sensors)
    return list(map(without_formulas, [*key, "time", *sensors, *(f"true.{name}" for name in unknowns)]))


def _tidy(cell: object) -> object:
    """A count or a year as a whole number."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
