"""Narrowing a component by drawing part of it. Along a direction in which the model bends,

    z = √(1 − h²) ξ + h z′,      ξ, z′ ~ N(0, 1),

is exact for any h: the child keeps z′, and so a share h of the width. ξ is drawn from the parent's guide or,
now and then, from its prior, and is weighted against the mixture of the two (Hesterberg 1995). Siblings take
neighbouring terms of a randomly shifted Kronecker sequence, which spreads them evenly and leaves each one normal.
"""

import functools
import itertools
import math

import numpy as np

from tacita.jit import elementary
from tacita.jit.code import Code, Memory, Rows, block_count
from tacita.jit.draws import root_key, uniform
from tacita.jit.engine import Array, kernel
from tacita.jit.matrices import Matrix, matrices, summed
from tacita.jit.values import LANES, Value
from tacita.methods.guided import linear
from tacita.methods.guided.plan import Fits
from tacita.methods.guided.represent import Excess, Families
from tacita.methods.guided.stretch import Components, Stretch

_POWER_STEPS = 3
_WIDER = 3.0
"""Half of the draws that ignore the guide are so much wider than the prior. They reach the modes in its tails."""
_MOST_EXCESS = 1e8
"""A direction that bends this much less than the first is lost in its rounding."""


def draw(
    stretch: Stretch, components: Components, fits: Fits, family: Families, bend: Excess | None, last: bool, key: int
) -> tuple[Components, Array]:
    """The children, and log p(ξ)/q(ξ). In the `last` round no bent direction keeps a width; with no `bend`, none."""
    (rows, axes, width), tuning, outputs = components.roots.shape, stretch.tuning, len(fits.unexplained)
    (parents, places), count, groups = family, len(family.parents), fits.bends.shape[2]
    precisions = {sensor: each.take(parents) for sensor, each in components.precisions.items()}
    children = Components(
        np.empty((rows, count)), np.empty((rows, axes, count)), components.rests_of(parents), precisions
    )
    log_ratios = np.empty(count)
    directions, curves = (groups, len(stretch.curved)) if bend else (axes, 0)
    steady = stretch.steady if bend else stretch.steady[:0]
    dials = np.array([0.0 if last else tuning.least_width, tuning.defence])
    shifts = np.array([uniform(root_key(key, k)) for k in range(directions + 1)])
    scratch = np.empty(LANES * (rows + 2 * axes + outputs + curves * groups + 2 * len(steady) + 6) * (axes + 1))
    given = (
        *components[:2],
        *fits,
        *(bend or (np.ones(width), np.ones(outputs), np.ones(width))),
        stretch.curved,
        stretch.lasting,
        steady,
        parents,
        places,
    )
    sizes = (rows, axes, outputs, len(stretch.readings.present), groups, curves, len(steady), directions, width, count)
    _draw((*given, dials, strides(directions + 1), shifts, *children[:2], log_ratios, scratch), *sizes)
    return children if bend else children._replace(roots=np.empty((rows, 0, count))), log_ratios


@functools.lru_cache(maxsize=64)
def strides(count: int) -> Array:
    """The golden ratio, whose multiples are the most even of all, and roots of other primes."""
    primes = (n for n in itertools.count(2) if n != 5 and all(n % k for k in range(2, math.isqrt(n) + 1)))
    return np.array([(5**0.5 - 1) / 2, *(math.sqrt(prime) % 1 for prime in itertools.islice(primes, count - 1))])


