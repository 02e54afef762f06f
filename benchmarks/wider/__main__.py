"""`python -m benchmarks.wider [hamilton] [tracking] [--cases FOLDER]`. All times are CPU time on one thread."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.peers.environments import run_module
from benchmarks.wider import cases, with_tacita

PEERS = {
    "with_statsmodels": "statsmodels==0.15.0",
    "with_stonesoup": "stonesoup==1.9.1",
    "with_filterpy": "filterpy==1.4.5",
}


def peer(module: str, problem: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        run_module(PEERS[module], "benchmarks.wider.worker", module, problem, file := Path(folder) / "result.json")
        return json.loads(file.read_text())


def hamilton() -> Iterator[tuple[object, ...]]:
    theirs = peer("with_statsmodels", "hamilton")
    ours = with_tacita.hamilton(theirs["growth"])
    off = f"{abs(np.array(ours['recession']) - theirs['recession']).max():.1g}"
    for who, result, key in (
        ("statsmodels, `filter`", theirs, "seconds"),
        ("statsmodels, `loglike` alone", theirs, "likelihood_seconds"),
        ("Tacita, arrays to `Fleet.update`", ours, "seconds"),
        ("Tacita, a DataFrame to `Filter.run`", ours, "frame_seconds"),
    ):
        times = f"{1e3 * result[key]:.2f}", f"{result[key] / theirs['seconds']:.2f}"
        yield who, f"{result['log_likelihood']:.6f}", off if result is ours else "", *times


def tracking() -> Iterator[tuple[object, ...]]:
    for problem, others in (("manoeuvres", {"FilterPy": "with_filterpy"}), ("clutter", {})):
        results = {who: peer(module, problem) for who, module in ({"Stone Soup": "with_stonesoup"} | others).items()}
        for who, result in (results | {"Tacita": getattr(with_tacita, problem)()}).items():
            share = result["seconds"] / results["Stone Soup"]["seconds"]
            errors = (f"{result[part]:.3f}" for part in ("few", "error"))
            yield problem, who, *errors, f"{1e6 * result['seconds']:,.0f}", f"{share:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="hamilton | tracking")
    parser.add_argument("--cases", type=Path, help="score the cases in this folder")
    given = parser.parse_args()
    parts = given.parts or ([] if given.cases else ["hamilton", "tracking"])
    if unknown := {*parts} - {"hamilton", "tracking"}:
        parser.error(f"no such part: {', '.join(unknown)}")
    if given.cases:
        print_table(cases.HEADING, cases.scored(given.cases))
    if "hamilton" in parts:
        print_table(("Hamilton's model", "Log likelihood", "Probabilities off by", "ms", "Of statsmodels'"), hamilton())
    if "tracking" in parts:
        print_table(("Problem", "Filter", "RMS error, few tracks", "All", "µs a scan", "Of Stone Soup's"), tracking())


if __name__ == "__main__":
    main()
