"""The default method for a model with something discrete in it. Each row goes to the first of these that can take it.

| | Takes the discrete part | And the rest |
|---|---|---|
| `sums` | Sums over it | A Kalman filter for each component, in machine code |
| `Particles.enumerated` | Sums over it | There is none |
| `Branches` | Sums over it | The default method, for each branch |
| `Particles.sampled` | Draws it | Draws it |

All follow the stages of `DiscreteSystem`, and all hold a `Mixture` in which the modes' values have no width.
"""

from dataclasses import replace
from functools import cached_property

from tacita.belief.mixture import Mixture
from tacita.belief.product import Held, Product
from tacita.jit.draws import Keys
from tacita.methods.guided.discrete.branches import Branches
from tacita.methods.guided.discrete.particles import Particles
from tacita.methods.guided.discrete.ranges import Ranges
from tacita.methods.guided.discrete.sums.host import sums_for
from tacita.methods.guided.precision import Precision
from tacita.methods.guided.tuning import Tuning
from tacita.methods.method import Method, Outcome, Setup
from tacita.system import analysis
from tacita.system.discrete import DiscreteSystem
from tacita.system.gap import Gap, Readings


class WithDiscrete(Method[Held]):
    recovers = False
    """Widening would take the belief for one Gaussian, which loses the modes."""

    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        system = setup.system
        assert isinstance(system, DiscreteSystem)
        self._setup, self._system, self._tuning = setup, system, Tuning.of(setup.settings)
        self._judged, self._particles = Precision(setup.model, self._tuning.tolerance), Particles(system, setup)
        self._out_of_range = Ranges(setup.model, system)
        summable = _is_summable(system) and (system.is_finite or not self._tuning.exact)
        hidden = range(len(setup.model.states), len(setup.model.all_states))
        self._sums = sums_for(system, self._tuning, hidden) if summable and setup.settings.shortcut else None
        self._branching = summable and not system.is_finite
        self.stepper = self._sums if self._sums and self._sums.summarises else None
        if system.is_finite:
            self.description = "the forward algorithm, which is exact"
        elif self._branching:
            each = "a Kalman filter" if self._sums else "the implicit particle filter"
            self.description = f"a sum over all that is discrete, with {each} for each branch"
        else:
            self.description = "particles that draw all that is discrete"

    @cached_property
    def _branches(self) -> Branches:
        settings = replace(self._setup.settings, shortcut=False)
        return Branches(self._system, replace(self._setup, settings=settings), self._tuning)

    def work(self, steps: int) -> float:
        if self._sums:
            return self._sums.work(steps)
        return self._branches.work(steps) if self._branching else self._particles.work(steps)

    def update(self, belief: Held, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        prior = Mixture.of(belief.cloud(self._tuning.most, next(keys)) if isinstance(belief, Product) else belief)
        outcome = self._sums.update(prior, gap, readings) if self._sums else None
        if outcome:
            return self._judged(outcome)
        if self._system.is_finite:
            outcome = self._particles.enumerated(prior, gap, readings)
        if outcome is None and self._branching:
            outcome = self._branches.update(prior, gap, readings, keys)
        outcome = outcome or self._particles.sampled(prior, gap, readings, keys)
        return self._judged(outcome._replace(notices=[*outcome.notices, *self._out_of_range(prior, gap)]))


def _is_summable(system: DiscreteSystem) -> bool:
    """Whether the discrete part has few outcomes, whose chances are the same all over a component."""
    structure, discrete = system.program.structure, system.discrete
    degree = analysis.Degrees(structure, analysis.varies_given_modes(structure))
    trees = (tree for part in ("initial", "switches", "jumps", "clutter") for tree in discrete.trees(part))
    return not discrete.draws and not any(map(degree, trees))
