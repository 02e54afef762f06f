"""The kernel that gives the coefficients of a model's generator, L f = b f′ + s² f″ / 2."""

import casadi as ca

from tacita.jit.code import Code
from tacita.system.structure import Structure
from tacita.system.writer import Writer


def drift_and_diffusion(code: Code, structure: Structure) -> None:
    """For each unknown b, then for each s², at the gap's start."""
    model = Writer(code, structure, steps=False, senses=False)
    equations = model.equations
    values = ca.vertcat(equations.change(equations.x, 0), ca.sum2(equations.diffusion**2))
    values = ca.densify(ca.substitute(values, equations.step, ca.SX(0)))
    (count,) = code.integers(1)
    particles, out = code.rows(model.size, count), code.rows(values.numel(), count)
    with code.blocks(count) as block:
        out.store_all(block, model.sensed([values], particles.load_all(block, model.size))[0])
