"""The Kalman filter's update in machine code, for all small models. It asks each for its slopes by address.

Readings are taken one after another. Givens rotations turn [√R  H S] into [Y 0], and with it [0 S] into [K S′],
so that as in `kalman` no covariance is subtracted from another.
"""

from typing import Any, Generic, NamedTuple

from tacita.base.estimate import LEVELS
from tacita.belief.moments import LARGEST_REPORTED, NORMAL_SCORES
from tacita.jit import elementary
from tacita.jit.code import Code, Memory
from tacita.jit.columns import Column, Columns, Pivot, Running, Space
from tacita.jit.native import Native, call, lasting, memory_at
from tacita.jit.values import LANES, Operand, Value
from tacita.methods import stepping
from tacita.methods.innovations import LARGEST_INNOVATION
from tacita.methods.stepping import N, OutcomeLayout
from tacita.system.system import LOG_ROOT_TWO_PI
from tacita.system.tangents import ARRIVAL, ORIGIN, OUTPUTS, SENSORS, STEP, padded
from tacita.system.transition_program import MATRICES, matrices_in


class Table(NamedTuple):
    """The step's setup: integers, or in the kernel their values."""

    model: Any
    transition: Any
    """Both are addresses. This one is 0 unless the scheme is `exact`."""
    size: Any
    noises: Any
    sensors: Any
    outputs: Any
    bounded: Any
    learned: Any
    """A bit for each unknown that earns a warning if it has no spread left."""


class Scratch(Generic[N]):
    """The transition's work comes first, so that a scratch that is new has a gap of length 0, which fits none."""

    def __init__(self, size: N, noises: N, rows: N, height: int) -> None:
        square: N = size * height
        self.kept: N = square * MATRICES + noises * height + LANES
        self.slopes: N = self.kept + size * padded(size + noises)
        self.values: N = self.slopes + size * padded(size + noises) + rows * height
        self.mean: N = self.values + padded((size + rows) * 2)
        self.root: N = self.mean + height
        self.jacobian: N = self.root + square
        self.pushed: N = self.jacobian + square
        self.length: N = self.pushed + square + noises * height


@lasting
def step_for(vectors: int) -> Native:
    def write(code: Code) -> None:
        with stepping.each_job(code) as (setup, scratch, job):
            table = Table(*setup.entries(len(Table._fields)))
            _Update(Space(code, table.size, vectors), table, job, scratch).write()

    return Native(f"{__name__} {vectors}", write)


