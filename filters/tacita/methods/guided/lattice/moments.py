"""The mean and covariance of some components, and a covariance's root."""

from tacita.jit.vectors import Vectors, total, unit
from tacita.methods.guided.lattice.desk import WEIGHT, Desk

_SINGULAR = 1e-13
"""Of a variance: what the earlier unknowns leave of it below this share is rounding."""


def moments(desk: Desk) -> None:
    """Of the `members` from `first` to `stop`, over so many rows. What is known exactly gets no spread at all."""
    code, (first, stop, rows) = desk.code, desk.code.integers(3)
    origin, mass, offset = desk.member(first).mean[0], code.scalar(0.0), code.wide(0.0)
    with code.loop(stop, first) as j:
        member = desk.member(j)
        mass.value += member.numbers[WEIGHT]
        offset.value += (member.mean[0] - origin) * member.numbers[WEIGHT]
    scale, desk.mass = 1.0 / mass.value, mass.value
    desk.mean[0] = mean = origin + offset.value * scale
    with code.loop(rows) as i:
        column, middle = code.wide(0.0), desk.mean.memory[i]
        with code.loop(stop, first) as j:
            member = desk.member(j)
            within = total(code, i + 1, lambda b: member.root[b] * member.root.numbers(b)[i])
            column.value += ((member.mean[0] - mean) * (member.mean.memory[i] - middle) + within) * member.numbers[
                WEIGHT
            ]
        desk.covariance[i] = column.value * scale


def factor(desk: Desk) -> None:
    """Cholesky's `root` of the `covariance`, and its inverse, which is 0 for an unknown that the earlier ones decide.

    Each is taken to have at least the share `least` of its variance to itself.
    """
    code, size, covariance, root = desk.code, desk.size, desk.covariance, desk.root
    inverse, least = Vectors(code, code.array(0)), code.integers(1)[0].bits()
    with code.loop(size) as i:
        root[i] = column = covariance[i] - total(code, i, lambda b: root[b] * root.numbers(b)[i])
        variance = covariance.numbers(i)[i]
        pivot = root.numbers(i)[i].larger(variance * least)
        scale = (pivot > variance * _SINGULAR + 1e-290).where(1.0 / pivot.sqrt(), 0.0)
        root[i], inverse[i] = (desk.lanes > i).where(column, unit(code, i) * pivot) * scale, scale
    with code.loop(size) as back:
        i = size - 1 - back
        inverse[i] *= unit(code, i) - inverse.times(root.numbers(i), size, i + 1)