@kernel
def _draw(code: Code) -> None:
    rows, axes, outputs, reads, groups, curves, steadies, directions, width, count = code.integers(10)
    heights, length = (rows, rows * axes, outputs, outputs, outputs * (axes + 1)), curves * groups * axes
    centres, roots, unexplained, strains, lines = (code.rows(height, width) for height in heights)
    bends = Rows(code.array(block_count(width) * length * LANES), code.value(LANES))
    excesses, scales, progress = code.rows(1, width), code.array(outputs), code.rows(1, width)
    curved = code.array(curves, "i64")
    lasting, steady = code.array(outputs - reads - 1), code.array(steadies, "i64")
    parents, places, dials = code.rows(1, count, "i64"), code.rows(1, count), code.array(2)
    steps, shifts = code.array(directions + 1), code.array(directions + 1)
    new_centres, new_roots, log_ratios = code.rows(rows, count), code.rows(rows * axes, count), code.rows(1, count)
    shapes = (rows, axes + 1), (axes + reads + 2, axes + 1), (curves * groups, axes), (axes, axes), (axes, 1), (axes, 1)
    u, guide, stacked, bent, v, image, basis, images = matrices(code, *shapes, *[(steadies, axes)] * 2)
    narrowest, least_defence = dials.entries(2)
    with code.blocks(count) as block:
        parent = parents.load(block).larger(0).smaller(width - 1)

        def even(k: Value) -> Value:
            position = places.load(block) * steps[k] + shifts[k]
            return position - position.intrinsic("floor")

        with code.loop(rows) as i:
            u[i, axes] = centres.gather(parent, i)
            with code.loop(axes) as a:
                u[i, a] = roots.gather(parent, i * axes + a)
        size = outputs - reads - 1
        doubt = _guide(guide, lines.after(size * (axes + 1) * width), unexplained.after(size * width), parent)
        # The less of a reading its line explains, the less a guide is followed.
        defence = doubt.larger(least_defence).smaller(0.5)
        found, place = code.scalar(0), (parent >> 3) * (length * LANES) + (parent & (LANES - 1))
        with code.loop(curves) as curve:
            scale = scales[curved[curve]]
            matters = strains.gather(parent, curved[curve]) * (scale * scale) > 0.01
            with code.when(matters.any()):
                with code.loop(groups * axes) as entry:
                    bend = bends.gather(place, curve * groups * axes + entry) * scale
                    stacked[found.value * axes + entry] = matters.where(bend.smaller(1e35).larger(-1e35), 0.0)
                found.value += groups
        with code.loop(axes) as a, code.loop(a + 1) as b:
            everywhere = (a.equals(b) & curves.equals(0)).where(1.0, 0.0)
            bent[a, b] = bent[b, a] = summed(code, found.value, lambda n: stacked[n, a] * stacked[n, b], everywhere)
        product = _confine(bent, u, steady, lasting, basis, images, progress.gather(parent, 0) > 1.5)
        excess, free = excesses.gather(parent, 0).smaller(_MOST_EXCESS), even(directions) < defence
        reach = (even(directions) < defence * 0.5).where(_WIDER, 1.0)
        top, log_guide, log_wider, k = code.wide(0.0), code.wide(0.0), code.wide(0.0), code.scalar(0)
        with code.repeat() as narrowing:
            code.leave(narrowing, k.value >= directions)
            strength = _strongest(bent, v, image)
            top.value = top.value.larger(strength)
            # The bend falls as h², or as h in a product, and is aimed a little below what is allowed.
            over = excess * 1.5 * strength / top.value
            over = product.where(over * over, over)
            h = (over > 1.0).where((narrowest > 0.0).where((1.0 / over.sqrt().sqrt()).larger(narrowest), 0.0), 1.0)
            code.leave(narrowing, ~((h < 1.0) & block.mask).any())
            normal = elementary.normal_quantile(even(k.value)) * (h < 1.0).where(reach, 1.0)
            xi, log_ratio = _narrow(u, guide, v, h, normal, free)
            log_guide.value += log_ratio
            log_wider.value += (h < 1.0).where(xi * xi * ((1 - _WIDER**-2) / 2) - math.log(_WIDER), 0.0)
            k.value += 1
        high = log_guide.value.larger(log_wider.value).larger(0.0)
        mixed = (elementary.exp(-high) + elementary.exp(log_wider.value - high)) * defence * 0.5
        mixed += (1.0 - defence) * elementary.exp(log_guide.value - high)
        log_ratios.store(block, -high - elementary.log(mixed))
        with code.loop(rows) as i:
            new_centres.store(block, u[i, axes], i)
            with code.loop(axes) as a:
                new_roots.store(block, u[i, a], i * axes + a)


def _guide(guide: Matrix, lines: Rows, unexplained: Rows, parent: Value) -> Value:
    """z given the readings, in the first rows. One row is left free, and the readings' own follow it.

    Returns the greatest share of a reading's variance that the line leaves unexplained.
    """
    code, axes, top = guide.code, guide.columns - 1, guide.rows - 1
    with code.loop(axes + 1) as a, code.loop(axes + 1) as b:
        guide[a, b] = (a.equals(b) & (a < axes)).where(1.0, 0.0)
    with code.loop((top - axes) * (axes + 1)) as place:
        guide[(axes + 1) * (axes + 1) + place] = lines.gather(parent, place)
    trust = 1.0 / (unexplained.gather(parent, top - axes - 1) + 1.0)
    with code.loop(axes) as a:
        guide[top, a] *= trust
    linear.tilt(guide, top)
    doubt = code.wide(0.0)
    with code.loop(top - axes - 1) as back:
        row = top - 1 - back
        left = unexplained.gather(parent, row - axes - 1)
        doubt.value = doubt.value.larger(left / linear.condition(guide, row, -guide[row, axes], left + 1.0))
    return doubt.value


