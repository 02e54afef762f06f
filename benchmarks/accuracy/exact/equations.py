"""The dynamics of a model file. `x` has a row for each state and learned parameter, and a column for each particle.

With noise w ~ N(0, I), one step of dx = f dt + g dW is

    euler   x + f(x) dt + g(x) w √dt
    rk4     the Runge-Kutta step of x' = f(x) + g(x₀) w / √dt
    exact   the Gaussian transition of a linear equation (Van Loan, 1978)

and a learned parameter is held as its normal, log or logit coordinate.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.special import expit, logit, ndtr

from benchmarks.accuracy.exact.formulas import Scope

Array: TypeAlias = NDArray[np.float64]
Spec: TypeAlias = Mapping[str, Any]
TURNS = {"radians": 2 * math.pi, "degrees": 360.0}
UNITS = {"h": timedelta(hours=1), "day": timedelta(days=1)}
# Differences of an affine function are exact at any distance, and a long one keeps their digits in any units.
FAR = 2.0**60
BLOCK = 16_384
"""Particles stepped at once: few enough to stay in the CPU's cache."""


@dataclass(frozen=True)
class Gap:
    """The time between two observations, with the inputs at its two ends."""

    start: float
    end: float
    first: Mapping[str, float]
    last: Mapping[str, float]

    def inputs(self, t: float) -> dict[str, float]:
        share = (t - self.start) / (self.end - self.start)
        return {name: value + share * (self.last[name] - value) for name, value in self.first.items()}


def entries(name: str, spec: Spec) -> list[str]:
    """The scalar names of a state or a sensor."""
    return [f"{name}[{i}]" for i in range(spec["size"])] if "size" in spec else [name]


def wrap(difference: Any, turn: float | None) -> Any:
    return difference if turn is None else (difference + turn / 2) % turn - turn / 2


