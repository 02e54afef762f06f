"""The observations that the checks use: the start of the data, or even times."""

from collections.abc import Iterable
from itertools import accumulate, islice

from tacita.base.errors import TacitaError
from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.model.spec import Model
from tacita.studies.verify.runs import filter_with, gap_costs

MOST_ROWS, _FEWEST_ROWS = 100, 5
_RUN_COST = 1e9
"""Nanoseconds for one run of the filter as it is set. The checks make some dozens."""
_STEPS_IN_A_GAP = 10


def usual_gap(model: Model) -> float:
    """Between readings, when neither the data nor the user says."""
    step = model.integrator.step or 1.0
    return step if model.integrator.scheme in ("map", "exact") else float(f"{_STEPS_IN_A_GAP * step:.12g}")


def first_rows(flt: Filter, observations: Iterable[Observation], count: int | None) -> tuple[list[Observation], bool]:
    """`count` rows, or as many as are affordable; and whether a gap that no twin can cross cut them short."""
    rows: list[Observation] = []
    excess = ""
    for observation in islice(observations, count or MOST_ROWS):
        if excess := flt.excess(rows[-1].time if rows else flt.present(observation.time), observation.time):
            break
        rows.append(observation)
    if not rows:
        raise TacitaError(f"the first row cannot be simulated: {excess}; shorten that gap, or raise integrator.step")
    costs = accumulate(gap_costs(filter_with(flt.model, flt.settings), rows))
    affordable = count or max(sum(cost <= _RUN_COST for cost in costs), _FEWEST_ROWS)
    return rows[:affordable], bool(excess) and affordable >= len(rows)
