"""Twin experiments: a true path of a model, and the readings that its sensors would give."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from tacita.base.errors import TacitaError
from tacita.data.clock import Clock, format_time
from tacita.data.observation import Observation
from tacita.jit.draws import generator, keys_for, normals, root_key
from tacita.model.spec import Model
from tacita.runtime.advance import system_of
from tacita.runtime.summary import Summariser, reported_angle
from tacita.system.readings import draw_readings
from tacita.system.structure import PERIODS
from tacita.system.timeline import Timeline, default_clock, evenly_after

_PURPOSE = 1


class Diverged(TacitaError):
    """A simulated path became infinite or undefined."""


def simulate(model: Model, every: float, count: int, seed: int = 0) -> Iterator[tuple[Observation, dict[str, float]]]:
    """`count` observations at `even_times`, each with the true states and learned parameters."""
    unknowns = Summariser(model, system_of(model), 1).unknowns
    for observation, truth in simulate_like(model, even_times(model, every, count), seed):
        yield observation, {name: truth[name] for name in unknowns}


def even_times(model: Model, every: float, count: int) -> Iterator[Observation]:
    """A pattern for `simulate_like` that reads every sensor, `every` time units apart, and sends no inputs.

    With `time.start` the first lies one gap after it; without, the first is the start.
    """
    if not 0 < every < math.inf:
        raise TacitaError(f"the gap between observations must be a positive number, not {every!r}")
    clock, values = default_clock(model), {sensor.name: math.nan for sensor in model.sensors}
    for rank in range(count):
        yield Observation(evenly_after(clock, clock.start, every, rank + (model.time.start is not None)), values)


def simulate_like(
    model: Model, pattern: Iterable[Observation], seed: int = 0
) -> Iterator[tuple[Observation, dict[str, float]]]:
    """The pattern's observations with new readings in place of theirs, each with the truth of all that is reported.

    Times, inputs, stds and missing readings stay. As in an estimate, the truth is after doses and before resets.
    """
    system, timeline, root = system_of(model), Timeline(model), root_key(seed, _PURPOSE)
    names, rows = Summariser(model, system, 1).names, {sensor.name: row for row, sensor in enumerate(model.sensors)}
    x, rng = normals(system.size, 1, root - 1), generator(root - 2)
    inputs = timeline.first_inputs()
    for rank, like in enumerate(pattern):
        if rank == 0:
            clock = Clock.of(model, like.time)
            earlier = clock.start
        with np.errstate(all="ignore"):
            gap, inputs = timeline.gap(clock, earlier, like.time, inputs, like.inputs, rank == 0)
            timeline.check_steps(gap.steps)
            system.prepare(gap)
            x = system.run(gap, x, next(keys_for(root, rank)))
            predicted = system.predict(gap, x)
            for name, std in like.std.items():
                predicted[1, rows[name]] = std
            readings = draw_readings(model, predicted, rng)[:, 0].tolist()
            for state, amount in timeline.doses(like):
                x[state] += amount
            truth = system.report(gap, x)[:, 0].tolist()
        values = {name: _shown(readings[rows[name]], model.sensors[rows[name]].angle) for name in like.values}
        if not math.isfinite(sum(truth[: system.size]) + sum(values.values())):
            raise Diverged(
                f"the simulation became infinite or undefined at time {format_time(like.time)}; shorten "
                "integrator.step, or give a `min` or `max` to states under a root or logarithm"
            )
        truth[: len(model.states)] = (
            _shown(value, item.angle) for item, value in zip(model.states, truth, strict=False)
        )
        yield Observation(like.time, values, like.std, like.inputs), dict(zip(names, truth, strict=True))
        x[timeline.resets(like)] = 0
        earlier = like.time


def _shown(value: float, angle: str | None) -> float:
    period = PERIODS[angle]
    return reported_angle(value, period) if period else value
