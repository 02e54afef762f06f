"""The `System` of a model with modes, jumps, sampled draws or clutter.

A gap is a row of *stages*. In each step the modes *switch*, the equations *flow* under the new modes, and states
*jump*. Kernels take the flow, in which the modes are unknowns that do not move. The rest is drawn here, or summed
over by the default method, which follows the same stages.
"""

import copy
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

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
            ends = 1 - np.linspace(1, 0, 1 + (self._parts(step) if gap.steps == 1 else 1)) ** 2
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

    def paths(self, gap: Gap, starts: Array, key: int, least: float = 0.0) -> Paths:
        """Any switch or jump that can happen is given about the chance `least` to do so somewhere in the gap."""
        count, rng, chain = starts.shape[1], generator(key), self.chain
        log_ratios, jumps = np.zeros(count), np.zeros(count, np.int64)
        labels = chain.labels(starts)
        if gap.from_prior and chain.rows:
            labels = _chosen(chain.initial(gap, self._begun(gap, starts, labels)), least, rng, log_ratios)
        x, length = self._begun(gap, starts, labels), gap.steps * gap.dt
        for number, (kind, step) in enumerate(self.stages(gap)):
            if kind == "flow":
                x = self._flowed(step, x, labels, root_key(key, number), rng)
            elif kind == "switch":
                chances = _rows(chain.transitions(step, x), labels)
                labels = _chosen(chances, least / gap.steps, rng, log_ratios)
                x[: chain.rows] = chain.indicators[:, labels]
            else:
                x = self._jumped(step, x, least * step.dt / length, rng, Paths(x, log_ratios, jumps))
        return Paths(x, log_ratios, jumps)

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
        if self._exact:
            ends, noise = np.empty(x.shape), normals(self.noises, x.shape[1], key)
            for label, flow in enumerate(self._exact):
                if (chosen := labels == label).any():
                    flow.prepare(own := Gap(1, step.values))
                    ends[:, chosen] = flow.drive(own, x.compress(chosen, axis=1), noise.compress(chosen, axis=1)[None])
            return ends
        if not self.discrete.draws:
            return self.smooth.run(step, x, key)
        table = np.concatenate([x, normals(self.noises, x.shape[1], key)])
        for index, draw in enumerate(self.discrete.draws):
            table[self.size + draw.motion] = SAMPLED[draw.distribution](rng, *self.values("draw", step, table, index))
        return self.smooth.drive(step, x, table[None, self.size :])

    def _jumped(self, step: Gap, x: Array, least: float, rng: np.random.Generator, paths: Paths) -> Array:
        """Jumps come one after another, since a size may depend on the state. Adds to the ratios and counts."""
        rates, moved = self.values("jumps", step, x)[::3], False
        for number, (jump, rate) in enumerate(zip(self.discrete.jumps, rates, strict=True)):
            expected = rate.clip(0) * step.dt
            raised = np.where(expected > 0, np.maximum(expected, least), expected)
            counts = SAMPLED["poisson"](rng, raised)
            if least:
                paths.log_ratios[:] += raised - expected + np.where(counts > 0, counts * np.log(expected / raised), 0.0)
            x[jump.row, np.isnan(counts)] = np.nan
            paths.jumps[:] += counts > 0
            while len(places := np.flatnonzero(counts > 0)):
                _, first, second = self.values("jumps", step, x.take(places, axis=1))[3 * number : 3 * number + 3]
                together = np.where(counts[places] > _MOST_JUMPS, counts[places], 1.0)
                x[jump.row, places] += _sizes(jump, first, second, together, rng)
                counts[places], moved = counts[places] - together, True
        return self.smooth.run(step.at_end(), x, 0) if moved and self.program.bounded else x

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


def _sizes(jump: Jumping, first: Array, second: Array, together: Array, rng: np.random.Generator) -> Array:
    (mean, variance), z = size_moments(jump, first, second), rng.standard_normal(len(first))
    sums: Array = together * mean + np.sqrt(together * variance) * z
    if jump.kind == "uniform":
        return np.where(together > 1, sums, first + (second - first) * rng.random(len(first)))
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
