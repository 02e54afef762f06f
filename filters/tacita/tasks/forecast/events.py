"""The probability that a condition holds at any time within a horizon.

It is the weight of the free paths on which the condition holds at the start or after any step.
A crossing that is undone within one step is missed: for a diffusion with noise σ that is like a
threshold 0.58 σ √step further away (Broadie, Glasserman and Kou 1997).
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from tacita.belief.product import Held
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.model.spec import SECONDS_PER_UNIT, Event, Model
from tacita.runtime.advance import Engine
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap
from tacita.system.timeline import Inputs
from tacita.tasks.forecast.paths import path_count, starting_points

EXACT_STEPS = 200
"""How a horizon is cut when the model has no step of its own."""
_PATHS = 2048
_WORK = 2e7
_LARGEST_UNROLLED = 24
"""Beyond this many unknowns an exact step is left to BLAS."""
_KERNELS = "tacita.system.crossings"


class _Horizon(NamedTuple):
    steps: int
    dt: float
    system: CompiledSystem
    """A copy, since a system remembers its last step length and would otherwise solve each one anew."""
    rows: list[int]


class Events:
    """Raises `ModelError` for an event that is more work than the limits allow."""

    def __init__(self, engine: Engine) -> None:
        model, system, particles = engine.model, engine.system, engine.settings.particles
        if not isinstance(system, CompiledSystem):
            raise model.error("events", "a model written in Python cannot have events")
        self._model, self._horizons = model, dict[float, _Horizon]()
        for row, event in enumerate(model.events):
            if event.within not in self._horizons:
                steps, dt = _steps(model, event, particles * system.size)
                self._horizons[event.within] = _Horizon(steps, dt, copy.copy(system), [])
            self._horizons[event.within].rows.append(row)
        self.steps = sum(horizon.steps for horizon in self._horizons.values())
        self._paths = path_count(system, particles, self.steps, _PATHS, _WORK)
        self.cost = 5e4 * len(self._horizons) + self._paths * self.steps * system.step_work / 10
        """Roughly in nanoseconds."""

    @np.errstate(all="ignore")
    def __call__(self, belief: Held, last: Gap, inputs: Inputs, keys: Keys) -> dict[str, float]:
        """From the end of the gap `last`, with these inputs standing."""
        cloud, chances = starting_points(belief, self._paths, next(keys)), np.empty(len(self._model.events))
        for horizon in self._horizons.values():
            held = _held(horizon.system, self._gap(horizon, last, inputs), cloud.particles, keys)[horizon.rows]
            # Dividing by a sum made in the same way gives exactly 1 for a certainty.
            chances[horizon.rows] = (held * cloud.weights).sum(axis=1) / cloud.weights.sum()
        return {
            event.name: min(chance, 1.0) for event, chance in zip(self._model.events, chances.tolist(), strict=True)
        }

    def _gap(self, horizon: _Horizon, last: Gap, inputs: Inputs) -> Gap:
        """Inputs are held. Of a total, only an amount that is still waiting for a gap is to come."""
        now, length = last.contexts[2].tolist(), horizon.steps * horizon.dt or math.inf
        pairs = zip(self._model.inputs, inputs, strict=True)
        held = [value / length if item.between == "total" else value for item, value in pairs]
        change = [horizon.dt, horizon.dt * SECONDS_PER_UNIT[self._model.time.unit], *[0.0] * len(held)]
        gap = Gap.of(horizon.steps, horizon.dt, [*now[:2], *held], change, now, False)
        horizon.system.prepare(gap)
        return gap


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


def _held(system: CompiledSystem, gap: Gap, x: Array, keys: Keys) -> Array:
    """For each event and path, 1 if the condition ever holds."""
    if not (system.program.exact and system.size > _LARGEST_UNROLLED):
        return _crossings(system, gap, x, next(keys))
    held = _crossings(system, gap, x, None)
    for step in range(gap.steps):
        x, reached = system.run(gap.part(step, 1), x, next(keys), paired=True), gap.part(step + 1, 0)
        reached.contexts[2] = reached.contexts[0]
        np.maximum(held, _crossings(system, reached, x, None), out=held)
    return held


def _crossings(system: CompiledSystem, gap: Gap, x: Array, key: int | None) -> Array:
    """Without a key, no step is taken."""
    count, stepping = x.shape[1], key is not None
    held = np.empty((len(system.program.structure.events), count))
    arrays = (system.constants, gap.values, *[gap.transition] * stepping, x, held)
    kernel = system.program.kernel("crossings", stepping, module=_KERNELS)
    kernel.divided(count * gap.steps * stepping * system.step_work, arrays, count, gap.steps, key or 0)
    return held
