"""Tacita at its default settings against exact posteriors. Exits with 1 if a case is out of tolerance."""

import argparse
import fnmatch
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import tacita
from benchmarks.accuracy import stored
from benchmarks.accuracy.case import DATA_SETS, Case
from benchmarks.accuracy.cases import CASES
from benchmarks.accuracy.score import Calibration, Run, Score, deviations
from benchmarks.markdown import print_table

DOCS = Path(__file__).parents[2] / "docs" / "accuracy.md"
HEADING = (
    *("Case", "Reference", "Distance", "Std ratio", "Log likelihood error", "Coverage", "Not `ok`"),
    *("`bootstrap` distance", "`kalman` distance", "Out of tolerance", "CPU, µs"),
)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"cases or patterns such as 'growth*': {', '.join(CASES)}"
    )
    parser.add_argument("--quick", action="store_true", help="only the cases whose calibration is also a test")
    parser.add_argument("--brief", action="store_true", help="skip the calibration runs and the other methods")
    parser.add_argument("--twins", type=int, default=200, help="the most calibration runs for one case")
    parser.add_argument("--particles", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--trace", type=int, metavar="SET", help=f"show each estimate of a data set, 1 to {DATA_SETS}")
    parser.add_argument("--write-docs", action="store_true", help="replace the table in docs/accuracy.md")
    options = parser.parse_args()
    for name in options.names:
        if not fnmatch.filter(CASES, name):
            parser.error(f"no case is called {name}")
    return options


def compare(case: Case, options: argparse.Namespace, method: str | None = None) -> tuple[Score, list[Run]]:
    model, kept = case.model(), stored.load(case)
    runs = [
        Run.of(model, rows, method=method, particles=options.particles, seed=DATA_SETS * options.seed + number)
        for number, rows in enumerate(kept.series)
    ]
    return Score.of(case, [run.track for run in runs], kept.exact), runs


def baseline(case: Case, options: argparse.Namespace, method: str) -> str:
    try:
        distance = compare(case, options, method)[0].distance
    except tacita.ModelError:
        return "n/a"
    return f"{distance:.2f}" if distance < 100 else "over 100"


def describe_reference(case: Case) -> str:
    error = stored.load(case).own_error
    return str(case.reference) if math.isnan(error) else f"{case.reference}, ±{error:.2f}"


def measure(case: Case, options: argparse.Namespace) -> list[str]:
    score, runs = compare(case, options)
    cells = [f"`{case.name}`", describe_reference(case), f"{score.distance:.2f}", f"{score.std_ratio:.2f}"]
    cells.append(f"{score.log_likelihood_error:.2f}")
    faults = score.faults
    if options.brief:
        cells += ["", f"{np.mean([run.flagged for run in runs]):.1%}", "", ""]
    else:
        calibration = Calibration.of(case, options.twins, particles=options.particles)
        faults += calibration.faults
        cells += [f"{calibration.coverage:.0%}", f"{calibration.flagged:.1%}"]
        cells += [baseline(case, options, method) for method in ("bootstrap", "kalman")]
    # The first run compiles.
    return [*cells, ", ".join(faults), f"{np.mean([run.seconds for run in runs[1:]]) * 1e6:.0f}"]


def trace(case: Case, options: argparse.Namespace) -> Iterator[list[str]]:
    kept, number = stored.load(case), options.trace - 1
    rows, exact, run = kept.series[number], kept.exact[number], compare(case, options)[1][number]
    ours = run.track
    found = {name: deviations(case, name, ours, exact) for name in exact.mean}
    for k, (row, estimate) in enumerate(zip(rows, run.estimates, strict=True)):
        yield [
            f"{row.time:g}",
            ", ".join(value if isinstance(value, str) else f"{value:.4g}" for value in row.values.values()),
            "; ".join(
                f"{name} {exact.mean[name][k]:.4g} ± {exact.std[name][k]:.2g} ({distance[k]:+.2f}, ×{ratio[k]:.2f})"
                for name, (distance, ratio) in found.items()
            ),
            f"{ours.log_likelihood[k] - exact.log_likelihood[k]:+.2f}",
            f"{estimate.ess:.0f}, {estimate.distinct}",
            " ".join([estimate.health, *(warning.code for warning in estimate.warnings)]),
        ]


def write_docs(table: str) -> None:
    """The last two columns are left out: the manual gives no verdicts, and speed has a page of its own."""
    table = re.sub(r"([^|\n]*\|){2}$", "", table, flags=re.MULTILINE)
    DOCS.write_text(re.sub(r"^\| Case \|.*(\n\|.*)*", lambda _: table, DOCS.read_text(), count=1, flags=re.MULTILINE))


def main() -> int:
    options = parse_arguments()
    cases = [
        case
        for name, case in CASES.items()
        if any(fnmatch.fnmatch(name, pattern) for pattern in options.names or "*") and (case.quick or not options.quick)
    ]
    if options.trace:
        heading = ("Time", "Readings", "Exact (distance, std ratio)", "Log likelihood error", "ESS, parents", "Health")
        for case in cases:
            print_table(heading, trace(case, options))
        return 0
    failed = []

    def rows() -> Iterator[list[str]]:
        for case in cases:
            yield (cells := measure(case, options))
            if cells[HEADING.index("Out of tolerance")]:
                failed.append(case.name)

    table = print_table(HEADING, rows())
    print(f"{len(cases) - len(failed)} of {len(cases)} cases are within every tolerance.", *failed)
    if options.write_docs:
        write_docs(table)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
