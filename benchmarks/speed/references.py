"""The first readings of some batteries and their posteriors, from two runs of an independent filter that must agree."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.exact.filters import Track
from benchmarks.markdown import print_table
from benchmarks.speed import battery
from benchmarks.speed.jobs import call
from benchmarks.yardstick.case import Reference
from benchmarks.yardstick.references import MOST_EMPTY, SEEDS, pool

FILE = Path(__file__).with_name("batteries.npz")
MEMBERS, PARTICLES, DATA_SEED = 40, 600_000, 1
PER_AMP, PER_VOLT = 100, 1000
"""The readings have no more digits than this, so they are stored as whole numbers."""


def stored(members: int | None = None) -> tuple[dict[str, Any], Reference]:
    """The readings by minute and member, and a reference with a row for each of them, a minute at a time."""
    with np.load(FILE) as arrays:
        readings = {
            "current": arrays["current"][:, :members] / PER_AMP,
            "voltage": arrays["voltage"][:, :members] / PER_VOLT,
        }
        mean, std = (flat(arrays[name].T[:, :members].astype(float)) for name in ("mean", "std"))
    return readings, Reference(battery.NAMES, mean, std, {})


def flat(moments: Any) -> Any:
    return moments.reshape(-1, len(battery.NAMES))


def _track(run: dict[str, Any]) -> Track:
    mean, std = (dict(zip(battery.NAMES, flat(run[name]).T, strict=True)) for name in ("mean", "std"))
    return Track(mean=mean, std=std, log_likelihood=np.empty(0))


def _rounded(values: Any, std: Any) -> Any:
    """To under 1% of the std, with zeros for the other bits, which then compress."""
    unit = 2 ** np.floor(np.log2(std / 64))
    return (np.round(values / unit) * unit).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed.references", description=__doc__)
    parser.add_argument("--members", type=int, default=MEMBERS)
    parser.add_argument("--particles", type=int, default=PARTICLES)
    options = parser.parse_args()
    readings = battery.readings(options.members, battery.YOUNG, DATA_SEED)
    runs = [call("with_numba.posterior", particles=options.particles, seed=seed, **readings) for seed in SEEDS]
    reference = pool(*map(_track, runs), battery.NAMES, {})
    empty, apart = 1 - reference.filled.mean(), np.abs(runs[0]["mean"] - runs[1]["mean"]) / runs[0]["std"]
    heading = ("Batteries", "Particles", "Empty cells", "Means apart, in stds: median", "99th percentile")
    print_table(
        heading, [(options.members, options.particles, f"{empty:.2%}", *np.quantile(apart, [0.5, 0.99]).round(3))]
    )
    if empty > MOST_EMPTY:
        raise SystemExit("The two runs disagree too often, so nothing is stored. Raise --particles.")
    mean, std = (
        _rounded(each, reference.std).reshape(apart.shape).T.copy() for each in (reference.mean, reference.std)
    )
    current, voltage = np.rint([readings["current"] * PER_AMP, readings["voltage"] * PER_VOLT]).astype(np.int16)
    np.savez_compressed(FILE, current=current, voltage=voltage, mean=mean, std=std)


if __name__ == "__main__":
    main()
