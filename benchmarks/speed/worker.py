"""Does one job in a contender's own environment: `worker MODULE.FUNCTION JOB.npz RESULTS.npz [--all-cores]`."""

import importlib
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.worker import keep_to_one_core


def arrays_in(path: Path | str) -> dict[str, Any]:
    with np.load(path) as arrays:
        return {name: array if array.ndim else array.item() for name, array in arrays.items()}


def main(function: str, job: str, results: str, all_cores: str = "") -> None:
    if not all_cores:
        keep_to_one_core()
    module, name = function.split(".")
    np.savez(results, **getattr(importlib.import_module(f"benchmarks.speed.{module}"), name)(**arrays_in(job)))


if __name__ == "__main__":
    main(*sys.argv[1:])
