"""Lorenz-96 at three sizes, with no setting but the model."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import tacita
from benchmarks.cache import FOLDER
from benchmarks.fields import twins
from benchmarks.peers.environments import run_module

HEADING = ("Cells", "Filter", "RMS error", "Spread", "ms a row", "Tacita's CPU over its")
RUNS = ((40, 3000, 5), (1000, 400, 1), (10_000, 400, 1))
"""Cells, rows and seeds."""
MODEL = """
time: {{start: 0}}
tables: {{guess: {{x: {places}, y: {guess}}}}}
states:
  x: {{size: {cells}, drift: "(x[i+1] - x[i-2]) * x[i-1] - x + 8", initial: {{mean: guess(i), std: 1}}}}
sensors:
  y: {{size: {cells}, value: x, std: 1}}
integrator: {{step: 0.05}}
"""


def measured(cells: int, rows: int, seed: int) -> tuple[float, float, float]:
    guess, truth, readings = twins.lorenz96(cells, rows, seed)
    model = tacita.loads(MODEL.format(cells=cells, places=list(range(cells)), guess=guess.round(6).tolist()))
    flt, warm = tacita.Filter(model, seed=seed), tacita.Filter(model)
    warm.update(twins.STEP, {"y": readings[0]})
    seconds, fields = 0.0, []
    for row, reading in enumerate(readings, 1):
        began = time.process_time()
        estimate = flt.update(row * twins.STEP, {"y": reading})
        seconds += time.process_time() - began
        fields.append(estimate.field("x"))
    means, stds, _ = np.swapaxes(fields, 0, 1)
    return twins.rms(means - truth), twins.rms(stds), seconds / rows


def _dapper(*run: int) -> dict[str, list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        file, settings = Path(folder) / "result.json", {"HOME": str(FOLDER / "peers")}
        run_module("dapper==1.7.1", "benchmarks.fields.with_dapper", *run, file, settings=settings)
        return json.loads(file.read_text())


def table() -> Iterator[tuple[object, ...]]:
    for cells, rows, seeds in RUNS:
        error, spread, seconds = np.mean([measured(cells, rows, seed) for seed in range(seeds)], axis=0)
        yield f"{cells:,}", "Tacita", f"{error:.3f}", f"{spread:.3f}", f"{1e3 * seconds:.2f}", ""
        for name, (error, theirs) in _dapper(cells, rows, seeds).items() if cells <= 1000 else ():
            yield "", f"DAPPER's {name}", f"{error:.3f}", "", f"{1e3 * theirs:.2f}", f"{seconds / theirs:.2f}"
