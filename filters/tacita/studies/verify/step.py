"""Half the step: whether the integrator's own error shows in the estimates.

The far larger runs are made again with half the step. For a first-order scheme the change is half of the whole
error, so half of what makes an estimate wrong is too much. It counts only beyond Monte Carlo noise, which the two
runs at each step measure.
"""

from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.ndimage import uniform_filter1d

from tacita.data.clock import Clock, format_time
from tacita.filter import Filter
from tacita.studies.verify.reference import Reference
from tacita.studies.verify.report import Check, some_of
from tacita.studies.verify.rule import at_fault, discrepancy, shown, worst
from tacita.studies.verify.runs import Array, Mask, Progress, Run

_TOO_MUCH = 0.5
_BEYOND_NOISE = 3
_ROWS_POOLED = 11
"""Two pairs of runs say little about the noise at one row, so its neighbours count too."""
_WITHOUT_STEP = {"map": "The model moves in whole steps, which cannot be halved.", "exact": "The scheme is exact."}


def check_step(flt: Filter, reference: Reference, progress: Progress) -> Check:
    model, observations = flt.model, reference.observations
    if reason := _WITHOUT_STEP.get(model.integrator.scheme):
        return Check("skipped", reason)
    if not (gaps := _gaps(flt, reference)):
        return Check("skipped", "No time passes in the rows that could be compared.")
    # Where the gaps are shorter than the step, they are the steps that are really taken.
    half = min(model.integrator.step or np.inf, median(gaps)) / 2
    halved = replace(model, integrator=replace(model.integrator, step=half))
    coarse, fine = reference.runs(model), reference.again(halved, progress, "Halving the step").runs(model)
    change, moved = beyond_noise(coarse, fine)
    finding = f"Estimates that a step of {half:g} moves: {moved.sum():,} of {moved.size:,}."
    if not (names := at_fault(moved, coarse[0].names)):
        return Check("passed", finding)
    row = worst(change, moved, column := coarse[0].names.index(names[0]))
    finding += (
        f" They are of {some_of(names)}. At time {format_time(observations[row].time)}, {names[0]} "
        f"goes from {shown(coarse[0], row, column)} to {shown(fine[0], row, column)}."
    )
    scheme = "" if model.integrator.scheme == "rk4" else " or try integrator.scheme rk4,"
    return Check("failed", finding, f"Set integrator.step to {half / 2:g},{scheme} and verify again.", names)


def beyond_noise(coarse: tuple[Run, Run], fine: tuple[Run, Run]) -> tuple[Array, Mask]:
    """The least change between a coarse and a fine run, and where it is both too much and more than noise."""
    change = np.min([discrepancy(one, other) for one in coarse for other in fine], axis=0)
    # Bounded, so that one wild row neither overflows nor hides its neighbours.
    variance = np.mean([discrepancy(*pair).clip(0, 10) ** 2 for pair in (coarse, fine)], axis=0)
    variance = np.maximum(variance, uniform_filter1d(variance, _ROWS_POOLED, axis=0))
    return change, change > np.maximum(_TOO_MUCH, _BEYOND_NOISE * np.sqrt(variance))


def _gaps(flt: Filter, reference: Reference) -> list[float]:
    times = [observation.time for observation in reference.observations]
    if not times:
        return []
    clock = Clock.of(flt.model, times[0])
    return [gap for pair in pairwise([clock.start, *times]) if (gap := clock.between(*pair))]
