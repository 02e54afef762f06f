"""The `System` of a model with modes, jumps, sampled draws or clutter.

A gap is a row of *stages*. In each step the modes *switch*, the equations *flow* under the new modes, and states
*jump*. Kernels take the flow, in which the modes are unknowns that do not move. The rest is drawn here, or summed
over by the default method, which follows the same stages.
"""

import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from tacita.jit.draws import generator, normals, root_key
from tacita.jit.engine import Array, Indices
from tacita.system import analysis
from tacita.system.chain import Chain
from tacita.system.compiled import CompiledSystem, ExactSystem
from tacita.system.gap import Gap, Readings, Scan
from tacita.system.readings import SAMPLED
from tacita.system.structure import Jumping

_STAGE_WORK = 300
"""What NumPy adds to a step of one particle."""
_FEWEST_PARTS, _MOST_PARTS, _PARTS_PER_ROOT = 8, 256, 6
"""Of an exact step in which it matters when a jump came. They shorten towards its end, where it matters most."""
_MOST_JUMPS = 64
"""More in one step are added as one normal draw."""

Guide: TypeAlias = Callable[[Callable[[Array], Array], tuple[int, int]], tuple[Array, Array]]
"""Is given the paths' ends as a function of their last step's normal variables, and those variables' shape. It draws
them, and gives the logarithm of their prior density over its own."""


class Stage(NamedTuple):
    kind: Literal["switch", "flow", "jump"]
    step: Gap
    """One step, which for a jump gives the context and the time in which it may come."""


class Paths(NamedTuple):
    ends: Array
    log_ratios: Array
    """Of each path's chance in the model to that with which it was drawn."""
    jumps: Indices


