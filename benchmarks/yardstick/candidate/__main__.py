"""The candidate's score, how well it knows its own error, and how many components it probes."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tacita
from benchmarks.accuracy.exact.equations import Array
from benchmarks.markdown import print_table
from benchmarks.yardstick.candidate.method import candidate
from benchmarks.yardstick.case import Case, cases_in
from benchmarks.yardstick.score import Tally, deviations, score
from benchmarks.yardstick.split import HELD_OUT, TUNING

_REFERENCE_ERROR = 0.01
HEADINGS = ("Model", "Wrong", "RMS distance", "Median `error`", "Within 3", "Log likelihood within 0.5", "Probed")


class Run(NamedTuple):
    tally: Tally
    distances: Array
    errors: Array
    """Both in the reference's stds."""
    probed: float


def run(case: Case, seed: int, most: int) -> Run:
    flt, reference, estimates, shares = candidate(tacita.load(case.model_file), seed, most=most), case.reference, [], []
    for row in case.rows:
        estimates.append(flt.update(row.time, row.values, inputs=row.inputs))
        mixture = flt._state.belief.mixture
        with np.errstate(all="ignore"):
            shares.append(dict(zip(estimates[-1].covariance_names, mixture.shares(mixture.error), strict=True)))
    mean, std, share = (
        np.array([[row[name] for name in reference.names] for row in rows])
        for rows in ([each.mean for each in estimates], [each.std for each in estimates], shares)
    )
    distances, ratios = deviations(reference, mean, std)
    tally = score(reference, mean, std, log_likelihood=estimates[-1].total_log_likelihood)
    errors = np.sqrt(share) * ratios
    return Run(tally, distances[reference.filled], errors[reference.filled], flt._engine.method.probed / len(estimates))


def line(name: str, runs: list[Run]) -> list[str]:
    tally = sum((each.tally for each in runs), Tally())
    distances, errors = (np.concatenate(arrays) for arrays in list(zip(*runs, strict=True))[1:3])
    return [
        name,
        f"{tally.wrong / tally.estimates:.2%}",
        f"{np.sqrt(np.mean(distances**2)):.3f}",
        f"{np.median(errors):.3f}",
        f"{np.mean(abs(distances) < 3 * np.hypot(errors, _REFERENCE_ERROR)):.1%}",
        f"{tally.right_likelihoods} of {tally.likelihoods}",
        f"{np.mean([each.probed for each in runs]):,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.yardstick.candidate", description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, default=[TUNING], metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--most", type=int, default=4096, help="the most components in an update")
    options = parser.parse_args()
    cases, runs = [case for folder in options.folders for case in cases_in(folder)], []
    if not cases or any(case.folder.is_relative_to(HELD_OUT.resolve()) for case in cases):
        parser.error("name folders of cases, other than the held-out half, which is not for a method still being tuned")

    def lines():
        for case in cases:
            runs.extend(run(case, seed, options.most) for seed in range(options.seeds))
            yield line(f"`{case.name}`", runs[-options.seeds :])
        yield line("All", runs)

    print_table(HEADINGS, lines())


if __name__ == "__main__":
    main()
