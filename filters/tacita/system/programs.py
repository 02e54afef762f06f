"""The kernels behind `CompiledSystem`. Each function writes one; its arguments are taken in the order shown."""

from collections.abc import Callable
from typing import TypeAlias

import casadi as ca

from tacita.jit import philox
from tacita.jit.code import Block, Code, Rows
from tacita.jit.elementary import PAGE_CUBIC, PAGE_LINEAR
from tacita.jit.tape import SX
from tacita.jit.values import Value
from tacita.system import looped, special
from tacita.system.equations import column
from tacita.system.structure import Structure
from tacita.system.writer import Writer

_IN_TILE = 1024
"""Numbers."""
_Noise: TypeAlias = Callable[[Block, Value], list[Value]]


def run(code: Code, structure: Structure, paired: bool) -> None:
    part, parts, count, steps, key = code.integers(5)
    model = Writer(code, structure, steps=True, senses=False)
    starts, ends = code.rows(model.size, count), code.rows(model.size, count)
    if looped.too_long(model, model.equations.next):
        looped.run(model, starts, ends, steps, (part, parts), key, paired)
        return
    draw = philox.opposite_normals if paired else philox.normals
    _cross(model, starts, ends, steps, (part, parts), lambda block, k: draw(code, key, block, k, model.noises))


def drive(code: Code, structure: Structure) -> None:
    part, parts, count, steps = code.integers(4)
    model = Writer(code, structure, steps=True, senses=False)
    starts, ends = code.rows(model.size, count), code.rows(model.size, count)
    noise = code.rows(steps * model.noises, count)
    if looped.too_long(model, model.equations.next):
        looped.drive(model, starts, ends, steps, (part, parts), noise)
        return

    def given(block: Block, k: Value) -> list[Value]:
        return [noise.load(block, k * model.noises + row) for row in range(model.noises)]

    _cross(model, starts, ends, steps, (part, parts), given)


def _cross(model: Writer, starts: Rows, ends: Rows, steps: Value, share: tuple[Value, Value], noise: _Noise) -> None:
    """A tile of paths takes each step together. One path alone would keep the processor waiting for its last result."""
    code, equations, (part, parts) = model.code, model.equations, share
    tiles = ends.width * model.size // (parts * _IN_TILE) + 1
    with code.loop((part + 1) * tiles, part * tiles) as tile:
        for from_prior, start in ((True, equations.origin), (False, equations.resumed)):
            with code.when(model.from_prior.equals(from_prior)):
                origin = model.ahead(start, [equations.x])
                with code.blocks(ends.width, (tile, parts * tiles)) as block:
                    ends.store_all(block, origin(starts.load_all(block, model.size))[0])
        with code.loop(steps) as k:
            step = model.ahead(equations.next, [equations.x, equations.w], (equations.step, [k.to_float()]))
            with code.blocks(ends.width, (tile, parts * tiles)) as block:
                ends.store_all(block, step(ends.load_all(block, model.size), noise(block, k))[0])


def _for_each_particle(code: Code, model: Writer, results: SX) -> None:
    part, parts, count = code.integers(3)
    particles, out = code.rows(model.size, count), code.rows(results.numel(), count)
    if looped.too_long(model, results):
        looped.for_each_particle(model, results, particles, out, (part, parts))
        return
    of_state = model.of_state(results)
    with code.blocks(count, (part, parts)) as block:
        out.store_all(block, of_state(particles.load_all(block, model.size)))


def origin(code: Code, structure: Structure) -> None:
    model = Writer(code, structure, steps=False, senses=False)
    _for_each_particle(code, model, model.equations.origin)


def report(code: Code, structure: Structure) -> None:
    model = Writer(code, structure, steps=False, senses=False)
    _for_each_particle(code, model, column(list(map(model.equations.at_end(), structure.reported))))


def predict(code: Code, structure: Structure) -> None:
    model = Writer(code, structure, steps=False, senses=False)
    _for_each_particle(code, model, column([sensor[row] for row in range(3) for sensor in model.equations.sensors]))


def values(code: Code, structure: Structure, what: str, index: int) -> None:
    """What `CompiledSystem.values` describes."""
    model = Writer(code, structure, steps=False, senses=False)
    equations, discrete = model.equations, structure.discrete
    if what == "correlations":
        trees = [tree for group in structure.correlated if group.sensors[0] == index for tree in group.pairs]
    else:
        trees = list(discrete.draws[index].arguments) if what == "draw" else discrete.trees(what)
    sensed = what in ("correlations", "clutter")
    value = equations.at_end() if sensed else equations.scope(equations.x, equations.context(0))
    results = ca.substitute(column([value(tree) for tree in trees]), equations.step, ca.SX(0))
    (count,), given = code.integers(1), ca.vertcat(equations.x, equations.w) if what == "draw" else equations.x
    particles, out, of = code.rows(given.numel(), count), code.rows(len(trees), count), model.ahead(results, [given])
    with code.blocks(count) as block:
        out.store_all(block, of(particles.load_all(block, given.numel()))[0])


