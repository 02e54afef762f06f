"""Standard normal draws inside a kernel: Philox4x32-10 (Salmon et al. 2011), then Box and Muller (1958).

A draw is a pure function of (key, particle, step, row), so results depend neither on how particles
are divided among threads nor on where a gap is cut.
"""

import math

from tacita.kernels import elementary
from tacita.kernels.code import Block, Code
from tacita.kernels.values import LANES, Operand, Value

_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_LOW = 0xFFFFFFFF
ROUNDS = 10


def philox(counter: list[Value], key: Value) -> list[Value]:
    """Four 32-bit words per lane, each held in 64 bits so that a product is one instruction."""
    a, b, c, d = counter
    for index in range(ROUNDS):
        left, right = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        keys = key + index * _KEY_STEPS[0], (key >> 32) + index * _KEY_STEPS[1]
        a, b, c, d = (right >> 32) ^ b ^ keys[0], right, (left >> 32) ^ d ^ keys[1], left
    return [word & _LOW for word in (a, b, c, d)]


def _box_muller(for_radius: Value, for_angle: Value) -> list[Value]:
    # 32 bits reach 6.8 standard deviations; the series are cut at that precision.
    uniform = (elementary.small_to_float(for_radius) + 0.5) * 2.0**-32
    radius = (elementary.log_of_normal(uniform, terms=5) * -2.0).sqrt()
    within_quadrant = (elementary.small_to_float(for_angle >> 2) + (0.5 - 2.0**29)) * (math.pi / 2 * 2.0**-30)
    sine, cosine = elementary.sin_cos_near_zero(within_quadrant, terms=5)
    swap = (for_angle & 1).equals(1)
    radius = (for_angle & 2).equals(2).where(-radius, radius)
    return [radius * swap.where(sine, cosine), radius * swap.where(cosine, sine)]


def normals(code: Code, key: Value, block: Block, step: Operand, rows: int) -> list[Value]:
    """`rows` independent draws for each lane."""
    draws: list[Value] = []
    while len(draws) < rows:
        counter = [block.indices, code.value(step), code.value(len(draws)), code.value(0)]
        words = philox([word.spread() for word in counter], key)
        draws += _box_muller(*words[:2])
        if len(draws) < rows:
            draws += _box_muller(*words[2:])
    return draws[:rows]


def opposite_normals(code: Code, key: Value, block: Block, step: Operand, rows: int) -> list[Value]:
    """The same, with particle 2k + 1 drawing the negative of particle 2k: half the work, and no noise in a mean."""
    signs = code.per_lane([1.0, -1.0] * (LANES // 2))
    halves = [[(half * LANES + lane) // 2 for lane in range(LANES)] for half in (0, 1)]
    draws = normals(code, key, block, step, (rows + 1) // 2)
    return [draws[row // 2].shuffled(halves[row % 2]) * signs for row in range(rows)]
