"""An environment for each contender, since they need different versions of NumPy. Tacita's has its built wheel."""

import functools
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from benchmarks.cache import FOLDER

ROOT = Path(__file__).parents[2]
TACITA = "tacita"
"""In place of a requirement: this checkout, as a user would install it, beside pandas."""
NUMBA = "numba==0.68.1"
SETTINGS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "TACITA_THREADS"), "1") | {
    "MPLBACKEND": "agg",
    "JAX_PLATFORMS": "cpu",
    "JAX_COMPILATION_CACHE_DIR": str(FOLDER / "peers" / "jax"),
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    # Of the checkout, only the benchmarks may be imported.
    "PYTHONPATH": "",
}


def run_module(requirement: str, module: str, *arguments: object, settings: Mapping[str, str] | None = None) -> None:
    command = [python_with(requirement), "-m", module, *map(str, arguments)]
    subprocess.run(
        command, check=True, cwd=ROOT, env={**os.environ, **SETTINGS, **(settings or {})}, stdout=subprocess.DEVNULL
    )


@functools.cache
def python_with(requirement: str) -> Path:
    """A peer is installed once. Tacita is built and installed again by each benchmark, apart for each checkout."""
    checkout = hashlib.sha256(bytes(ROOT.resolve())).hexdigest()[:8]
    folder = FOLDER / "peers" / (f"{TACITA}-{checkout}" if requirement == TACITA else requirement.replace("==", "-"))
    python, installed = folder / "bin" / "python", folder / "installed"
    if installed.exists() and requirement != TACITA:
        return python
    print(f"Installing {requirement} in {folder}", file=sys.stderr)
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
    with tempfile.TemporaryDirectory() as scratch:
        if requirement == TACITA:
            _pip(python, "uninstall", TACITA)
            _pip(python, "install", _built_wheel(python, Path(scratch)), "pandas")
        else:
            _pip(python, "install", requirement)
    installed.touch()
    return python


def _built_wheel(python: Path, folder: Path) -> Path:
    build = (
        ["uv", "build", "--wheel", "-o"] if shutil.which("uv") else [python, "-m", "pip", "wheel", "--no-deps", "-w"]
    )
    subprocess.run([*build, folder, "--quiet", ROOT], check=True)
    [wheel] = folder.glob("*.whl")
    return wheel


def _pip(python: Path, action: str, *what: str | Path) -> None:
    if shutil.which("uv"):
        command = ["uv", "pip", action, "--python", python]
    else:
        command = [python, "-m", "pip", action, *["--yes"] * (action == "uninstall")]
    subprocess.run([*command, "--quiet", *what], check=True, env=os.environ | {"PYTHONPATH": ""})
