"""Effective draws for each CPU second, beside `particles`: `python -m benchmarks.posterior.speed`.

Tacita is timed as a whole command, with an empty cache: starting Python, compiling, tuning and burn-in all count.
`particles` is timed only while it samples. It is given the posterior's mean to start from, its covariance at the best
scale for a random walk (Sherlock et al. 2015), and the best of several numbers of particles.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from benchmarks.markdown import print_table
from benchmarks.peers.contenders import CONTENDERS
from benchmarks.peers.environments import run_module
from benchmarks.posterior.cases import Case, volatility
from benchmarks.posterior.quadrature import Array
from tacita.studies.fitting.mcmc.diagnostics import bulk_ess

TARGET = 10
NAMES = ("mu", "phi", "sigma")
PARTICLES = next(each.requirement for each in CONTENDERS if each.entrant == "particles")


class Run(NamedTuple):
    name: str
    draws: Array
    """Of shape (parameter, chain, draw)."""
    seconds: float

    @property
    def ess(self) -> float:
        return min(map(bulk_ess, self.draws))

    @property
    def rate(self) -> float:
        return self.ess / self.seconds


def with_tacita(name: str, case: Case, folder: Path) -> Run:
    model, data, draws = folder / "model.yaml", folder / "data.jsonl", folder / "draws.json"
    model.write_text(case.text)
    data.write_text("".join(json.dumps(row) + "\n" for row in case.rows))
    command = [sys.executable, "-m", "tacita_service", "fit", model, data, "--algorithm", "posterior", "--draws", draws]
    before = os.times()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"TACITA_CACHE": str(folder / "kernels")})
    after, found = os.times(), json.loads(draws.read_text())["posterior"]
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return Run(name, np.array([found[name] for name in NAMES]), seconds)


def with_particles(case: Case, folder: Path, posterior: Array, sizes: list[int], iterations: int) -> Iterator[Run]:
    mu, phi, sigma = posterior.reshape(len(NAMES), -1)
    z, job, results = (
        np.array([mu, ndtri(phi / 0.98), np.log(sigma / 0.3) / 0.5]),
        folder / "job.npz",
        folder / "out.npz",
    )
    tuning = {"mean": z.mean(axis=1), "covariance": 2.562**2 / len(z) * np.cov(z), "iterations": iterations}
    for size in sizes:
        np.savez(job, readings=[row["y"] for row in case.rows], particles=size, **tuning)
        run_module(PARTICLES, "benchmarks.posterior.with_particles", job, results)
        with np.load(results) as found:
            yield Run(f"`particles`, {size:,} particles", found["draws"].T[:, None], float(found["seconds"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, nargs="+", default=[50, 100, 300])
    parser.add_argument("--iterations", type=int, default=3000)
    given, case = parser.parse_args(), volatility(np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        ours, again = (with_tacita(f"Tacita, {when}", case, Path(folder)) for when in ("first run", "kernels cached"))
        theirs = list(with_particles(case, Path(folder), ours.draws, given.particles, given.iterations))
    truth = case.truth()
    rows = [
        [run.name, f"{run.seconds:.1f}", f"{run.ess:,.0f}", f"{run.rate:.1f}", *(f"{x.mean():.3f}" for x in run.draws)]
        for run in (ours, again, *theirs)
    ]
    exact = ["Quadrature", "", "", "", *(f"{truth[name].mean:.3f}" for name in NAMES)]
    print_table(("Sampler", "CPU seconds", "Least ess", "For each second", *NAMES), [*rows, exact])
    ratio = ours.rate / max(run.rate for run in theirs)
    verdict = "met" if ratio >= TARGET else "missed"
    print(f"The first run has {ratio:.0f} times the best of `particles`; the target of {TARGET} is {verdict}.")


if __name__ == "__main__":
    main()
