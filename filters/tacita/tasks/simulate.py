"""Twin experiments: a true path of a model, and the readings that its sensors would give."""

import math
from collections.abc import Iterable, Iterator
from itertools import tee

import numpy as np

from tacita.base.errors import TacitaError
from tacita.base.times import Moment
from tacita.data.clock import Clock, format_time
from tacita.data.observation import Candidates, Observation
from tacita.jit.draws import generator, keys_for, normals, root_key
from tacita.jit.engine import Array
from tacita.model.fields import probes
from tacita.model.spec import Model, Sensor, State
from tacita.runtime.advance import system_of
from tacita.runtime.summary import Summariser, reported_angle
from tacita.system import halving
from tacita.system.discrete import DiscreteSystem
from tacita.system.field.system import FieldSystem
from tacita.system.readings import draw_readings
from tacita.system.structure import angles_among
from tacita.system.system import System
from tacita.system.timeline import Timeline, default_clock, evenly_after
from tacita.tasks.scans import drawn_scans

_PURPOSE = 1
_SMALLEST_GROUP, _LARGEST_GROUP = 8, 2048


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
    Of a large field, it has the `probes`.
    """
    system = system_of(model)
    summary = Summariser(model, system, 1)
    names, rows = (*summary.names, *probes(model)), {sensor.name: row for row, sensor in enumerate(model.sensors)}
    for like, readings, truth, scans in _paths(model, system, pattern, root_key(seed, _PURPOSE), 1):
        values = {name: float(readings[rows[name], 0]) for name in like.values}
        if not math.isfinite(sum(truth[: len(summary.unknowns), 0].tolist()) + sum(values.values())):
            raise _diverged("the simulation", like.time)
        scanned = {name: seen for name, seen in scans[0].items() if name in values} if scans else {}
        yield (
            Observation(like.time, values | scanned, like.std, like.inputs),
            dict(zip(names, truth[:, 0].tolist(), strict=True)),
        )


def simulate_members(
    model: Model, every: float, count: int, members: int, seed: int = 0
) -> tuple[tuple[str, ...], Iterator[tuple[Moment, Array]]]:
    """The names of the unknowns, and at each of `even_times` a row for each member: its readings, then their truth.

    Members are simulated together, in groups that are always full. A member's draws and arithmetic are therefore the
    same however many follow it. With clutter the table holds objects, since a scan's cells are `Candidates`.
    """
    system, root = system_of(model), root_key(seed, _PURPOSE)
    unknowns = Summariser(model, system, 1).unknowns

    def tables() -> Iterator[tuple[Moment, Array]]:
        sizes = list(_group_sizes(members))
        patterns = tee(even_times(model, every, count), len(sizes))
        groups = [_paths(model, system, patterns[k], root_key(root, k), size) for k, size in enumerate(sizes)]
        for parts in zip(*groups, strict=True):
            time = parts[0][0].time
            table = np.vstack([np.vstack([readings, truth[: len(unknowns)]]).T for _, readings, truth, _ in parts])[
                :members
            ]
            if not (finite := np.isfinite(table).all(axis=1)).all():
                raise _diverged(f"the simulation of member {finite.argmin() + 1}", time)
            if model.cluttered:
                table, columns = table.astype(object), [sensor.name for sensor in model.sensors]
                for row, seen in zip(table, (each for part in parts for each in part[3]), strict=False):
                    for name, candidates in seen.items():
                        row[columns.index(name)] = candidates
            yield time, np.ascontiguousarray(table)

    return unknowns, tables()


def _group_sizes(members: int) -> Iterator[int]:
    """They double, so that a few members of a large model cost little, and many share the cost of each call."""
    total = 0
    while total < members:
        size = min(max(total, _SMALLEST_GROUP), _LARGEST_GROUP)
        total += size
        yield size


def _paths(
    model: Model, system: System, pattern: Iterable[Observation], root: int, count: int
) -> Iterator[tuple[Observation, Array, Array, list[dict[str, Candidates]]]]:
    """Each observation of the pattern, with all sensors' readings and all that is reported, a path in each column.

    Last come each path's scans, if the model has clutter.
    """
    timeline, shown, cells = Timeline(model), Summariser(model, system, 1).shown, probes(model).values()
    x, rng = normals(system.size, count, root - 1), generator(root - 2)
    inputs = timeline.first_inputs()
    for rank, like in enumerate(pattern):
        if rank == 0:
            clock = Clock.of(model, like.time)
            earlier = clock.start
        with np.errstate(all="ignore"):
            gap, inputs = timeline.gap(clock, earlier, like.time, inputs, like.inputs, rank == 0)
            timeline.check_steps(sum(leg.steps for leg in gap.legs))
            system.prepare(gap)
            keys = keys_for(root, rank)
            for leg in halving.resolved(system, gap, x, root - 3)[0].legs:
                x = system.run(leg, x, next(keys))
            readings = _wrapped(draw_readings(model, system, gap, x, rng, like.std), model.sensors)
            scans = drawn_scans(model, system, gap, x, readings, rng) if isinstance(system, DiscreteSystem) else []
            for state, amount in timeline.doses(like):
                x[state] += amount
            truth = system.report(gap, x)[shown]
            if isinstance(system, FieldSystem):
                truth = np.concatenate([truth, x[[system.layout.spans[name].first + entry for name, entry in cells]]])
        yield like, readings, _wrapped(truth, model.states), scans
        x[timeline.resets(like)] = 0
        if renewals := timeline.renewals(gap):
            x[renewals] = rng.standard_normal((len(renewals), count))
        earlier = like.time


def _wrapped(values: Array, items: Iterable[Sensor | State]) -> Array:
    for row, period in angles_among(items):
        values[row] = [reported_angle(value, period) for value in values[row].tolist()]
    return values


def _diverged(what: str, time: Moment) -> Diverged:
    return Diverged(
        f"{what} became infinite or undefined at time {format_time(time)}; shorten "
        "integrator.step, or give a `min` or `max` to states under a root or logarithm"
    )
