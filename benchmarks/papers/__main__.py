"""Rerun the papers' tables and figures: python -m benchmarks.papers [--quick] [--figures DIR] [NAME...]"""

import argparse
import importlib
import pkgutil
import time
from pathlib import Path

from benchmarks.papers.tools import Session

EXPERIMENTS = [
    module.name
    for module in pkgutil.iter_modules([str(Path(__file__).parent)])
    if module.name not in ("__main__", "tools")
]


def run(name: str, session: Session) -> None:
    experiment, started = importlib.import_module(f"benchmarks.papers.{name}"), time.process_time()
    print(f"## {name}: {str(experiment.__doc__).splitlines()[0]}\n", flush=True)
    experiment.run(session)
    print(f"({time.process_time() - started:.0f} s of CPU)\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(EXPERIMENTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="few runs: shows that it works, not the figures' values")
    parser.add_argument("--figures", type=Path, default=Path("build/papers"), metavar="DIR", help="%(default)s")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"no experiment is named {', '.join(sorted(unknown))}; choose from {', '.join(EXPERIMENTS)}")
    for name in arguments.names or EXPERIMENTS:
        run(name, Session(arguments.quick, arguments.figures))
    print(f"The figures are in {arguments.figures}.")


if __name__ == "__main__":
    main()
