"""Agreement on the data: the filter's own estimates beside those of two far larger runs."""

import numpy as np

from tacita.data.clock import format_time
from tacita.filter import Filter
from tacita.studies.verify.effort import advice_for
from tacita.studies.verify.reference import Reference
from tacita.studies.verify.report import Check, counted, some_of
from tacita.studies.verify.rule import at_fault, discrepancy, shown, worst
from tacita.studies.verify.runs import Progress, Run

_MOST_UNSETTLED = 0.1
_CONTRADICTED = "the data contradict the model (lost_track or diverged; `tacita run` says more)"


def check_agreement(flt: Filter, reference: Reference, progress: Progress) -> Check:
    observations = reference.observations
    if not observations:
        return Check("skipped", f"From the first row on, {_CONTRADICTED}.")
    estimates = list(map(flt.copy().assimilate, progress(observations, len(observations), "Filtering")))
    own, (first, second) = Run.of(flt.model, estimates), reference.runs(flt.model)
    # Wrong beside both, so that neither's own Monte Carlo error is blamed on the filter.
    off = np.minimum(discrepancy(own, first), discrepancy(own, second))
    wrong, unsettled = off > 1, discrepancy(first, second) > 1
    finding = f"Wrong estimates: {wrong.sum():,} of {wrong.size:,}, beside {reference.description()}."
    if reference.contradicted:
        finding += f" Only {counted(len(observations), 'row')} could be compared: after that {_CONTRADICTED}."
    if names := at_fault(wrong, own.names):
        row = worst(off, wrong, column := own.names.index(names[0]))
        silent = wrong[[estimate.health == "ok" for estimate in estimates]].sum()
        finding += (
            f" They are of {some_of(names)}, and health is ok at {silent:,} of them. "
            f"At time {format_time(observations[row].time)}, {names[0]} is {shown(own, row, column)}, "
            f"not {shown(first, row, column)}."
        )
    elif unsettled.mean() > _MOST_UNSETTLED:
        names = at_fault(unsettled, own.names)
        finding += f" But even those two differ on {unsettled.sum():,} estimates, of {some_of(names)}."
    else:
        return Check("passed", finding)
    (source, _), *others = reference.rows_by_source()
    steady = source if source.method == "bootstrap" and not others else None
    return Check("failed", finding, advice_for(flt, steady), names)
