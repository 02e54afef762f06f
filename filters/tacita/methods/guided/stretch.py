"""Some steps of a gap, and the readings at their end, as a function of a few Gaussian variables u.

u is the start, and then η. However many steps there are, their noise moves the end state in at most as
many directions as there are unknowns. So the noise is written as

    w = W η + (I − W Wᵀ) ω,      η, ω ~ N(0, I),

where W's orthonormal columns are those directions along one path. That is exact for any W. η is solved
for, and each component draws the *rest*, ω, blindly. A belief of one component first tries to do without.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tacita.jit import philox
from tacita.jit.code import Code
from tacita.jit.engine import Array, kernel
from tacita.jit.matrices import matrices, summed
from tacita.jit.values import LANES
from tacita.methods.guided.stencil import Stencil
from tacita.system.gap import Gap, Readings
from tacita.system.system import System

_NO_BASIS = np.empty((0, 0))


class Components(NamedTuple):
    """Gaussians u = centre + root z, with z ~ N(0, I). The last axis counts them."""

    centres: Array
    roots: Array
    rests: Array
    """The number of each one's ω."""


class Stretch(NamedTuple):
    system: System
    gap: Gap
    readings: Readings
    key: int
    basis: Array = _NO_BASIS
    """W; empty where η is the whole noise."""

    @property
    def noises(self) -> int:
        """The size of η."""
        return self.basis.shape[1] or self.gap.steps * self.system.noises

    def along(self, responses: Array) -> "Stretch":
        """With W from `responses`. The last step's noise fills in where the path was stuck, as on a bound."""
        responses = np.nan_to_num(responses, posinf=0, neginf=0)
        responses = responses[responses.any(axis=1)]
        lacking = max(self.system.noises - len(responses), 0)
        if len(responses) + lacking >= responses.shape[1]:
            return self
        last = np.eye(lacking, responses.shape[1])[:, ::-1]
        return self._replace(basis=np.ascontiguousarray(np.linalg.qr(np.concatenate([responses, last]).T)[0]))

    def values(self, components: Components, stencil: Stencil, first: int, count: int) -> Array:
        """At each point of `count` components: the end state, and what `System.deviates` gives for the readings."""
        system, gap, present, (rows, axes, width) = self.system, self.gap, self.readings.present, components.roots.shape
        size, draws, columns = system.size, gap.steps * system.noises, stencil.points * count
        points = np.empty((size + draws, columns))
        scratch = np.empty(LANES * (rows * (axes + 3) + draws + 5))
        arrays = (*components, stencil.starts, stencil.columns, stencil.lengths, stencil.rest, self.basis)
        sizes = (size, rows, axes, draws, self.basis.shape[1], stencil.points, len(stencil.columns))
        _spread((*arrays, points, scratch), *sizes, width, first, count, self.key)
        ends = system.drive(gap, points[:size], points[size:].reshape(gap.steps, system.noises, columns))
        if not present:
            return np.concatenate([ends, np.zeros((1, columns))])
        deviates = system.deviates(gap, self.readings, ends)
        return np.concatenate([ends, deviates if len(present) == len(deviates) - 1 else deviates[[*present, -1]]])


@kernel
def _spread(code: Code) -> None:
    """The start and the noise at each point. Point p of component c is column p × count + c."""
    size, rows, axes, draws, solved, points, terms, width, first, count, key = code.integers(11)
    centres, roots, rests = (code.rows(each, width).after(first) for each in (rows, rows * axes, 1))
    starts, columns = code.array(points + 1, "i64"), code.array(terms, "i64")
    lengths, multiples, basis = code.array(terms), code.array(points), code.array(draws * solved)
    out = code.rows((size + draws) * points, count)
    centre, root, u, omega, along = matrices(code, (rows, 1), (rows, axes), (rows, 1), (draws + 4, 1), (solved, 1))
    with code.blocks(count) as block:
        for matrix, source in ((centre, centres), (root, roots)):
            with matrix.each() as place:
                matrix[place] = source.load(block, place)
        own = replace(block, indices=rests.load(block).to_integer())
        with code.when(solved > 0), code.loop((draws + 3) // 4) as group:
            for offset, draw in enumerate(philox.normals(code, key, own, group, 4)):
                omega[group * 4 + offset] = draw
        with along.each() as k:
            along[k] = summed(code, draws, lambda t: omega[t] * basis[t * solved + k])
        with code.loop(points) as point:
            with code.loop(rows) as row:
                total = code.wide(centre[row])
                with code.loop(starts[point + 1], starts[point]) as term:
                    total.value += root[row, columns[term]] * lengths[term]
                u[row] = total.value
                with code.when(row < rows - solved):
                    out.store(block, total.value, row * points + point)
            with along.each() as k:
                u[size + k] -= along[k] * multiples[point]
            with code.when(solved > 0), code.loop(draws) as t:
                noise = summed(code, solved, lambda k: u[size + k] * basis[t * solved + k], omega[t] * multiples[point])
                out.store(block, noise, (size + t) * points + point)


def responses(system: System, gap: Gap, start: Array) -> Array:
    """The slope of the end state with respect to each step's noise, along the path that has none."""
    size, noises = system.size, system.noises
    x = system.drive(gap.part(0, 0), start[:, None].copy(), np.empty(0))[:, 0]
    _, slopes = system.step_slopes(gap, x, np.zeros((gap.steps, noises)))
    out = np.empty((gap.steps * noises, size))
    _pull_back((np.ascontiguousarray(slopes), out, np.empty(2 * LANES * size + LANES)), size, noises, gap.steps)
    return out.T


@kernel
def _pull_back(code: Code) -> None:
    """Each lane takes one unknown's adjoint back through the steps' [A B]."""
    size, noises, steps = code.integers(3)
    slopes, out = code.array(steps * size * (size + noises)), code.rows(steps * noises, size)
    adjoint, earlier = matrices(code, (size, 1), (size, 1))
    with code.blocks(size) as block:
        with adjoint.each() as row:
            adjoint[row] = block.indices.equals(row).where(1.0, 0.0)
        with code.loop(steps) as back:
            step = steps - 1 - back
            with code.loop(size + noises) as column:
                pulled = summed(code, size, lambda i: adjoint[i] * slopes[(step * size + i) * (size + noises) + column])
                with code.when(column < size):
                    earlier[column] = pulled
                with code.when(column >= size):
                    out.store(block, pulled, step * noises + column - size)
            with adjoint.each() as row:
                adjoint[row] = earlier[row]
