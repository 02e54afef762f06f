"""The `System` of a model file: its structure's kernels, and its own constants."""

import functools
import hashlib
import importlib
from functools import cached_property
from typing import TypeVar

import numpy as np

from tacita.jit.draws import OPPOSITE, SINGLE, normals
from tacita.jit.engine import Array, Kernel, Linked
from tacita.jit.native import Native
from tacita.model.spec import Model
from tacita.system import analysis, transition
from tacita.system.gap import Gap, Readings
from tacita.system.structure import Structure, changing_context, learned_parameters, structure_of

L = TypeVar("L", bound=Linked)
STAGES = {"rk4": 4, "klauder-petersen": 2, "exponential": 3, "stiff": 12}
"""Roughly how often a scheme evaluates the drift in a step."""
_DRAW_WORK = 20
NO_STEP = "give `integrator: {step: …}`, a time step that is short beside the model's fastest change"


class Program:
    """What all models of one structure share."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.size = structure, len(structure.unknowns)
        self.exact = structure.scheme == "exact"
        self.noisy = analysis.reached_by_noise(structure) if self.exact else ()
        self.noises = len(self.noisy) if self.exact else structure.noises
        self.linear_gaussian = analysis.is_linear_gaussian(structure)
        self.bounded = structure.bounded
        self.reports_itself = structure.reported == tuple(("x", index) for index in range(self.size))
        drawn = analysis.usage(structure, [unknown.initial for unknown in structure.unknowns]).indices("draw")
        self.uncertain_start = np.array([float(index in drawn) for index in range(self.size)])
        drift = analysis.usage(structure, analysis.stepping_trees(structure)).operations + 3 * self.size
        self.step_work = (
            self.size * (self.size + self.noises) if self.exact else drift * STAGES.get(structure.scheme, 1)
        ) + _DRAW_WORK * self.noises
        self.sense_work = analysis.usage(structure, analysis.sensing_trees(structure)).operations
        self.sense_work += 10 * len(structure.sensors)
        self._digest = hashlib.sha256(repr(structure).encode()).hexdigest()
        self._kernels: dict[tuple[object, ...], Kernel] = {}
        self._natives: dict[tuple[object, ...], Native] = {}

    def kernel(self, name: str, *variant: object, module: str = "tacita.system.programs") -> Kernel:
        """The kernel that `module.name(code, structure, *variant)` writes. CasADi is imported only to write one."""
        if (key := (name, variant, module)) not in self._kernels:
            self._kernels[key] = self._written(Kernel, *key)
        return self._kernels[key]

    def native(self, module: str, name: str, *variant: object) -> Native:
        """The same for a function that kernels call."""
        key = name, variant, module
        return self._natives.setdefault(key, self._written(Native, *key))

    def _written(self, kind: type[L], name: str, variant: tuple[object, ...], module: str) -> L:
        structure = self.structure
        return kind(
            f"{module}.{name}{variant} {self._digest}",
            lambda code: getattr(importlib.import_module(module), name)(code, structure, *variant),
        )


_program_of = functools.lru_cache(maxsize=256)(Program)


def compile_model(model: Model) -> "CompiledSystem":
    structure, constants = structure_of(model)
    if structure.scheme != "exact":
        return CompiledSystem(_program_of(structure), np.array(constants), model.tables)
    if obstacle := analysis.obstacle_to_exact(structure, changing_context(model)):
        index, key, reason = obstacle
        places = [f"modes.{mode.name}" for mode in model.modes for _ in mode.values]
        places += [f"states.{state.name.partition('[')[0]}" for state in model.all_states[len(places) :]]
        places += [f"parameters.{parameter.name}" for parameter in learned_parameters(model)]
        raise model.error(f"{places[index]}.{key}", f"{reason}, so the scheme `exact` does not apply; {NO_STEP}")
    return ExactSystem(_program_of(structure), np.array(constants), model.tables)


class CompiledSystem:
    def __init__(self, program: Program, constants: Array, tables: object = None) -> None:
        # The constants hold addresses in the tables, which must live as long.
        self.program, self.constants, self.tables = program, constants, tables
        self.size, self.noises, self.step_work = program.size, program.noises, program.step_work
        self.linear_gaussian, self.uncertain_start = program.linear_gaussian, program.uncertain_start
        self.sensors = len(program.structure.sensors)

    def prepare(self, gap: Gap) -> None:
        pass

    def run(self, gap: Gap, starts: Array, key: int, paired: bool = False) -> Array:
        ends, count = np.empty(starts.shape), starts.shape[1]
        arrays = (self.constants, gap.values, gap.transition, starts, ends)
        self.program.kernel("run", paired).divided(count * gap.steps * self.step_work, arrays, count, gap.steps, key)
        return ends

    def drive(self, gap: Gap, starts: Array, noise: Array) -> Array:
        ends, count = np.empty(starts.shape), starts.shape[1]
        arrays = (self.constants, gap.values, gap.transition, starts, ends, noise)
        self.program.kernel("drive").divided(count * gap.steps * self.step_work, arrays, count, gap.steps)
        return ends

    def _each(self, kernel: Kernel, shape: tuple[int, ...], x: Array, *given: Array) -> Array:
        count = x.shape[1]
        out = np.empty((*shape, count))
        kernel.divided(count * self.program.sense_work, (self.constants, *given, x, out), count)
        return out

    def log_likelihood(self, gap: Gap, readings: Readings, x: Array) -> Array:
        return self._each(self.program.kernel("log_likelihood", readings.censored), (), x, gap.values, readings.values)

    def sense(self, gap: Gap, readings: Readings, x: Array) -> Array:
        kernel = self.program.kernel("sense", readings.censored)
        return self._each(kernel, (5, self.sensors), x, gap.values, readings.values)

    def probe(self, gap: Gap, readings: Readings, table: Array) -> None:
        count, out = table.shape[1], table[self.size :]
        self.program.kernel("drive").divided(
            count * gap.steps * self.step_work,
            (self.constants, gap.values, gap.transition, table, table, out[self.sensors + 1 :]),
            *(count, gap.steps),
        )
        if readings.present:
            arrays = (self.constants, gap.values, readings.values, table, out)
            self.program.kernel("deviates", readings.censored).divided(count * self.program.sense_work, arrays, count)
        else:
            out[self.sensors] = 0.0

    def predict(self, gap: Gap, x: Array) -> Array:
        return self._each(self.program.kernel("predict"), (3, self.sensors), x, gap.values)

    def report(self, gap: Gap, x: Array) -> Array:
        if self.program.reports_itself:
            return x
        return self._each(self.program.kernel("report"), (len(self.program.structure.reported),), x, gap.values)

    def values(self, what: str, gap: Gap, x: Array, index: int = 0) -> Array:
        """The values of `Discrete.trees`, or of the `correlations` of the group whose first sensor is `index`.

        For the arguments of the sampled `draw` number `index`, `x` has the step's noise below it.
        """
        structure = self.program.structure
        if what == "correlations":
            rows = next(len(group.pairs) for group in structure.correlated if group.sensors[0] == index)
        else:
            rows = len(structure.discrete.draws[index].arguments if what == "draw" else structure.discrete.trees(what))
        out = np.empty((rows, x.shape[1]))
        self.program.kernel("values", what, index)((self.constants, gap.values, x, out), x.shape[1])
        return out

    def origin_slope(self, gap: Gap, v: Array) -> tuple[Array, Array]:
        x, slope = np.empty(self.size), np.empty((self.size, self.size))
        self.program.kernel("origin_slope")((self.constants, gap.values, v, x, slope))
        return x, slope

    def step_slopes(self, gap: Gap, x: Array, noise: Array) -> tuple[Array, Array]:
        end, slopes = np.empty(self.size), np.empty((gap.steps, self.size, self.size + self.noises))
        self.program.kernel("step_slopes")(
            (self.constants, gap.values, gap.transition, x, noise, end, slopes), gap.steps
        )
        return end, slopes

    def sensor_slopes(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array, Array]:
        values, slopes = np.empty((2, self.sensors)), np.empty((self.sensors, self.size))
        self.program.kernel("sensor_slopes")((self.constants, gap.values, readings.values, x, values, slopes))
        return values[0], values[1], slopes

    def behind_sensor(self, sensor: int) -> tuple[frozenset[int], frozenset[int]]:
        return analysis.behind_sensor(self.program.structure, sensor)


class ExactSystem(CompiledSystem):
    """Linear drift: any gap is one step, x ← Φ x + c + L w, which BLAS takes for a model of any size."""

    _last: tuple[tuple[object, ...], Array, Array] | None = None
    modes: Array | None = None
    """The 1 or 0 of each value, if the model has modes. They are taken to hold for all particles."""

    @cached_property
    def _noise_places(self) -> tuple[list[int], list[int]]:
        places = [(row, motion) for row, u in enumerate(self.program.structure.unknowns) for motion, _ in u.noise]
        return [row for row, _ in places], [motion for _, motion in places]

    def coefficients(self, gap: Gap) -> tuple[Array, Array]:
        """What that kernel gives."""
        size, point = self.size, self.uncertain_start
        values, A = np.empty(2 * size + len(self._noise_places[0])), np.empty((size, size))
        if self.modes is not None:
            point = np.concatenate([self.modes, point[len(self.modes) :]])
        self.program.kernel("coefficients")((self.constants, gap.values, point, values, A))
        if self.modes is not None:
            A[:, : len(self.modes)] = 0.0
        return values, A

    def prepare(self, gap: Gap) -> None:
        for lead in gap.leads:
            self.prepare(lead)
        if not gap.steps:
            gap.transition = np.zeros((self.size, self.size + 1 + self.noises))
            return
        size, (values, A) = self.size, self.coefficients(gap)
        key, last = (gap.dt, A.tobytes(), values[2 * size :].tobytes()), self._last
        if last is None or last[0] != key:
            last = self._last = (key, *self._solved(A, values[2 * size :], gap.dt))
        gap.transition = last[1].copy()
        gap.transition[:, size] = last[2] @ values[: 2 * size]

    def _solved(self, A: Array, noise: Array, dt: float) -> tuple[Array, Array]:
        """[Φ 0 L], and the matrix that takes b at the gap's two ends to c."""
        G, noisy = np.zeros((self.size, self.program.structure.noises)), list(self.program.noisy)
        G[self._noise_places] = noise
        Phi, held, ramp, Q = transition.integrals(A, G, dt)
        rest = np.zeros((self.size, 1 + self.noises))
        rest[noisy, 1:] = transition.square_root(Q[noisy][:, noisy])
        return np.concatenate([Phi, rest], axis=1), np.concatenate([held - ramp, ramp], axis=1)

    def _origin(self, gap: Gap, v: Array) -> Array:
        if not (gap.from_prior or self.program.bounded):
            return v
        return self._each(self.program.kernel("origin"), (self.size,), v, gap.values)

    def run(self, gap: Gap, starts: Array, key: int, paired: bool = False) -> Array:
        return self.drive(gap, starts, normals(self.noises, starts.shape[1], key, OPPOSITE if paired else SINGLE)[None])

    def drive(self, gap: Gap, starts: Array, noise: Array) -> Array:
        x, size, step = self._origin(gap, starts), self.size, gap.transition
        if not gap.steps:
            return x.copy()
        moved = step[:, :size] @ x + step[:, size, None] + step[:, size + 1 :] @ noise[0]
        return self._origin(gap.at_end(), moved) if self.program.bounded else moved

    def step_slopes(self, gap: Gap, x: Array, noise: Array) -> tuple[Array, Array]:
        if not gap.steps:
            return x, np.empty((0, self.size, self.size + self.noises))
        Phi, c, L = gap.transition[:, : self.size], gap.transition[:, self.size], gap.transition[:, self.size + 1 :]
        end, slopes = Phi @ x + c + L @ noise[0], np.concatenate([Phi, L], axis=1)
        if self.program.bounded:
            end, inside = self.origin_slope(gap.at_end(), end)
            slopes = inside @ slopes
        return end, slopes[None]
