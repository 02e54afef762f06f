"""A field model's kernels. All begin with the arrays that `Writer` takes."""

from collections.abc import Callable
from typing import NamedTuple

from tacita.jit import elementary
from tacita.jit.code import Block, Code, Rows, Variable, block_count
from tacita.jit.native import address_of, memory_at
from tacita.jit.threads import claim
from tacita.jit.values import LANES, Value
from tacita.system.field.wiring import Wiring
from tacita.system.field.writer import Members, Pass, Writer
from tacita.system.structure import NOTHING, Tree


class _Stage(NamedTuple):
    """It takes the slope f at the last stage's result, and gives x + kick × the noise + dt × reach × f.

    The last gives x + the noise + dt × the sum of all stages' weight × f. These are the schemes of `system.schemes`.
    """

    time: float
    weight: float
    kick: float = 1.0
    reach: float = 1.0
    then: float = 1.0
    """The time of its result."""


_ONE = (_Stage(0.0, 1.0),)
_SCHEMES = {
    "rk4": (_Stage(0, 1 / 6, 0.5, 0.5, 0.5), _Stage(0.5, 1 / 3, 0.5, 0.5, 0.5), _Stage(0.5, 1 / 3), _Stage(1, 1 / 6)),
    "klauder-petersen": (_Stage(0.0, 0.5), _Stage(1.0, 0.5)),
}


class _Crossing:
    """A vector of members stays in scratch memory for all its steps."""

    def __init__(self, code: Code, wiring: Wiring) -> None:
        self.code, self.writer, self.structure = code, Writer(code, wiring), wiring.structure
        self.size, self.count, self.steps, self.motions = code.integers(4)
        self.starts, self.ends = code.rows(self.size, self.count), code.rows(self.size, self.count)
        self.noise, self.cursor = code.rows(self.steps * self.motions, self.count), code.array(1, "i64")
        scratch = code.aligned_array(self.size * (5 * LANES))
        self.x, self.made, self.spare, self.kick, self.slopes = (
            code.scalar(address_of(scratch.after(self.size * (k * LANES)))) for k in range(5)
        )

    def _rows(self, address: Variable) -> Rows:
        return Rows(memory_at(address.value), self.code.value(LANES))

    def _pass(self, address: Variable, steps: Value) -> Pass:
        return Pass(self.writer, Members(self._rows(address)), self.writer.during(steps))

    def write(self) -> None:
        code, start = self.code, self.code.value(0.0)
        with code.repeat() as claiming:
            code.leave(claiming, (number := claim(self.cursor, 1)) >= block_count(self.count))
            indices = number * LANES + code.per_lane(range(LANES))
            block = Block(number, number * LANES, indices, indices < self.count)
            with code.loop(self.size) as row:
                self._rows(self.x)[row * LANES] = self.starts.load(block, row)
            with code.when(self.writer.gap[0] > 0.0):
                states = self.structure.states
                for k in (*range(states, len(self.structure.unknowns)), *range(states)):
                    self._set(self.x, start, k, self.structure.unknowns[k].initial)
            self._bound(self.x, start)
            with code.loop(self.steps) as step:
                self._kick(block, step)
                self._step(step.to_float())
            with code.loop(self.size) as row:
                self.ends.store(block, self._rows(self.x).vector(row * LANES), row)

    def _set(self, address: Variable, steps: Value, k: int, tree: Tree) -> None:
        (first, count, _, _), rows = self.writer.unknown(k), self._rows(address)
        with self._pass(address, steps).each(count, [tree]) as (cell, [value]):
            rows[(first + cell) * LANES] = value.spread()

    def _bound(self, address: Variable, steps: Value) -> None:
        for k, unknown in enumerate(self.structure.unknowns):
            tree: Tree = ("max", ("x", k), unknown.low) if unknown.low else ("x", k)
            if unknown.low or unknown.high:
                self._set(address, steps, k, ("min", tree, unknown.high) if unknown.high else tree)

    def _kick(self, block: Block, step: Value) -> None:
        writer, state, kick = self.writer, self._pass(self.x, step.to_float()), self._rows(self.kick)
        scale = 1.0 if self.structure.scheme == "map" else writer.gap[1].sqrt()
        for k, unknown in ((k, unknown) for k, unknown in enumerate(self.structure.unknowns) if unknown.noise):
            first, count, _, _ = writer.unknown(k)
            motions = [writer.directory.after(writer.at.motions + 2 * motion).entries(2) for motion, _ in unknown.noise]
            with state.each(count, [tree for _, tree in unknown.noise]) as (cell, sizes):
                draws = (self.noise.load(block, step * self.motions + row + cell * own) for row, own in motions)
                terms = [size * draw for size, draw in zip(sizes, draws, strict=True)]
                kick[(first + cell) * LANES] = sum(terms[1:], terms[0]) * scale

    def _step(self, step: Value) -> None:
        code, stages, dt = self.code, _SCHEMES.get(self.structure.scheme, _ONE), self.writer.gap[1]
        source = code.scalar(self.x.value)
        with code.loop(len(stages)) as number:
            stage = [code.value(float(x)) for x in stages[0]]
            for later, others in enumerate(stages[1:], 1):
                stage = [number.equals(later).where(float(x), old) for x, old in zip(others, stage, strict=True)]
            (time, weight, share, reach, then), last = stage, number.equals(len(stages) - 1)
            state, (x, made, kick, slopes) = (
                self._pass(source, step + time),
                map(self._rows, (self.x, self.made, self.kick, self.slopes)),
            )
            for k, unknown in enumerate(self.structure.unknowns):
                first, count, _, _ = self.writer.unknown(k)
                with state.each(count, [unknown.change]) as (cell, [f]):
                    place, move = (first + cell) * LANES, f.spread()
                    if len(stages) > 1:
                        slopes[place] = total = (number > 0).where(slopes.vector(place), 0.0) + move * weight
                        move = last.where(total, move * reach)
                    moved = move if self.structure.scheme == "map" else x.vector(place) + move * dt
                    made[place] = moved + kick.vector(place) * share if unknown.noise else moved
            self._bound(self.made, step + then)
            source.value, self.made.value, self.spare.value = self.made.value, self.spare.value, self.made.value
        self.x.value, self.spare.value = self.spare.value, self.x.value


