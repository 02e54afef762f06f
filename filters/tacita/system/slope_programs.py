"""The kernels behind `CompiledSlopes`. Each lane takes one direction, so a formula is a few times its model's size."""

import casadi as ca

from tacita.jit.code import Code, Rows
from tacita.system.equations import column
from tacita.system.looped import formula, loading, storing, storing_once, unit_vectors
from tacita.system.structure import Structure
from tacita.system.writer import Writer


def pulled_back(code: Code, structure: Structure, stepping: bool) -> None:
    """For each point, (C ∂g/∂(x, w))ᵀ from Cᵀ, where g is one step or else the origin."""
    points, rows = code.integers(2)
    model = Writer(code, structure, steps=stepping, senses=False)
    equations, size = model.equations, model.size
    g, unknown = (equations.next, ca.vertcat(equations.x, equations.w)) if stepping else (equations.origin, equations.x)
    width, seed = unknown.numel(), ca.SX.sym("seed", size)
    at, seeds, out = code.array(points * width), code.array(points * rows * size), code.array(points * rows * width)
    with formula(model, [unknown, seed, equations.step], [ca.jtimes(g, unknown, seed, True)]) as (f, run_formula):
        f.put(2, lambda _: code.value(0.0))
        with code.loop(points) as point, code.blocks(rows) as block:
            f.put(0, at.after(point * width).__getitem__)
            f.put(1, loading(Rows(seeds.after(point * rows * size), rows), block))
            run_formula()
            f.take(0, storing(Rows(out.after(point * rows * width), rows), block))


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
    with (
        formula(model, [equations.x, direction], [slopes, residuals]) as (f, run_formula),
        code.loop(points) as point,
        code.blocks(width) as block,
    ):
        f.put(0, at.after(point * size).__getitem__)
        f.put(1, unit_vectors(block))
        run_formula()
        f.take(0, storing(Rows(C.after(point * rows * size), width), block))
        f.take(1, storing_once(e.after(point * rows)))
    code.finish(rows)
