"""How far each component may bend, and how many children each gets."""

import math
from typing import NamedTuple

import numpy as np

from tacita.belief.mixture import Mixture
from tacita.belief.moments import spreads
from tacita.jit.code import Code
from tacita.jit.draws import scrambled
from tacita.jit.engine import Array, Indices, kernel
from tacita.jit.values import Value
from tacita.methods.guided.plan import Fits, Guides
from tacita.methods.guided.stretch import Stretch
from tacita.methods.guided.tuning import Tuning

_ROUNDING = 1e-13
_CELLS, _TABLE = 256, 1021
"""The coarse grid has about so many cells, which are hashed into so many places."""


class Excess(NamedTuple):
    squares: Array
    """For each fitted component, the square of its bend over what is allowed."""
    scales: Array
    """For each output, 1 over what is allowed."""
    progress: Array
    """For each fitted component, its parent's square over its own."""


def excess_of(
    stretch: Stretch, guides: Guides, fits: Fits, weights: Array, parental: Array | float = math.inf
) -> Excess:
    """A state may bend in proportion to its posterior std. The readings share one allowance, as their errors add up."""
    tuning = stretch.tuning
    size, sound = guides.size, np.where(guides.log_masses > -np.inf, weights + 1e-200, 0.0)
    means, between = spreads(guides.ends, sound)
    stds = np.sqrt(between + guides.variances @ sound / sound.sum())
    scales = np.full(len(fits.strains), 1 / (tuning.bend * stretch.reading_leeway))
    stds *= stretch.leeway
    scales[:size] = 1 / np.fmax(tuning.bend * stds + _ROUNDING * abs(means), 1e-100)
    strains = fits.strains * (scales**2)[:, None]
    squares = np.maximum(strains[:size].max(axis=0), strains[size:].sum(axis=0))
    return Excess(squares, scales, parental / (squares + 1e-300))


class Families(NamedTuple):
    parents: Indices
    """One for each child, in rising order."""
    places: Array
    """Each child's place in an even sequence. Siblings are neighbours, and the families come in a random order."""


class Allotment(NamedTuple):
    kept: Indices
    """Components that go on as they are."""
    families: Families
    log_factors: Array
    """For the weights of those kept, and then of the children."""


def allot(weights: Array, places: Array, splits: Array, count: int, tuning: Tuning, key: int) -> Allotment:
    """About `count` in all. Where `splits` is 1 a component gets children, and any other is kept at most once.

    A component gets its due rounded, and its weight is shared out, which adds no error. Only one that is due less
    than a half is left to chance (Kahn's splitting and roulette; compare Fearnhead and Clifford 2003). Part of the
    count is spread over a coarse grid's cells as the fourth roots of their weights, which keeps light modes alive.
    """
    size, present = places.shape
    (kept, order, cells), expected, room = np.empty((3, present), np.int64), np.empty(present), 2 * count + 2
    parents, terms, totals = np.empty(room, np.int64), np.empty(room), np.empty(2, np.int64)
    dials = np.array([tuning.lift, max(2.0, _CELLS ** (1 / size))])
    arrays = (weights, places, splits, dials, np.zeros(_TABLE), cells, expected, kept, order, parents, terms, totals)
    _allot(arrays, size, present, count, key)
    kept, parents = kept[: totals[0]], parents[: totals[1]]
    return Allotment(
        kept, Families(parents, terms[: totals[1]]), -np.log(expected.take(np.concatenate([kept, parents])))
    )


def _uniform(bits: Value) -> Value:
    return (scrambled(bits) >> 11).to_float() * 2.0**-53


@kernel
def _allot(code: Code) -> None:
    size, present, count, key = code.integers(4)
    weights, places, splits = code.rows(1, present), code.rows(size, present), code.array(present)
    lift, across = code.array(2).entries(2)
    masses, cells, expected = code.array(_TABLE), code.rows(1, present, "i64"), code.rows(1, present)
    room = count * 2 + 2
    kept, order, parents = (code.array(length, "i64") for length in (present, present, room))
    terms, totals, key = code.array(room), code.array(2, "i64"), scrambled(key)
    with code.blocks(present) as block:
        expected.store(block, 0.0)
    with code.loop(size) as i:
        low, high = code.wide(math.inf), code.wide(-math.inf)
        with code.blocks(present) as block:
            x, alive = places.load(block, i), weights.load(block) > 1e-9
            low.value, high.value = (
                alive.where(low.value.smaller(x), low.value),
                alive.where(high.value.larger(x), high.value),
            )
        least, shift = low.value.min(), _uniform(key + i + 1)
        scale = across / (high.value.max() - least + 1e-300)
        with code.blocks(present) as block:
            cut = (places.load(block, i) - least) * scale
            number = expected.load(block) * 37.0 + ((cut > 0.0).where(cut.smaller(across), 0.0) + shift).intrinsic(
                "floor"
            )
            number -= ((number + 0.5) * (1 / _TABLE)).intrinsic("floor") * float(_TABLE)
            expected.store(block, number)
    with code.loop(present) as j:
        cells[j] = expected[j].to_integer()
        masses[cells[j]] += weights[j]
    total = code.wide(0.0)
    with code.blocks(present) as block:
        mass = code.rows_of(masses).gather(cells.load(block), 0) + 1e-300
        expected.store(block, lifted := weights.load(block) * (mass.sqrt().sqrt() / mass))
        total.value += lifted
    scale = lift / total.value.sum()
    with code.blocks(present) as block:
        due = (weights.load(block) * (1.0 - lift) + expected.load(block) * scale) * count.to_float()
        expected.store(block, (due < 0.5).where(due * 2.0, (due + 0.5).intrinsic("floor")))
    # A comb over the running total rounds each share up or down, and leaves whole ones as they are.
    comb, stay, families, born = code.scalar(_uniform(key)), code.scalar(0), code.scalar(0), code.scalar(0)
    with code.loop(present) as j:
        reached = comb.value + expected[j]
        number = (reached < room.to_float()).where(reached.larger(0.0), 0.0).to_integer()
        comb.value = reached - number.to_float()
        with code.when((number > 0) & splits[j].equals(0.0)):
            kept[stay.value], expected[j] = j, expected[j].smaller(1.0)
            stay.value += 1
        with code.when((number > 0) & ~splits[j].equals(0.0) & (born.value + number <= room)):
            # In their old order, families would meet the same terms of the next even sequence as of the last.
            place = (_uniform(key - j - 1) * (families.value + 1).to_float()).to_integer()
            order[families.value], cells[j] = order[place], number
            order[place] = born.value
            with code.loop(born.value + number, born.value) as child:
                parents[child] = j
            families.value, born.value = families.value + 1, born.value + number
    term = code.scalar(0.0)
    with code.loop(families.value) as family, code.loop(cells[parents[order[family]]]) as sibling:
        terms[order[family] + sibling], term.value = term.value, term.value + 1.0
    totals[0], totals[1] = stay.value, born.value


def thinned(belief: Mixture, count: int, tuning: Tuning, key: int) -> Mixture:
    if belief.count <= 1.5 * count:
        return belief
    kept, _, log_factors = allot(belief.weights, belief.centres, np.zeros(belief.count), count // 2 + 1, tuning, key)
    return belief.taken(kept, belief.weights.take(kept) * np.exp(log_factors))
