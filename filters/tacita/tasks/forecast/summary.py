"""Summaries in which whatever is Gaussian has its exact quantiles."""

from tacita.base.estimate import Notice
from tacita.belief.forms import Gaussian
from tacita.belief.moments import NORMAL_SCORES
from tacita.belief.product import Held
from tacita.model.spec import Model
from tacita.runtime.field_summary import FieldSummariser
from tacita.runtime.summary import Summariser, Summary, by_level
from tacita.system.analysis import LINEAR, Degrees
from tacita.system.compiled import CompiledSystem
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap
from tacita.system.system import System


class ExactSummariser(Summariser):
    """An output that is linear in a Gaussian belief is Gaussian too, so its quantiles need not be sampled."""

    def __init__(self, model: Model, system: System, particles: int) -> None:
        super().__init__(model, system, particles)
        self._linear_outputs = list[str]()
        if model.outputs and isinstance(system, CompiledSystem):
            structure = system.program.structure
            degree = Degrees(structure, lambda leaf: leaf[0] == "x")
            outputs = zip(model.outputs, structure.reported[system.size :], strict=True)
            self._linear_outputs = [name for name, tree in outputs if degree(tree) <= LINEAR]

    def __call__(self, belief: Held, gap: Gap, key: int, warnings: list[Notice]) -> Summary:
        summary = super().__call__(belief, gap, key, warnings)
        assert not callable(summary.quantiles)
        for name in self._linear_outputs if isinstance(belief, Gaussian) else ():
            mean, std = summary.mean[name], summary.std[name]
            summary.quantiles[name] = by_level([mean + score * std for score in NORMAL_SCORES])
        return summary


def summariser_for(model: Model, system: System, particles: int) -> Summariser:
    if isinstance(system, FieldSystem):
        return FieldSummariser(model, system, particles)
    return ExactSummariser(model, system, particles)
