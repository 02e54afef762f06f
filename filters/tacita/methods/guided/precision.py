"""The warning for an error above the tolerance."""

import numpy as np

from tacita.base import notices
from tacita.belief.mixture import Mixture
from tacita.methods.method import Outcome
from tacita.model.spec import Model
from tacita.system.structure import learned_parameters

MODE_STD = 0.2
"""A mode's probability is held to the tolerance of at least this std. One of 1e-6 need not be known to six digits."""


class Precision:
    """Hidden states are left out, since what they do to the others shows in those."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._tolerance, self._modes = tolerance, sum(len(mode.values) for mode in model.modes)
        self._names = dict(enumerate(state.name for state in model.states))
        self._names |= dict(enumerate((each.name for each in learned_parameters(model)), len(model.all_states)))

    def __call__(self, outcome: Outcome) -> Outcome:
        if (error := outcome.error) is None or error.max() <= self._tolerance:
            return outcome
        if self._modes and isinstance(outcome.belief, Mixture):
            error, variances = error.copy(), outcome.belief.covariance.diagonal()[: self._modes]
            error[: self._modes] *= np.sqrt(variances / (variances + MODE_STD**2))
        rows = (-error).argsort(kind="stable").tolist()
        if not (worst := [row for row in rows if error[row] > self._tolerance and row in self._names]):
            return outcome
        notice = notices.imprecise([self._names[row] for row in worst], float(error[worst[0]]), self._tolerance)
        return outcome._replace(notices=[*outcome.notices, notice])
