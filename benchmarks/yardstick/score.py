"""The scoring rule, on plain arrays. An estimate is one name at one row, where the reference is not empty.

wrong          its mean is over 0.5 reference stds off, or its std is outside 2/3 to 3/2 of the reference's
silent         it is wrong, and its row's health is `ok`
false alarm    a row whose estimates are all right, and whose health is not `ok`
"""

import operator
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.accuracy.exact.equations import Array, wrap
from benchmarks.yardstick.case import Reference

LARGEST_DISTANCE = 0.5
LARGEST_STD_RATIO = 1.5
LARGEST_LOG_LIKELIHOOD_ERROR = 0.5


@dataclass(frozen=True)
class Tally:
    """Counts, which add up over runs and models: `sum(tallies, Tally())`."""

    estimates: int = 0
    wrong: int = 0
    silent: int = 0
    rows: int = 0
    """Those with at least one estimate."""
    false_alarms: int = 0
    likelihoods: int = 0
    """The runs whose total log likelihood could be compared."""
    right_likelihoods: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, astuple(self), astuple(other)))


def deviations(reference: Reference, mean: Array, std: Array) -> tuple[Array, Array]:
    """The mean's error and the std, both over the reference's std, and NaN where that is empty."""
    if not np.shape(mean) == np.shape(std) == reference.mean.shape:
        raise ValueError(f"expected means and stds of shape {reference.mean.shape}, with columns {reference.names}")
    errors = zip(reference.names, (mean - reference.mean).T, strict=True)
    error = np.column_stack([wrap(column, reference.turns.get(name)) for name, column in errors])
    return error / reference.std, std / reference.std


def wrong_estimates(reference: Reference, mean: Array, std: Array) -> NDArray[np.bool_]:
    """A mean or a std that is not a number is wrong."""
    distance, ratio = deviations(reference, mean, std)
    right = (np.abs(distance) <= LARGEST_DISTANCE) & (ratio >= 1 / LARGEST_STD_RATIO) & (ratio <= LARGEST_STD_RATIO)
    return reference.filled & ~right


def score(
    reference: Reference,
    mean: Array,
    std: Array,
    health: Sequence[str] | None = None,
    log_likelihood: float | None = None,
) -> Tally:
    """One run, with `mean` and `std` shaped like the reference's. Without a `health` for each row, all are `ok`."""
    wrong, scored = wrong_estimates(reference, mean, std), reference.filled.any(1)
    ok = np.full(len(wrong), True) if health is None else np.asarray(health) == "ok"
    errors = []
    if log_likelihood is not None and reference.log_likelihood is not None:
        errors.append(abs(log_likelihood - reference.log_likelihood))
    return Tally(
        estimates=int(reference.filled.sum()),
        wrong=int(wrong.sum()),
        silent=int(wrong[ok].sum()),
        rows=int(scored.sum()),
        false_alarms=int((scored & ~ok & ~wrong.any(1)).sum()),
        likelihoods=len(errors),
        right_likelihoods=sum(1 for error in errors if error <= LARGEST_LOG_LIKELIHOOD_ERROR),
    )
