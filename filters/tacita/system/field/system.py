"""Fields as a `System`."""

import functools
import hashlib
import importlib
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from tacita.base.interruption import check_wanted
from tacita.jit.draws import OPPOSITE, SINGLE, normals, root_key
from tacita.jit.engine import Array, Kernel, Linked, thread_count
from tacita.jit.native import Native, lasting
from tacita.jit.threads import together
from tacita.jit.values import LANES
from tacita.model.size import LARGEST_SHOWN
from tacita.model.spec import Model
from tacita.system import analysis, transition
from tacita.system.compiled import NO_STEP, STAGES
from tacita.system.field.layout import Layout, roots_for
from tacita.system.field.lengths import spread
from tacita.system.field.sensing import sensed
from tacita.system.field.wiring import Wiring, wiring_of
from tacita.system.gap import Gap, Readings
from tacita.system.structure import NOTHING, changing_context
from tacita.system.system import LOG_DENSITY

L = TypeVar("L", bound=Linked)
MOST_EXACT = 1200
"""Unknowns for which a matrix of all their pairs is affordable at every step."""
_NOISE_AT_ONCE, _WORK_AT_ONCE, _WORTH_A_THREAD = 2**18, 2e9, 5e6
_NUDGE = 1e-6


@lasting
def _compiled(kind: type[L], name: str, wiring: Wiring) -> L:
    def build(code: object) -> None:
        getattr(importlib.import_module("tacita.system.field.programs"), name)(code, wiring)

    return kind(f"{__package__}.{name} {hashlib.sha256(repr(wiring).encode()).hexdigest()}", build)


def field_system(model: Model) -> "FieldSystem":
    system = FieldSystem(model)
    if model.integrator.scheme != "exact" or all(each.change == NOTHING for each in system.collapsed.unknowns):
        return system
    if analysis.obstacle_to_exact(system.collapsed, changing_context(model)) or system.size > MOST_EXACT:
        raise model.error("integrator", f"only a small linear field can cross a gap at once; {NO_STEP}")
    return _ExactFieldSystem(model)


