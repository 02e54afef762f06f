"""A plume on ever larger grids, each in a new process with nothing compiled. Sensors grow with the cells."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import tacita

HEADING = (
    "Grid",
    "Sensors",
    "Members",
    "Registers, s",
    "First update, s",
    "Later ones, CPU s",
    "Of the last",
    "Peak MB",
)
SIDES, ROWS = (100, 316, 1000), 24
MODEL = """
time: {{start: 0}}
states:
  u:
    size: [{side}, {side}]
    drift: 0.2 * (u[i-1, j] + u[i+1, j] + u[i, j-1] + u[i, j+1] - 4 * u) - 0.4 * (u - u[i-1, j]) - 0.02 * u
    noise: 0.15
    noise_length: 5
    initial: {{mean: 0, std: 1, length: 8}}
sensors:
  y: {{size: {sensors}, value: "u[floor(i * {side} / {sensors}), floor(mod(0.618034 * i, 1) * {side})]", std: 0.2}}
integrator: {{scheme: euler, step: 0.5}}
"""


def measured(side: int, particles: int | None) -> list[float]:
    sensors, began = round(side**2 / 100, -2), time.perf_counter()
    flt = tacita.Filter(tacita.loads(MODEL.format(side=side, sensors=int(sensors))), particles=particles)
    registered, rng, seconds = time.perf_counter() - began, np.random.default_rng(0), []
    for row in range(1, (ROWS if side < 1000 else 4) + 1):
        began, cpu = time.perf_counter(), time.process_time()
        flt.update(row, {"y": rng.normal(0, 0.3, int(sensors))})
        seconds.append(time.process_time() - cpu if seconds else time.perf_counter() - began)
    # Not `getrusage`, which counts the parent's peak too.
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return [sensors, flt.members, registered, seconds[0], float(np.mean(seconds[1:])), peak]


def _apart(side: int, particles: int) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", __name__, str(side), str(particles)]
        return json.loads(subprocess.check_output(command, env=os.environ | {"XDG_CACHE_HOME": cache}))


def table() -> Iterator[tuple[object, ...]]:
    """At default settings, and then the two smaller grids with as many members as each other."""
    for runs in ([(side, 0) for side in SIDES], [(side, 96) for side in SIDES[:2]]):
        last = None
        for side, particles in runs:
            sensors, members, registered, first, later, peak = _apart(side, particles)
            times, last = (
                (f"{registered:.2f}", f"{first:.1f}", f"{later:.2f}", f"{later / last:.1f}" if last else ""),
                later,
            )
            yield f"{side:,} by {side:,}", f"{sensors:,.0f}", members, *times, f"{peak:,.0f}"


if __name__ == "__main__":
    print(json.dumps(measured(int(sys.argv[1]), int(sys.argv[2]) or None)))
