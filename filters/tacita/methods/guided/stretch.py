"""Some steps of a gap, and the readings at their end, as a function of a few Gaussian variables u.

u is the start, and then η. However many steps there are, their noise moves the end state in at most as
many directions as there are unknowns. So the noise is written as

    w = W η + (I − W Wᵀ) ω,      η, ω ~ N(0, I),

where W's orthonormal columns are those directions along one path. That is exact for any W. η is solved
for, and each component draws the *rest*, ω, blindly. A belief of one component first tries to do without.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.mixture import Mixture
from tacita.jit import philox
from tacita.jit.code import Code
from tacita.jit.engine import Array, Indices, kernel
from tacita.jit.matrices import matrices, summed
from tacita.jit.values import LANES
from tacita.methods.guided.ground import Ground
from tacita.methods.guided.stencil import Stencil
from tacita.system.gap import Gap, Readings
from tacita.system.system import System

IN_CACHE = 2**16
"""Numbers."""
_NO_BASIS = np.empty((0, 0))


class Components(NamedTuple):
    """Gaussians u = centre + root z, with z ~ N(0, I). The last axis counts them."""

    centres: Array
    roots: Array
    rests: Array
    """The number of each one's ω, or 0 if it has drawn none."""


@dataclass
class Stretch:
    ground: Ground
    gap: Gap
    readings: Readings
    start: Mixture
    share: float
    """Of the bend that the states are allowed over the whole gap."""
    key: int

    def __post_init__(self) -> None:
        self.system, self.tuning, self.angles = self.ground.system, self.ground.tuning, self.ground.angles

    def starting(self, belief: Mixture) -> "Stretch":
        """From another form of the same belief, with what has been worked out so far."""
        other = copy.copy(self)
        other.start = belief
        return other

    @cached_property
    def may_renew(self) -> bool:
        """Whether noise reaches every unknown that is uncertain. A prior's variables are in no direction's units."""
        uncertain = self.start.precisions > 0
        return (
            bool(self.gap.steps * self.system.noises)
            and not (uncertain & (self.ground.noiseless | self.gap.from_prior)).any()
        )

    @cached_property
    def curved(self) -> Indices:
        """The outputs that are not known to be straight: ends, then the readings' e, then g. There is always one."""
        size, reads, ground = self.system.size, len(self.readings.present), self.ground
        ends = range(size) if self.gap.from_prior else ground.curved
        return np.array([*ends, *range(size, size + reads + (ground.peak_varies or not reads))])

    @cached_property
    def basis(self) -> Array:
        """W; empty where η is the whole noise."""
        return _basis(self.system, self.gap, self.start.centres[:, self.start.weights.argmax()])

    @cached_property
    def leeway(self) -> Array:
        """Of a reading's allowed bend, for each unknown. Errors add up over its memory, and more so with no noise."""
        memory = self.start.shares(self.start.record.memory)
        leeway: Array = self.share * np.where(self.ground.noiseless, self.tuning.steady_bend, 1) / np.sqrt(memory + 3)
        return leeway

    @cached_property
    def steady(self) -> Indices:
        """The unknowns that no noise reaches, or whose errors last long. None, if that is all of them."""
        long = self.start.shares(self.start.record.memory) > self.tuning.lineages
        rows = np.flatnonzero((self.ground.noiseless | long) & ((self.start.precisions > 0) | self.gap.from_prior))
        return rows if len(rows) < self.system.size or self.noises else rows[:0]

    @property
    def settled(self) -> bool:
        """Whether the steady unknowns have been learned from so many readings that they are about Gaussian."""
        memory = self.start.shares(self.start.record.memory)
        return bool((memory.take(self.steady) > self.tuning.lineages).all())

    @cached_property
    def lasting(self) -> Array:
        """For each unknown, in how many more updates an error in it will count, over its variance."""
        lasting: Array = np.maximum(self.start.shares(self.start.record.memory) - 1, 0) * self.start.precisions
        lasting *= self.tuning.slight
        # A steady unknown's errors are all alike, and will count in updates that have not come yet.
        lasting[self.steady] += self.start.precisions[self.steady] / self.tuning.steady_bend**2
        return lasting

    @property
    def noises(self) -> int:
        """The size of η."""
        return self.basis.shape[1] or self.gap.steps * self.system.noises

    def components(self, belief: Mixture) -> Components:
        """Each with η beside it, and without the axes along which none has any width."""
        size, noises, count, used = self.system.size, self.noises, belief.count, belief.roots.any(axis=(0, 2))
        axes = int(used.sum())
        centres, roots = np.zeros((size + noises, count)), np.zeros((size + noises, axes + noises, count))
        centres[:size], roots[:size, :axes] = belief.centres, belief.roots if used.all() else belief.roots[:, used]
        roots[size:, axes:] = np.eye(noises)[:, :, None]
        return Components(centres, roots, np.arange(float(count)) + (count > 1))

    def unwrap(self, ends: Array, weights: Array) -> None:
        """Move each angle by whole turns, to within half a turn of its mean."""
        if self.angles:
            ends[:] = (
                Cloud(np.where(weights > 0, ends, ends[:, weights.argmax(), None]), weights)
                .unwrapped(self.angles)
                .particles
            )

    def values(self, components: Components, stencil: Stencil, first: int, count: int) -> Array:
        """At each point of `count` components: the end state, and what `System.deviates` gives for the readings."""
        ends, present = self._ends(components, stencil, first, count), self.readings.present
        if not present:
            return np.concatenate([ends, np.zeros((1, ends.shape[1]))])
        deviates = self.system.deviates(self.gap, self.readings, ends)
        return np.concatenate([ends, deviates if len(present) == len(deviates) - 1 else deviates[[*present, -1]]])

    def _ends(self, components: Components, stencil: Stencil, first: int, count: int) -> Array:
        system, gap, (rows, axes, width) = self.system, self.gap, components.roots.shape
        size, draws, columns = system.size, gap.steps * system.noises, stencil.points * count
        points = np.empty((size + draws, columns))
        scratch = np.empty(LANES * (rows * (axes + 3) + draws + 5))
        arrays = (*components, stencil.starts, stencil.columns, stencil.lengths, stencil.rest, self.basis)
        sizes = (size, rows, axes, draws, self.basis.shape[1], stencil.points, len(stencil.columns))
        _spread((*arrays, points, scratch), *sizes, width, first, count, self.key)
        return system.drive(gap, points[:size], points[size:].reshape(gap.steps, system.noises, columns))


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
            for offset, draw in enumerate(philox.own_normals(code, key, own, group, 4)):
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