class FieldSystem:
    def __init__(self, model: Model) -> None:
        self.wiring, constants = wiring_of(model)
        self.layout = layout = Layout(model, self.wiring)
        self.collapsed, self.constants = self.wiring.collapsed(), np.array(constants)
        self.size, self.sensors, self._named = layout.size, len(model.sensors), len(model.states)
        self.noises = int(sum(motion.draws.count for motion in layout.motions))
        self._motions = int(sum(motion.noise.count for motion in layout.motions))
        self.linear_gaussian = analysis.is_linear_gaussian(self.collapsed)
        structure, spans = self.wiring.structure, [layout.spans[name] for name in layout.names]
        self.bounded = structure.bounded
        drawn = analysis.usage(structure, [unknown.initial for unknown in structure.unknowns]).indices("draw")
        self.uncertain_start, self.step_work = np.zeros(self.size), 30 * self._motions
        for k, span in enumerate(spans):
            self.uncertain_start[span.rows] = k in drawn
            operations = analysis.usage(structure, analysis.stepping_trees(structure, k)).operations + 10
            self.step_work += int(span.count * operations * STAGES.get(structure.scheme, 1))
        roots = [roots_for(field, field.initial_length if field else 0.0) for field in layout.vectors]
        self._prior_roots = [(span, own) for span, own in zip(spans, roots, strict=True) if own]
        self.kinds = np.repeat([each.distribution for each in structure.sensors], [s.count for s in layout.sensors])
        self.normal_sensors = all(each.distribution == "normal" for each in structure.sensors)
        learned, outputs = (
            layout.reported[: len(spans) - structure.states],
            layout.reported[len(spans) - structure.states :],
        )
        self.outputs = dict(zip(layout.fields.outputs, outputs, strict=True))
        """Their rows among the `derived`."""
        shown = (span for span in outputs if span.count <= LARGEST_SHOWN)
        self.shown = np.array([row for span in (*learned, *shown) for row in range(span.first, sum(span))], np.int64)
        """Those rows of the `derived` that estimates name."""
        self.kernel: Callable[[str], Kernel] = functools.cache(lambda name: _compiled(Kernel, name, self.wiring))

    @functools.cached_property
    def one_sensor(self) -> Native:
        return _compiled(Native, "one_sensor", self.wiring)

    def prepare(self, gap: Gap) -> None:
        pass

    def run(self, gap: Gap, starts: Array, key: int, paired: bool = False, *, centred: bool = False) -> Array:
        """If `centred`, each noise has a mean of exactly 0 over the members."""
        count, x = starts.shape[1], starts
        at_once = min(_NOISE_AT_ONCE / max(self._motions * count, 1), _WORK_AT_ONCE / (self.step_work * count))
        for first in range(0, max(gap.steps, 1), at_once := max(int(at_once), 1)):
            part = gap if gap.steps <= at_once else gap.part(first, min(at_once, gap.steps - first))
            draws = np.empty((0, count))
            if self.noises and part.steps:
                draws = normals(part.steps * self.noises, count, root_key(key, first), OPPOSITE if paired else SINGLE)
                if centred:
                    draws -= draws.mean(axis=1, keepdims=True)
            x = self.drive(part, x, draws.reshape(part.steps, self.noises, count), out=None if x is starts else x)
        return x

    def drive(self, gap: Gap, starts: Array, noise: Array, out: Array | None = None) -> Array:
        check_wanted()
        count, layout = starts.shape[1], self.layout
        ends, cursor = np.empty(starts.shape) if out is None else out, np.zeros(1, np.int64)
        if gap.from_prior and self._prior_roots:
            ends[:], draws, starts = starts, starts.copy(), ends
            for span, roots in self._prior_roots:
                spread(roots, draws[span.rows], ends[span.rows])
        if any(motion.roots for motion in layout.motions):
            draws, noise = np.ascontiguousarray(noise), np.empty((gap.steps, self._motions, count))
            for step, (own, rows, roots) in ((k, motion) for k in range(gap.steps) for motion in layout.motions):
                if roots:
                    spread(roots, draws[step, own.rows], noise[step, rows.rows])
                else:
                    noise[step, rows.rows] = draws[step, own.rows]
        given = (layout.directory, self.constants, gap.values, np.ascontiguousarray(starts), ends)
        arrays, sizes = (*given, np.ascontiguousarray(noise), cursor), (self.size, count, gap.steps, self._motions)
        kernel, room = self.kernel("cross"), (5 * self.size + 1) * LANES
        if (threads := int(count * (gap.steps * self.step_work + self.size) / _WORTH_A_THREAD)) < 1:
            kernel((*arrays, np.empty(room)), *sizes)
        else:
            threads = min(threads, thread_count(), math.ceil(count / LANES))
            together(lambda: kernel.released((*arrays, np.empty(room)), *sizes), threads)
        return ends

    def sections(self, name: str, planes: int, height: int, gap: Gap, x: Array) -> Array:
        out, count = np.empty((planes, height, x.shape[1])), x.shape[1]
        if height:
            arrays = (self.layout.directory, self.constants, gap.values, np.ascontiguousarray(x), out)
            self.kernel(name).divided(10 * out.size, arrays, self.size, count, height)
        return out

    def predict(self, gap: Gap, x: Array) -> Array:
        return self.sections("predict", 3, self.sensors, gap, x)

    def derived(self, gap: Gap, x: Array) -> Array:
        """The learned parameters on their own scale, and all outputs."""
        height = sum(self.layout.reported[-1]) if self.layout.reported else 0
        values: Array = self.sections("report", 1, int(height), gap, x)[0]
        return values

    def report(self, gap: Gap, x: Array) -> Array:
        """Without the fields that are too large to be named."""
        return np.concatenate([x[: self._named], self.derived(gap, x)[self.shown]])

    def conditions(self, gap: Gap, x: Array) -> Array:
        """For each event, 1 where it holds."""
        values: Array = self.sections("conditions", 1, len(self.wiring.structure.events), gap, x)[0]
        return (abs(values) > 0).astype(np.float64)

    def sense(self, gap: Gap, readings: Readings, x: Array) -> Array:
        predicted, out = self.predict(gap, x), np.zeros((5, self.sensors, x.shape[1]))
        present = np.array(readings.present, np.int64)
        for name in set(kinds := self.kinds[present]):
            rows = present[kinds == name]
            out[:, rows] = sensed(name, readings.values[:, rows], predicted[:, rows])
        return out

    def log_likelihood(self, gap: Gap, readings: Readings, x: Array) -> Array:
        total: Array = self.sense(gap, readings, x)[LOG_DENSITY].sum(axis=0)
        return total

    def _slopes(self, function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
        """The value and the Jacobian, by differences. If the model is linear they are exact."""
        nudges = np.maximum(abs(point), 1.0) * (1.0 if self.linear_gaussian else _NUDGE)
        values = function(point[:, None] + np.eye(len(point), len(point) + 1, 1) * nudges[:, None])
        return values[:, 0].copy(), (values[:, 1:] - values[:, :1]) / nudges

    def origin_slope(self, gap: Gap, v: Array) -> tuple[Array, Array]:
        return self._slopes(lambda starts: self.run(gap.part(0, 0), starts, 0), v)

    def step_slopes(self, gap: Gap, x: Array, noise: Array) -> tuple[Array, Array]:
        slopes = np.empty((gap.steps, self.size, self.size + self.noises))
        for k in range(gap.steps):
            step = gap.part(k, 1)
            step.values[0] = 0.0
            x, slopes[k] = self._slopes(
                lambda both, step=step: self.drive(step, both[: self.size], both[None, self.size :]),  # type: ignore[misc]
                np.concatenate([x, noise[k]]),
            )
        return x, slopes

    def sensor_slopes(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array, Array]:
        _, slopes = self._slopes(lambda points: -self.sense(gap, readings, points)[0], x)
        residuals, variances = self.sense(gap, readings, x[:, None])[:2, :, 0]
        return residuals, variances, slopes

    def probe(self, gap: Gap, readings: Readings, table: Array) -> None:
        raise NotImplementedError("only the guided step probes, and it takes no field")

    def behind_sensor(self, sensor: int) -> tuple[frozenset[int], frozenset[int]]:
        return frozenset(range(self.size)), frozenset(range(self.size))


class _ExactFieldSystem(FieldSystem):
    """A gap is one step, x ← Φ x + c + L w. The kernel's Euler step of length 1 gives the drift and the noise."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._euler, self.noises, self.step_work = FieldSystem(model), self.size, 2 * self.size**2
        self._solved: tuple[float, Array, tuple[Array, ...]] | None = None

    def drive(self, gap: Gap, starts: Array, noise: Array, out: Array | None = None) -> Array:
        euler, count = self._euler, starts.shape[1]
        x = euler.drive(gap.part(0, 0), starts, np.empty((0, euler.noises, count)))
        for k in range(gap.steps):
            (offset, slopes), (later, _) = (self._unit_step(gap.part(k + end, 1)) for end in (0, 1))
            Phi, held, ramp, root = self._integrals(slopes, gap.dt)
            x = Phi @ x + (held @ offset + ramp @ (later - offset))[:, None] + root @ noise[k]
        return x

    def _integrals(self, slopes: Array, dt: float) -> tuple[Array, ...]:
        last = self._solved
        if not (last and math.isclose(last[0], dt, rel_tol=1e-12) and np.allclose(last[1], slopes, 1e-12, 1e-13)):
            *parts, Q = transition.integrals(slopes[:, : self.size] - np.eye(self.size), slopes[:, self.size :], dt)
            last = self._solved = dt, slopes, (*parts, transition.square_root(Q))
        return last[2]

    def _unit_step(self, step: Gap) -> tuple[Array, Array]:
        step.values[:2] = 0.0, 1.0
        offset, [slopes] = self._euler.step_slopes(step, np.zeros(self.size), np.zeros((1, self._euler.noises)))
        return offset, slopes
