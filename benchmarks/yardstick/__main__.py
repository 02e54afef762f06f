"""How often Tacita's estimates are wrong, and how often it says so, against stored reference posteriors."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from benchmarks.yardstick.case import Case, cases_in
from benchmarks.yardstick.measure import Result, affordable_particles, measure
from benchmarks.yardstick.report import print_comparison, print_convergence, print_errors, print_models, print_totals
from benchmarks.yardstick.split import HELD_OUT, TUNING


def parse_arguments(arguments: list[str] | None) -> tuple[argparse.Namespace, list[Case]]:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.yardstick", description=__doc__)
    parser.add_argument(
        "folders", nargs="*", type=Path, metavar="FOLDER", help="a case or a folder of them; by default the tuning set"
    )
    parser.add_argument("--held-out", action="store_true", help="the held-out set, of which only totals are shown")
    parser.add_argument("--method")
    parser.add_argument("--particles", type=int)
    parser.add_argument("--seeds", type=int, default=3, help="how many filter seeds, from 0 (default: 3)")
    parser.add_argument("--equal-cpu", action="store_true", help="then `bootstrap`, with the same CPU on each model")
    parser.add_argument("--convergence", action="store_true", help="then 16 times the particles, and 1/4 the tolerance")
    options = parser.parse_args(arguments)
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    if options.held_out and options.folders:
        parser.error("--held-out takes no folders")
    cases = []
    for folder in options.folders or [HELD_OUT if options.held_out else TUNING]:
        if not (found := cases_in(folder)):
            parser.error(f"there is no model.yaml in or under {folder}")
        cases += found
    if not options.held_out and any(case.folder.is_relative_to(HELD_OUT.resolve()) for case in cases):
        parser.error("held-out models are run only all together, with --held-out")
    return options, cases


def main(arguments: list[str] | None = None) -> None:
    options, cases = parse_arguments(arguments)
    seeds = range(options.seeds)

    def report(title: str, results: Iterable[Result]) -> list[Result]:
        print(f"{title}, {options.seeds} seeds\n" if options.seeds > 1 else f"{title}\n", flush=True)
        kept = list(results) if options.held_out else print_models(results)
        print_totals(kept)
        print_errors(kept)
        return kept

    results = report(
        f"`{options.method}`" if options.method else "The default method",
        (measure(case, seeds, options.particles, method=options.method) for case in cases),
    )
    if options.convergence:
        for title, settings in (("4,096 particles", {"particles": 4096}), ("Tolerance 0.025", {"tolerance": 0.025})):
            print_convergence(results, report(title, (measure(case, seeds, **settings) for case in cases)))
    if options.equal_cpu:
        sizes = ((result.case, affordable_particles(result.case, result.seconds)) for result in results)
        rivals = (measure(case, seeds, particles, method="bootstrap") for case, particles in sizes)
        print_comparison(results, report("`bootstrap` with the same CPU", rivals))


if __name__ == "__main__":
    main()
