"""The warning for an error above the tolerance."""

from tacita.base import notices
from tacita.methods.method import Outcome
from tacita.model.spec import Model
from tacita.system.structure import learned_parameters


class Precision:
    """Hidden states are left out. What they do to the others shows in those."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._tolerance = tolerance
        self._names = dict(enumerate(state.name for state in model.states))
        self._names |= dict(enumerate((each.name for each in learned_parameters(model)), len(model.all_states)))

    def __call__(self, outcome: Outcome) -> Outcome:
        if (error := outcome.error) is None or error.max() <= self._tolerance:
            return outcome
        rows = (-error).argsort(kind="stable").tolist()
        if not (worst := [row for row in rows if error[row] > self._tolerance and row in self._names]):
            return outcome
        notice = notices.imprecise([self._names[row] for row in worst], float(error[worst[0]]), self._tolerance)
        return outcome._replace(notices=[*outcome.notices, notice])
