"""Fit every component, and split those whose bends cost most, until all together cost less than the tolerance."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from tacita.jit import elementary
from tacita.jit.code import Memory
from tacita.jit.native import address_of
from tacita.jit.values import Value
from tacita.jit.vectors import Vectors, total, unit
from tacita.methods.guided.lattice import desk as at
from tacita.methods.guided.lattice import dials
from tacita.methods.guided.lattice.desk import Desk, Node

_ROUNDS = 24
_MOST_EXCESS = 1e4
_ROUNDING = 1e-12
_MOST_BROKEN = 1e-4
"""The weight that may be dropped because the model is not finite over a component. Draws can come closer to an edge."""
_MOST_OF_REST = 0.5
"""Of the tolerance: what the noise that is not solved for may cost. No split lessens that, so the stretch is cut."""
_BAR_OF_EVEN, _BAR_OF_HIGHEST = 0.25, 0.3
"""A node is split if it costs over this share of a typical node's allowance, or of what the dearest one costs."""
_LEAST_LOG_SHARE = -100.0


def refine(desk: Desk) -> None:
    """From the held belief to nodes. A summary makes do with what its budget buys."""
    code, axes = desk.code, desk.size + desk.solved
    desk.born = desk.count
    with code.loop(desk.count) as j:
        held, node = desk.component(j), desk.node(j)
        node.numbers[at.LOG_WEIGHT], node.centre[0] = elementary.log(held.numbers[at.WEIGHT]), held.mean[0]
        node.widths.fill(axes, lambda a: (a < desk.size).where(held.root[a], unit(code, a)))
        desk.fit(j, 1, 0)
    with code.loop(_ROUNDS):
        broken = code.scalar(0.0)
        with code.when(~normalise(desk, desk.outlooks).is_finite()):
            code.finish(at.DECLINED)
        with code.loop(desk.born) as j, code.when(~desk.masses[j].is_finite()):
            broken.value, desk.shares[j] = broken.value + desk.shares[j], 0.0
        with code.when(broken.value > _MOST_BROKEN):
            code.finish(at.DECLINED)
        unwrap(desk)
        cost, of_rest, bar = _costs(desk)
        with code.when(cost <= 1.0):
            code.finish(at.DONE)
        with code.when(of_rest > _MOST_OF_REST):
            code.finish(at.TOO_LONG)
        with code.loop(desk.born) as j, code.when((desk.shares[j] > 0.0) & (desk.costs[j * 2] > bar)):
            with code.when(desk.born > desk.crowd):
                code.finish(at.TOO_MANY)
            desk.excess = desk.costs[j * 2 + 1]
            desk.allowed = (bar * desk.excess / desk.costs[j * 2]).larger(1.0)
            with code.when((desk.effort > 0.0) | (desk.split(j) > 0)):
                code.finish(at.DECLINED - desk.reporting)
    code.finish(at.DECLINED - desk.reporting)


def normalise(desk: Desk, logs: Memory) -> Value:
    """Make `shares` of the nodes' log weights, and return the log of their sum."""
    code, given, shares = desk.code, Vectors(desk.code, logs), Vectors(desk.code, desk.shares)
    with code.when(desk.born.equals(1)):
        desk.shares[0] = 1.0
    result = code.scalar(logs[0])
    with code.when(desk.born > 1):
        vectors, top = (desk.born + (code.lanes - 1)) // code.lanes, code.wide(-math.inf)
        logs[desk.born] = code.value(-math.inf).spread()
        with code.loop(vectors) as k:
            top.value = top.value.larger(given[k])
        highest = top.value.max()
        shares.fill(
            vectors, lambda k: (given[k] - highest > _LEAST_LOG_SHARE).where(elementary.exp(given[k] - highest), 0.0)
        )
        mass = total(code, vectors, shares.__getitem__).sum()
        shares.fill(vectors, lambda k: shares[k] * (1.0 / mass))
        result.value = highest + elementary.log(mass)
    return result.value


