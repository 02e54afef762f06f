"""Each component's guide: the minimum of F, and the Gaussian around it, for the straight model that fits it best.

The log likelihood is g − |e|²/2, with a deviate e for each reading. Over a component, each end state, each e and g is

    mean + slope z + zᵀ B z − tr B.

Without the bend B, the Kalman formulas minimise F = |z|²/2 − g + |e|²/2, and are exact. The variance that
the bend leaves unexplained is counted as more noise in the readings, so a guide is as vague as it is doubtful.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.jit import elementary
from tacita.jit.code import Block, Code, Memory, Rows, block_count
from tacita.jit.engine import Array, kernel
from tacita.jit.matrices import Matrix, matrices, summed
from tacita.jit.values import LANES, Operand, Value
from tacita.methods.guided import linear
from tacita.methods.guided.stencil import FAR, NEAR, stencil_for
from tacita.methods.guided.stretch import Components, Stretch

_HUGE = 1e30
"""The bend towards a point where the model is not finite."""


class Guides(NamedTuple):
    """Views of one table, with a column for each component. Means and roots are given the readings."""

    table: Array
    size: int

    @property
    def log_masses(self) -> Array:
        """The readings' log density under each."""
        return self._rows(0, 1).ravel()

    @property
    def outlooks(self) -> Array:
        """The same, or more if a probed point fits the readings better than the guide expects, as beyond an edge."""
        return self._rows(1, 1).ravel()

    @property
    def ends(self) -> Array:
        return self._rows(2, self.size)

    @property
    def starts(self) -> Array:
        return self._rows(2 + self.size, self.size)

    @property
    def variances(self) -> Array:
        """Of the ends, with what is unexplained."""
        return self._rows(2 + 2 * self.size, self.size)

    @property
    def doubts(self) -> Array:
        """The part of that which depends on the bends."""
        return self._rows(2 + 3 * self.size, self.size)

    @property
    def roots(self) -> Array:
        return self._rows(2 + 4 * self.size, self.size**2).reshape(self.size, self.size, -1)

    @property
    def crosses(self) -> Array:
        """The covariance of each end with each start."""
        return self._rows(2 + self.size * (4 + self.size), self.size**2).reshape(self.size, self.size, -1)

    def _rows(self, first: int, count: int) -> Array:
        return self.table[first : first + count]


class Fits(NamedTuple):
    """What narrowing a component needs. The outputs are the end states, each e, and g."""

    unexplained: Array
    """Each output's variance."""
    strains: Array
    """Each output's squared bend, with each axis weighted by how long an error along it lasts."""
    lines: Array
    """Each output's slopes, and then its mean."""
    bends: Array
    """For each curved output, B times each of the stencil's groups. It is laid out in vectors."""


