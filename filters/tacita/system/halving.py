"""The integrator's error, from taking the same paths again in steps of half the length.

`stiff` chooses its steps by that error. Other schemes keep the model's step, and `coarseness` says how much it matters.
"""

import math

import numpy as np

from tacita.jit.draws import OPPOSITE, normals, root_key
from tacita.jit.engine import Array
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap
from tacita.system.system import System

PATHS = 32
ORDERS = {"euler": 1, "exponential": 1, "klauder-petersen": 2, "rk4": 2}
"""Of the schemes whose step is checked. A step that is too long does not show rk4's full order."""
MOST_CHECKED = 64
"""Steps at the start of a gap."""
LONGEST_MEMORY = 16.0
"""Gaps over which errors are taken to add up."""
OF_THE_MOVE, OF_THE_VALUE = 0.01, 1e-9
"""An error that is so small a share does not matter, even in a state that is known exactly."""

_MOST_CONFIRMED, _MOST_VALUES = 2048, 2**23
_OF_VALUE, _OF_SPREAD, _OF_LARGEST, _OF_NOISE = 1e-5, 1e-3, 1e-13, 0.1
"""The error that `stiff` allows a path in one leg, as shares of four things. It then takes the halved steps."""
_FEWEST, _MOST = 16, 512
"""Steps in a leg, unless the gap ends first."""
_MOST_TRIALS, _MOST_FAILURES = 400, 8
_INSTANT, _DIES_AWAY = 1e-10, 5.0
"""The share of a step over which the drift's slope is measured, and the decay in a step that leaves nothing."""


def is_stiff(system: System) -> bool:
    return isinstance(system, CompiledSystem) and system.program.structure.scheme == "stiff"


def _twice(system: System, gap: Gap, x: Array, key: int) -> tuple[Array, Array]:
    """The ends of paths under one noise: with the gap's steps, and with halves of them."""
    fine = normals(2 * gap.steps * system.noises, x.shape[1], key, OPPOSITE).reshape(2 * gap.steps, -1, x.shape[1])
    coarse = (fine[::2] + fine[1::2]) * math.sqrt(0.5)
    return system.drive(gap, x, coarse), system.drive(gap.between(0.0, 1.0, 2 * gap.steps), x, fine)