class DiscreteSystem(CompiledSystem):
    def __init__(self, smooth: CompiledSystem) -> None:
        super().__init__(smooth.program, smooth.constants, smooth.tables)
        structure = smooth.program.structure
        self.smooth, self.discrete, self.chain = smooth, structure.discrete, Chain(smooth)
        self.step_work += _STAGE_WORK
        self._exact: list[ExactSystem] = []
        for indicators in self.chain.indicators.T if isinstance(smooth, ExactSystem) else ():
            self._exact.append(flow := ExactSystem(smooth.program, smooth.constants))
            flow.modes = indicators
        driving = analysis.usage(structure, [unknown.change for unknown in structure.unknowns]).indices("x")
        self.times_matter = bool(self._exact) and any(jump.row in driving for jump in self.discrete.jumps)
        """Whether an exact step has to be cut, since what a jump does by its end depends on when it came."""
        self.steps_are_short = False
        """Spares that, for a caller that has cut its gap finely."""
        deciding = analysis.usage(structure, [tree for draw in self.discrete.draws for tree in draw.arguments])
        sampled = {*deciding.indices("w"), *(draw.motion for draw in self.discrete.draws)}
        self._normal = [motion for motion in range(self.noises) if motion not in sampled]
        self.guidable = len(self._normal) + len(self.discrete.jumps)
        """The normal variables of a step on which nothing discrete in that step depends."""
        self.is_finite = _is_finite(smooth)
        """Whether the unknowns can take only so many values, since they follow from the last few modes."""

    def stages(self, gap: Gap) -> Iterator[Stage]:
        """From states, never from the prior's variables."""
        gap = Gap(gap.steps, gap.values.copy())
        gap.values[0] = 0.0
        if not (self.chain.rows or self.discrete.jumps or self.discrete.draws or self._exact):
            yield from [Stage("flow", gap)] * (gap.steps > 0)
            return
        for step in (gap.part(k, 1) for k in range(gap.steps)):
            if self.chain.rows:
                yield Stage("switch", step)
            if not self.times_matter:
                yield from [Stage("flow", step), Stage("jump", step)][: 1 + bool(self.discrete.jumps)]
                continue
            ends = (
                1
                - np.linspace(1, 0, 1 + (self._parts(step) if gap.steps == 1 and not self.steps_are_short else 1)) ** 2
            )
            reached = 0.0
            for start, stop in pairwise(ends.tolist()):
                yield Stage("flow", step.between(reached, reached := (start + stop) / 2, 1))
                yield Stage("jump", step.between(start, stop, 1))
            yield Stage("flow", step.between(reached, 1.0, 1))

    def _parts(self, step: Gap) -> int:
        fastest = max(abs(np.linalg.eigvals(flow.coefficients(step)[1])).max() for flow in self._exact)
        return int(np.clip(_PARTS_PER_ROOT * math.sqrt(fastest * step.dt), _FEWEST_PARTS, _MOST_PARTS))

    def run(self, gap: Gap, starts: Array, key: int, paired: bool = False) -> Array:
        return self.paths(gap, starts, key).ends

    def paths(self, gap: Gap, starts: Array, key: int, least: float = 0.0, guide: Guide | None = None) -> Paths:
        """Any switch or jump that can happen is given about the chance `least` to do so somewhere in the gap."""
        count, rng, chain = starts.shape[1], generator(key), self.chain
        log_ratios, jumps = np.zeros(count), np.zeros(count, np.int64)
        labels = chain.labels(starts)
        if gap.from_prior and chain.rows:
            labels = _chosen(chain.initial(gap, self._begun(gap, starts, labels)), least, rng, log_ratios)

        def counted(step: Gap, x: Array) -> Array:
            """The jumps of each state. As with a switch, their rate is that at the step's start."""
            expected = self.values("jumps", step, x)[::3].clip(0) * step.dt
            raised = np.where(expected > 0, np.maximum(expected, least * step.dt / (gap.steps * gap.dt)), expected)
            counts = SAMPLED["poisson"](rng, raised)
            if least:
                ratios = raised - expected + np.where(counts > 0, counts * np.log(expected / raised), 0.0)
                log_ratios[:] += ratios.sum(axis=0)
            jumps[:] += (counts > 0).sum(axis=0)
            return counts

        before = x = self._begun(gap, starts, labels)
        stages = list(self.stages(gap))
        for number, (kind, step) in enumerate(stages):
            own_key, later = root_key(key, number), [stage.kind for stage in stages[number + 1 : number + 3]]
            if kind == "switch":
                chances = _rows(chain.transitions(step, x), labels)
                labels = _chosen(chances, least / gap.steps, rng, log_ratios)
                x[: chain.rows] = chain.indicators[:, labels]
            elif kind == "jump":
                counts = counted(step, before)
                x = self._jumped(step, x, counts, rng.standard_normal(counts.shape), rng)
            elif guide and step.steps == 1 and later in ([], ["jump"]):
                counts = counted(step, x) if later else np.empty((0, count))
                ends_of = partial(self._last_step, step, x, labels, self.noise(step, x, own_key, rng), counts, own_key)
                u, guided = guide(ends_of, (len(self._normal) + len(counts), count))
                return Paths(ends_of(u), log_ratios + guided, jumps)
            else:
                before, x = x, self._flowed(step, x, labels, own_key, rng)
        return Paths(x, log_ratios, jumps)

    def _last_step(
        self, step: Gap, x: Array, labels: Indices, noise: Array, counts: Array, key: int, u: Array
    ) -> Array:
        """`u` has the normal noise, and then a variable for the size of each state's first jump."""
        noise[self._normal], sizes = np.split(u, [len(self._normal)])
        ends = self._driven(step, x, labels, noise)
        return self._jumped(step, ends, counts, sizes, generator(key)) if len(counts) else ends

    def enumerated(
        self, gap: Gap, starts: Array, weights: Array, most: int, traced: bool
    ) -> tuple[Array, Array] | None:
        """Every end that the starts can reach, with its weight, if the model `is_finite` and they are at most `most`.

        If `traced`, each has the number of its start in a further row.
        """
        chain, origins = self.chain, np.arange(starts.shape[1]) * traced
        x = self._begun(gap, starts, labels := chain.labels(starts))
        if gap.from_prior:
            labels, parents = np.nonzero(chances := chain.initial(gap, x) * weights)
            x, weights, origins = (
                self._begun(gap, starts[:, parents], labels),
                chances[labels, parents],
                origins[parents],
            )
        for kind, step in (stage for leg in gap.legs for stage in self.stages(leg)):
            if kind == "switch":
                labels, parents = np.nonzero(chances := _rows(chain.transitions(step, x), labels) * weights)
                x, weights, origins = x.take(parents, axis=1), chances[labels, parents], origins[parents]
                x[: chain.rows] = chain.indicators[:, labels]
                continue
            ends = np.vstack([self._flowed(step, x, labels, 0, None), origins])
            ends, places = np.unique(ends, axis=1, return_inverse=True)
            x, origins = ends[:-1].copy(), ends[-1].astype(np.int64)
            weights = np.bincount(places.ravel(), weights).astype(np.float64)
            if len(labels := chain.labels(x)) > most:
                return None
        return np.vstack([x, origins]) if traced else x, weights

    def _begun(self, gap: Gap, starts: Array, labels: Indices) -> Array:
        starts = starts.copy()
        starts[: self.chain.rows] = self.chain.indicators[:, labels]
        return self.smooth.run(gap.part(0, 0), starts, 0) if gap.from_prior or self.program.bounded else starts

    def _flowed(self, step: Gap, x: Array, labels: Indices, key: int, rng: np.random.Generator | None) -> Array:
        if self._exact or self.discrete.draws:
            return self._driven(step, x, labels, self.noise(step, x, key, rng))
        return self.smooth.run(step, x, key)

    def noise(self, step: Gap, x: Array, key: int, rng: np.random.Generator | None) -> Array:
        """Of one step, with the sampled draws in their places."""
        table = np.concatenate([x, normals(self.noises, x.shape[1], key)])
        for index, draw in enumerate(self.discrete.draws):
            table[self.size + draw.motion] = SAMPLED[draw.distribution](rng, *self.values("draw", step, table, index))
        return table[self.size :]

    def _driven(self, step: Gap, x: Array, labels: Indices, noise: Array) -> Array:
        if not self._exact:
            return self.smooth.drive(step, x, noise[None])
        ends = np.empty(x.shape)
        for label, flow in enumerate(self._exact):
            if (chosen := labels == label).any():
                flow.prepare(own := Gap(1, step.values))
                ends[:, chosen] = flow.drive(own, x.compress(chosen, axis=1), noise.compress(chosen, axis=1)[None])
        return ends

    def _jumped(self, step: Gap, x: Array, counts: Array, firsts: Array, rng: np.random.Generator) -> Array:
        """Jumps come one after another, since a size may depend on the state. `firsts` are standard normal."""
        for number, (jump, left, first_z) in enumerate(zip(self.discrete.jumps, counts.copy(), firsts, strict=True)):
            x[jump.row, np.isnan(left)] = np.nan
            z = first_z[left > 0]
            while len(places := np.flatnonzero(left > 0)):
                _, first, second = self.values("jumps", step, x.take(places, axis=1))[3 * number : 3 * number + 3]
                together = np.where(left[places] > _MOST_JUMPS, left[places], 1.0)
                x[jump.row, places] += _sizes(jump, first, second, together, z)
                left[places] -= together
                z = rng.standard_normal(np.count_nonzero(left > 0))
        return self.smooth.run(step.at_end(), x, 0) if self.program.bounded and counts.any() else x

    def log_likelihood(self, gap: Gap, readings: Readings, x: Array) -> Array:
        total = super().log_likelihood(gap, readings, x)
        for scan in readings.scans:
            total += self._scanned(gap, readings.without(readings.present), scan, x)
        return total

    def _scanned(self, gap: Gap, nothing: Readings, scan: Scan, x: Array) -> Array:
        """log(1 − detection + detection Σ p(candidate) / density)."""
        missed, seen = self.scan_odds(gap, scan, x)
        for number in range(scan.candidates.shape[1]):
            missed = np.logaddexp(missed, seen + super().log_likelihood(gap, nothing.with_candidate(scan, number), x))
        return missed

    def scan_odds(self, gap: Gap, scan: Scan, x: Array) -> tuple[Array, Array]:
        """The logarithms of 1 − detection and of detection / density."""
        detection, density = self.values("clutter", gap, x)[2 * scan.group : 2 * scan.group + 2]
        return np.log1p(-detection.clip(0, 1)), np.log(detection.clip(0, 1) / density)

    def __copy__(self) -> "DiscreteSystem":
        """Exact systems remember their last step, so a copy has its own."""
        other = object.__new__(DiscreteSystem)
        vars(other).update(vars(self), _exact=[*map(copy.copy, self._exact)])
        return other


