"""Calling a function in a contender's own environment. It takes arrays by name, and returns arrays by name."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.environments import NUMBA, TACITA, run_module
from benchmarks.speed import worker

REQUIREMENTS = {
    "with_tacita": TACITA,
    "with_filterpy": "filterpy==1.4.5",
    "with_jax": "jax==0.10.2",
    "with_numba": NUMBA,
}


def call(function: str, *, threads: int | None = None, **job: Any) -> dict[str, Any]:
    """In a new process, which keeps to one core unless it is given a number of `threads`."""
    with tempfile.TemporaryDirectory() as folder:
        given, results = Path(folder, "job.npz"), Path(folder, "results.npz")
        np.savez(given, **job)
        arguments = function, given, results, *["--all-cores"] * bool(threads)
        settings = {"TACITA_THREADS": str(threads or 1)}
        run_module(REQUIREMENTS[function.partition(".")[0]], worker.__name__, *arguments, settings=settings)
        return worker.arrays_in(results)
