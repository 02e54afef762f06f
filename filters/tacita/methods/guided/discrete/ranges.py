"""The warning for a chance that leaves its range as the model runs. Constant ones are checked when it is read."""

from collections.abc import Iterator

import numpy as np

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.belief.batch import MANY_BROKEN
from tacita.belief.mixture import Mixture
from tacita.belief.product import even_points
from tacita.jit.draws import generator, root_key
from tacita.jit.engine import Array
from tacita.model.spec import Model
from tacita.system import analysis
from tacita.system.discrete import DiscreteSystem
from tacita.system.gap import Gap

_POINTS, _ROUNDING = 64, 1e-9


class Ranges:
    def __init__(self, model: Model, system: DiscreteSystem) -> None:
        self._model, self._system, discrete = model, system, system.discrete
        trees = [tree for part in ("switches", "jumps", "clutter") for tree in discrete.trees(part)]
        used = analysis.usage(system.program.structure, [*trees, *(t for d in discrete.draws for t in d.arguments)])
        self._varies = any(map(used.indices, ("x", "w", "context")))

    def __call__(self, prior: Mixture, gap: Gap) -> list[Notice]:
        """It looks at the gap's first step, with draws of its own."""
        if not (self._varies and gap.steps):
            return []
        x, step = self._system.run(gap.part(0, 0), even_points(prior, _POINTS, root_key(0)), 0), gap.part(0, 1)
        found = []
        for key, values, most in self._chances(step, x):
            excess = np.fmax(-values, values - most)
            if (excess > _ROUNDING).mean() > MANY_BROKEN:
                found.append(notices.out_of_range(key, float(values[np.nanargmax(excess)]), most))
        return found

    def _chances(self, step: Gap, x: Array) -> Iterator[tuple[str, Array, float]]:
        """Each with its key, and the most that it may be. The least is 0."""
        model, system, discrete = self._model, self._system, self._system.discrete
        switches, rows = iter(system.values("switches", step, x) if model.modes else ()), iter(x)
        for mode in model.modes:
            present, leaving = [next(rows) for _ in mode.values], np.zeros((len(mode.values), x.shape[1]))
            for source, target, _ in mode.switches:
                leaving[source] += (chance := next(switches) * present[source]).clip(0)
                yield f"modes.{mode.name}.switch.{mode.values[source]}.{mode.values[target]}", chance, np.inf
            for value, total in zip(mode.values, leaving, strict=True) if model.integrator.scheme == "map" else ():
                yield f"modes.{mode.name}.switch.{value}", total, 1.0
        for number, jump in enumerate(discrete.jumps):
            yield (
                f"states.{model.states[jump.row].name}.jumps.rate",
                system.values("jumps", step, x)[3 * number],
                np.inf,
            )
        for number, group in enumerate(group for group in model.groups if group.clutter):
            yield f"groups.{group.name}.clutter.detection", system.values("clutter", step, x)[2 * number], 1.0
        table = np.concatenate([x, system.noise(step, x, 0, generator(0))]) if discrete.draws else x
        for number, draw in enumerate(discrete.draws):
            key, arguments = f"draws.{model.draws[draw.motion].name}", system.values("draw", step, table, number)
            if draw.distribution == "binomial":
                yield from [(f"{key}.trials", arguments[0].round(), np.inf), (f"{key}.chance", arguments[1], 1.0)]
            elif draw.distribution == "poisson":
                yield f"{key}.mean", arguments[0], np.inf