def size_moments(jump: Jumping, first: Array, second: Array) -> tuple[Array, Array]:
    """The mean and the variance of one jump, from the two numbers of its prior."""
    if jump.kind == "uniform":
        return (first + second) / 2, (second - first) ** 2 / 12
    if jump.kind == "lognormal":
        return (mean := first * np.exp(second**2 / 2)), mean**2 * np.expm1(second**2)
    return first, second**2 * (jump.kind == "normal")


def _sizes(jump: Jumping, first: Array, second: Array, together: Array, z: Array) -> Array:
    mean, variance = size_moments(jump, first, second)
    sums: Array = together * mean + np.sqrt(together * variance) * z
    if jump.kind == "uniform":
        from scipy.special import ndtr

        return np.where(together > 1, sums, first + (second - first) * ndtr(z))
    return np.where(together > 1, sums, first * np.exp(second * z)) if jump.kind == "lognormal" else sums


def _rows(transitions: Array, labels: Indices) -> Array:
    """Where each point may go: a column for each."""
    points = np.arange(len(labels)) if transitions.shape[2] > 1 else 0
    return transitions[labels, :, points].T


def _chosen(chances: Array, least: float, rng: np.random.Generator, log_ratios: Array) -> Indices:
    raised = np.where(chances > 0, np.maximum(chances, least / len(chances)), 0.0) if least else chances
    reached = raised.cumsum(axis=0)
    labels: Indices = (reached[:-1] <= rng.random(chances.shape[1]) * reached[-1]).sum(axis=0)
    if least:
        places = labels, np.arange(len(labels))
        log_ratios += np.log(chances[places] / raised[places] * reached[-1])
    return labels


def _is_finite(system: CompiledSystem) -> bool:
    structure = system.program.structure
    first, discrete = structure.discrete.indicators, structure.discrete
    if not first or structure.noises or discrete.jumps or system.uncertain_start[first:].any():
        return False
    moving = {
        row: analysis.usage(structure, analysis.stepping_trees(structure, row)).indices("x")
        for row, unknown in enumerate(structure.unknowns)
        if unknown.follows or unknown.change != (("x", row) if structure.scheme == "map" else ("number", 0.0))
    }
    # A state that depends on its own past, however indirectly, remembers every mode so far.
    while forgetful := [row for row, used in moving.items() if structure.scheme == "map" and not used & moving.keys()]:
        for row in forgetful:
            del moving[row]
    return not moving