def plan(stretch: Stretch, components: Components, last: bool) -> tuple[Guides, Fits]:
    """If this is the `last` round, the ends' roots take in their unexplained variance."""
    size, (_, axes, count), reads = stretch.system.size, components.roots.shape, len(stretch.readings.present)
    outputs = size + reads + 1
    stencil = stencil_for(axes, stretch.basis.size > 0 and not components.rests.all(), stretch.ground.has_flats)
    guides = Guides(np.empty((2 + 2 * size * (2 + size), count)), size)
    bends = np.empty((-(-count // LANES), len(stretch.curved), stencil.groups, axes, LANES))
    fits = Fits(np.empty((outputs, count)), np.empty((outputs, count)), np.empty((outputs, axes + 1, count)), bends)
    scratch = np.empty(LANES * (stencil.points + (outputs + 3 * size + 5) * (axes + size + 2)))
    given = (*components[:2], stencil.pairs, stencil.slants, stretch.lasting, stretch.curved, stretch.outputs)
    sizes = (size, reads, len(stretch.curved), axes, stencil.groups, len(stencil.slants), stencil.points)
    flags, results = (stencil.tests_rest, stretch.ground.has_flats, last), (guides.table, *fits, scratch)
    for values, first, part in stretch.probes(components, stencil):
        _plan((*given, values, *results), *sizes, *flags, count, first, part)
    return guides, fits


class _Parabola(NamedTuple):
    """Writes the fit of one output."""

    code: Code
    values: Matrix
    """At each point, less the value at the centre."""
    diagonal: Matrix
    pairs: Memory
    slants: Memory
    slanted: Value
    tests_rest: Value
    has_flats: Value

    def line(self, quantities: Matrix, row: Value) -> tuple[Value, Value]:
        """Fill in the slopes and B's diagonal. Returns tr B, and the variance due to the rest of the noise."""
        code, f, diagonal, _, slants, slanted, tests_rest, has_flats = self
        axes, trace, worst = diagonal.rows, code.wide(0.0), code.wide(0.0)
        with code.loop(axes) as a:
            up, down, far_up, far_down = (f[a * 4 + offset] for offset in (1, 2, 3, 4))
            slope, curve = (up - down) * (0.5 / NEAR), (up + down) * (0.5 / NEAR**2)
            # What the parabola misses at a far point counts as more bend along the way there.
            odd, even = (far_up - far_down) * 0.5 - slope * FAR, (far_up + far_down) * 0.5 - curve * FAR**2
            missed = (abs(odd) + abs(even)) * FAR**-2
            quantities[row, a], diagonal[a] = slope, curve + missed.intrinsic("copysign", curve)
            trace.value += curve
            worst.value = missed.larger(worst.value)
        # Where an output is flat, as on a bound, nothing hints at the side on which that ends.
        flat = (linear.product(quantities, row, row) + worst.value).equals(0.0)
        with code.loop(axes * has_flats) as a:
            up, down = (f[axes * 4 + a * 2 + offset] for offset in (1, 2))
            diagonal[a] += flat.where((abs(up) + abs(down)) * FAR**-2, 0.0)
        anywhere, first = code.wide(0.0), f.rows - (slanted + tests_rest) * 2
        with code.loop(slanted) as s:
            straight = summed(code, axes, lambda a: quantities[row, a] * slants[s * axes + a])
            odd = (f[first + s * 2] - f[first + s * 2 + 1]) * 0.5 - straight
            missed = abs(odd) * 2.0 / (slants[0] * slants[0] * axes.to_float())
            anywhere.value = (missed - worst.value).larger(anywhere.value)
        with code.loop(axes) as a:
            # A direction that is not finite itself explains why the slants are not.
            diagonal[a] += worst.value.is_finite().where(anywhere.value, 0.0).intrinsic("copysign", diagonal[a])
        up, down = ((tests_rest > 0).where(f[(f.rows - k).larger(0)], 0.0) for k in (1, 2))
        return trace.value + (up + down) * 0.5, (up * up + down * down) * 0.5

    def bends(self, out: Memory, groups: Value, emphasis: Matrix) -> list[Value]:
        """Store B times each group, and return the sum of their squares."""
        code, f, diagonal, pairs = self[:4]
        axes, squares, strain = diagonal.rows, code.wide(0.0), code.wide(0.0)
        with code.loop(groups) as group:
            member = code.scalar(group)
            with code.loop(axes) as a:
                place, inside = group * axes + a, a.equals(member.value)
                mixed = (f[pairs[place * 2]] - f[pairs[place * 2 + 1]] - f[a * 4 + 1]) * (0.5 / NEAR**2)
                bend = mixed + inside.where(diagonal[a], 0.0)
                bend = (abs(bend) < _HUGE).where(bend, _HUGE)
                out[place * LANES] = bend
                strain.value += bend * bend * emphasis[a]
                squares.value += bend * bend
                member.value += inside.where(groups, 0)
        return [squares.value, strain.value]


@kernel
def _plan(code: Code) -> None:
    size, reads, curves, axes, groups, slanted, points, tests_rest, has_flats, last, width, first, count = (
        code.integers(13)
    )
    outputs, top = size + reads + 1, size * 2 + reads
    centres, roots = code.rows(size, width).after(first), code.rows(size * axes, width).after(first)
    pairs, slants = code.array(groups * axes * 2, "i64"), code.array(slanted * axes)
    lasting, curved = code.array(size), code.array(curves, "i64")
    sources = code.array(outputs, "i64")
    values = code.rows((sources[outputs - 1] + 1) * points, count)
    heights = (size * (size + 2) * 2 + 2, outputs, outputs, outputs * (axes + 1))
    table, unexplained, strains, lines = (code.rows(height, width).after(first) for height in heights)
    bends = code.array(block_count(width) * curves * groups * axes * LANES)
    # The rows of `quantities` are the starts, and then the outputs.
    shapes = (points, 1), (axes, 1), (axes, 1), (top + 1, axes + 1), (outputs, 1), (size, axes + size + 1), (size, 1)
    f, diagonal, emphasis, quantities, left, ends, doubts = matrices(code, *shapes)
    parabola = _Parabola(code, f, diagonal, pairs, slants, slanted, tests_rest, has_flats)
    with code.blocks(count) as block:
        with code.loop(size) as i:
            quantities[i, axes] = centres.load(block, i)
            with code.loop(axes) as a:
                quantities[i, a] = roots.load(block, i * axes + a)
        with code.loop(axes) as a:
            emphasis[a] = summed(code, size, lambda i: quantities[i, a] * quantities[i, a] * lasting[i], 1.0)
        sound, curve = code.wide(True), code.scalar(0)
        with code.loop(outputs) as o:
            row, centre = size + o, values.load(block, sources[o] * points)
            source = sources[o] * points
            with f.each() as point:
                f[point] = values.load(block, source + point) - centre
            trace, of_rest = parabola.line(quantities, row)
            is_curved = curved[curve.value.smaller(curves - 1)].equals(o)
            out = bends.after(((first // LANES + block.number) * curves + curve.value) * groups * axes * LANES)
            squares, strain = parabola.bends(out, is_curved.where(groups, 0), emphasis)
            curve.value += is_curved.to_integer()
            variance = squares * 2.0 + of_rest
            finite = (variance + linear.product(quantities, row, row) + centre + trace).is_finite()
            finite &= variance < _HUGE**2
            left[o], quantities[row, axes] = finite.where(variance, _HUGE**2), centre + trace
            with code.loop(axes + 1) as a:
                quantities[row, a] = finite.where(quantities[row, a], 0.0)
                lines.store(block, quantities[row, a], o * (axes + 1) + a)
            unexplained.store(block, left[o], o)
            strains.store(block, finite.where(strain + of_rest * 0.5, _HUGE**2), o)
            sound.value &= finite
        *masses, surprise = _conditioned(quantities, left, doubts)
        log_mass, in_tail = (sound.value.where(each, -math.inf) for each in masses)
        # A surprising reading lies where the line was not fitted.
        beyond = (surprise * 0.25).larger(1.0).smaller(_HUGE)
        with code.loop(outputs) as o:
            strains.store(block, strains.load(block, o) * beyond * beyond, o)
        outlook = log_mass.larger(in_tail).larger(
            _best_point(code, values, block, sources.after(size), reads, axes, points)
        )
        table.store_all(block, [log_mass, outlook])
        _store(quantities, left, doubts, ends, table.after(width * 2), block, last)


def _conditioned(quantities: Matrix, left: Matrix, doubts: Matrix) -> list[Value]:
    """Take in g and each e. Returns the log of the mass and of what the tail may hold, and the worst squared surprise.

    What is unexplained is a quadratic form, whose tail is far heavier than a Gaussian's: at FAR it is FAR² times B.
    """
    code, size, axes, top = quantities.code, doubts.rows, quantities.columns - 1, quantities.rows - 1
    with code.loop(size) as i:
        doubts[i] = left[i]
    with code.loop(axes) as a:
        quantities[top, a] /= left[top - size] + 1.0
    log_mass = code.wide(linear.tilt(quantities, top))
    in_tail, worst = code.wide(log_mass.value - math.log(FAR**2)), code.wide(0.0)
    with code.loop(top - size * 2) as back:
        row = top - 1 - back
        surprise, noise = -quantities[row, axes], left[row - size] + 1.0
        variance = linear.condition(quantities, row, surprise, noise)
        log_mass.value -= (surprise * surprise / variance + elementary.log(variance)) * 0.5
        # An error grows as the square of the minimum's z, and counts as many times as e is large there.
        square, left_over = surprise * surprise / variance, noise / variance
        worst.value = worst.value.larger(square * ((square * left_over).sqrt() * (1.0 - left_over)).larger(1.0))
        wider = variance + left[row - size] * (FAR**4 / 2)
        in_tail.value -= (surprise * surprise / wider + elementary.log(wider)) * 0.5
        with code.loop(size) as i:
            shared = linear.product(quantities, size + i, row)
            doubts[i] += shared * shared / (variance * noise) * left[row - size]
    return [log_mass.value, in_tail.value, worst.value]


def _best_point(
    code: Code, values: Rows, block: Block, rows: Memory, reads: Value, axes: Value, points: Value
) -> Value:
    """The greatest −F on the axes, less log 2."""
    best = code.wide(-math.inf)
    with code.loop(axes * 4 + 1) as point:

        def at(output: Operand) -> Value:
            return values.load(block, rows[output] * points + point)

        length = point.equals(0).where(0.0, (((point - 1) & 3) < 2).where(NEAR, FAR))
        here = at(reads) - summed(code, reads, lambda k: at(k) * at(k), length * length) * 0.5
        best.value = best.value.larger(here.is_finite().where(here, -math.inf))
    return best.value - math.log(2)


def _store(
    quantities: Matrix, left: Matrix, doubts: Matrix, ends: Matrix, out: Rows, block: Block, last: Value
) -> None:
    """The rows of `Guides` from `ends` on. Modified Gram-Schmidt makes the root square and lower triangular."""
    code, size, axes = quantities.code, doubts.rows, quantities.columns - 1
    used = axes + last * size
    with code.loop(size) as i:
        variance = linear.product(quantities, size + i, size + i) + left[i]
        for part, value in enumerate((quantities[size + i, axes], quantities[i, axes], variance, doubts[i])):
            out.store(block, value, size * part + i)
        with code.loop(axes) as a:
            ends[i, a] = quantities[size + i, a]
        with code.loop(size) as j:
            ends[i, axes + j] = i.equals(j).where(left[i].sqrt(), 0.0)
            out.store(block, linear.product(quantities, size + i, j), size * (size + 4 + i) + j)
        with code.loop(i) as j:
            share = summed(code, used, lambda a: ends[i, a] * ends[j, a])
            with code.loop(used) as a:
                ends[i, a] -= share * ends[j, a]
            out.store(block, share, size * (4 + i) + j)
            out.store(block, 0.0, size * (4 + j) + i)
        length = summed(code, used, lambda a: ends[i, a] * ends[i, a]).sqrt()
        out.store(block, length, size * (4 + i) + i)
        scale = (length > 1e-150).where(1.0 / length, 0.0)
        with code.loop(used) as a:
            ends[i, a] *= scale