@contextmanager
def weighty(desk: Desk) -> Iterator[tuple[Value, Node, Value]]:
    """Each node that has a share: its number, itself, and that share."""
    with desk.code.loop(desk.born) as j, desk.code.when(desk.shares[j] > 0.0):
        yield j, desk.node(j), desk.shares[j]


def enlist(desk: Desk) -> Value:
    """List as `members` the nodes that are not too faint, with weights that sum to 1, and return how many they are."""
    code, count, mass = desk.code, desk.code.scalar(0), desk.code.scalar(0.0)
    with weighty(desk) as (_, node, share), code.when(share > dials.FAINT):
        desk.members[count.value], node.numbers[at.WEIGHT] = address_of(node.numbers), share
        count.value, mass.value = count.value + 1, mass.value + share
    with code.loop(count.value) as j:
        desk.member(j).numbers[at.WEIGHT] /= mass.value
    return count.value


def unwrap(desk: Desk) -> None:
    """Move each angle by whole turns, to within half a turn of its circular mean."""
    code = desk.code
    with code.when((desk.has_angles > 0) & (desk.born > 1)):
        periods, sums = desk.periods.vector(0), code.several([0.0] * 3)
        turns = (periods > 0.0).where(1.0 / periods, 0.0)
        with weighty(desk) as (_, node, share):
            terms = node.mean[0] * turns, *elementary.sin_cos(node.mean[0] * turns * (2 * math.pi))
            sums.values = [before + term * share for before, term in zip(sums.values, terms, strict=True)]
        centre = elementary.atan2(*sums.values[1:]) * (0.5 / math.pi)
        centre += (sums.values[0] - centre + 0.5).intrinsic("floor")
        with weighty(desk) as (_, node, _):
            node.mean[0] -= periods * (node.mean[0] * turns - centre + 0.5).intrinsic("floor")


def _costs(desk: Desk) -> tuple[Value, Value, Value]:
    """Store each node's cost and excess. Returns the costs' sum, the part that is the rest's, and the bar for a split.

    A state may bend in proportion to its posterior std, and the readings share one allowance. Light nodes count for
    more than their share, since a later reading may favour them.
    """
    code, mean, variances = desk.code, desk.code.wide(0.0), desk.code.wide(0.0)
    roots, squares = code.scalar(0.0), code.scalar(0.0)
    with weighty(desk) as (_, node, share):
        mean.value += node.mean[0] * share
        roots.value, squares.value = roots.value + share.sqrt(), squares.value + share * share
    with weighty(desk) as (_, node, share):
        apart = node.mean[0] - mean.value
        variances.value += (apart * apart + node.variances[0]) * share
    # Neighbours' bends largely cancel in the moments of a state that many of them share.
    crowding = squares.value.sqrt()
    least = mean.value * mean.value * _ROUNDING**2 + 1e-200
    desk.reading_scale = 1.0 / (desk.allowance * dials.READING_BEND)
    desk.scales[0] = scales = crowding * desk.reading_scale / (variances.value * desk.leeway[0] + least)
    cost, of_rest, highest, spread = (code.scalar(0.0) for _ in range(4))
    with weighty(desk) as (j, node, share):
        excess, rest = (
            ((ends[0] * scales).max() + node.numbers[readings] * desk.reading_scale).smaller(_MOST_EXCESS)
            for ends, readings in ((node.strains, at.READING_STRAIN), (node.rests, at.READING_REST))
        )
        lifted = (share > dials.FAINT).where(
            ((share.sqrt() / roots.value + share) * 0.5).smaller(share * dials.MOST_LIFT), 0.0
        )
        desk.costs[j * 2], desk.costs[j * 2 + 1] = lifted * excess, excess
        cost.value, of_rest.value = cost.value + lifted * excess, of_rest.value + lifted * rest
        highest.value, spread.value = highest.value.larger(lifted * excess), spread.value + lifted * lifted
    return cost.value, of_rest.value, (spread.value * _BAR_OF_EVEN).smaller(highest.value * _BAR_OF_HIGHEST)
