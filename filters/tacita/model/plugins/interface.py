"""What a user's system declares, checked once, and its methods with their results checked on every call.

x[0] ~ N(initial_mean, initial_std²);   x[k+1] = step(x[k], t) + noise w;   y = sense(x, t) + sensor_std v
"""

import logging
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Literal, TypeAlias

import numpy as np

from tacita.base.errors import TacitaError
from tacita.base.interruption import check_wanted
from tacita.jit.draws import generator
from tacita.jit.engine import Array
from tacita.model.hints import quoted

Function: TypeAlias = Literal["step", "sense"]

_MOST_ENTRIES = 100_000
"""Bounds the work of writing out the names. The model's own limits are checked after that."""
_NUDGE = 1e-7
_SLOPE_TOLERANCE = 1e-2
_log = logging.getLogger("tacita.systems")


class Definition:
    def __init__(self, name: str, instance: object) -> None:
        self._name, self._instance = name, instance
        self.states, self.sensors = self._sizes("states"), self._sizes("sensors")
        size, sensors = (sum(size or 1 for size in sizes.values()) for sizes in (self.states, self.sensors))
        if max(size, sensors) > _MOST_ENTRIES:
            raise self._fault(f"has more than {_MOST_ENTRIES:,} states or sensors")
        self.rows: Mapping[Function, int] = {"step": size, "sense": sensors}
        if not (isinstance(dt := self._attribute("dt"), Real) and 0 < float(dt) < math.inf):
            raise self._fault(f"needs a positive number for `dt`, not {dt!r}")
        self.dt = float(dt)
        self.initial_mean, self.initial_std = self._numbers("initial_mean", size), self._numbers("initial_std", size)
        self.noise, self.sensor_std = self._numbers("noise", size), self._numbers("sensor_std", sensors)
        if (self.initial_std < 0).any() or not (self.sensor_std > 0).all():
            raise self._fault("needs a positive `sensor_std`, and an `initial_std` of 0 or more")
        stds = np.array([self.initial_std, np.linalg.norm(self.noise.reshape(size, -1), axis=1)])
        least = stds.min(axis=0, where=stds > 0, initial=np.inf)
        self._scales = np.where(least < np.inf, least, 1.0)

    def _fault(self, message: str) -> TacitaError:
        return TacitaError(f"the system {quoted(self._name)} {message}")

    def _attribute(self, name: str) -> object:
        if not hasattr(self._instance, name):
            raise self._fault(f"has no `{name}`")
        return getattr(self._instance, name)

    def _sizes(self, group: str) -> dict[str, int | None]:
        sizes = self._attribute(group)
        if not (isinstance(sizes, Mapping) and sizes and all(map(_is_vector, sizes, sizes.values()))):
            raise self._fault(f'needs `{group}` such as {{"u": 100, "level": None}}: a size, or None for a scalar')
        return {name: size and int(size) for name, size in sizes.items()}

    def _numbers(self, name: str, rows: int) -> Array:
        given = self._attribute(name)
        try:
            values = np.array(given, dtype=np.float64)
            is_matrix = name == "noise" and values.ndim == 2 and len(values) == rows
            values = values if is_matrix else np.broadcast_to(values, rows).copy()
        except (TypeError, ValueError):
            also = f", or a matrix of {rows} rows" if name == "noise" else ""
            raise self._fault(f"needs one number or {rows} numbers for `{name}`{also}") from None
        if not np.isfinite(values).all():
            raise self._fault(f"has a `{name}` that is not finite")
        return values

    def _called(self, method: str, x: Array, t: float, shape: tuple[int, int]) -> Array:
        # A copy, so that the method may work in place.
        result = np.asarray(getattr(self._instance, method)(x.copy(), t), dtype=np.float64)
        if result.shape != shape:
            raise ValueError(f"it returned the shape {result.shape} for an x of shape {x.shape}, not {shape}")
        return result

    def _guarded(self, method: str, x: Array, t: float, shape: tuple[int, int]) -> Array:
        """An exception in the middle of a run counts as broken numerics, which the filter reports and survives."""
        check_wanted()
        try:
            return self._called(method, x, t, shape)
        except MemoryError:
            raise
        except Exception:
            _log.exception("`%s` of the system %s failed at t = %g", method, quoted(self._name), t)
            return np.full(shape, np.nan)

    def value(self, function: Function, x: Array, t: float) -> Array:
        return self._guarded(function, x, t, (self.rows[function], x.shape[1]))

    def jacobian(self, function: Function, point: Array, t: float) -> Array:
        if hasattr(self._instance, method := f"{function}_jacobian"):
            return self._guarded(method, point, t, (self.rows[function], len(point)))
        nudges = (point + _NUDGE * np.maximum(np.abs(point), self._scales)) - point
        values = self.value(function, np.column_stack([point[:, None] + np.diag(nudges), point]), t)
        slopes: Array = (values[:, :-1] - values[:, -1:]) / nudges
        return slopes

    def typical(self, count: int) -> Array:
        """States near the initial mean, off any symmetry that it has."""
        draws = generator(0).standard_normal((len(self._scales), count))
        return self.initial_mean[:, None] + 0.1 * self._scales[:, None] * draws

    @np.errstate(all="ignore")
    def try_out(self) -> None:
        """Calls each method, so that a mistake shows when the model is registered."""
        x = self.typical(2 if len(self._scales) != 2 else 3)
        for function, rows in self.rows.items():
            self._attribute(function)
            self._tried(function, x, (rows, x.shape[1]))
            if hasattr(self._instance, method := f"{function}_jacobian"):
                self._check_slope(function, x, self._tried(method, x[:, 0], (rows, len(x))))

    def _tried(self, method: str, x: Array, shape: tuple[int, int]) -> Array:
        try:
            return self._called(method, x, 0.0, shape)
        except MemoryError:
            raise
        except Exception as error:
            raise self._fault(f"fails in `{method}`: {type(error).__name__}: {error}") from error

    def _check_slope(self, function: Function, x: Array, jacobian: Array) -> None:
        nudge = 1e-4 * (x[:, 1] - x[:, 0])
        above, below = self.value(function, np.column_stack([x[:, 0] + nudge, x[:, 0] - nudge]), 0.0).T
        change = (above - below) / 2
        allowed = _SLOPE_TOLERANCE * np.abs(jacobian) @ np.abs(nudge) + 1e-12 * np.abs(above).max()
        if (wrong := np.abs(jacobian @ nudge - change) > allowed + _SLOPE_TOLERANCE * np.abs(change)).any():
            raise self._fault(
                f"has a `{function}_jacobian` whose row {wrong.argmax()} disagrees with finite differences of "
                f"`{function}`; correct it, or remove it to have it worked out"
            )


def _is_vector(name: object, size: object) -> bool:
    is_size = size is None or (isinstance(size, Integral) and int(size) > 0)
    return isinstance(name, str) and name.isidentifier() and is_size
