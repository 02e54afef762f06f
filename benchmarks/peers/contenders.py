"""Who takes part, each in an environment of its own, since they need different versions of NumPy."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cache import FOLDER

ROOT = Path(__file__).parents[2]
SETTINGS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "TACITA_THREADS"), "1") | {
    "MPLBACKEND": "agg",
    "JAX_PLATFORMS": "cpu",
    "JAX_COMPILATION_CACHE_DIR": str(FOLDER / "peers" / "jax"),
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
}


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
    requirement: str | None = None
    """What to install; without it, the contender runs in this environment."""

    def python(self) -> Path:
        if self.requirement is None:
            return Path(sys.executable)
        folder = FOLDER / "peers" / self.requirement.replace("==", "-")
        python, installed = folder / "bin" / "python", folder / "installed"
        if not installed.exists():
            print(f"Installing {self.requirement} in {folder}", file=sys.stderr)
            subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
            install = (
                ["uv", "pip", "install", "--python", python] if shutil.which("uv") else [python, "-m", "pip", "install"]
            )
            subprocess.run([*install, "--quiet", self.requirement], check=True)
            installed.touch()
        return python

    def run(self, problem: str, job: Mapping[str, Any]) -> list[Point]:
        with tempfile.TemporaryDirectory() as folder:
            given, results = Path(folder, "job.npz"), Path(folder, "results.json")
            np.savez(given, **job)
            command = [self.python(), "-m", "benchmarks.peers.worker", self.entrant, problem, given, results]
            # DAPPER makes a data folder in the home directory.
            settings = SETTINGS | ({"HOME": str(FOLDER / "peers")} if self.requirement else {})
            subprocess.run(command, check=True, cwd=ROOT, env=os.environ | settings, stdout=subprocess.DEVNULL)
            return [Point(self.name, **point) for point in json.loads(results.read_text())]


CONTENDERS = (
    Contender("Tacita", "tacita"),
    Contender("particles", "particles", "particles==0.4"),
    Contender("Stone Soup", "stonesoup", "stonesoup==1.9.1"),
    Contender("cuthbert", "cuthbert", "cuthbert==0.1.1"),
    Contender("DAPPER", "dapper", "dapper==1.7.1"),
    Contender("Numba", "numba", "numba==0.68.1"),
    Contender("NumPy", "numpy"),
)
HAND_WRITTEN = ("Numba", "NumPy")
