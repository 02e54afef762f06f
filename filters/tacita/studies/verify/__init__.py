"""Checks that the filter, as it is set, gives the posterior of this model. docs/verify.md describes the checks."""

from collections.abc import Sequence

from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.studies.verify.agreement import check_agreement
from tacita.studies.verify.calibration import check_calibration
from tacita.studies.verify.reference import far_larger_runs
from tacita.studies.verify.report import Check
from tacita.studies.verify.runs import Progress, filter_with, unseen
from tacita.studies.verify.step import check_step


def verify(
    flt: Filter, observations: Sequence[Observation], *, real: bool, progress: Progress = unseen
) -> dict[str, Check]:
    """`flt` gives the model and the settings. Unless the observations are `real`, they only shape the twins."""
    flt = filter_with(flt.model, flt.settings)
    checks = {"calibration": check_calibration(flt, observations, progress)}
    if not real:
        return checks | dict.fromkeys(("agreement", "step"), Check("skipped", "This needs data."))
    reference = far_larger_runs(flt, observations, progress)
    return checks | {
        "agreement": check_agreement(flt, reference, progress),
        "step": check_step(flt, reference, progress),
    }