def log_likelihood(code: Code, structure: Structure, censored: bool) -> None:
    model = Writer(code, structure, steps=False, senses=True, censored=censored)
    _for_each_particle(code, model, model.equations.log_likelihood)


def deviates(code: Code, structure: Structure, censored: bool) -> None:
    model = Writer(code, structure, steps=False, senses=True, censored=censored)
    equations = model.equations
    peaks = column([equations.if_read(sensor, fit.peak) for sensor, fit in enumerate(equations.fits)])
    _for_each_particle(code, model, column([*(fit.deviate for fit in equations.fits), ca.sum1(peaks)]))


def _residuals(model: Writer) -> SX:
    equations = model.equations
    pairs = enumerate(zip(equations.fits, equations.sensors, strict=True))
    return column([special.wrapped(equations.readings[i, 0] - fit.mean, sensor.period) for i, (fit, sensor) in pairs])


def sense(code: Code, structure: Structure, censored: bool) -> None:
    model = Writer(code, structure, steps=False, senses=True, censored=censored)
    equations, residuals = model.equations, _residuals(model)
    rows = [
        equations.if_read(i, ca.horzcat(residuals[i], fit.variance, fit.score, _rank(fit.score), fit.log_density))
        for i, fit in enumerate(equations.fits)
    ]
    _for_each_particle(code, model, ca.vertcat(*rows))


def _rank(score: SX) -> SX:
    """Φ(score), as `normal_ranks` has it."""
    return special.sigmoid(score * (PAGE_LINEAR + PAGE_CUBIC * score**2))


def _unit_vectors(block: Block, rows: int) -> list[Value]:
    """Lane j holds the j-th unit vector, so that one directional derivative gives a whole Jacobian."""
    return [block.indices.equals(row).where(1.0, 0.0) for row in range(rows)]


def _slope_at_point(code: Code, model: Writer, values: SX, f: SX) -> None:
    """Evaluates `values` at one point, and the Jacobian of `f`."""
    x, size = model.equations.x, code.value(model.size)
    point, out, slope = code.array(model.size), code.array(values.numel()), code.rows(f.numel(), size)
    if looped.too_long(model, ca.vertcat(values, f)):
        looped.slope_at_point(model, values, f, point, out, slope)
        return
    direction = ca.SX.sym("direction", model.size)
    with code.blocks(size) as block:
        results = [values, ca.jtimes(f, x, direction)]
        at, along = model.sensed(results, point.entries(model.size), (direction, _unit_vectors(block, model.size)))
        slope.store_all(block, along)
        for row, value in enumerate(at):
            out[row] = value


def origin_slope(code: Code, structure: Structure) -> None:
    model = Writer(code, structure, steps=False, senses=False)
    _slope_at_point(code, model, model.equations.origin, model.equations.origin)


def sensor_slopes(code: Code, structure: Structure) -> None:
    model = Writer(code, structure, steps=False, senses=True)
    fits = model.equations.fits
    values = ca.vertcat(_residuals(model), column([fit.variance for fit in fits]))
    _slope_at_point(code, model, values, column([fit.mean for fit in fits]))


def coefficients(code: Code, structure: Structure) -> None:
    """For dx = (A x + b(t)) dt + G dW: b at the gap's two ends, G's nonzero entries, and A.

    The modes' values are those of the point.
    """
    model = Writer(code, structure, steps=False, senses=False)
    equations = model.equations
    continuous, drift = equations.x[structure.discrete.indicators :, 0], equations.change(equations.x, 0)
    later = ca.substitute(drift, equations.step, 1)
    noise = [equations.diffusion[row, motion] for row, u in enumerate(structure.unknowns) for motion, _ in u.noise]
    values = ca.substitute(ca.vertcat(drift, later, column(noise)), continuous, ca.SX.zeros(continuous.shape))
    _slope_at_point(code, model, *ca.substitute([values, drift], [equations.step], [ca.SX(0)]))


def step_slopes(code: Code, structure: Structure) -> None:
    (steps,) = code.integers(1)
    model = Writer(code, structure, steps=True, senses=False)
    equations, size, noises = model.equations, model.size, model.noises
    width = code.value(size + noises)
    start, noise, end = code.array(size), code.array(steps * noises), code.array(size)
    slopes = code.rows(steps * size, width)
    if looped.too_long(model, equations.next):
        looped.step_slopes(model, start, noise, end, slopes, steps)
        return
    direction = ca.SX.sym("direction", size + noises)
    results = [equations.next, ca.jtimes(equations.next, ca.vertcat(equations.x, equations.w), direction)]
    with code.blocks(width) as block:
        x = [code.scalar(value) for value in start.entries(size)]
        units = _unit_vectors(block, size + noises)
        with code.loop(steps) as k:
            bound = model.during_step(k, [entry.value for entry in x], noise.after(k * noises).entries(noises))
            moved, along = model.evaluate(results, *bound, (direction, units))
            for row, entry in enumerate(x):
                entry.value = moved[row]
                slopes.store(block, along[row], k * size + row)
        for row, entry in enumerate(x):
            end[row] = entry.value