def _pairs(system: System, gap: Gap, starts: Array, key: int) -> Array:
    """Some of the starts as states, each twice."""
    chosen = np.linspace(0, starts.shape[1] - 1, PATHS // 2).round().astype(np.int64)
    return system.run(gap.part(0, 0), starts.take(chosen, axis=1), key).repeat(2, axis=1)


def coarseness(system: System, order: int, gap: Gap, starts: Array, std: Array, taken: int, key: int) -> Array:
    """For each state, the error that the step leaves in it as a share of `std`, which is after the gap's readings.

    Noise that is wider than `std` hides an error as well. Where it is narrower, the errors of several gaps add up.
    In a long gap it must show both at the start and further on: a transient dies away, and chaos parts any two paths.
    """
    affordable, halved = max(_MOST_VALUES // (PATHS * system.size), 1), 1 - 0.5**order
    first, further = min(MOST_CHECKED, affordable), min(_MOST_CONFIRMED, affordable)
    shares = _coarseness(system, gap, first, starts, std, taken, key) / halved
    if min(gap.steps, further) > first and shares.max() > 0.5:
        return np.minimum(shares, _coarseness(system, gap, further, starts, std, taken, key) / halved)
    return shares


def _coarseness(system: System, gap: Gap, most: int, starts: Array, std: Array, taken: int, key: int) -> Array:
    part, x = gap.part(0, min(gap.steps, most)), _pairs(system, gap, starts, key)
    part.values[0], states = 0.0, len(std)
    coarse, fine = _twice(system, part, x, root_key(key))
    noise = np.nan_to_num(np.median(abs(fine[:, ::2] - fine[:, 1::2]), axis=1))[:states] * 0.75
    error = np.median(np.nan_to_num(abs(coarse - fine), nan=np.inf), axis=1)[:states]
    floor = np.nan_to_num(np.median(OF_THE_MOVE * abs(fine - x) + OF_THE_VALUE * abs(x), axis=1))[:states]
    longest = min(max((taken + 1) / 2, 1.0), LONGEST_MEMORY) * gap.steps / part.steps
    memory = (std / (noise + 1e-300)).clip(1, longest)
    scale = np.maximum(np.maximum(std, noise) / memory, floor) + 1e-300
    shares: Array = error / scale
    return shares


def resolved(system: System, gap: Gap, starts: Array, key: int) -> tuple[Gap, bool]:
    """Under `stiff`, the gap in legs whose steps are short enough for these starts; and whether they all are."""
    if not (gap.steps and is_stiff(system)):
        return gap, True
    x, legs, sound = _pairs(system, gap.legs[0], starts, key), list[Gap](), True
    for number, leg in enumerate(gap.legs):
        x, enough = _resolve(system, leg, x, root_key(key, number), legs)
        sound &= enough
    return Gap.of_legs(legs), sound


def _resolve(system: System, gap: Gap, x: Array, key: int, legs: list[Gap]) -> tuple[Array, bool]:
    """Adds to `legs`, and gives the ends. `h` and `reached` are shares of the gap."""
    reached, h, most, failures = 0.0, 1 / gap.steps, _FEWEST, 0
    for trial in range(_MOST_TRIALS):
        h = _undamped(system, gap, reached, h, x)
        needed = math.ceil((1 - reached) / h - 1e-9)
        steps, stop = min(needed, most), 1.0 if needed <= most else reached + most * h
        leg, h = gap.between(reached, stop, steps), (stop - reached) / steps
        leg.values[0] = 0.0
        coarse, fine = _twice(system, leg, x, root_key(key, trial))
        # Paths that no step can save are where the model is undefined.
        sound = np.isfinite((coarse + fine).sum(axis=0)).reshape(-1, 2).all(axis=1).repeat(2)
        if not sound.any() and failures >= 2 * _MOST_FAILURES:
            break
        usable = sound.all() or (failures >= _MOST_FAILURES and sound.any())
        excess = _excess(x[:, sound], coarse[:, sound], fine[:, sound]) if usable else math.inf
        growth = min(max(0.8 * (excess + 1e-30) ** (-1 / 3 if excess <= 1 else -1 / 2), 0.1), 8.0)
        if excess <= 1:
            legs.append(gap.between(reached, stop, 2 * steps))
            x, reached, failures = fine.compress(sound, axis=1), stop, 0
            if stop == 1.0:
                return x, True
        else:
            failures += 1
        most = min(2 * most, _MOST) if excess <= 1 and growth < 1.5 else most if 0.4 < growth < 1 else _FEWEST
        if reached + (h := min(h * growth, 1 / gap.steps)) == reached:
            break
    legs.append(gap.between(reached, 1.0, max(gap.steps, _MOST)))
    return x, False


def _undamped(system: System, gap: Gap, reached: float, h: float, x: Array) -> float:
    """`h`, or less if it would step over a swing or a growth.

    The scheme damps whatever is too quick for it. Halving the step may damp that just as well, and show no error.
    """
    instant, quiet = gap.between(reached, reached + h, 1).between(0.0, _INSTANT, 1), np.zeros((1, system.noises))
    slopes = np.array([system.step_slopes(instant, point.copy(), quiet)[1][0] for point in x.T[:: PATHS // 4]])
    rates = np.log(np.linalg.eigvals(np.nan_to_num(slopes[:, :, : system.size])).ravel() + 1e-300j) / _INSTANT
    lasting = abs(rates[(rates.real > -abs(rates.imag)) & (rates.real > -_DIES_AWAY)])
    return h / max(float(lasting.max(initial=0.0)), 1.0)


def _excess(starts: Array, coarse: Array, fine: Array) -> float:
    size, noise = (
        np.maximum(abs(starts), abs(fine)).mean(axis=1),
        np.sqrt(((fine[:, ::2] - fine[:, 1::2]) ** 2).mean(1)) / 2,
    )
    allowed = _OF_VALUE * size + _OF_SPREAD * fine.std(axis=1) + _OF_NOISE * noise + _OF_LARGEST * size.max() + 1e-300
    return float(np.nan_to_num(np.sqrt(((coarse - fine) ** 2).mean(axis=1)) / allowed, nan=np.inf).max())
