"""Simulates each model's data, and finds its reference from two independent runs of NumPy's bootstrap filter."""

import argparse
import math
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.exact.equations import Array, wrap
from benchmarks.accuracy.exact.filters import Bootstrap, Track
from benchmarks.accuracy.exact.sensors import Reading
from benchmarks.markdown import print_table
from benchmarks.yardstick.case import Case, Reference, cases_in, write_table
from benchmarks.yardstick.plans import PLANS
from benchmarks.yardstick.split import HELD_OUT, TUNING

PARTICLES = (2_000_000, 8_000_000)
"""The next size is tried if the runs disagree in over `MOST_EMPTY` of the cells, or in their total log likelihood."""
SEEDS = (1, 2)
MOST_EMPTY = 0.01
MEANS_APART = 0.1
STDS_APART = 0.1
LOG_LIKELIHOODS_APART = 0.1


def simulated_data(case: Case) -> list[dict[str, str]]:
    """The records of data.csv. The seed is the CRC-32 of the case's name, so nobody chose it."""
    plan = PLANS[case.name]
    plan = replace(plan, file=case.model_file, times=[round(moment, 6) for moment in plan.times])
    (twin,) = plan.twins(1, seed=zlib.crc32(case.name.encode()))
    return [
        {name: _cell(value) for name, value in {"time": row.time, **row.values, **row.inputs}.items()}
        for row in twin.rows
    ]


def pool(first: Track, second: Track, names: list[str], turns: Mapping[str, float]) -> Reference:
    """The moments of both runs' particles together, with NaN where they cannot serve as a reference."""

    def moments(name: str) -> Array:
        turn, stds = turns.get(name), np.array([first.std[name], second.std[name]])
        apart = wrap(second.mean[name] - first.mean[name], turn)
        mean, std = first.mean[name] + apart / 2, np.sqrt((stds**2).mean(0) + apart**2 / 4)
        agreed = (np.abs(apart) < MEANS_APART * std) & (np.ptp(stds, axis=0) < STDS_APART * std)
        # A known value has no std to measure by. An angle with a std over a quarter turn has no direction to speak of.
        measurable = (std > 1e-12 * np.abs(mean)) & (std < (turn or math.inf) / 4)
        return np.where(agreed & measurable, [mean, std], np.nan)

    mean, std = np.stack([moments(name) for name in names], axis=-1)
    return Reference(names, mean, std, turns)


def regenerate(case: Case, sizes: Sequence[int]) -> list[str]:
    """Write the case's tables, and describe how well its runs agree."""
    began, records = time.process_time(), simulated_data(case)
    heading = list(dict.fromkeys(name for record in records for name in record))
    write_table(case.folder / "data.csv", heading, ([record.get(name) for name in heading] for record in records))
    for particles in sizes:
        first, second = (Bootstrap(particles, seed).solve(case.equations, case.rows) for seed in SEEDS)
        reference = pool(first, second, case.equations.names, case.equations.turns)
        totals = [first.log_likelihood.sum(), second.log_likelihood.sum()]
        empty, apart = np.isnan(reference.mean).mean(), np.ptp(totals)
        if empty <= MOST_EMPTY and apart <= LOG_LIKELIHOODS_APART:
            break
    write_table(
        case.folder / "reference.csv",
        ["time", *(f"{moment}.{name}" for moment in ("mean", "std") for name in reference.names)],
        _reference_records(case, reference),
    )
    write_table(
        case.folder / "runs.csv",
        ("particles", "seed", "log_likelihood"),
        ((particles, seed, f"{total:.3f}") for seed, total in zip(SEEDS, totals, strict=True)),
    )
    return [f"`{case.name}`", f"{particles:,}", f"{empty:.1%}", f"{apart:.3f}", f"{time.process_time() - began:.0f}"]


def _reference_records(case: Case, reference: Reference) -> Iterator[list[str]]:
    """A mean and its std are both rounded at the std's fourth digit."""
    for row, means, stds in zip(case.rows, reference.mean, reference.std, strict=True):
        places = [None if math.isnan(std) else 3 - math.floor(math.log10(std)) for std in stds]
        pairs = zip([*means, *stds], places * 2, strict=True)
        yield [_cell(row.time), *("" if place is None else f"{round(value, place):.15g}" for value, place in pairs)]


def _cell(value: Reading) -> str:
    return value if isinstance(value, str) else f"{value:.7g}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.yardstick.references", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every model of both sets")
    parser.add_argument("--particles", type=int, nargs="+", default=PARTICLES, help="the sizes to try, in order")
    options = parser.parse_args()
    cases = {case.name: case for folder in (TUNING, HELD_OUT) for case in cases_in(folder)}
    if unknown := set(options.names) - set(cases):
        parser.error(f"no model is called {min(unknown)}")
    print_table(
        ("Model", "Particles", "Empty cells", "Log likelihoods apart", "CPU, s"),
        (regenerate(cases[name], options.particles) for name in options.names or cases),
    )


if __name__ == "__main__":
    main()
