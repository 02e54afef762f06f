"""Both passes. Only some states are kept on the way forward; those between are filtered again on the way back."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from tacita.base.errors import TacitaError
from tacita.base.estimate import Estimate
from tacita.belief.forms import Cloud
from tacita.belief.product import Held
from tacita.data.observation import Observation
from tacita.jit.draws import keys_for, root_key
from tacita.runtime.advance import Engine, State, Step
from tacita.runtime.monitor import health_of
from tacita.runtime.runner import Runner
from tacita.system.field.system import FieldSystem
from tacita.tasks.forecast.summary import summariser_for
from tacita.tasks.smoothing.backward import Backward

Advance: TypeAlias = Callable[[State, Observation], Step]

_PURPOSE = 4
_LONGEST_STRETCH = 512
_VALUES_KEPT = 2**22
_WAYPOINTS_PER_STEP_KEPT = 4


def smooth(runner: Runner, state: State, observations: Iterable[Observation]) -> tuple[State, list[Estimate]]:
    """The state after the observations, and their estimates, each given them all."""
    stretch, again = _stretch(runner.engine), partial(runner.advance, events=False)
    seen, estimates, waypoints, latest = list[Observation](), list[Estimate](), list[State](), list[Step]()
    for observation in observations:
        if len(seen) % stretch == 0:
            waypoints.append(state)
            latest.clear()
        latest.append(runner.advance(state, observation))
        state = latest[-1].state
        seen.append(observation)
        estimates.append(latest[-1].estimate)
    revise = _Reviser(runner.engine)
    for index in reversed(range(len(seen))):
        if not latest:
            waypoints.pop()
            latest = _steps(again, waypoints[-1], seen[index + 1 - stretch : index + 1])
        estimates[index] = revise(latest.pop(), seen[index], estimates[index])
    return state, estimates


def smooth_last_first(
    runner: Runner,
    state: State,
    count: int,
    observation_at: Callable[[int], Observation],
    watched: Callable[[range], Iterable[int]],
) -> tuple[State, Iterator[Estimate]]:
    """The same for more estimates than memory holds: they come one by one, from the last to the first.

    A part that is too long to keep is divided again, as in Griewank's (1992) reversal of a computation, so the states
    in memory grow only with the logarithm of the length. The first pass takes its indices through `watched`.
    """
    stretch, revise = _stretch(runner.engine), _Reviser(runner.engine)

    def divided(state: State, span: range, indices: Iterable[int]) -> tuple[State, list[tuple[State, range]]]:
        length, parts = max(stretch, math.ceil(len(span) / (_WAYPOINTS_PER_STEP_KEPT * stretch))), []
        for done, index in enumerate(indices):
            if done % length == 0:
                parts.append((state, span[done : done + length]))
            state = runner.advance(state, observation_at(index), events=False).state
        return state, parts

    def estimates(parts: list[tuple[State, range]]) -> Iterator[Estimate]:
        while parts:
            start, span = parts.pop()
            if len(span) > stretch:
                parts += divided(start, span, span)[1]
                continue
            seen = list(map(observation_at, span))
            steps = _steps(runner.advance, start, seen)
            while steps:
                step = steps.pop()
                yield revise(step, seen.pop(), step.estimate)

    state, parts = divided(state, range(count), watched(range(count)))
    return state, estimates(parts)


def _stretch(engine: Engine) -> int:
    """How many steps may be in memory together, even if each took more particles. Refuses a large field."""
    size = engine.system.size
    if isinstance(engine.system, FieldSystem) and (
        engine.summarise.large or (engine.is_local and size > engine.members)
    ):
        raise TacitaError(
            f"{engine.model.name} cannot be smoothed: the backward pass is not localised, "
            f"and {engine.members} members are too few for {size:,} unknowns"
        )
    return int(np.clip(_VALUES_KEPT // (size * (size + 16 * engine.settings.particles)), 8, _LONGEST_STRETCH))


def _steps(advance: Advance, state: State, observations: list[Observation]) -> list[Step]:
    steps = []
    for observation in observations:
        steps.append(advance(state, observation))
        state = steps[-1].state
    return steps


class _Reviser:
    """Takes the filter's steps from the last to the first, and gives each one's estimate in hindsight."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._backward, self._root = engine, Backward(engine), root_key(engine.settings.seed, _PURPOSE)
        self._summarise = summariser_for(engine.model, engine.system, self._backward.trajectories)
        self._next: tuple[Step, Held] | None = None
        """The step after the one to come, and its smoothed state."""

    @np.errstate(all="ignore")
    def __call__(self, step: Step, observation: Observation, estimate: Estimate) -> Estimate:
        keys, smoothed = keys_for(self._root, step.state.taken), None
        if self._next is not None:
            following, later = self._next
            if not following.left_model:
                smoothed = self._backward(step, observation, following.gap, later, keys)
        self._next = step, smoothed or step.posterior
        if smoothed is None:
            return estimate
        if doses := self._engine.timeline.doses(observation):
            smoothed = smoothed.changed(doses, ())
        warnings = [warning for warning in estimate.warnings if warning.code != "undefined_output"]
        summary = self._summarise(smoothed, step.gap, next(keys), warnings)
        sampling = smoothed.ess**-0.5 if isinstance(smoothed, Cloud) else 0.0
        error = self._engine.errors(np.hypot(self._engine.error_shares(step.state), sampling), summary.std)
        health = health_of(warnings) if warnings else "ok"
        fields = {name: part() if callable(part) else part for name, part in summary._asdict().items()}
        return replace(estimate, **fields, error=error, warnings=warnings, health=health)
