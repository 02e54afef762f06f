"""Standard normal draws inside a kernel: Philox4x32-10 (Salmon et al. 2011), then Box and Muller (1958).

A draw is a pure function of (key, particle, step, row), so results do not depend on how particles
are divided among threads.
"""

import math

from tacita.jit import elementary
from tacita.jit.code import Block, Code
from tacita.jit.values import LANES, Operand, Value

_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_LOW = 0xFFFFFFFF
ROUNDS = 10
_ONE, _ROOT_HALF = 0x3F800000, 0x3F3504F3
"""The bits of 1 and of √½ in single precision."""


def philox(counter: list[Value], key: Value) -> list[Value]:
    """Four 32-bit words per lane, each held in 64 bits so that a product is one instruction."""
    a, b, c, d = counter
    for index in range(ROUNDS):
        left, right = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        keys = key + index * _KEY_STEPS[0], (key >> 32) + index * _KEY_STEPS[1]
        a, b, c, d = (right >> 32) ^ b ^ keys[0], right, (left >> 32) ^ d ^ keys[1], left
    return [word & _LOW for word in (a, b, c, d)]


def _box_muller(for_radius: Value, for_angle: Value) -> list[Value]:
    """In single precision, on twice the lanes: the words have no more bits than that. Draws reach 6.6."""
    # The uniform variable is 2^k m with m near 1, and log m = 2 atanh((m − 1) / (m + 1)).
    uniform = ((for_radius >> 1).to_float() + 0.5).bits()
    biased = (uniform + (_ONE - _ROOT_HALF)) >> 23
    m = (uniform - ((biased - 127) << 23)).bits()
    s = (m - 1.0) / (m + 1.0)
    square = (158.0 - biased.to_float()) * math.log(4) - s * elementary.polynomial(s * s, [4, 4 / 3, 4 / 5, 4 / 7])
    # The angle lies in the right half plane, and the word's lowest bit gives the radius a sign.
    radius = (square.sqrt().bits() ^ (for_angle << 31)).bits()
    sine, cosine = elementary.sin_cos_near_zero(for_angle.to_float() * (math.pi / 4 * 2.0**-31), terms=4)
    return [radius * (cosine * cosine - sine * sine), radius * (sine * cosine * 2.0)]


def _singles(code: Code, key: Value, block: Block, step: Operand, vectors: int) -> list[Value]:
    """Single-precision vectors, each with two draws for every lane."""
    draws: list[Value] = []
    while len(draws) < vectors:
        counter = [block.indices, code.value(step), code.value(len(draws)), code.value(0)]
        a, b, c, d = philox([word.spread() for word in counter], key)
        draws += _box_muller((a | (c << 32)).bits("i32"), (b | (d << 32)).bits("i32"))
    return draws


def normals(code: Code, key: Value, block: Block, step: Operand, rows: int) -> list[Value]:
    """`rows` independent draws for each lane."""
    draws = _singles(code, key, block, step, (rows + 1) // 2)
    return [draws[row // 2].widened([row % 2 * LANES + lane for lane in range(LANES)]) for row in range(rows)]


def own_normals(code: Code, key: Value, block: Block, step: Operand, rows: int) -> list[Value]:
    """The same, but a lane's draws depend on its own index alone, whatever its neighbours' are."""
    draws = _singles(code, key, block, step, (rows + 1) // 2)
    return [draws[row // 2].widened([2 * lane + row % 2 for lane in range(LANES)]) for row in range(rows)]


def opposite_normals(code: Code, key: Value, block: Block, step: Operand, rows: int) -> list[Value]:
    """The same, with particle 2k + 1 drawing the negative of particle 2k: half the work, and no noise in a mean."""
    signs = code.per_lane([1.0, -1.0] * (LANES // 2))
    draws = _singles(code, key, block, step, (rows + 3) // 4)
    quarters = [[(quarter * LANES + lane) // 2 for lane in range(LANES)] for quarter in range(4)]
    return [draws[row // 4].widened(quarters[row % 4]) * signs for row in range(rows)]