def _confine(
    bent: Matrix, u: Matrix, steady: Memory, lasting: Memory, basis: Matrix, image: Matrix, helps: Value
) -> Value:
    """Keep only the directions of the steady unknowns, if the bend involves them. Returns where that is a product.

    Narrowing those lasts, and leaves all that is linear given them as it is (Rao-Blackwellisation). In a product of
    one of them with anything else, half of the squared bend lies along it. A jump seems to bend in every direction,
    so this goes on only while it `helps`.
    """
    code, axes, emphasis = bent.code, bent.rows, bent.code.wide(1.0)
    with code.loop(basis.rows) as c:
        with code.loop(axes) as a:
            basis[c, a] = u[steady[c], a]
        whole = summed(code, axes, lambda a: basis[c, a] * basis[c, a])
        emphasis.value = emphasis.value.larger(whole * lasting[steady[c]] + 1.0)
        with code.loop(c) as earlier:
            shared = summed(code, axes, lambda a: basis[c, a] * basis[earlier, a])
            with code.loop(axes) as a:
                basis[c, a] -= shared * basis[earlier, a]
        left = summed(code, axes, lambda a: basis[c, a] * basis[c, a])
        scale = (left > whole * 1e-12 + 1e-300).where(1.0 / left.sqrt(), 0.0)
        with code.loop(axes) as a:
            basis[c, a] *= scale
        with code.loop(axes) as a:
            image[c, a] = summed(code, axes, lambda b: bent[a, b] * basis[c, b])
    inside = summed(code, basis.rows * axes, lambda place: basis[place] * image[place])
    share = inside / summed(code, axes, lambda a: bent[a, a], 1e-300)
    confined = helps & (share * emphasis.value > 0.4)
    with code.when(confined.any()):
        with code.loop(axes) as a, code.loop(axes) as b:
            bent[a, b] = confined.where(0.0, bent[a, b])
        with code.loop(basis.rows) as c, code.loop(basis.rows) as d:
            entry = confined.where(summed(code, axes, lambda a: basis[c, a] * image[d, a]), 0.0)
            with code.loop(axes) as a, code.loop(axes) as b:
                bent[a, b] += basis[c, a] * entry * basis[d, b]
    return confined & (share < 0.75)


def _strongest(bent: Matrix, v: Matrix, image: Matrix) -> Value:
    """Put about the top eigenvector in `v`, take it out of the matrix, and return its eigenvalue."""
    code, axes, largest = bent.code, bent.rows, bent.code.wide(0.0)
    with code.loop(axes) as a:
        image[a] = 0.0
    with code.loop(axes) as a:
        better = bent[a, a] > largest.value
        largest.value = largest.value.larger(bent[a, a])
        with code.loop(axes) as b:
            image[b] = better.where(bent[a, b], image[b])
    with code.loop(_POWER_STEPS):
        length = summed(code, axes, lambda a: image[a] * image[a]).sqrt()
        scale = (length > 1e-150).where(1.0 / length, 0.0)
        with code.loop(axes) as a:
            v[a] = image[a] * scale
        with code.loop(axes) as a:
            image[a] = summed(code, axes, lambda b: bent[a, b] * v[b])
    strength = summed(code, axes, lambda a: image[a] * v[a])
    with code.loop(axes) as a, code.loop(axes) as b:
        bent[a, b] += (strength * v[a] - image[a]) * v[b] - v[a] * image[b]
    return strength


def _narrow(u: Matrix, guide: Matrix, v: Matrix, h: Value, normal: Value, free: Value) -> tuple[Value, Value]:
    """Draw ξ along `v`, and return it with log q(ξ)/p(ξ) for the guide q, which is then conditioned on it."""
    code, axes, drawn = u.code, v.rows, (1.0 - h * h).sqrt()
    with code.loop(axes + 1) as b:
        guide[axes, b] = summed(code, axes, lambda a: guide[a, b] * v[a]) * drawn
    std = (linear.product(guide, axes, axes) + h * h).sqrt().larger(1e-150)
    xi = free.where(normal, guide[axes, axes] + std * normal)
    implied = free.where((xi - guide[axes, axes]) / std, normal)
    linear.condition(guide, axes, xi - guide[axes, axes], h * h)
    with code.loop(u.rows) as i:
        along = summed(code, axes, lambda a: u[i, a] * v[a])
        u[i, axes] += along * drawn * xi
        with code.loop(axes) as a:
            u[i, a] -= along * (1.0 - h) * v[a]
    return xi, (xi * xi - implied * implied) * 0.5 - elementary.log(std)
