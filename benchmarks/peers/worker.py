"""Times one contender on one problem, in its own environment: `worker ENTRANT PROBLEM JOB.npz RESULTS.json`."""

import importlib
import json
import os
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.entrants import Filtering

COMPILE_LATE = ("cuthbert", "tacita")
"""These warm up on a whole series: one compiles for each length, the other when a kernel is first needed."""
MOST_PASSES, ENOUGH_SECONDS = 15, 2.0
"""A short run is repeated, and counts with its median."""
ALWAYS_TRIED = 1000
"""Ensembles up to this size are run even after the goal is met."""


def measure(run: Filtering, job: Mapping[str, Any], warm_up: slice) -> dict[str, float]:
    readings, right = job["readings"], job["right"]
    run(readings[0, warm_up], 0)
    passes: list[float] = []
    while len(passes) < MOST_PASSES and sum(passes) < ENOUGH_SECONDS:
        began = time.process_time()
        means = [run(series, seed) for seed, series in enumerate(readings)]
        passes.append(time.process_time() - began)
    seconds = np.median(passes) / np.prod(readings.shape[:2])
    errors = np.linalg.norm(np.array(means)[:, -right.shape[1] :] - right, axis=-1)
    return {"seconds": float(seconds), "error": float(job["scale"] * errors.mean())}


def points(entrant: str, problem: str, job: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for method in importlib.import_module(f"benchmarks.peers.entrants.with_{entrant}").methods(problem):
        met = False
        for size in method.sizes:
            if not met or size <= ALWAYS_TRIED:
                point = measure(method.build(size), job, slice(None if entrant in COMPILE_LATE else 5))
                met = met or point["error"] <= job["goal"]
                yield {"method": method.name, "gaussian": method.gaussian, "size": size, **point}


def keep_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def main(entrant: str, problem: str, job: str, results: str) -> None:
    keep_to_one_core()
    Path(results).write_text(json.dumps(list(points(entrant, problem, dict(np.load(job))))))


if __name__ == "__main__":
    main(*sys.argv[1:])
