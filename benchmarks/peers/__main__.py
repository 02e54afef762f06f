"""Tacita and its peers on the same data, on one core, by CPU time with compilation left out.

The first run installs each peer in an environment of its own, in the user's cache folder.
Tacita is measured in a wheel built from this checkout.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.markdown import print_table
from benchmarks.peers import ratios
from benchmarks.peers.contenders import CONTENDERS, Point
from benchmarks.peers.environments import ROOT
from benchmarks.peers.plot import plot
from benchmarks.peers.problems import PROBLEMS
from benchmarks.ranges import RUNS, positive, spanned

FIGURE = ROOT / "build" / "peers.png"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    entrants = [contender.entrant for contender in CONTENDERS]
    parts = [*PROBLEMS, *entrants]
    parser.add_argument("--only", nargs="+", choices=parts, default=[], metavar="PART", help=", ".join(parts))
    parser.add_argument("--plot", type=Path, help="where to draw the figure; a full run replaces build/peers.png")
    parser.add_argument("--runs", type=positive, default=RUNS, help=f"how often each time is measured (default {RUNS})")
    options = parser.parse_args()
    problems, entrants = (
        [name for name in names if name in options.only] or names for names in (list(PROBLEMS), entrants)
    )

    runs: list[dict[str, list[Point]]] = [{} for _ in range(options.runs)]
    best_errors = {}
    for name in problems:
        problem, job = PROBLEMS[name], PROBLEMS[name].job()
        chosen = [
            each for each in CONTENDERS if each.entrant in entrants and each.entrant in ("tacita", *problem.peers)
        ]
        for number, results in enumerate(runs, 1):
            print(f"Measuring {name}, run {number} of {len(runs)}", file=sys.stderr)
            if points := [point for contender in chosen for point in contender.run(name, job)]:
                results[name], best_errors[name] = points, job["best"]
        if name in best_errors:
            print(f"{problem.title}" + (f" (best possible error {job['best']:.4f})" if job["best"] else ""), end="\n\n")
            rows = (
                [same[0], f"{same[0].error:.4f}", spanned([point.seconds * 1e6 for point in same])]
                for same in zip(*(results[name] for results in runs), strict=True)
            )
            print_table(("Filter, ensemble size", f"Error: {problem.error}", "CPU per observation, µs"), rows)
    print_table(ratios.HEADING, ratios.rows(runs, best_errors))
    if options.plot or not options.only:
        FIGURE.parent.mkdir(exist_ok=True)
        plot(runs[0], options.plot or FIGURE)


if __name__ == "__main__":
    main()
