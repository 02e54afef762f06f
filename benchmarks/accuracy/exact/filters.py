"""Four ways to Bayes' rule, p(x | readings so far) ∝ p(reading | x) ∫ p(x | x') p(x' | earlier readings) dx'."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from scipy.special import ndtr

from benchmarks.accuracy.exact.equations import FAR, Array, Equations, Gap, wrap
from benchmarks.accuracy.exact.sensors import laws
from benchmarks.accuracy.exact.twins import Row, add_doses, reset, start_time, walk

Moments: TypeAlias = dict[str, tuple[float, float]]
Move: TypeAlias = Callable[[Array, Array, Gap], tuple[Array, Array]]
REACH = 6.0
"""How many standard deviations of a prior the grids cover."""


@dataclass(frozen=True)
class Track:
    """The posterior after each observation."""

    mean: dict[str, Array]
    std: dict[str, Array]
    log_likelihood: Array

    @classmethod
    def of(cls, posteriors: Iterator[tuple[Moments, float]]) -> "Track":
        moments, log_likelihood = zip(*posteriors, strict=True)
        mean, std = ({name: np.array([each[name][k] for each in moments]) for name in moments[0]} for k in (0, 1))
        return cls(mean, std, np.array(log_likelihood))


class Reference(Protocol):
    def solve(self, equations: Equations, rows: Sequence[Row]) -> Track: ...


@dataclass(frozen=True)
class Bootstrap:
    """The plain particle filter (Gordon, Salmond and Smith, 1993), for any model."""

    particles: int = 200_000
    seed: int = 0

    def __str__(self) -> str:
        return f"{self.particles:,} particles"

    def solve(self, equations: Equations, rows: Sequence[Row]) -> Track:
        rng, count = np.random.Generator(np.random.SFC64(self.seed)), self.particles
        even = np.full(count, 1 / count)

        def move(x: Array, weights: Array, gap: Gap) -> tuple[Array, Array]:
            if weights @ weights > 2 / count:
                # Systematic resampling: `ends` counts the points (k + u) / N below each cumulative weight.
                ends = np.ceil(count * weights[:-1].cumsum() - rng.random()).astype(int)
                parents = np.bincount(ends, minlength=count)[:count].cumsum()
                x, weights = x.take(parents, axis=1), even
            return equations.advance(x, gap, rng), weights

        x = equations.start(rng.standard_normal((len(equations.names), count)), start_time(equations, rows))
        return Track.of(_weigh_points(equations, rows, x, even, move))


@dataclass(frozen=True)
class PriorGrid:
    """For a model without noise: a grid over the priors named in `over`, each node carried along its own path."""

    over: tuple[str, ...]
    nodes: int = 600

    def __str__(self) -> str:
        return f"grid, {len(self.over)}-D"

    def solve(self, equations: Equations, rows: Sequence[Row]) -> Track:
        rng = np.random.default_rng(0)

        def move(x: Array, weights: Array, gap: Gap) -> tuple[Array, Array]:
            alive = weights > 1e-30
            return equations.advance(x[:, alive], gap, rng), weights[alive]

        z, weights = _prior_nodes(equations, self.over, self.nodes)
        return Track.of(_weigh_points(equations, rows, equations.start(z, start_time(equations, rows)), weights, move))


@dataclass(frozen=True)
class Grid:
    """For one state with Gaussian steps (`euler` or `next`): the mass of each cell of width `spacing`."""

    spacing: float

    def __str__(self) -> str:
        return "grid, 1-D"

    def solve(self, equations: Equations, rows: Sequence[Row]) -> Track:
        def move(x: Array, weights: Array, gap: Gap) -> tuple[Array, Array]:
            for t, dt in equations.steps(gap):
                x, weights = self._step(equations, *self._merge(x, weights), t, dt, gap)
            return x, weights

        z, weights = _prior_nodes(equations, equations.names, 2_000_000)
        return Track.of(_weigh_points(equations, rows, equations.start(z, start_time(equations, rows)), weights, move))

    def _step(self, equations: Equations, x: Array, mass: Array, t: float, dt: float, gap: Gap) -> tuple[Array, Array]:
        mean, kicked = (equations.step(x, np.full_like(x, w), t, dt, gap).T / self.spacing for w in (0, 1))
        std = np.abs(kicked - mean).clip(1e-9)
        reach = math.ceil(8 * std.max()) + 1
        cells = np.rint(mean) + np.arange(-reach, reach + 1)
        shares = np.diff(ndtr((cells + 0.5 - mean) / std), prepend=0.0)
        x, mass = self._merge(cells * self.spacing, mass[:, None] * shares, floor=0)
        return equations.clip(x, t + dt, gap.inputs(t + dt)), mass

    def _merge(self, x: Array, mass: Array, floor: float = 1e-16) -> tuple[Array, Array]:
        cells = np.rint(x.ravel() / self.spacing).astype(int)
        totals = np.bincount(cells - cells.min(), mass.ravel())
        kept = np.flatnonzero(totals > floor)
        return (kept + cells.min())[None] * self.spacing, totals[kept]


@dataclass(frozen=True)
class Kalman:
    """For a model that is linear and Gaussian once the fixed parameters in `over` are known: a filter per grid node.

    Covariances are kept as square roots, P = S Sᵀ, with Potter's update (1963), so that wide priors keep their digits.
    """

    over: tuple[str, ...] = ()
    nodes: int = 300

    def __str__(self) -> str:
        return f"Kalman on a grid, {len(self.over)}-D" if self.over else "Kalman"

    def solve(self, equations: Equations, rows: Sequence[Row]) -> Track:
        return Track.of(self._posteriors(equations, rows))

    def _posteriors(self, equations: Equations, rows: Sequence[Row]) -> Iterator[tuple[Moments, float]]:
        free = [row for row, name in enumerate(equations.names) if name not in self.over]
        z, weights = _prior_nodes(equations, self.over, self.nodes)
        m, S = _affine(lambda z: equations.start(z, start_time(equations, rows)), z, free)
        for row, gap, inputs in walk(equations, rows):
            for t, dt in equations.steps(gap):
                m, S = _predict(equations, m, S, free, t, dt, gap)
            log_likelihood = np.zeros(len(weights))
            for sensor in row.values:
                m, S, log_density = _correct(equations, m, S, free, row, inputs, sensor)
                log_likelihood += log_density
            weights, evidence = _reweigh(weights, log_likelihood)
            add_doses(equations, m, row)
            values = equations.report(m, row.time, inputs)
            moments = _moments(equations, {name: values[name] for name in equations.names}, weights)
            for (name, (mean, between)), within in zip(moments.items(), weights @ (S**2).sum(2), strict=True):
                moments[name] = mean, math.sqrt(between**2 + within)
            yield moments, evidence
            reset(equations, m, row)
            reset(equations, S.swapaxes(0, 1), row)


def _affine(function: Callable[[Array], Array], at: Array, rows: Sequence[int]) -> tuple[Array, Array]:
    """A function's value, and its slopes (node, output, input) in the `rows` of its argument."""
    value = function(at)
    slopes = np.zeros((at.shape[1], len(value), len(at)))
    for row in rows:
        moved = at.copy()
        moved[row] += FAR
        slopes[:, :, row] = (function(moved) - value).T / FAR
    return value, slopes