def _basis(system: System, gap: Gap, start: Array) -> Array:
    """W spans the slopes of the end state with respect to the noise, along the path from `start` that has none."""
    size, noises, draws = system.size, system.noises, gap.steps * system.noises
    if gap.steps < 2 or draws <= size:
        return _NO_BASIS
    x = system.drive(gap.part(0, 0), start[:, None].copy(), np.empty(0))[:, 0]
    slopes, responses = system.step_slopes(gap, x, np.zeros((gap.steps, noises)))[1], np.empty((draws, size))
    _pull_back((np.ascontiguousarray(slopes), responses, np.empty(LANES * (2 * size + 1))), size, noises, gap.steps)
    # A noise that moves nothing on this path, which may be stuck on a bound, is solved for in its last step.
    idle = np.flatnonzero(~responses.reshape(gap.steps, noises * size).any(axis=0).reshape(noises, size).any(axis=1))
    last = np.equal.outer(np.arange(draws), draws - noises + idle)
    return np.ascontiguousarray(np.linalg.qr(np.concatenate([responses[:, responses.any(axis=0)], last], axis=1))[0])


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
                    out.store(block, (abs(pulled) < 1e150).where(pulled, 0.0), step * noises + column - size)
            with adjoint.each() as row:
                adjoint[row] = earlier[row]
