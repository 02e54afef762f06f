"""Some steps of a gap, and the readings at their end, as a function of a few Gaussian variables u.

u is the start, and then η. However many steps there are, their noise moves the end state in at most as
many directions as there are unknowns. So the noise is written as

    w = W η + (I − W Wᵀ) ω,      η, ω ~ N(0, I),

where W's orthonormal columns are those directions along one path. That is exact for any W. η is solved
for, and each component draws the *rest*, ω, blindly. A belief of one component first tries to do without.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacita.belief.forms import Cloud
from tacita.belief.mixture import Mixture
from tacita.jit import philox
from tacita.jit.buffers import aligned
from tacita.jit.code import Code
from tacita.jit.engine import Array, Indices, kernel
from tacita.jit.matrices import matrices, summed
from tacita.jit.values import LANES
from tacita.methods.guided.ground import Ground
from tacita.methods.guided.stencil import Stencil
from tacita.system.gap import Gap, Readings
from tacita.system.system import System

_IN_CACHE = 2**16
"""Numbers."""
_NO_BASIS = np.empty((0, 0))


class Components(NamedTuple):
    """Gaussians u = centre + root z, with z ~ N(0, I). The last axis counts them."""

    centres: Array
    roots: Array
    rests: Array
    """The number of each one's ω, or 0 if it has drawn none."""
    precisions: dict[int, Array]
    """Each one's λ, for the sensors that have one (see `tails`)."""

    def rests_of(self, parents: Indices) -> Array:
        return self.rests.take(parents) if self.rests.all() else np.arange(1.0, len(parents) + 1)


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
    def outputs(self) -> Indices:
        """The rows of `System.probe` that count: the ends, the e of each reading that is present, and g."""
        size, readings = self.system.size, self.readings
        return np.array([*range(size), *(size + row for row in (*readings.present, readings.values.shape[1]))])

    def row_of(self, sensor: int) -> int:
        """Its place among the `outputs`."""
        return self.system.size + self.readings.present.index(sensor)

    @cached_property
    def freedoms(self) -> dict[int, float]:
        """The degrees of freedom of each reading with Student's t, if they are known and it is not censored."""
        sensors = [k for k in self.ground.known_tails if k in self.readings.present and not self.readings.values[2, k]]
        return {k: self.system.predict(self.gap, self.start.centres[:, :1].copy())[2, k, 0] for k in sensors}

    @cached_property
    def curved(self) -> Indices:
        """The outputs that are not known to be straight. There is always one."""
        size, reads, ground = self.system.size, len(self.readings.present), self.ground
        ends = range(size) if self.gap.from_prior else ground.curved
        return np.array([*ends, *range(size, size + reads + (ground.peak_varies or not reads))])

    @cached_property
    def basis(self) -> Array:
        """W; empty where η is the whole noise."""
        return _basis(self.system, self.gap, self.start.centres[:, self.start.weights.argmax()])

    @cached_property
    def reading_leeway(self) -> float:
        """A noise's level is learned from second moments, which a bend shifts the same way at every update.

        Over n updates that adds up to the square of the bend times √n, in stds.
        """
        memory = self.start.shares(self.start.record.memory)[self.ground.noise_levels].max(initial=0.0)
        return float((1 + memory) ** -0.25)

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
        return Components(centres, roots, np.arange(float(count)) + (count > 1), {})

    def unwrap(self, ends: Array, weights: Array) -> None:
        """Move each angle by whole turns, to within half a turn of its mean."""
        if self.angles:
            ends[:] = (
                Cloud(np.where(weights > 0, ends, ends[:, weights.argmax(), None]), weights)
                .unwrapped(self.angles)
                .particles
            )

    def probes(self, components: Components, stencil: Stencil) -> Iterator[tuple[Array, int, int]]:
        """For as many components at a time as fit the cache: what `System.probe` gives, the first, and how many."""
        system, gap, (rows, axes, width) = self.system, self.gap, components.roots.shape
        size, draws, solved = system.size, gap.steps * system.noises, self.basis.shape[1]
        height, directions = size + self.readings.values.shape[1] + 1 + draws, 1 + axes + len(stencil.blends)
        at_once = min(LANES * (_IN_CACHE // (LANES * stencil.points * height) | 1), width or 1)
        room, scratch = aligned(height * stencil.points * at_once), np.empty(LANES * (draws + solved + directions + 5))
        arrays = (*components[:3], stencil.blends, stencil.directions, stencil.lengths, self.basis, room, scratch)
        sizes = (size, height, rows, axes, draws, solved, stencil.points, len(stencil.blends), stencil.tests_rest)
        for first in range(0, width, at_once):
            count = min(at_once, width - first)
            _spread(arrays, *sizes, width, first, count, self.key)
            table = room[: height * stencil.points * count].reshape(height, -1)
            system.probe(gap, self.readings, table)
            for sensor, precisions in components.precisions.items():
                e, freedom = table[size + sensor].reshape(-1, count), self.freedoms[sensor]
                squares = np.expm1(e * e / (freedom + 1)) * (freedom * precisions[first : first + count])
                np.copysign(np.sqrt(squares), e, out=e)
            yield room, first, count


@kernel
def _spread(code: Code) -> None:
    """The start and the noise at each point. Point p of component c is column p × count + c."""
    size, height, rows, axes, draws, solved, points, blended, tests_rest, width, first, count, key = code.integers(13)
    centres, roots, rests = (code.rows(each, width).after(first) for each in (rows, rows * axes, 1))
    blends, directions, lengths = code.array(blended * axes), code.array(points * 2, "i64"), code.array(points * 2)
    basis, out = code.array(draws * solved), code.rows(height * points, count)
    omega, along, slopes = matrices(code, (draws + 4, 1), (solved, 1), (axes + blended + 1, 1))
    with code.blocks(count) as block:
        own = replace(block, indices=rests.load(block).to_integer())
        with code.when(solved > 0), code.loop((draws + 3) // 4) as group:
            for offset, draw in enumerate(philox.own_normals(code, key, own, group, 4)):
                omega[group * 4 + offset] = draw
        with along.each() as k:
            along[k] = summed(code, draws, lambda t: omega[t] * basis[t * solved + k])
        with code.loop(size + draws) as row:
            centre, solves = code.wide(0.0), (solved > 0) & (row >= size)
            with code.when(~solves):
                centre.value, slopes[0] = centres.load(block, row), code.value(0.0).spread()
                with code.loop(axes) as a:
                    slopes[a + 1] = roots.load(block, row * axes + a)
            with code.when(solves):
                mixing = basis.after((row - size) * solved)
                slopes[0] = omega[row - size] - summed(code, solved, lambda k: along[k] * mixing[k])
                centre.value = summed(code, solved, lambda k: centres.load(block, size + k) * mixing[k])
                centre.value += (tests_rest > 0).where(0.0, slopes[0])
                with code.loop(axes) as a:
                    slopes[a + 1] = summed(code, solved, lambda k: roots.load(block, (size + k) * axes + a) * mixing[k])
            with code.loop(blended) as b:
                slopes[axes + b + 1] = summed(code, axes, lambda a: slopes[a + 1] * blends[b * axes + a])
            place = (row < size).where(row, row + height - draws - size) * points
            with code.loop(points) as point:
                one, two = (slopes[directions[point * 2 + k]] * lengths[point * 2 + k] for k in (0, 1))
                out.store(block, centre.value + one + two, place + point)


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
