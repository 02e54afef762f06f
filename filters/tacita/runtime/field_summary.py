"""The numbers that are published of a model with fields. No step may take the square of their size."""

import math

import numpy as np

from tacita.base.estimate import LARGEST_SENT_COVARIANCE, Field, Notice
from tacita.belief.forms import Cloud, Gaussian
from tacita.belief.members import ERROR, MEAN, VARIANCE, Members
from tacita.belief.moments import quantiles, spreads
from tacita.belief.product import Held
from tacita.jit.engine import Array
from tacita.model.fields import unshown
from tacita.model.size import LARGEST_SHOWN, shape_of
from tacita.model.spec import Model
from tacita.runtime.summary import Quantiles, Summariser, Summary, normal_quantiles
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap


class FieldSummariser(Summariser):
    """A state's quantiles are a Gaussian's unless it has bounds. Past `LARGEST_SHOWN`, no field has a covariance."""

    def __init__(self, model: Model, system: FieldSystem, particles: int) -> None:
        super().__init__(model, system, particles)
        self.fields, self._states, self._large, self._count = system, len(model.states), unshown(model), particles
        self._covaried = np.arange(len(self.unknowns))
        if len(self.unknowns) > LARGEST_SHOWN:
            self._covaried = np.flatnonzero(["[" not in name for name in self.unknowns])
            self.unknowns = tuple(self.unknowns[row] for row in self._covaried)
        self._bounded = system.bounded
        sizes = system.layout.fields.output_sizes
        self._large_outputs = {name: shape_of(size) for name, size in sizes.items() if size > LARGEST_SHOWN}
        self.large = (*self._large, *self._large_outputs)
        self.large_values = len(Field._fields) * sum(map(math.prod, (self._large | self._large_outputs).values()))

    def __call__(self, belief: Held, gap: Gap, key: int, warnings: list[Notice]) -> Summary:
        if isinstance(belief, Gaussian) and self._plain:
            return super().__call__(belief, gap, key, warnings)
        if not isinstance(belief, Cloud):
            belief = belief.cloud(max(self._count, 2 * self.fields.size + 2), key)
        weights, states = belief.weights, belief.particles[: self._states]
        if isinstance(belief, Members):
            mean, variances = belief.cells[: self._states, :2].T
        else:
            mean, variances = spreads(states, weights) if self._states else np.empty((2, 0))
        values, rows = states, self._covaried
        first_sampled = 0 if self._bounded else self._states
        if len(self.fields.shown):
            values = self.defined(self.fields.report(gap, belief.particles), weights, warnings)
            mean, variances = np.concatenate([[mean, variances], spreads(values[self._states :], weights)], axis=1)
        elif len(belief.particles) > len(states):
            # The estimate must not keep the large fields' members alive.
            values, mean, variances = states.copy(), mean.copy(), variances.copy()

        def levels() -> Quantiles:
            found = normal_quantiles(mean, variances)
            if len(values) > first_sampled:
                found[first_sampled:] = quantiles(values[first_sampled:], weights)
            return self._by_level(found.tolist())

        def covariance() -> Array:
            apart = (values[rows] - mean[rows, None]) * np.sqrt(weights)
            apart *= np.sqrt(variances[rows] / np.vecdot(apart, apart).clip(1e-300))[:, None]
            product: Array = apart @ apart.T
            return product

        means, stds = (dict(zip(self.names, each.tolist(), strict=True)) for each in (mean, np.sqrt(variances)))
        if len(rows) <= min(belief.count, LARGEST_SENT_COVARIANCE) // 2:
            return Summary(means, stds, levels(), self.unknowns, covariance())
        return Summary(means, stds, levels, self.unknowns, covariance)

    def large_fields(self, belief: Held, gap: Gap, share: float) -> dict[str, Field]:
        """Those that are left out of `mean` and `std`. `share` is the error, unless each cell has its own."""
        if not self.large:
            return {}
        cloud, found = belief.cloud(self._count, 0), {}
        for name, shape in self._large.items():
            rows = self.fields.layout.spans[name].rows
            if isinstance(cloud, Members):
                mean, variance, error = cloud.cells[rows][:, [MEAN, VARIANCE, ERROR]].T
            else:
                (mean, variance), error = spreads(cloud.particles[rows], cloud.weights), share**2
            found[name] = _field(shape, mean, variance, error)
        derived = self.fields.derived(gap, cloud.particles) if self._large_outputs else np.empty(0)
        for name, shape in self._large_outputs.items():
            error = float(cloud.cells[:, ERROR].mean()) if isinstance(cloud, Members) else share**2
            mean, variance = spreads(derived[self.fields.outputs[name].rows], cloud.weights)
            found[name] = _field(shape, mean, variance, error)
        return found


def _field(shape: tuple[int, ...], mean: Array, variance: Array, error: Array | float) -> Field:
    return Field(*(np.array(each).reshape(shape) for each in (mean, np.sqrt(variance), np.sqrt(variance * error))))
