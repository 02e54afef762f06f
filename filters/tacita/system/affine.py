"""A model that is linear given its modes, as a function that kernels call:

    f(&constants, &gap, &readings, &modes, &out, what, step)

`modes` has the 1 or 0 of each value. x stands for the other unknowns. `system.tangents` says what `out` gets.
"""

import itertools
import math

import casadi as ca

from tacita.jit.code import Code
from tacita.jit.tape import SX
from tacita.jit.values import LANES
from tacita.system import tangents
from tacita.system.equations import Equations, column
from tacita.system.structure import Structure
from tacita.system.tangents import padded
from tacita.system.writer import Writer


def affine(code: Code, structure: Structure) -> None:
    model = Writer(code, structure, steps=False, senses=True)
    equations, first = model.equations, structure.discrete.indicators
    modes, out = code.array(first), code.array(0)
    what, step = code.integers(2)
    unknown = ca.vertcat(equations.x[first:, 0], equations.w)
    for number, values in _answers(equations).items():
        with code.when(what.equals(number)):
            at_zero = ca.substitute(values, unknown, ca.SX.zeros(unknown.shape))
            given = (equations.x[:first, 0], modes.entries(first)), (equations.step, [step.to_float()])
            for place, value in enumerate(model.evaluate([at_zero], *given)[0]):
                out[place] = value


def _answers(equations: Equations) -> dict[int, SX]:
    structure, discrete, first = (
        equations.structure,
        equations.structure.discrete,
        equations.structure.discrete.indicators,
    )
    x, during, at_end = equations.x[first:, 0], equations.scope(equations.x, equations.context(0)), equations.at_end()
    height = max(padded(x.numel()), LANES)

    def slopes(f: SX, unknown: SX, stride: int) -> SX:
        """Row after row."""
        rows = equations.jacobian(f, unknown) if f.numel() and unknown.numel() else ca.SX(f.numel(), unknown.numel())
        return ca.vec(ca.horzcat(rows, ca.SX(f.numel(), stride - unknown.numel())).T)

    def filled(values: SX, length: int) -> SX:
        return ca.vertcat(values, ca.SX(length - values.numel(), 1))

    def lines(*parts: list[SX]) -> SX:
        return column([ca.vertcat(filled(column(part), LANES), slopes(part[0], x, height)) for part in parts])

    if structure.scheme == "exact":
        drift, noise = equations.change(equations.x, 0), ca.SX.sym("motions", structure.noises)
        ends = [ca.substitute(drift, equations.step, step)[first:, 0] for step in (0, 1)]
        moved = ca.substitute(drift + equations.diffusion @ noise, equations.step, 0)[first:, 0]
    else:
        moved, noise = equations.next[first:, 0], equations.w
        ends = [moved, ca.SX(0, 1)]
    origin, unknown = equations.origin[first:, 0], ca.vertcat(x, noise)
    jumps = [
        [jump.rate, jump.size[0], jump.size[1] if jump.kind == "normal" else ("number", 0.0)] for jump in discrete.jumps
    ]
    residuals = (equations.readings[row, 0] - fit.mean for row, fit in enumerate(equations.fits))
    return {
        tangents.ORIGIN: ca.vertcat(filled(origin, height), _initial(equations)),
        tangents.SPREAD: slopes(origin, x, height),
        tangents.STEP: ca.vertcat(
            *(filled(end, height) for end in ends), slopes(moved, unknown, padded(unknown.numel()))
        ),
        tangents.SENSORS: lines(*([f.deviate, f.peak, next(residuals), f.variance, f.score] for f in equations.fits)),
        tangents.OUTPUTS: lines(*([at_end(tree)] for tree in structure.reported[equations.size :])),
        tangents.SWITCHES: _switches(equations),
        tangents.JUMPS: column([during(tree) for trees in jumps for tree in trees]),
        tangents.CLUTTER: column([at_end(tree) for tree in discrete.trees("clutter")]),
    }


def _initial(equations: Equations) -> SX:
    """The probability of these modes."""
    value, values, chance = equations.scope(equations.x, equations.context(0)), iter(equations.x.elements()), ca.SX(1)
    for mode in equations.structure.discrete.modes:
        chances = [ca.fmax(value(tree), 0) for tree in mode.initial]
        chance *= sum(each * next(values) for each in chances) / sum(chances)
    return chance


def _switches(equations: Equations) -> SX:
    """As a row of `Chain.transitions`, or with a drift as a row of its generator. It has a NaN if out of range."""
    value, values = equations.scope(equations.x, equations.context(0)), iter(equations.x.elements())
    stepwise, modes = equations.structure.scheme == "map", equations.structure.discrete.modes
    present, rows = [[next(values) for _ in mode.initial] for mode in modes], []
    for mode, own in zip(modes, present, strict=True):
        row = [ca.SX(0)] * len(own)
        for source, target, tree in mode.switches:
            row[target] = row[target] + ca.if_else(own[source], ca.if_else(value(tree) < 0, math.nan, value(tree)), 0)
        staying = ca.if_else(sum(row) > 1 + 1e-9, math.nan, ca.fmax(1 - sum(row), 0)) if stepwise else -sum(row)
        rows.append([chance + here * staying for chance, here in zip(row, own, strict=True)])
    entries = []
    for label in itertools.product(*(range(len(own)) for own in present)):
        moves, stays = ([each[k] for each, k in zip(table, label, strict=True)] for table in (rows, present))
        alone = (move * math.prod(stays[:m] + stays[m + 1 :]) for m, move in enumerate(moves))
        entries.append(ca.SX(math.prod(moves) if stepwise else sum(alone)))
    return column(entries)
