"""A system's derivatives at many points at once, for the array back end.

Points are columns. Matrices are stacked along a first axis, which has the length 1 when all points
share one matrix: whatever is computed from it is then computed once.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from tacita.jit.engine import Array
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap, Readings

_MODULE = "tacita.system.slope_programs"
_NOTHING = np.empty(0)


Product: TypeAlias = Callable[[Array | None], Array]
"""Gives a stack of matrices, times its argument if there is one."""


def product_of(matrices: Array) -> Product:
    return lambda right: matrices if right is None else matrices @ right


class Pulled(NamedTuple):
    """C B and C A. The second is put off, since a start of low rank needs only its product with the spread."""

    on_noise: Array
    on_state: Product


class Slopes(Protocol):
    """A `step` is a gap of one step, from states."""

    @property
    def sensors(self) -> int: ...

    def stepper(self, step: Gap, x: Array) -> Callable[[Array], Array]:
        """Where `x` goes, as a function of the noise."""

    def through_step(self, step: Gap, x: Array, w: Array, C: Array) -> Pulled: ...

    def through_origin(self, gap: Gap, v: Array, C: Product) -> Product:
        """C ∂origin/∂v."""

    def misfit(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array]:
        """C and e such that −log p(readings | x + δx) is about |e − C δx|²/2 plus a constant."""


def stacked(matrices: Iterable[Array]) -> Array:
    """One matrix for each point, or a single one if they are all equal."""
    kept: list[Array] = []
    for matrix in matrices:
        kept.append(kept[0] if kept and np.array_equal(matrix, kept[0]) else matrix)
    return kept[0][None] if all(matrix is kept[0] for matrix in kept) else np.stack(kept)


def _collapsed(matrices: Array) -> Array:
    return matrices[:1] if len(matrices) > 1 and (matrices == matrices[0]).all() else matrices


class CompiledSlopes:
    """Exact derivatives of a model file."""

    def __init__(self, system: CompiledSystem) -> None:
        self._system, self._program, self.sensors = system, system.program, system.sensors

    def stepper(self, step: Gap, x: Array) -> Callable[[Array], Array]:
        return lambda w: self._system.drive(step, x, np.ascontiguousarray(w)[None])

    def through_step(self, step: Gap, x: Array, w: Array, C: Array) -> Pulled:
        system, size = self._system, self._system.size
        if self._program.exact and not self._program.bounded:
            return Pulled(C @ step.transition[:, size + 1 :], product_of(C @ step.transition[:, :size]))

        def jacobian(point: Array) -> Array:
            return system.step_slopes(step, point[:size], point[None, size:])[1].reshape(size, -1)

        points = np.concatenate([x, w]).T.copy()
        if self._program.exact:
            pulled = C @ stacked(map(jacobian, points))
        else:
            pulled = self._pulled((step.values, step.transition), points, C, jacobian)
        return Pulled(_collapsed(pulled[..., size:]), product_of(pulled[..., :size]))

    def through_origin(self, gap: Gap, v: Array, C: Product) -> Product:
        def jacobian(point: Array) -> Array:
            return self._system.origin_slope(gap, point)[1]

        if not (gap.from_prior or self._program.bounded):
            return C
        return product_of(self._pulled((gap.values,), v.T.copy(), C(None), jacobian))

    def _pulled(self, given: tuple[Array, ...], points: Array, C: Array, jacobian: Callable[[Array], Array]) -> Array:
        (count, width), (_, rows, size) = points.shape, C.shape
        seeds, out = np.empty((count, size, rows)), np.empty((count, width, rows))
        seeds[:] = C.mT
        kernel = self._program.kernel("pulled_back", len(given) > 1, module=_MODULE)
        kernel((self._system.constants, *given, points, seeds, out), count, rows)
        if not np.isfinite(out.sum()):
            # In reverse mode a NaN in the branch of an `if` that is not taken leaks out. Forward mode is safe.
            sound = np.isfinite(points.sum(axis=1) + seeds.sum(axis=(1, 2)))
            for index in np.flatnonzero(sound & np.isnan(out.sum(axis=(1, 2)))):
                out[index] = jacobian(points[index]).T @ seeds[index]
        return _collapsed(out.mT)

    def misfit(self, gap: Gap, readings: Readings, x: Array) -> tuple[Array, Array]:
        kernel, (size, count) = self._program.kernel("misfit", readings.censored, module=_MODULE), x.shape
        given = (self._system.constants, gap.values, readings.values)
        rows = kernel((*given, _NOTHING, _NOTHING, _NOTHING), 0)
        C, e = np.empty((count, rows, size)), np.empty((count, rows))
        kernel((*given, x.T.copy(), C, e), count)
        if not (used := C.any(axis=(0, 2))).all():
            C, e = C[:, used], e[:, used]
        return _collapsed(C), e.T