def cross(code: Code, wiring: Wiring) -> None:
    """From `starts` to `ends`, with each cell's noise given. Threads take vectors of members from one cursor."""
    _Crossing(code, wiring).write()


def _sections(code: Code, wiring: Wiring, first: int, planes: list[list[Tree]]) -> None:
    """Each section's trees at the gap's end. They go to the same rows of as many planes."""
    writer, (part, parts, size, count, height) = Writer(code, wiring), code.integers(5)
    x, out = code.rows(size, count), code.rows(height * max(map(len, planes), default=0), count)
    with code.blocks(count, (part, parts)) as block:
        state = Pass(writer, Members(x, block), writer.at_end)
        for number, trees in enumerate(planes, first):
            row, rows = writer.directory.after(writer.at.sections + 2 * number).entries(2)
            with state.each(rows, trees) as (cell, values):
                for plane, value in enumerate(values):
                    out.store(block, value, height * plane + row + cell)


def predict(code: Code, wiring: Wiring) -> None:
    _sections(code, wiring, 0, [[s.value, s.std or NOTHING, s.shape or NOTHING] for s in wiring.structure.sensors])


def report(code: Code, wiring: Wiring) -> None:
    _sections(code, wiring, len(wiring.structure.sensors), [[tree] for tree in wiring.structure.reported])


def conditions(code: Code, wiring: Wiring) -> None:
    structure = wiring.structure
    _sections(code, wiring, len(structure.sensors) + len(structure.reported), [[tree] for tree in structure.events])


def places(code: Code, wiring: Wiring) -> None:
    """The indices of each sensor's `points`, one after another."""
    sensors = range(len(wiring.structure.sensors))
    _sections(code, wiring, 0, [[tree for wire in wiring.points(k) for tree in wire.trees] for k in sensors])


_AS_NORMAL: dict[str, Callable[[Value, Value], Value]] = {
    "lognormal": lambda value, _: elementary.log(value.larger(1e-150)),
    "binomial": lambda value, trials: value * trials,
}


def one_sensor(code: Code, wiring: Wiring) -> None:
    """f(&directory, &constants, &gap, count, sensor, &x, &out): its mean, on the scale where it is normal."""
    writer, (count, sensor) = Writer(code, wiring), code.integers(2)
    x, out = code.rows(0, count), code.rows(0, count)
    for number, each in enumerate(wiring.structure.sensors):
        row, rows = writer.directory.after(writer.at.sections + 2 * number).entries(2)
        with code.when(sensor < row + rows):
            with code.blocks(count) as block:
                values = Pass(writer, Members(x, block), writer.at_end).prepared([each.value, each.shape or NOTHING])
                out.store(block, _AS_NORMAL.get(each.distribution, lambda value, _: value)(*values(sensor - row)))
            code.finish(0)