class _Update:
    def __init__(self, space: Space, table: Table, job: Memory, scratch: Memory) -> None:
        self.space, self.code, self.table, self.job, self.scratch = space, space.code, table, job, scratch
        at = Scratch(table.size, table.noises, table.sensors + table.outputs, space.height)
        self.kept, self.slopes, self.values = map(scratch.after, (at.kept, at.slopes, at.values))
        self.mean, self.root, self.jacobian, self.pushed = (
            Columns(space, scratch.after(place)) for place in (at.mean, at.root, at.jacobian, at.pushed)
        )
        self.rows = Columns(space, self.slopes)
        """The slopes of sensors or outputs, each as a column."""
        self.outcome = self._given(stepping.OUTCOME)
        self.at = OutcomeLayout(table.size, table.sensors, table.size + table.outputs)
        self.sound = self.code.scalar(True)

    def _given(self, entry: int) -> Memory:
        return memory_at(self.job[entry])

    def _ask(self, what: int, step: Operand = 0) -> None:
        given = (self.job[entry] for entry in (stepping.CONSTANTS, stepping.GAP, stepping.READINGS))
        call(self.table.model, *given, self.mean.memory, self.values, self.slopes, what, step)

    def write(self) -> None:
        code, space, table = self.code, self.space, self.table
        record, steps = self._given(stepping.BELIEF_IN), self.job[stepping.STEPS]
        self.mean[0] = space.load(record.after(1))
        with space.each() as j:
            self.root[j] = space.load(record.after((j + 1) * space.size + 1))
        with code.when((self._given(stepping.GAP)[0] > 0.0) | (table.bounded > 0)):
            self._through(ORIGIN)
        with code.when(table.transition.equals(0)), code.loop(steps) as step:
            self._step(step)
        with code.when(~table.transition.equals(0) & (steps > 0)):
            self._exact_step()
            with code.when(table.bounded > 0):
                self._through(ARRIVAL)
        self._read()
        changes = self._given(stepping.CHANGES)
        self.mean[0] += space.load(changes)
        self._summarise()
        self._keep(space.load(changes.after(space.size)))
        self.outcome[stepping.DONE], self.outcome[stepping.DISTINCT] = self.sound.value.to_float(), 0.0

    def _push(self, slope: Columns) -> None:
        with self.space.each() as j:
            self.pushed[j] = slope.times(self.root.start(j))

    def _through(self, what: int) -> None:
        """A map without noise."""
        self._ask(what)
        self.mean[0] = self.space.load(self.values)
        self.jacobian.take_rows(self.slopes, padded(self.space.size), self.space.size)
        self._push(self.jacobian)
        with self.space.each() as j:
            self.root[j] = self.pushed[j]

    def _step(self, step: Value) -> None:
        space, noises = self.space, self.table.noises
        self._ask(STEP, step)
        self.mean[0], stride = space.load(self.values), padded(space.size + noises)
        self.jacobian.take_rows(self.slopes, stride, space.size)
        Columns(space, self.pushed.start(space.size)).take_rows(self.slopes.after(space.size), stride, noises)
        self._push(self.jacobian)
        with space.each() as j:
            self.root[j] = space.zero
        self.root.absorb(self.pushed, space.size + noises)

    def _exact_step(self) -> None:
        """The transition is solved anew only if the gap's length or a coefficient differs from the last."""
        code, space, dt = self.code, self.space, self._given(stepping.GAP)[1]
        self._ask(STEP)
        changed = code.wide(~dt.equals(self.scratch[0]))
        with code.loop(space.size * padded(space.size + self.table.noises) >> 3) as number:
            new, old = (memory.after(number * LANES) for memory in (self.slopes, self.kept))
            changed.value |= ~new.vectors(0, 1)[0].bits().equals(old.vectors(0, 1)[0].bits())
            old.put_vectors(0, new.vectors(0, 1))
        with code.when(changed.value.any()):
            self.scratch[0] = dt
            call(self.table.transition, space.size, self.table.noises, self.slopes, self.scratch)
        Phi, early, late, noise = matrices_in(space, self.scratch, 4)
        forced = space.summed(space.size, lambda k: early[k] * self.values[k] + late[k] * self.values[space.size + k])
        self.mean[0] = Phi.times(self.mean.memory) + forced
        self._push(Phi)
        with space.each() as j:
            self.root[j] = noise[j]
        self.root.absorb(self.pushed, space.size)

    def _variance(self, slope: Column) -> Value:
        total = self.code.scalar(0.0)
        with self.space.each() as j:
            seen = slope.dot(self.root[j])
            total.value += seen * seen
        return total.value

    def _read(self) -> None:
        code, space, sensors, readings = self.code, self.space, self.table.sensors, self._given(stepping.READINGS)
        self._ask(SENSORS)
        with code.loop(sensors) as s, code.when(readings[s].is_finite()):
            size = self.values[s] / (self._variance(self.rows[s]) + self.values[sensors + s]).sqrt()
            self.outcome[s + self.at.sizes] = self.outcome[s + self.at.scores] = size
            self.sound.value &= abs(size) < LARGEST_INNOVATION
        moved, log_likelihood = Running(code, space.zero), code.scalar(0.0)
        with code.loop(sensors) as s, code.when(readings[s].is_finite()):
            slope, pivot = self.rows[s], Pivot(code, space.zero, self.values[sensors + s].sqrt())
            with space.each() as back:
                j = space.size - 1 - back
                pivot.rotate(self.root, j, slope.dot(self.root[j]))
            whitened = (self.values[s] - slope.dot(moved.value)) / pivot.length.value
            moved.value += pivot.column.value * whitened
            log_likelihood.value -= whitened * whitened * 0.5 + elementary.log(pivot.length.value) + LOG_ROOT_TWO_PI
        self.mean[0] += moved.value
        self.outcome[stepping.LOG_LIKELIHOOD] = log_likelihood.value

    def _summarise(self) -> None:
        code, space, covariance = self.code, self.space, self.pushed
        with space.each() as i:
            covariance[i] = column = self.root.times_row(self.root, i)
            space.store(self.outcome.after(self.at.covariance + i * space.size), column)
        with space.each() as i:
            variance = covariance.entry(i, i)
            self.outcome[self.at.shares + i] = 0.0
            self.sound.value &= (variance > 0.0) | ((self.table.learned >> i) & 1).equals(0)
            self._report(i, self.mean.entry(i, 0), variance)
        with code.when(self.table.outputs > 0):
            self._ask(OUTPUTS)
            with code.loop(self.table.outputs) as k:
                self._report(space.size + k, self.values[k], self._variance(self.rows[k]))

    def _report(self, row: Value, mean: Value, variance: Value) -> None:
        std = variance.sqrt()
        self.sound.value &= abs(mean) + std < LARGEST_REPORTED
        self.outcome[self.at.mean + row], self.outcome[self.at.std + row] = mean, std
        for k, score in enumerate(NORMAL_SCORES):
            self.outcome[self.at.quantiles + row * len(LEVELS) + k] = mean + std * score

    def _keep(self, resets: Column) -> None:
        space, record = self.space, self._given(stepping.BELIEF_OUT)
        record[0] = (space.size * (space.size + 1) + 1).to_float()
        # The mean lies just before the root.
        with self.code.loop(space.size + 1) as j:
            kept = self.mean[j].map(lambda vector, reset: (reset > 0.0).where(0.0, vector), resets)
            space.store(record.after(j * space.size + 1), kept)
