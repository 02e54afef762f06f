"""The warning `coarse_step`: now and then a gap is taken again in steps of half the length."""

import numpy as np

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.belief.forms import Cloud
from tacita.belief.moments import spreads
from tacita.belief.product import Held, even_points
from tacita.jit.draws import root_key
from tacita.jit.engine import Array
from tacita.jit.values import Value
from tacita.methods.stepping import N
from tacita.model.spec import Model
from tacita.system import analysis, halving
from tacita.system.compiled import CompiledSystem
from tacita.system.field.system import FieldSystem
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
    _of_fields = False

    def __init__(self, model: Model, system: System) -> None:
        self._names, self._system = [state.name for state in model.states], system
        self._order = halving.ORDERS.get(model.integrator.scheme, 1)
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
        self, beliefs: tuple[Held, Held], gap: Gap, std: dict[str, float], taken: int, standing: list[Notice]
    ) -> list[Notice]:
        """The warning that holds after this gap, if any. One that is `standing` is checked again, unless it lasts.

        `beliefs` are from before and after it.
        """
        if not self.applies or not gap.steps or (notices.lasts(standing[0]) if standing else rows_since_due(taken)):
            return standing
        # Not from the seed, on which a filter that draws nothing must not depend.
        shares = self._shares(beliefs, gap, std, taken, root_key(taken))
        worst = [row for row in (-shares).argsort().tolist() if shares[row] > TOO_COARSE]
        if not worst:
            return []
        lasting, names = self._remembers and float(shares.max()) > _LASTING, [self._names[row] for row in worst]
        return [notices.coarse_step(names, shares[worst[0]], lasting=lasting, field=self._of_fields)]

    def _shares(self, beliefs: tuple[Held, Held], gap: Gap, std: dict[str, float], taken: int, key: int) -> Array:
        stds, starts = np.array([std[name] for name in self._names]), even_points(beliefs[0], halving.PATHS, key)
        return halving.coarseness(self._system, self._order, gap, starts, stds, taken, key)


class FieldStepCheck(StepCheck):
    """A field counts as a whole, by its root mean square, and no cell is held to less than the field's typical std."""

    _of_fields = True

    def __init__(self, model: Model, system: FieldSystem) -> None:
        super().__init__(model, system)
        self._spans, self._names = system.layout.spans.values(), list(system.layout.spans)
        moves = any(each.change != NOTHING for each in system.collapsed.unknowns)
        self.applies = moves and model.integrator.scheme in halving.ORDERS

    def _shares(self, beliefs: tuple[Held, Held], gap: Gap, std: dict[str, float], taken: int, key: int) -> Array:
        before, after = beliefs
        if isinstance(after, Cloud):
            variances = spreads(after.particles, after.weights)[1]
        else:
            variances = (after.gaussian().root ** 2).sum(axis=1)
        for span in self._spans:
            variances[span.rows] = np.maximum(variances[span.rows], variances[span.rows].mean())
        starts = even_points(before.cloud(halving.PATHS, key), halving.PATHS, key)
        shares = halving.coarseness(self._system, self._order, gap, starts, np.sqrt(variances), taken, key)
        return np.array([np.sqrt(np.mean(shares[span.rows].clip(0, 1e100) ** 2)) for span in self._spans])
