"""Steering by compiled kernels, with the matrices of the recursion written out in full."""

import functools
import math
from typing import NamedTuple

import numpy as np

from tacita.belief.shape import LARGEST_TESTED
from tacita.guides.layout import Layout
from tacita.guides.protocol import NEGLIGIBLE, Guides, Paths
from tacita.jit.buffers import scratch
from tacita.jit.code import Code, block_count
from tacita.jit.engine import Array, Indices, kernel
from tacita.jit.values import LANES
from tacita.system.compiled import CompiledSystem, Program
from tacita.system.gap import Gap, Readings

_MODULE = "tacita.guides.programs"
_MOST_INSTRUCTIONS = 12_000
"""In one backward step. Compiling takes about a second for every 4,000."""
_MOST_VALUES = 2**22 - LANES
"""In the guides that are held at once."""
_ITERATIONS = 6
_NOTHING = np.empty(0)


class _Laws(NamedTuple):
    data: Array
    layout: Layout
    steps: int
    each: bool


class _Kernels:
    def __init__(self, program: Program, censored: bool) -> None:
        self.layout = layout = Layout.of(program.structure, program.noises, censored)
        self.minimise = program.kernel("minimise", layout, censored, module=_MODULE)
        self.follow = [program.kernel("follow", layout, censored, paired, module=_MODULE) for paired in (False, True)]
        self.head, self.step, self.results = layout.head * LANES, layout.step * LANES, 3 + layout.signature
        size, noises, rank = layout
        self.backward_work = rank * (program.step_work + 2 * noises * (size + noises)) + program.step_work
        self.start_work = 3 * rank * size * size + 3 * program.sense_work

    def allocate(self, guides: int, steps: int) -> Array:
        return scratch(-(-guides // LANES) * (self.head + steps * self.step) + LANES)


_kernels_of = functools.lru_cache(maxsize=512)(_Kernels)


def fits(system: CompiledSystem) -> bool:
    """Whether the kernels would compile in reasonable time."""
    if system.size > LARGEST_TESTED:
        return False
    kernels = _kernels_of(system.program, False)
    return kernels.backward_work + kernels.start_work + 2 * system.sensors * system.size**2 <= _MOST_INSTRUCTIONS


class CompiledSteering:
    name = "compiled kernels"
    starts = LANES

    def __init__(self, system: CompiledSystem) -> None:
        self._system, self._plain = system, _kernels_of(system.program, False)

    def _kernels(self, readings: Readings) -> _Kernels:
        return _kernels_of(self._system.program, True) if readings.censored else self._plain

    def guide_work(self, steps: int) -> float:
        return _ITERATIONS * (steps * self._plain.backward_work + self._plain.start_work)

    def most_guides(self, steps: int) -> int:
        return LANES * max(1, _MOST_VALUES // (self._plain.head + steps * self._plain.step))

    def minimise(
        self, gap: Gap, readings: Readings, centres: Array, spread: Array, scales: Array, group: int, key: int
    ) -> Guides:
        kernels, count = self._kernels(readings), len(scales)
        data, results = kernels.allocate(count, gap.steps), np.empty((kernels.results, count))
        arrays = (
            self._system.constants,
            gap.values,
            gap.transition,
            readings.values,
            data,
            centres,
            spread,
            scales,
            results,
        )
        kernels.minimise.divided(count * self.guide_work(gap.steps), arrays, count, centres.shape[1], gap.steps, key)
        if group > 1:
            _drop_repeats((results,), count, group, *kernels.layout)
        return Guides(_Laws(data, kernels.layout, gap.steps, True), results[0], results[1])

    def choose(self, guides: Guides, indices: Indices) -> object:
        data, layout, steps, _ = _own(guides.laws)
        count, rows = len(indices), layout.head + steps * layout.step
        chosen = scratch(-(-count // LANES) * rows * LANES + LANES)
        _gather((data, indices, chosen), len(guides.log_mass), count, rows)
        return _Laws(chosen, layout, steps, count > 1)

    def look_ahead(self, laws: object, centres: Array, spread: Array) -> Array:
        data, layout, steps, each = _own(laws)
        out = np.empty(centres.shape[1])
        look_ahead = self._system.program.kernel("look_ahead", layout, module=_MODULE)
        look_ahead((data, centres, spread, out), len(out), len(out), steps, each)
        return out

    def follow(
        self,
        gap: Gap,
        readings: Readings,
        laws: object,
        centres: Array,
        spread: Array,
        draws: Array,
        scales: Array,
        key: int,
        *,
        paired: bool = True,
        record: Array | None = None,
        replay: Array | None = None,
    ) -> Paths:
        (data, _, law_steps, each), count = _own(laws), draws.shape[1]
        noise, recording = (record, 1) if record is not None else (_NOTHING, 0) if replay is None else (replay, -1)
        paths = Paths(np.empty(draws.shape), np.empty((4, count)))
        given = (self._system.constants, gap.values, gap.transition, readings.values)
        self._kernels(readings).follow[paired].divided(
            count * (gap.steps + 1) * 2 * self._system.step_work,
            (*given, data, centres, spread, draws, scales, noise, *paths),
            *(count, centres.shape[1], len(scales), gap.steps, law_steps, each, key, recording),
        )
        return paths


def _own(laws: object) -> _Laws:
    assert isinstance(laws, _Laws)
    return laws


@kernel
def _gather(code: Code) -> None:
    available, count, rows = code.integers(3)
    length = rows * LANES
    source, indices = code.aligned_array(block_count(available) * length), code.array(count, "i64")
    target = code.aligned_array(block_count(count) * length)
    with code.blocks(count) as block:
        chosen = [
            indices[(block.first + lane).smaller(count - 1)].larger(0).smaller(available - 1) for lane in range(LANES)
        ]
        origins = [source.after((index // LANES) * length + (index & (LANES - 1))) for index in chosen]
        destination = target.after(block.number * length)
        with code.when(count.equals(1)), code.loop(rows) as row:
            destination[row * LANES] = origins[0][row * LANES].spread()
        with code.when(count > 1), code.loop(rows) as row:
            for lane, origin in enumerate(origins):
                destination[row * LANES + lane] = origin[row * LANES]


@kernel
def _drop_repeats(code: Code) -> None:
    """Two minima are one if they are within about a standard deviation, in the noise and as the sensors see them."""
    count, group, size, noises, rank = code.integers(5)
    results = code.array((size * (rank + 2) + noises + 3) * count)
    log_mass, cost, noise = results, results.after(2 * count), results.after(3 * count)
    end = noise.after((size + noises) * count)
    slopes = end.after(size * count)
    with code.loop(count // group) as number:
        first, highest = number * group, code.scalar(-math.inf)
        with code.loop(first + group, first) as a:
            highest.value = highest.value.larger(log_mass[a])
        with code.loop(first + group, first) as a:
            log_mass[a] = (log_mass[a] < highest.value - NEGLIGIBLE).where(-math.inf, log_mass[a])
            with code.loop(a, first) as b, code.when((log_mass[a] > -math.inf) & (log_mass[b] > -math.inf)):
                distance = code.scalar(0.0)
                with code.loop(size + noises) as row:
                    apart = noise[row * count + a] - noise[row * count + b]
                    distance.value += apart * apart
                with code.loop(rank) as row:
                    seen = code.scalar(0.0)
                    with code.loop(size) as i:
                        seen.value += slopes[(i * rank + row) * count + b] * (end[i * count + a] - end[i * count + b])
                    distance.value += seen.value * seen.value
                with code.when(distance.value < 1.0):
                    log_mass[(cost[a] < cost[b]).where(b, a)] = -math.inf