def _predict(
    equations: Equations, m: Array, S: Array, free: list[int], t: float, dt: float, gap: Gap
) -> tuple[Array, Array]:
    calm = np.zeros((equations.noises, m.shape[1]))
    _, B = _affine(lambda w: equations.step(m, w, t, dt, gap), calm, range(len(calm)))
    mean, A = _affine(lambda x: equations.step(x, calm, t, dt, gap), m, free)
    return mean, np.linalg.qr(np.concatenate([A @ S, B], axis=2).mT, mode="r").mT


def _correct(
    equations: Equations, m: Array, S: Array, free: list[int], row: Row, inputs: Mapping[str, float], sensor: str
) -> tuple[Array, Array, Array]:
    def value_and_std(x: Array) -> Array:
        law = laws(equations.spec["sensors"], equations.scope(x, row.time, inputs), x.shape[1])[sensor]
        return np.array([law.value, law.std])

    (value, std), H = _affine(value_and_std, m, free)
    f = H[:, :1] @ S
    variance = (f**2).sum((1, 2)) + std**2
    residual, gain = float(row.values[sensor]) - value, S @ f.mT
    S = S - gain @ f / (variance + std * np.sqrt(variance))[:, None, None]
    log_density = -(residual**2 / variance + np.log(2 * np.pi * variance)) / 2
    return m + gain[:, :, 0].T * residual / variance, S, log_density


def _prior_nodes(equations: Equations, over: Sequence[str], nodes: int) -> tuple[Array, Array]:
    """An even grid in the standard normal coordinates of the priors in `over`, and its weights."""
    z = np.zeros((len(equations.names), nodes ** len(over)))
    for name, axis in zip(over, np.meshgrid(*[np.linspace(-REACH, REACH, nodes)] * len(over)), strict=True):
        z[equations.names.index(name)] = axis.ravel()
    weights = np.exp(-(z**2).sum(0) / 2)
    return z, weights / weights.sum()


def _weigh_points(
    equations: Equations, rows: Sequence[Row], x: Array, weights: Array, move: Move
) -> Iterator[tuple[Moments, float]]:
    for row, gap, inputs in walk(equations, rows):
        x, weights = move(x, weights, gap)
        sensors = laws(equations.spec["sensors"], equations.scope(x, row.time, inputs), len(weights))
        log_likelihoods = (sensors[name].log_likelihood(reading) for name, reading in row.values.items())
        weights, evidence = _reweigh(weights, sum(log_likelihoods, np.zeros(len(weights))))
        add_doses(equations, x, row)
        yield _moments(equations, equations.report(x, row.time, inputs), weights), evidence
        reset(equations, x, row)


def _reweigh(weights: Array, log_likelihood: Array) -> tuple[Array, float]:
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights) + log_likelihood
    largest = log_weights.max()
    weights = np.exp(log_weights - largest)
    total = weights.sum()
    return weights / total, float(largest + np.log(total))


def _moments(equations: Equations, values: Mapping[str, Array], weights: Array) -> Moments:
    """An angle is first moved to within half a turn of its circular mean."""
    moments = {}
    for name, value in values.items():
        if turn := equations.turns.get(name):
            centre = np.angle(weights @ np.exp(2j * np.pi * value / turn)) * turn / (2 * np.pi)
            value = centre + wrap(value - centre, turn)
        mean = weights @ value
        moments[name] = float(mean), math.sqrt(weights @ (value - mean) ** 2)
    return moments
