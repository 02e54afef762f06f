"""A model's values and slopes at one point, as a function that kernels call:

    f(&constants, &gap, &readings, &x, &values, &slopes, what, step)

Slopes are stored row after row, each padded with zeros to whole vectors.
"""

import casadi as ca

from tacita.jit.code import Code
from tacita.jit.tape import SX
from tacita.jit.values import LANES
from tacita.system import special
from tacita.system.equations import Equations, column
from tacita.system.structure import Structure
from tacita.system.tangents import ARRIVAL, ORIGIN, OUTPUTS, SENSORS, STEP, padded
from tacita.system.writer import Writer


def linearised(code: Code, structure: Structure) -> None:
    model = Writer(code, structure, steps=False, senses=True)
    equations = model.equations
    point, out, slopes = code.array(model.size), code.array(0), code.array(0)
    what, step = code.integers(2)
    for number, (values, f, unknown) in _questions(equations).items():
        direction, stride = ca.SX.sym("direction", unknown.numel()), padded(unknown.numel())
        results = [values, ca.jtimes(f, unknown, direction)]
        if unknown.numel() > model.size:
            noise = unknown[model.size :]
            results = ca.substitute(results, [noise], [ca.SX.zeros(noise.numel())])
        with code.when(what.equals(number)), code.loop(stride // LANES) as block:
            lanes = block * LANES + code.per_lane(range(LANES))
            units = [lanes.equals(row).where(1.0, 0.0) for row in range(unknown.numel())]
            given = (equations.x, point.entries(model.size)), (equations.step, [step.to_float()]), (direction, units)
            at, along = model.evaluate(results, *given)
            for row, value in enumerate(at):
                out[row] = value
            for row, value in enumerate(along):
                slopes[block * LANES + row * stride] = value.spread()


def _questions(equations: Equations) -> dict[int, tuple[SX, SX, SX]]:
    """For each, the values, what is differentiated, and by what."""
    structure, x = equations.structure, equations.x
    means, variances = (column([getattr(fit, name) for fit in equations.fits]) for name in ("mean", "variance"))
    residuals = [
        special.wrapped(equations.readings[i, 0] - means[i], s.period) for i, s in enumerate(structure.sensors)
    ]
    questions = {
        ORIGIN: (equations.origin, equations.origin, x),
        SENSORS: (ca.vertcat(*residuals, variances), means, x),
    }
    if outputs := [*map(equations.at_end(), structure.reported[equations.size :])]:
        questions[OUTPUTS] = column(outputs), column(outputs), x
    if structure.scheme != "exact":
        return questions | {STEP: (equations.next, equations.next, ca.vertcat(x, equations.w))}
    drift, motions = equations.change(x, 0), ca.SX.sym("motions", structure.noises)
    ends = ca.vertcat(*(ca.substitute(drift, equations.step, step) for step in (0, 1)))
    moving = ca.substitute(drift + equations.diffusion @ motions, equations.step, 0)
    questions[STEP] = ca.substitute(ends, x, ca.SX.zeros(equations.size)), moving, ca.vertcat(x, motions)
    if structure.bounded:
        gap, width = equations.gap, structure.context
        arrived = ca.vertcat(0, gap[1], equations.context(1), gap[2 + width :])
        bounded = ca.substitute(equations.origin, gap, arrived)
        questions[ARRIVAL] = bounded, bounded, x
    return questions
