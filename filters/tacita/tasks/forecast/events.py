"""The probability that a condition holds at any time within a horizon.

It is the weight of the free paths on which the condition holds at the start or after any step.
A crossing that is undone within one step is missed: for a diffusion with noise σ that is like a
threshold 0.58 σ √step further away (Broadie, Glasserman and Kou 1997).
"""

import copy
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tacita.belief.product import Held
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.model.spec import Event, Model
from tacita.runtime.advance import Engine
from tacita.system import halving
from tacita.system.compiled import CompiledSystem
from tacita.system.discrete import DiscreteSystem
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap
from tacita.system.timeline import Inputs
from tacita.tasks.forecast.paths import path_count, starting_points

EXACT_STEPS = 200
"""How a horizon is cut when the model has no step of its own."""
_PATHS = 2048
_WORK = 2e7
_WORK_IN_STAGES = 1.5e8
"""Where Python takes every step, fewer paths would save little."""
_LARGEST_UNROLLED = 24
"""Beyond this many unknowns an exact step is left to BLAS."""
_KERNELS = "tacita.system.crossings"


class _Horizon(NamedTuple):
    steps: int
    dt: float
    system: CompiledSystem | FieldSystem
    """A copy, since a system remembers its last step length and would otherwise solve each one anew."""
    rows: list[int]


class Events:
    """Raises `ModelError` for an event that is more work than the limits allow."""

    def __init__(self, engine: Engine) -> None:
        model, system, particles = engine.model, engine.system, engine.members
        if not isinstance(system, CompiledSystem | FieldSystem):
            raise model.error("events", "a model written in Python cannot have events")
        self._model, self._timeline, self._horizons = model, engine.timeline, dict[float, _Horizon]()
        for row, event in enumerate(model.events):
            if event.within not in self._horizons:
                steps, dt = _steps(model, event, particles * system.size)
                self._horizons[event.within] = _Horizon(steps, dt, own := copy.copy(system), [])
                if isinstance(own, DiscreteSystem):
                    own.steps_are_short = True
            self._horizons[event.within].rows.append(row)
        self.steps = sum(horizon.steps for horizon in self._horizons.values())
        work = _WORK_IN_STAGES if isinstance(system, DiscreteSystem) else _WORK
        self._paths = path_count(system, particles, self.steps, _PATHS, work)
        self.cost = 5e4 * len(self._horizons) + self._paths * self.steps * system.step_work / 10
        """Roughly in nanoseconds."""

    @np.errstate(all="ignore")
    def __call__(self, belief: Held, last: Gap, inputs: Inputs, keys: Keys) -> dict[str, float]:
        """From the end of the gap `last`, with these inputs standing."""
        cloud, chances = starting_points(belief, self._paths, next(keys)), np.empty(len(self._model.events))
        for horizon in self._horizons.values():
            horizon.system.prepare(gap := self._timeline.ahead(last, inputs, horizon.steps, horizon.dt))
            held = _held(horizon.system, gap, cloud.particles, keys)[horizon.rows]
            # Dividing by a sum made in the same way gives exactly 1 for a certainty.
            chances[horizon.rows] = (held * cloud.weights).sum(axis=1) / cloud.weights.sum()
        return {
            event.name: min(chance, 1.0) for event, chance in zip(self._model.events, chances.tolist(), strict=True)
        }


def _steps(model: Model, event: Event, values: int) -> tuple[int, float]:
    """How many steps the horizon takes, and how long they are."""
    step, limits = model.integrator.step, model.limits
    exactly = event.within / step if step else EXACT_STEPS
    if values * exactly > limits.forecast_work:
        raise model.error(
            f"events.{event.name}.within",
            f"looking {exactly:,.0f} steps ahead takes {limits.exceeded('forecast_work', 'particles × states × steps')}"
            "; shorten `within`, raise integrator.step or use fewer particles",
        )
    if step and model.integrator.scheme == "map":
        return math.floor(exactly + 1e-6), step
    steps = max(math.ceil(exactly - 1e-6), 1)
    return steps, event.within / steps


def _held(system: CompiledSystem | FieldSystem, gap: Gap, x: Array, keys: Keys) -> Array:
    """For each event and path, 1 if the condition ever holds."""
    if halving.is_stiff(system):
        gap = halving.resolved(system, gap, x, next(keys))[0]
    if isinstance(system, DiscreteSystem | FieldSystem) or (system.program.exact and system.size > _LARGEST_UNROLLED):
        held = _crossings(system, gap, x, None)
        for step in (leg.part(k, 1) for leg in gap.legs for k in range(leg.steps)):
            x, reached = system.run(step, x, next(keys), paired=True), step.at_end()
            reached.contexts[2] = reached.contexts[0]
            np.maximum(held, _crossings(system, reached, x, None), out=held)
        return held
    held = _crossings(system, gap.legs[0], x, key := next(keys))
    for crossed, leg in pairwise(gap.legs):
        # With its key, these are the paths that were just watched.
        x, leg = system.run(crossed, x, key, paired=True), leg.part(0, leg.steps)
        leg.contexts[2] = leg.contexts[0]
        np.maximum(held, _crossings(system, leg, x, key := next(keys)), out=held)
    return held


def _crossings(system: CompiledSystem | FieldSystem, gap: Gap, x: Array, key: int | None) -> Array:
    """Without a key, no step is taken."""
    if isinstance(system, FieldSystem):
        now = gap.part(0, 0)
        now.contexts[2] = now.contexts[0]
        return system.conditions(now, x)
    count, stepping = x.shape[1], key is not None
    held = np.empty((len(system.program.structure.events), count))
    arrays = (system.constants, gap.values, *[gap.transition] * stepping, x, held)
    kernel = system.program.kernel("crossings", stepping, module=_KERNELS)
    kernel.divided(count * gap.steps * stepping * system.step_work, arrays, count, gap.steps, key or 0)
    return held
