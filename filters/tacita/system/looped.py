"""The kernels of `programs` for a model too long to write out: the same arguments, with every row in a loop."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import casadi as ca

from tacita.jit import philox
from tacita.jit.code import Block, Memory, Rows
from tacita.jit.tape import SX
from tacita.jit.values import Value
from tacita.system.equations import column
from tacita.system.interpreter import Interpreter, Tape, interpreter
from tacita.system.writer import Writer

_MOST_WRITTEN = 2_500
"""Instructions that compile in about half a second."""
_PER_ROW, _MOST_ARGUMENTS = 10, 3
_X, _W, _STEP = range(3)
_Noise: TypeAlias = Callable[[Interpreter, Block, Value], None]


def too_long(model: Writer, results: SX) -> bool:
    rows = model.size + model.noises + results.numel()
    return bool(ca.n_nodes(ca.SX(results)) + _PER_ROW * rows > _MOST_WRITTEN)


@contextmanager
def formula(
    model: Writer, symbols: Sequence[SX], results: Sequence[SX]
) -> Iterator[tuple[Interpreter, Callable[[], None]]]:
    """An interpreter that has the model's constants, gap and readings already, and the way to run it."""
    code, externals = model.code, sorted(model.equations.externals, key=lambda call: call[0])
    padded = [ca.vertcat(call[1], ca.SX(_MOST_ARGUMENTS - call[1].numel(), 1)) for call in externals]
    answers, given = column([call[2] for call in externals]), [symbol for symbol, _ in model.arrays]

    def run_formula() -> None:
        """SciPy's functions get their arguments from a first run, and their answers go into a second."""
        f.run()
        names = [call[0] for call in externals]
        for name, arity in {call[0]: call[1].numel() for call in externals}.items():
            with code.loop(names.index(name) + names.count(name), names.index(name)) as row:
                arguments = [f.result(len(results), row * _MOST_ARGUMENTS + i) for i in range(arity)]
                f.put_entry(len(symbols), row, model.call_per_lane(name, arguments))
        if externals:
            f.run()

    with interpreter(code, Tape([*symbols, answers, *given], [*results, column(padded)])) as f:
        for number, (_, memory) in enumerate(model.arrays, len(symbols) + 1):
            f.put(number, memory.__getitem__)
        yield f, run_formula


def loading(rows: Rows, block: Block) -> Callable[[Value], Value]:
    return lambda row: rows.load(block, row)


def storing(rows: Rows, block: Block) -> Callable[[Value, Value], None]:
    return lambda row, value: rows.store(block, value, row)


def storing_once(memory: Memory) -> Callable[[Value, Value], None]:
    """For a result that is the same in every lane."""
    return lambda row, value: memory.__setitem__(row, value.lane(0))


def unit_vectors(block: Block) -> Callable[[Value], Value]:
    """Lane j holds the j-th unit vector, so that one directional derivative gives a whole Jacobian."""
    return lambda row: block.indices.equals(row).where(1.0, 0.0)


def for_each_particle(model: Writer, results: SX, particles: Rows, out: Rows, share: tuple[Value, Value]) -> None:
    with (
        formula(model, [model.equations.x], [results]) as (f, run_formula),
        model.code.blocks(out.width, share) as block,
    ):
        f.put(_X, loading(particles, block))
        run_formula()
        f.take(0, storing(out, block))


def slope_at_point(model: Writer, values: SX, function: SX, point: Memory, out: Memory, slope: Rows) -> None:
    x, direction = model.equations.x, ca.SX.sym("direction", model.size)
    results = [values, ca.jtimes(function, x, direction)]
    with formula(model, [x, direction], results) as (f, run_formula), model.code.blocks(slope.width) as block:
        f.put(_X, point.__getitem__)
        f.put(1, unit_vectors(block))
        run_formula()
        f.take(0, storing_once(out))
        f.take(1, storing(slope, block))


def run(
    model: Writer, starts: Rows, ends: Rows, steps: Value, share: tuple[Value, Value], key: Value, paired: bool
) -> None:
    code, draw = model.code, philox.opposite_normals if paired else philox.normals
    at_once = 8 if paired else 4
    groups = -(-model.noises // at_once)

    def fresh(f: Interpreter, block: Block, k: Value) -> None:
        with code.loop(groups) as group:
            for offset, value in enumerate(draw(code, key, block, k * groups + group, at_once)):
                with code.when((row := group * at_once + offset) < model.noises):
                    f.put_entry(_W, row, value)

    _cross(model, starts, ends, steps, share, fresh)


def drive(model: Writer, starts: Rows, ends: Rows, steps: Value, share: tuple[Value, Value], noise: Rows) -> None:
    def given(f: Interpreter, block: Block, k: Value) -> None:
        f.put(_W, lambda row: noise.load(block, k * model.noises + row))

    _cross(model, starts, ends, steps, share, given)


def _cross(model: Writer, starts: Rows, ends: Rows, steps: Value, share: tuple[Value, Value], noise: _Noise) -> None:
    code, equations = model.code, model.equations
    for_each_particle(model, equations.origin, starts, ends, share)
    symbols = [equations.x, equations.w, equations.step]
    with formula(model, symbols, [equations.next]) as (f, run_formula), code.blocks(ends.width, share) as block:
        f.put(_X, loading(ends, block))
        with code.loop(steps) as k:
            f.put(_STEP, lambda _: k.to_float())
            noise(f, block, k)
            run_formula()
            f.put(_X, lambda row: f.result(0, row))
        with code.loop(model.size) as row:
            ends.store(block, f.argument(_X, row), row)


def step_slopes(model: Writer, start: Memory, noise: Memory, end: Memory, slopes: Rows, steps: Value) -> None:
    code, equations, direction = model.code, model.equations, ca.SX.sym("direction", model.size + model.noises)
    results = [equations.next, ca.jtimes(equations.next, ca.vertcat(equations.x, equations.w), direction)]
    symbols = [equations.x, equations.w, equations.step, direction]
    with formula(model, symbols, results) as (f, run_formula), code.blocks(slopes.width) as block:
        f.put(_X, start.__getitem__)
        f.put(3, unit_vectors(block))
        with code.loop(steps) as k:
            f.put(_STEP, lambda _: k.to_float())
            f.put(_W, noise.after(k * model.noises).__getitem__)
            run_formula()
            f.put(_X, lambda row: f.result(0, row))
            f.take(1, lambda row, value: slopes.store(block, value, k * model.size + row))
        with code.loop(model.size) as row:
            end[row] = f.argument(_X, row).lane(0)
