"""Narrowing a component on a lattice. Along the direction in which the model bends most,

    z = √(1 − h²) ξ + h z′,      ξ, z′ ~ N(0, 1),

as in `draw`. Here ξ takes evenly spaced values, with the normal density for weights. That is the trapezoidal rule,
whose error on a smooth integrand falls faster than any power of the spacing, so a few children do for hundreds.
"""

import math

from tacita.jit import elementary
from tacita.jit.values import Value
from tacita.jit.vectors import Vectors, strongest, unit
from tacita.methods.guided.lattice import desk as at
from tacita.methods.guided.lattice import dials
from tacita.methods.guided.lattice.desk import Desk, Node
from tacita.methods.guided.lattice.fit import Quantities
from tacita.methods.guided.lattice.stencil import PAIRS

_LARGEST = 1e35
_SHORTER, _LEAST_REACH = 0.7, 1.5
"""In the parent's stds: a lattice stops so far short of `dials.REACH`, but is never shorter than this."""
_FOLLOWED, _MOST_PULL = 0.7, 4.0
"""It goes further by this share of the readings' pull along it, which counts for up to so many stds."""
_OF_ALLOWED, _OF_LASTING = 0.5, 0.1
"""The bend to aim for: this share of what is allowed, or this share of what no narrowing removes, if that is more."""


def spacing(ripple: float) -> float:
    """In the children's widths. By Poisson's summation formula, their sum then ripples by this share."""
    return math.pi * math.sqrt(2 / math.log(2 / ripple))


def split(desk: Desk) -> None:
    """Replace a node by its children, fitted. Its `excess` is to come down to what is `allowed`."""
    code, (number,) = desk.code, desk.code.integers(1)
    parent, axes, v = desk.node(number), desk.size + desk.solved, desk.work
    desk.fit(number, 1, 1)
    h = _width(desk, *_direction(Quantities(desk), v))
    # The lattice ends where a child would weigh next to nothing, even if the readings pull that way.
    reach = (elementary.log(desk.shares[number] / dials.REACH) * 2.0).larger(0.0).sqrt() - _SHORTER
    reach = reach.larger(_LEAST_REACH) + abs((parent.shift[0] * v[0]).sum()).smaller(_MOST_PULL) * _FOLLOWED
    spacing, first = h * desk.spacing, desk.born
    half = (reach / spacing + 0.5).to_integer().larger(1)
    with code.when(first + half * 2 >= dials.MOST_NODES):
        code.finish(at.DECLINED)
    mass, variance = code.scalar(1.0), code.scalar(0.0)
    with code.loop(half + 1, 1) as k:
        xi = k.to_float() * spacing
        both = elementary.exp(xi * xi * -0.5) * 2.0
        mass.value, variance.value = mass.value + both, variance.value + both * xi * xi
    log_weight = parent.numbers[at.LOG_WEIGHT] - elementary.log(mass.value)
    along, stretch = parent.widths.times(v.memory, axes), ((1.0 - h * h) * mass.value / variance.value).sqrt()
    with code.loop(half * 2 + 1) as k:
        child, xi = desk.node(first + k), (k - half).to_float() * spacing
        child.numbers[at.LOG_WEIGHT], child.centre[0] = (
            log_weight - xi * xi * 0.5,
            parent.centre[0] + along * (xi * stretch),
        )
        child.widths.fill(axes, lambda a: parent.widths[a] - along * ((1.0 - h) * v.memory[a]))
    retire(desk, number, parent)
    desk.born = first + half * 2 + 1
    desk.fit(first, half * 2 + 1, 0)


def retire(desk: Desk, number: Value, node: Node) -> None:
    desk.masses[number] = desk.outlooks[number] = node.numbers[at.LOG_WEIGHT] = float("-inf")


def _width(desk: Desk, curved: Value, mixed: Value) -> Value:
    """h, from the shares of the bend that fall as h⁴ and as h². It is no use to go far below what stays."""
    curved, mixed = curved * desk.excess, mixed * desk.excess
    aim = (desk.allowed * _OF_ALLOWED).larger((desk.excess - curved - mixed) * _OF_LASTING)
    h = (aim * 2.0 / (mixed + (mixed * mixed + curved * aim * 4.0).sqrt() + 1e-300)).sqrt()
    return (h < dials.MOST_WIDTH).where(h.larger(dials.LEAST_WIDTH), dials.MOST_WIDTH)


def _direction(quantities: Quantities, v: Vectors) -> tuple[Value, Value]:
    """Put it in `v`. Returns the shares of the squared bend that lie along it, and between it and other directions."""
    desk, code, stencil, axes = quantities.desk, quantities.code, quantities.stencil, quantities.stencil.axes
    bent, image = v.after(2), v.after(1)
    bent.fill(axes, lambda _: 0.0)
    slanted = code.wide(0.0)
    with code.loop(quantities.count) as o:
        square = (o < quantities.ends).where(desk.scales.memory[o], desk.precisions[o] * desk.reading_scale)
        bend, tail = bent.after((o + 1) * axes), quantities[o][stencil.tail]
        _bend_matrix(quantities, quantities[o], square.sqrt(), bend)
        with code.loop(axes) as a:
            bent[a] += bend.times(bend.numbers(a), axes)
        slanted.value += tail * tail * square * dials.HIGH_ORDERS
    trace, strength = bent.diagonal(axes).sum() + 1e-300, strongest(bent, axes, v)
    curved = code.scalar(0.0)
    with code.loop(quantities.count) as o:
        along = (bent.after((o + 1) * axes).times(v.memory, axes) * v[0]).sum()
        curved.value += along * along
    first, second = slanted.value.lane(0), slanted.value.lane(1)
    unseen = first.larger(second) > trace
    with code.when(unseen):
        image[0] = (first > second).where(stencil.slants[0], stencil.slants[1])
        v[0] = image[0] / (image[0] * image[0]).sum().sqrt()
    return unseen.where(1.0, curved.value / trace), unseen.where(
        0.0, (strength - curved.value).larger(0.0) * 2.0 / trace
    )


def _bend_matrix(quantities: Quantities, row: Vectors, scale: Value, out: Vectors) -> None:
    """B in zᵀ B z. What a parabola misses along an axis counts as more bend there."""
    code, stencil, axes = quantities.code, quantities.stencil, quantities.stencil.axes
    squares = row[1] * row[1] + (row[2] * row[2] + row[3] * row[3]) * dials.HIGH_ORDERS
    diagonal = ((squares * 0.5).sqrt() * scale).smaller(_LARGEST).intrinsic("copysign", row[1])
    out.fill(axes, lambda a: diagonal * unit(code, a))
    with code.loop(axes >> 1) as k, code.loop(stencil.paired(k)) as a:
        b = (a + k + 1 < axes).where(a + k + 1, a + k + 1 - axes)
        entry = (row.numbers(k + PAIRS)[a] * scale * 0.5).smaller(_LARGEST).larger(-_LARGEST)
        out.numbers(a)[b] = out.numbers(b)[a] = entry
