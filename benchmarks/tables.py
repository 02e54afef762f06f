"""How the time and memory of `tacita run` grow with the rows of a CSV file, without and with `--smooth`."""

import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.markdown import print_table

MODEL = """
time: {unit: min}
states:
  level: {noise: 0.1, initial: {mean: 0, std: 1}}
sensors:
  a: {value: level, std: 1}
  b: {value: level, std: 1}
  c: {value: level, std: 1}
"""


def write_table(path: Path, rows: int) -> None:
    """Newest first, with dates, gaps and an extra column."""
    rng, level, last = random.Random(0), 0.0, datetime(2024, 1, 1)
    with path.open("w") as file:
        file.write("time,site,a,b,c\n")
        for row in range(rows):
            level += rng.gauss(0, 0.1)
            readings = (f"{rng.gauss(level, 1):.4f}" if rng.random() < 0.95 else "NA" for _ in "abc")
            file.write(f"{last - timedelta(minutes=row)},weir,{','.join(readings)}\n")


def measure(*arguments: object) -> tuple[float, float]:
    """A command's CPU seconds, and its peak memory in MB."""
    command = [sys.executable, "-m", "tacita_service", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def rows(folder: Path) -> Iterator[list[str]]:
    model, data = folder / "level.yaml", folder / "level.csv"
    model.write_text(MODEL)
    for options in ([], ["--smooth"]):
        write_table(data, 100)
        measure("run", model, data, *options)  # Fills the kernel cache.
        before = None
        for count in (10_000, 100_000, 1_000_000):
            write_table(data, count)
            seconds, megabytes = measure("run", model, data, *options)
            ratio = f"{seconds / before:.1f}" if before else ""
            yield [" ".join(["run", *options]), f"{count:,}", f"{seconds:.1f}", ratio, f"{megabytes:.0f}"]
            before = seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        headings = ("Command", "Rows", "CPU, s", "Ratio (at most 12)", "Peak memory, MB (under 500)")
        print_table(headings, rows(Path(scratch)))
