"""A belief as the weighted particles that users are given."""

from dataclasses import dataclass

import numpy as np

from tacita.belief.forms import Cloud, even_weights
from tacita.belief.resampling import systematic
from tacita.data.observation import Observation
from tacita.jit.draws import root_key
from tacita.jit.engine import Array
from tacita.runtime.advance import Engine, State
from tacita.runtime.summary import reported_angle
from tacita.system.gap import Gap
from tacita.system.timeline import default_clock


@dataclass(frozen=True)
class Ensemble:
    """`particles` has a row for each particle and a column for each name; `weights` sum to 1."""

    names: tuple[str, ...]
    particles: Array
    weights: Array


def present_gap(engine: Engine, state: State) -> Gap:
    """Of no length, at the last observation's time."""
    time = (state.clock or default_clock(engine.model)).start if state.time is None else state.time
    return engine.gap_to(state, Observation(time))[1]


def ensemble_of(engine: Engine, state: State) -> Ensemble:
    count, key = engine.particles, root_key(engine.settings.seed, state.taken + 2**32)
    with np.errstate(all="ignore"):
        gap, cloud = present_gap(engine, state), state.belief.cloud(count, key)
        if engine.is_default and cloud.count > count:
            cloud = Cloud(
                cloud.particles[:, systematic(cloud.weights, count, key)].copy(),
                even_weights(count),
            )
        x = engine.system.run(gap, cloud.particles, key)
        values = engine.summarise.defined(engine.system.report(gap, x), cloud.weights, [])
    particles = values[engine.summarise.shown].T.copy()
    for column, period in engine.summarise.angles:
        particles[:, column] = [reported_angle(angle, period) for angle in values[column].tolist()]
    return Ensemble(engine.summarise.names, particles, cloud.weights.copy())
