"""The worked examples as cases. Times, inputs and missing readings are those of their data files."""

import csv
from dataclasses import replace
from datetime import datetime
from typing import Any

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.exact.equations import UNITS
from benchmarks.accuracy.exact.filters import Bootstrap
from tacita.base.examples_folder import examples_folder


def example(name: str, particles: int, **settings: Any) -> Case:
    path = examples_folder() / f"{name}.yaml"
    spec = Case(name, [], file=path).spec
    table = list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    stamps = [row[spec["time"]["column"]] for row in table]
    # Events cost a forecast each, and do not touch the posterior.
    changes: dict[str, Any] = {"events": {}}
    if "T" in stamps[0]:
        changes["time.start"] = stamps[0]
        dates = [datetime.fromisoformat(stamp) for stamp in stamps]
        times = [(date - dates[0]) / UNITS[spec["time"]["unit"]] for date in dates]
    else:
        times = [float(stamp) for stamp in stamps]

    def inputs(time: float) -> dict[str, float]:
        row = table[times.index(time)]
        return {name: float(row[name]) for name in spec.get("inputs", ()) if row[name]}

    def present(number: int, sensor: str) -> bool:
        return bool(table[number][sensor])

    return Case(name, times, Bootstrap(particles), path, changes, inputs, present, **settings)


BOAT = example("boat", 2_000_000, compared=1)
# The first readings leave a bootstrap filter one particle in thousands, unless the boat's start is roughly known.
KNOWN_START = {f"states.{name}.initial.std": 3 for name in ("east", "north", "heading")}
EXAMPLES = (
    example("battery", 500_000, compared=40),
    example("river", 100_000, compared=60),
    example("drug", 100_000, compared=60, limits=(2, float("inf"))),
    example("epidemic", 50_000),
    BOAT,
    replace(BOAT, name="boat-known-start", changes={**BOAT.changes, **KNOWN_START}, compared=10),
)
