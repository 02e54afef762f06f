"""From a belief to the numbers that are published."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tacita.base import notices
from tacita.base.estimate import LEVELS, Estimate, Field, Notice, defer
from tacita.base.times import Moment
from tacita.belief.forms import Belief, Cloud, Gaussian
from tacita.belief.mixture import Mixture
from tacita.belief.moments import LARGEST_REPORTED, NORMAL_SCORES, quantiles, spreads
from tacita.belief.product import Held, Product, is_one_gaussian
from tacita.jit.engine import Array
from tacita.model.spec import Model
from tacita.system.gap import Gap
from tacita.system.structure import angles_among, learned_parameters
from tacita.system.system import System

_LOW, _MIDDLE, _HIGH = map(str, LEVELS)
_LEAST_DRAWS, _POINTS_PER_DRAW = 256, 4
Quantiles: TypeAlias = dict[str, dict[str, float]]


class Summary(NamedTuple):
    """Fields of an `Estimate`, in its order."""

    mean: dict[str, float]
    std: dict[str, float]
    quantiles: Quantiles | Callable[[], Quantiles]
    covariance_names: tuple[str, ...]
    covariance: Array | Callable[[], Array]
    """For fields, it and the quantiles are left until they are needed."""


class Summariser:
    large: tuple[str, ...] = ()
    """The names of `large_fields`."""
    large_values = 0
    """The numbers in them."""

    def __init__(self, model: Model, system: System, particles: int) -> None:
        self._system = system
        learned = learned_parameters(model)
        states = len(model.all_states)
        self.unknowns = (*(state.name for state in model.states), *(parameter.name for parameter in learned))
        self.names = (*self.unknowns, *model.outputs)
        self._all_names = (*(state.name for state in model.all_states), *self.names[len(model.states) :])
        self.shown = np.delete(np.arange(len(self._all_names)), range(len(model.states), states))
        """The rows of `System.report` that have `names`."""
        self.angles = angles_among(model.states)
        self._plain_rows = [True] * states + [item.prior.kind == "normal" for item in learned]
        self._plain = all(self._plain_rows) and not model.outputs
        self._exact_rows = np.setdiff1d(
            np.flatnonzero(self._plain_rows), np.array([row for row, _ in self.angles], int)
        )
        self._bounded = any(state.min is not None or state.max is not None for state in model.states)
        self._learned = [row for row in range(states, states + len(learned)) if system.uncertain_start[row]]
        self._modes = sum(len(mode.values) for mode in model.modes)
        self._draws = max(particles, _LEAST_DRAWS, 2 * system.size + 2)

    def __call__(self, belief: Held, gap: Gap, key: int, warnings: list[Notice]) -> Summary:
        if isinstance(belief, Gaussian | Cloud):
            return self._of_plain(belief, gap, key, warnings)
        if is_one_gaussian(belief) and not self.angles:
            return self._of_plain(belief.gaussian(), gap, key, warnings)
        return self._of_mixture(belief, gap, key, warnings)

    def large_fields(self, belief: Held, gap: Gap, share: float) -> dict[str, Field]:
        return {}

    def _of_mixture(self, belief: Mixture | Product, gap: Gap, key: int, warnings: list[Notice]) -> Summary:
        """Means and variances are exact where an unknown is reported as it is held, and come from points elsewhere."""
        cloud, size = belief.cloud(_POINTS_PER_DRAW * self._draws, key), self._system.size
        if self._bounded:
            cloud = Cloud(self._system.run(gap.at_end(), cloud.particles, key), cloud.weights)
        cloud = cloud.unwrapped(self.angles)
        if names := [self._all_names[row] for row in self._learned if not belief.covariance[row, row]]:
            warnings.append(notices.collapsed(names))
        values = self.defined(self._system.report(gap, cloud.particles), cloud.weights, warnings)
        levels, exact = quantiles(values, cloud.weights), self._exact_rows
        for rows, part in belief.parts if isinstance(belief, Product) else ():
            if is_one_gaussian(part):
                rows = np.intersect1d(rows, exact)
                levels[rows] = normal_quantiles(belief.mean[rows], belief.covariance.diagonal()[rows])
        if len(exact) == len(values):
            return self._named(belief.mean, belief.covariance.diagonal(), levels, belief.covariance)
        mean, variances = spreads(values, cloud.weights)
        apart = values[:size] - mean[:size, None]
        covariance, sampled = (apart * cloud.weights) @ apart.T, variances[:size].copy()
        mean[exact], variances[exact] = belief.mean[exact], belief.covariance.diagonal()[exact]
        scales = np.sqrt(variances[:size] / np.maximum(sampled, 1e-300))
        return self._named(mean, variances, levels, (covariance + covariance.T) * np.outer(scales, scales / 2))

    def _of_plain(self, belief: Belief, gap: Gap, key: int, warnings: list[Notice]) -> Summary:
        if self._plain and isinstance(belief, Gaussian):
            covariance = belief.root @ belief.root.T
            variances = covariance.diagonal()
            return self._named(belief.mean, variances, normal_quantiles(belief.mean, variances), covariance)
        cloud = belief.cloud(self._draws, key)
        if self._learned and (
            names := [self._all_names[row] for row in self._learned if not cloud.moments.covariance[row, row]]
        ):
            warnings.append(notices.collapsed(names))
        if self._plain:
            mean, _, _, covariance = cloud.moments
            return self._named(mean, covariance.diagonal(), quantiles(cloud.particles, cloud.weights), covariance)
        values, size = (
            self.defined(self._system.report(gap, cloud.particles), cloud.weights, warnings),
            self._system.size,
        )
        covariance = (cloud if all(self._plain_rows) else Cloud(values[:size], cloud.weights)).moments.covariance
        (mean, variances), levels = spreads(values, cloud.weights), quantiles(values, cloud.weights)
        if isinstance(belief, Gaussian):
            # What is linear in the unknowns is Gaussian too, and needs no sampling.
            slopes = ((values - mean[:, None]) * cloud.weights) @ cloud.moments.whitened.T
            rows = np.vecdot(slopes, slopes) >= (1 - 1e-9) * variances
            rows[:size] |= self._plain_rows
            levels[rows] = normal_quantiles(mean[rows], variances[rows])
        return self._named(mean, variances, levels, covariance)

    def defined(self, values: Array, weights: Array, warnings: list[Notice]) -> Array:
        """The values, with the mean of the others in place of any that is not a usable number."""
        if np.vdot(values, values) < LARGEST_REPORTED**2:
            return values
        usable = np.abs(values) < LARGEST_REPORTED
        if names := [
            name for name, share in zip(self.names, (~usable @ weights)[self.shown], strict=True) if share > 1e-3
        ]:
            warnings.append(notices.undefined(names))
        means = np.nan_to_num(spreads(np.where(usable, values, np.nan), weights)[0])
        return np.where(usable, values, means[:, None])

    def _named(self, mean: Array, variances: Array, levels: Array, covariance: Array) -> Summary:
        if len(self.shown) < len(mean):
            rows, unknowns = self.shown, self.shown[: len(self.unknowns)]
            mean, variances, levels, covariance = (
                mean[rows],
                variances[rows],
                levels[rows],
                covariance[unknowns][:, unknowns],
            )
        names, means, spans = self.names, mean.tolist(), levels.tolist()
        means[: self._modes] = [min(max(chance, 0.0), 1.0) for chance in means[: self._modes]]
        for row, period in self.angles:
            means[row], *spans[row] = (reported_angle(angle, period) for angle in (means[row], *spans[row]))
        return Summary(
            dict(zip(names, means, strict=True)),
            dict(zip(names, map(math.sqrt, variances.tolist()), strict=True)),
            self._by_level(spans),
            self.unknowns,
            covariance.copy(),
        )

    def _by_level(self, spans: list[list[float]]) -> Quantiles:
        return dict(zip(self.names, map(by_level, spans), strict=True))


def estimate_of(head: tuple[str, int, Moment], summary: Summary, *rest: Any, **named: Any) -> Estimate:
    """`head` and `rest` are the fields before and after the summary's."""
    estimate = Estimate(*head, *summary, *rest, **named)  # type: ignore[arg-type]
    if callable(summary.covariance):
        defer(estimate, "covariance")
    if callable(summary.quantiles):
        defer(estimate, "quantiles")
    return estimate


def by_level(span: list[float]) -> dict[str, float]:
    low, middle, high = span
    return {_LOW: low, _MIDDLE: middle, _HIGH: high}


def normal_quantiles(mean: Array, variances: Array) -> Array:
    levels: Array = mean[:, None] + np.sqrt(variances)[:, None] * NORMAL_SCORES
    return levels


def reported_angle(angle: float, period: float) -> float:
    """Degrees in [0, 360), radians in (−π, π]. The second remainder catches a first that rounds up to a turn."""
    return angle % period % period if period == 360 else math.pi - (math.pi - angle) % period % period
