"""Results as tables."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean, median

import numpy as np

from benchmarks.accuracy.exact.equations import Array
from benchmarks.markdown import print_table
from benchmarks.yardstick.measure import Result
from benchmarks.yardstick.score import Tally

MEASURES = ("Estimates", "Wrong", "Silent", "False alarms", "Log likelihood within 0.5")
REFERENCE_ERROR = 0.01
"""In stds. Two runs of a reference differ by about twice this."""
CLEARLY_WORSE = 0.01
"""The share of a model's estimates by which one filter must be wrong more often than another."""


def print_models(results: Iterable[Result]) -> list[Result]:
    """Print each result as soon as it is measured, and return them all."""
    kept = []

    def lines() -> Iterator[list[str]]:
        for result in results:
            kept.append(result)
            particles = f"{result.particles:,}" if result.particles else "default"
            yield [f"`{result.case.name}`", result.case.kind, particles, *_shares(result.tally), _micro(result.seconds)]

    print_table(("Model", "Kind", "Particles", *MEASURES, "CPU per update, µs"), lines())
    return kept


def print_totals(results: Sequence[Result]) -> None:
    groups = {
        "Ordinary": [result for result in results if result.case.kind and not result.case.hard],
        "Hard": [result for result in results if result.case.hard],
        "All": results,
    }
    print_table(
        ("Models", *MEASURES, "CPU per update, µs: mean", "Median"),
        (
            [
                f"{name} ({len(group)})",
                *_shares(sum((result.tally for result in group), Tally())),
                *(_micro(average(result.seconds for result in group)) for average in (fmean, median)),
            ]
            for name, group in groups.items()
            if group
        ),
    )


def print_errors(results: Sequence[Result]) -> None:
    """How well the filter knows its own error."""
    distances, errors = (np.concatenate([getattr(each, part) for each in results]) for part in ("distances", "errors"))
    within = np.mean(abs(distances) <= 3 * np.hypot(errors, REFERENCE_ERROR))
    print(
        f"In stds, the real RMS error is {_rms(distances):.3f} and the median `error` {np.median(errors):.3f}. "
        f"{within:.1%} of the means are within 3 × `error`, allowing {REFERENCE_ERROR} for the reference's own.\n"
    )


def print_convergence(results: Sequence[Result], finer: Sequence[Result]) -> None:
    """An error is measurable if half of it would still be twice the reference's own."""
    pairs = [(_rms(first.distances), _rms(second.distances)) for first, second in zip(results, finer, strict=True)]
    ratios = [after / before for before, after in pairs if before > 4 * REFERENCE_ERROR]
    halved = sum(ratio <= 0.5 for ratio in ratios)
    print(
        f"The RMS error is measurable on {len(ratios)} of {len(pairs)} models, and at least halves on {halved}. "
        + (
            f"It falls to {median(ratios):.2f} of what it was on the median one, and {max(ratios):.2f} at worst.\n"
            if ratios
            else ""
        )
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def print_comparison(results: Sequence[Result], rivals: Sequence[Result]) -> None:
    excess = [
        (ours.tally.wrong - theirs.tally.wrong) / ours.tally.estimates
        for ours, theirs in zip(results, rivals, strict=True)
    ]
    worse, better = (sum(sign * share > CLEARLY_WORSE for share in excess) for sign in (1, -1))
    print(
        f"By over {CLEARLY_WORSE:.0%} of a model's estimates, the first filter is worse than this one "
        f"on {worse} of {len(excess)} models, and better on {better}."
    )


def _shares(tally: Tally) -> list[str]:
    return [
        f"{tally.estimates:,}",
        _share(tally.wrong, tally.estimates),
        _share(tally.silent, tally.estimates),
        _share(tally.false_alarms, tally.rows),
        f"{tally.right_likelihoods} of {tally.likelihoods}" if tally.likelihoods else "n/a",
    ]


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.2%}" if part else "0"


def _micro(seconds: float) -> str:
    return f"{seconds * 1e6:,.0f}"
