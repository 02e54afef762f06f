"""Who takes part, and running one of them on a problem."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cache import FOLDER
from benchmarks.peers.environments import NUMBA, TACITA, run_module


@dataclass(frozen=True)
class Point:
    """One method at one ensemble size. `seconds` is CPU time per observation."""

    contender: str
    method: str
    gaussian: bool
    size: int
    seconds: float
    error: float

    def __str__(self) -> str:
        return f"{self.contender} {self.method}" + (f", {self.size:,}" if self.size else "")


@dataclass(frozen=True)
class Contender:
    name: str
    entrant: str
    requirement: str

    def run(self, problem: str, job: Mapping[str, Any]) -> list[Point]:
        with tempfile.TemporaryDirectory() as folder:
            given, results = Path(folder, "job.npz"), Path(folder, "results.json")
            np.savez(given, **job)
            # DAPPER makes a data folder in the home directory.
            settings = {"HOME": str(FOLDER / "peers")} if self.entrant == "dapper" else {}
            run_module(
                self.requirement, "benchmarks.peers.worker", self.entrant, problem, given, results, settings=settings
            )
            return [Point(self.name, **point) for point in json.loads(results.read_text())]


CONTENDERS = (
    Contender("Tacita", "tacita", TACITA),
    Contender("particles", "particles", "particles==0.4"),
    Contender("Stone Soup", "stonesoup", "stonesoup==1.9.1"),
    Contender("cuthbert", "cuthbert", "cuthbert==0.1.1"),
    Contender("DAPPER", "dapper", "dapper==1.7.1"),
    Contender("Numba", "numba", NUMBA),
    Contender("NumPy", "numpy", TACITA),
)
HAND_WRITTEN = ("Numba", "NumPy")
