"""Both passes. Only every few hundredth state is kept on the way forward; the rest are filtered again."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from tacita.ahead.summary import ExactSummariser
from tacita.engine import Engine, State, Step
from tacita.ensemble.belief import Belief
from tacita.estimate import Estimate
from tacita.health import health_of
from tacita.kernels.draws import keys_for, root_key
from tacita.notices import LOST
from tacita.observations.observation import Observation
from tacita.smoothing.backward import Backward

_PURPOSE = 4
_LONGEST_STRETCH = 512
_VALUES_KEPT = 2**22


@np.errstate(all="ignore")
def smooth(
    engine: Engine, advance: Callable[[State, Observation], Step], state: State, observations: Iterable[Observation]
) -> tuple[State, list[Estimate]]:
    """The state after the observations, and their estimates, each given them all. `advance` is the filter's step."""
    size = engine.system.size
    stretch = int(np.clip(_VALUES_KEPT // (size * (size + 16 * engine.settings.particles)), 8, _LONGEST_STRETCH))
    seen, estimates, waypoints, latest = list[Observation](), list[Estimate](), list[State](), list[Step]()
    for observation in observations:
        if len(seen) % stretch == 0:
            waypoints.append(state)
            latest.clear()
        latest.append(advance(state, observation))
        state = latest[-1].state
        seen.append(observation)
        estimates.append(latest[-1].estimate)
    if seen:
        _revise(engine, _reversed_steps(engine, waypoints[:-1], stretch, seen, latest), seen, estimates)
    return state, estimates


def _reversed_steps(
    engine: Engine, waypoints: list[State], stretch: int, seen: list[Observation], steps: list[Step]
) -> Iterator[Step]:
    while steps:
        yield steps.pop()
        if waypoints and not steps:
            state, first = waypoints.pop(), stretch * len(waypoints)
            for observation in seen[first : first + stretch]:
                steps.append(engine.advance(state, observation))
                state = steps[-1].state


def _revise(engine: Engine, steps: Iterator[Step], seen: list[Observation], estimates: list[Estimate]) -> None:
    backward, root = Backward(engine), root_key(engine.settings.seed, _PURPOSE)
    summarise = ExactSummariser(engine.model, engine.system, backward.trajectories)
    following = next(steps)
    later: Belief = following.posterior
    for index, step in zip(range(len(seen) - 2, -1, -1), steps, strict=True):
        keys = keys_for(root, step.state.taken)
        smoothed = None if _is_break(engine, following) else backward(step, seen[index], following.gap, later, keys)
        following, later = step, smoothed or step.posterior
        if smoothed is None:
            continue
        if doses := engine.timeline.doses(seen[index]):
            smoothed = smoothed.changed(doses, ())
        warnings = [warning for warning in estimates[index].warnings if warning.code != "undefined_output"]
        summary = summarise(smoothed, step.gap, next(keys), warnings)._asdict()
        health = health_of(warnings) if warnings else "ok"
        estimates[index] = replace(estimates[index], **summary, warnings=warnings, health=health)


def _is_break(engine: Engine, step: Step) -> bool:
    """Whether the filter left the model here, by widening its belief or standing still, which cuts off the past."""
    codes = {warning.code for warning in step.estimate.warnings}
    return bool(codes & LOST if engine.method.recovers else "diverged" in codes)