class Equations:
    def __init__(self, spec: Spec):
        self.spec = spec
        parameters = spec.get("parameters", {})
        self.learned = {name: prior for name, prior in parameters.items() if isinstance(prior, dict)}
        self.states = spec["states"]
        self.unknowns = self.learned | self.states
        self.names: list[str] = []
        self.rows: dict[str, int | slice] = {}
        for name, unknown in self.unknowns.items():
            first = len(self.names)
            self.names += entries(name, unknown)
            self.rows[name] = slice(first, len(self.names)) if "size" in unknown else first
        self.turns = {name: TURNS[state["angle"]] for name, state in self.states.items() if "angle" in state}
        self._formulas = parameters | spec.get("outputs", {}) | spec.get("definitions", {})
        self._tables = {
            name: functools.partial(np.interp, xp=table["x"], fp=table["y"])
            for name, table in spec.get("tables", {}).items()
        }
        start = spec.get("time", {}).get("start")
        self.first_date = datetime.fromisoformat(start) if isinstance(start, str) else None
        integrator = spec.get("integrator", {})
        self.longest_step = integrator.get("step")
        self.scheme = integrator.get("scheme", "rk4" if self.longest_step else "exact")
        if any("next" in state for state in self.states.values()):
            self.scheme, self.longest_step = "map", self.longest_step or 1
        self._couplings = list(self._find_couplings())
        self._motions = list(dict.fromkeys(motion for _, motion, _, _ in self._couplings))
        self.noises = len(self.names) if self.scheme == "exact" else len(self._motions)

    def _find_couplings(self) -> Iterator[tuple[int, str, Any, int]]:
        """For each noise term: its row, its Brownian motion, its formula and its index in a vector."""
        for name, unknown in self.unknowns.items():
            for i, entry in enumerate(entries(name, unknown) if "noise" in unknown else ()):
                noise = unknown["noise"]
                for motion, formula in (noise if isinstance(noise, dict) else {f"own {entry}": noise}).items():
                    yield self.names.index(entry), motion, formula, i

    def scope(self, x: Array, t: float, inputs: Mapping[str, float]) -> Scope:
        scope = Scope(self._formulas, {"t": t, **self._tables, **inputs})
        if self.first_date:
            now = self.first_date + t * UNITS[self.spec["time"]["unit"]]
            scope["hour_of_day"] = now.hour + now.minute / 60 + now.second / 3600
        scope.update({name: x[self.rows[name]] for name in self.states})
        for name, prior in self.learned.items():
            value = x[self.rows[name]]
            if "median" in prior:
                value = np.exp(value)
            elif "low" in prior:
                low, high = scope.evaluate(prior["low"]), scope.evaluate(prior["high"])
                value = low + (high - low) * expit(value)
            scope[name] = value
        return scope

    def start(self, z: Array, t: float) -> Array:
        """The prior, as a function of standard normal `z` shaped like `x`."""
        x = np.zeros_like(z)
        for name, prior in self.learned.items():
            scope, row = self.scope(x, t, {}), self.rows[name]
            if "low" in prior:
                x[row] = logit(ndtr(z[row]))
            else:
                x[row] = (np.log if "median" in prior else np.asarray)(_draw(prior, z[row], scope, None))
        for name, state in self.states.items():
            row = self.rows[name]
            x[row] = _draw(state.get("initial", 0), z[row], self.scope(x, t, {}), state.get("size"))
        return self.clip(x, t, {})

    def steps(self, gap: Gap) -> list[tuple[float, float]]:
        """The start and length of each step."""
        length = gap.end - gap.start
        count = math.ceil(length / self.longest_step - 1e-9) if self.longest_step else int(length > 0)
        return [(gap.start + k * length / count, length / count) for k in range(count)]

    def advance(self, x: Array, gap: Gap, rng: np.random.Generator) -> Array:
        x = x.copy()
        for t, dt in self.steps(gap):
            w = rng.standard_normal((self.noises, x.shape[1]))
            for first in range(0, x.shape[1], BLOCK):
                block = np.s_[:, first : first + BLOCK]
                x[block] = self.clip(self.step(x[block], w[block], t, dt, gap), t + dt, gap.inputs(t + dt))
        return x

    def step(self, x: Array, w: Array, t: float, dt: float, gap: Gap) -> Array:
        """One step, before clipping."""
        if self.scheme == "exact":
            return self._exact_step(x, w, gap)
        scope = self.scope(x, t, gap.inputs(t))
        kick = self._kick(scope, w)
        if self.scheme == "map":
            return self._gather("next", x.copy(), scope) + kick
        force = kick / math.sqrt(dt)
        k1 = self._gather("drift", np.zeros_like(x), scope) + force
        if self.scheme == "euler":
            return x + dt * k1
        k2 = self._drift(x + dt / 2 * k1, t + dt / 2, gap) + force
        k3 = self._drift(x + dt / 2 * k2, t + dt / 2, gap) + force
        k4 = self._drift(x + dt * k3, t + dt, gap) + force
        return x + dt / 6 * (k1 + 2 * (k2 + k3) + k4)

    def clip(self, x: Array, t: float, inputs: Mapping[str, float]) -> Array:
        for name, state in self.states.items():
            for key, limit in (("min", np.maximum), ("max", np.minimum)):
                if key in state:
                    x[self.rows[name]] = limit(x[self.rows[name]], self.scope(x, t, inputs).evaluate(state[key]))
        return x

    def report(self, x: Array, t: float, inputs: Mapping[str, float]) -> dict[str, Array]:
        """Every state, learned parameter and output, in the model's own units."""
        scope = self.scope(x, t, inputs)
        values = dict(zip(self.names, x.copy(), strict=True))
        return values | {
            name: scope[name] + np.zeros(x.shape[1]) for name in [*self.learned, *self.spec.get("outputs", {})]
        }

    def _gather(self, key: str, into: Array, scope: Scope) -> Array:
        for name, state in self.states.items():
            if key in state:
                into[self.rows[name]] = scope.evaluate(state[key], state.get("size"))
        return into

    def _drift(self, x: Array, t: float, gap: Gap) -> Array:
        return self._gather("drift", np.zeros_like(x), self.scope(x, t, gap.inputs(t)))

    def _kick(self, scope: Scope, w: Array) -> Array:
        kick = np.zeros((len(self.names), w.shape[1]))
        for row, motion, formula, i in self._couplings:
            scope["i"] = i
            kick[row] += scope.evaluate(formula) * w[self._motions.index(motion)]
        return kick

    def _exact_step(self, x: Array, w: Array, gap: Gap) -> Array:
        n, length = len(x), gap.end - gap.start
        origin = np.zeros((n, 1))
        first, last = self._drift(origin, gap.start, gap), self._drift(origin, gap.end, gap)
        with np.errstate(over="ignore"):
            A = (self._drift(FAR * np.eye(n), gap.start, gap) - first) / FAR
        G = self._kick(self.scope(origin, gap.start, gap.first), np.eye(len(self._motions)))
        # Two more states, 1 and the share of the gap that has passed, carry a forcing that is linear in time.
        forced = np.block([[A, first, last - first], [np.zeros((2, n)), np.array([[0, 0], [1 / length, 0]])]])
        flow = expm(forced * length)
        return flow[:n, :n] @ x + flow[:n, n : n + 1] + _noise_root(A, G, length) @ w


def _noise_root(A: Array, G: Array, length: float) -> Array:
    """A square root of the covariance that dx = A x dt + G dW gathers over `length`."""
    n = len(A)
    # Van Loan's matrix holds exp(−A t), which overflows on a long gap: take a short one and double it.
    halvings = math.ceil(math.log2(1 + np.abs(A).sum() * length))
    blocks = expm(np.block([[-A, G @ G.T], [np.zeros((n, n)), A.T]]) * length / 2**halvings)
    F = blocks[n:, n:].T
    Q = F @ blocks[:n, n:]
    for _ in range(halvings):
        F, Q = F @ F, F @ Q @ F.T + Q
    values, vectors = np.linalg.eigh(Q)
    return np.asarray(vectors * np.sqrt(values.clip(0)))


def _draw(prior: Any, z: Array, scope: Scope, size: int | None) -> Any:
    if not isinstance(prior, dict):
        return scope.evaluate(prior, size)
    given = {key: scope.evaluate(formula, size) for key, formula in prior.items() if key != "noise"}
    if "mean" in given:
        return given["mean"] + given["std"] * z
    if "median" in given:
        return given["median"] * np.exp(given["log_std"] * z)
    return given["low"] + (given["high"] - given["low"]) * ndtr(z)
