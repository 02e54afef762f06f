"""The kernels behind `CompiledSlopes`. Each lane takes one direction, so a kernel is a few times its model's size."""

import casadi as ca

from tacita.dynamics.equations import column
from tacita.dynamics.structure import Structure
from tacita.dynamics.writer import Writer
from tacita.kernels.code import Code, Rows


def pulled_back(code: Code, structure: Structure, stepping: bool) -> None:
    """For each point, (C ∂f/∂(x, w))ᵀ from Cᵀ, where f is one step or else the origin."""
    points, rows = code.integers(2)
    model = Writer(code, structure, steps=stepping, senses=False)
    equations, size = model.equations, model.size
    f, unknown = (equations.next, ca.vertcat(equations.x, equations.w)) if stepping else (equations.origin, equations.x)
    width, seed = unknown.numel(), ca.SX.sym("seed", size)
    at, seeds, out = code.array(points * width), code.array(points * rows * size), code.array(points * rows * width)
    with code.loop(points) as point, code.blocks(rows) as block:
        (pulled,) = model.evaluate(
            [ca.jtimes(f, unknown, seed, True)],
            (equations.step, [code.value(0.0)]),
            (unknown, at.after(point * width).entries(width)),
            (seed, Rows(seeds.after(point * rows * size), rows).load_all(block, size)),
        )
        Rows(out.after(point * rows * width), rows).store_all(block, pulled)


def misfit(code: Code, structure: Structure, censored: bool) -> None:
    """For each point, C and e as in `Equations.misfit`. Returns their number of rows."""
    (points,) = code.integers(1)
    model = Writer(code, structure, steps=False, senses=True, censored=censored)
    equations, size, direction = model.equations, model.size, ca.SX.sym("direction", model.size)
    terms = [(sensor, term) for sensor, fit in enumerate(equations.fits) for term in fit.terms]
    changes = ca.jtimes(column([term.q for _, term in terms]), equations.x, direction).elements()
    varying = [(*pair, change) for pair, change in zip(terms, changes, strict=True) if not change.is_zero()]
    slopes = column([equations.if_read(sensor, term.c * change) for sensor, term, change in varying])
    residuals = column([equations.if_read(sensor, term.e) for sensor, term, _ in varying])
    rows, width = len(varying), code.value(size)
    at, C, e = code.array(points * size), code.array(points * rows * size), code.array(points * rows)
    with code.loop(points) as point, code.blocks(width) as block:
        units = [block.indices.equals(row).where(1.0, 0.0) for row in range(size)]
        along, values = model.sensed([slopes, residuals], at.after(point * size).entries(size), (direction, units))
        Rows(C.after(point * rows * size), width).store_all(block, along)
        for row, value in enumerate(values):
            e[point * rows + row] = value.lane(0) if value.wide else value
    code.finish(rows)
