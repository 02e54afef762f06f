"""From log weights to normalised ones, with broken particles counted instead of hidden."""

import math
from typing import NamedTuple

import numpy as np

from tacita.jit import elementary
from tacita.jit.code import Code
from tacita.jit.engine import Array, kernel


class Weighed(NamedTuple):
    weights: Array
    log_total: float
    """Of the weights before normalising; −inf if none is left."""
    ess: float
    broken: int
    """Particles whose state is not finite or whose weight is NaN. They get the weight 0."""


@kernel
def _weigh(code: Code) -> None:
    rows, count = code.integers(2)
    particles, log_weights = code.rows(rows, count), code.rows(1, count)
    weights, totals = code.rows(1, count), code.array(2)
    highest, broken = code.wide(-math.inf), code.wide(0.0)
    with code.blocks(count) as block:
        log_weight = log_weights.load(block)
        sound = code.wide(log_weight < math.inf)
        with code.loop(rows) as row:
            sound.value &= particles.load(block, row).is_finite()
        log_weight = (sound.value & block.mask).where(log_weight, -math.inf)
        weights.store(block, log_weight)
        highest.value = highest.value.larger(log_weight)
        broken.value += (~sound.value).to_float()
    shift = highest.value.max().larger(-1e308)
    total, squares = code.wide(0.0), code.wide(0.0)
    with code.blocks(count) as block:
        excess = weights.load(block) - shift
        # Subnormal numbers would slow everything that touches these weights a hundredfold.
        weight = (block.mask & (excess > -300.0)).where(elementary.exp(excess.larger(-300.0)), 0.0)
        weights.store(block, weight)
        total.value += weight
        squares.value += weight * weight
    mass = total.value.sum()
    scale = 1.0 / mass.larger(1.0)
    with code.blocks(count) as block:
        weights.store(block, weights.load(block) * scale)
    totals[0], totals[1] = elementary.log(mass) + shift, mass * mass / squares.value.sum().larger(1.0)
    code.finish(broken.value.sum().to_integer())


def weigh(particles: Array, log_weights: Array) -> Weighed:
    weights, totals = np.empty(log_weights.shape), np.empty(2)
    broken = _weigh((particles, log_weights, weights, totals), len(particles), log_weights.size)
    log_total, ess = totals.tolist()
    return Weighed(weights, log_total, ess, broken)


def normalised(log_weights: Array) -> Weighed:
    """For weights that belong to no particles yet."""
    return weigh(np.empty(0), log_weights)
