"""The warning `coarse_step`: now and then a gap is taken again in steps of half the length."""

import numpy as np

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.belief.product import Held, even_points
from tacita.jit.draws import root_key
from tacita.jit.values import Value
from tacita.methods.stepping import N
from tacita.model.spec import Model
from tacita.system import analysis, halving
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap
from tacita.system.structure import NOTHING
from tacita.system.system import System

TOO_COARSE = 1.5
"""The share of a std from which an error is worth a warning. The measure errs on the high side, by about twice."""
_LASTING = 3.0
"""The same, for the error of a single gap to stay for good. A lesser one is soon outweighed by sound gaps."""
_RAREST = 32


def rows_since_due(taken: N) -> N:
    """0 for each of the first eight observations, and then ever more seldom."""
    interval = (taken >> 3) + 1
    interval = interval.smaller(_RAREST) if isinstance(interval, Value) else min(interval, _RAREST)
    return taken - taken // interval * interval


class StepCheck:
    def __init__(self, model: Model, system: System) -> None:
        self._names, self._system = [state.name for state in model.states], system
        self.applies = self._remembers = False
        self.renews_all = True
        if isinstance(system, CompiledSystem) and model.integrator.scheme in (*halving.ORDERS, "stiff"):
            structure = system.program.structure
            self.applies = structure.scheme != "stiff" and any(each.change != NOTHING for each in structure.unknowns)
            renewed = {*analysis.reached_by_noise(structure), *range(structure.discrete.indicators)}
            self.renews_all = len(renewed) == system.size
            self._remembers = any(system.uncertain_start[row] for row in range(system.size) if row not in renewed)
            """Whether an error stays for good, in something uncertain that no noise renews."""

    def __call__(
        self, start: Held, gap: Gap, std: dict[str, float], taken: int, standing: list[Notice]
    ) -> list[Notice]:
        """The warning that holds after this gap, if any. One that is `standing` is checked again, unless it lasts."""
        if not self.applies or not gap.steps or (notices.lasts(standing[0]) if standing else rows_since_due(taken)):
            return standing
        assert isinstance(self._system, CompiledSystem)
        # Not from the seed, on which a filter that draws nothing must not depend.
        spreads, key = np.array([std[name] for name in self._names]), root_key(taken)
        shares = halving.coarseness(self._system, gap, even_points(start, halving.PATHS, key), spreads, taken, key)
        worst = [row for row in (-shares).argsort().tolist() if shares[row] > TOO_COARSE]
        if not worst:
            return []
        lasting = self._remembers and float(shares.max()) > _LASTING
        return [notices.coarse_step([self._names[row] for row in worst], shares[worst[0]], lasting=lasting)]
