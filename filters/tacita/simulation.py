"""Twin experiments: a true path of a model, and the readings that its sensors would give."""

import math
from collections.abc import Iterator

import numpy as np

from tacita.dynamics.readings import draw_readings
from tacita.dynamics.structure import PERIODS
from tacita.dynamics.timeline import Timeline, default_clock, evenly_after
from tacita.engine import system_of
from tacita.errors import TacitaError
from tacita.kernels.draws import generator, keys_for, normals, root_key
from tacita.model.spec import Model
from tacita.observations.clock import format_time
from tacita.observations.observation import Observation
from tacita.summary import Summariser, reported_angle

_PURPOSE = 1


def simulate(model: Model, every: float, count: int, seed: int = 0) -> Iterator[tuple[Observation, dict[str, float]]]:
    """`count` observations, `every` time units apart, each with the true states and learned parameters.

    With `time.start` the first lies one gap after it; without, the first is the start. Inputs keep
    their initial values.
    """
    if not 0 < every < math.inf:
        raise TacitaError(f"the gap between observations must be a positive number, not {every!r}")
    system, timeline, root = system_of(model), Timeline(model), root_key(seed, _PURPOSE)
    names = Summariser(model, system, 1).unknowns
    clock = default_clock(model)
    x, rng = normals(system.size, 1, root - 1), generator(root - 2)
    time, inputs = clock.start, timeline.first_inputs()
    for rank in range(count):
        earlier, time = time, evenly_after(clock, clock.start, every, rank + (model.time.start is not None))
        with np.errstate(all="ignore"):
            gap, inputs = timeline.gap(clock, earlier, time, inputs, {}, rank == 0)
            timeline.check_steps(gap.steps)
            system.prepare(gap)
            x = system.run(gap, x, next(keys_for(root, rank)))
            truth = system.report(gap, x)[: len(names), 0].tolist()
            readings = draw_readings(model, system.predict(gap, x), rng)[:, 0].tolist()
        if not math.isfinite(sum(truth) + sum(readings)):
            raise TacitaError(
                f"the simulation became infinite or undefined at time {format_time(time)}; shorten integrator.step, "
                "or give a `min` or `max` to states under a root or logarithm"
            )
        values = {item.name: _shown(y, item.angle) for item, y in zip(model.sensors, readings, strict=True)}
        truth[: len(model.states)] = (
            _shown(value, item.angle) for item, value in zip(model.states, truth, strict=False)
        )
        observation = Observation(time, values)
        yield observation, dict(zip(names, truth, strict=True))
        x[timeline.resets(observation)] = 0


def _shown(value: float, angle: str | None) -> float:
    period = PERIODS[angle]
    return reported_angle(value, period) if period else value
