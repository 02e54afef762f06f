"""One update, a whole table and a fleet, in a wheel built from this checkout, beside Kalman filters.

Times are CPU time for one reading, on one core unless a row says otherwise, with compilation left out.
The first run installs each peer in an environment of its own, in the user's cache folder.
"""

import argparse

from benchmarks.markdown import print_table
from benchmarks.ranges import RUNS, positive
from benchmarks.speed.parts import HEADING, PARTS, Sizes


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART", help=", ".join(PARTS))
    for flag, default, meaning in (
        ("--runs", RUNS, "how often each time is measured"),
        ("--rows", 100_000, "of the table; a fifth as many single updates are timed"),
        ("--members", 10_000, "of the settled fleet"),
        ("--young-members", 1000, "of the fleet whose first readings are timed"),
        ("--readings", 100, "of each settled member, to average over"),
    ):
        parser.add_argument(flag, type=positive, default=default, metavar="N", help=f"{meaning} (default {default:,})")
    options = vars(parser.parse_args())
    parts, sizes = options.pop("only"), Sizes(**options)
    print_table(HEADING, (row for part in parts for row in PARTS[part](sizes)))


if __name__ == "__main__":
    main()
