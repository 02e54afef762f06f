"""The parameters that are sampled, each as a function of a standard normal variable z.

In z every prior is the same, has no bounds, and is independent of the others, even one that uses another parameter.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tacita.base.errors import ModelError
from tacita.jit.engine import Array
from tacita.model import constant_value, with_parameters
from tacita.model.constants import Constants
from tacita.model.spec import Model, Parameter, Prior, PriorKind
from tacita.model.tree import Number
from tacita.system.structure import learned_parameters


class Priors:
    """A parameter with `noise` wanders. It has no one value, and is left to the filter like a state."""

    def __init__(self, model: Model) -> None:
        self.model = model
        uncertain = [item for item in learned_parameters(model) if _is_uncertain(item.prior, model)]
        self._sampled = [item for item in uncertain if constant_value(item.noise, model) == 0]
        self.names = [item.name for item in self._sampled]
        self.wandering = [item.name for item in uncertain if item.name not in self.names]
        if not self.names:
            reason = "every parameter with a prior wanders, so none has one value" if uncertain else "none has a prior"
            raise model.error(
                "parameters",
                f"a posterior needs an unknown parameter, but {reason}; give one a prior without noise, "
                "such as {median: 1, log_std: 0.5}",
            )
        parameters = tuple(_known(item.name, 1.0) if item.name in self.names else item for item in model.parameters)
        # What has a prior cannot be a size or an index, so other values never need the file read again.
        self.template = replace(model, parameters=parameters, shaped_by_parameters=False)
        """The model with these parameters fixed, at values that mean nothing."""
        for item in self._sampled:
            if None in [constant_value(x, self.template) for x in item.prior.arguments]:
                raise model.error(
                    f"parameters.{item.name}",
                    "this prior uses a parameter that wanders, so it cannot be sampled; let it use one without noise",
                )
        self._arguments = [
            [constant_value(argument, model) for argument in item.prior.arguments] for item in self._sampled
        ]
        self._nested = any(None in arguments for arguments in self._arguments)

    def values(self, z: Sequence[float]) -> dict[str, float]:
        """NaN for a parameter whose prior, given the others, is no distribution. Further entries of `z` are ignored."""
        if not self._nested:
            priors = zip(self._sampled, self._arguments, z, strict=False)
            return {item.name: _quantile(item.prior.kind, arguments, x) for item, arguments, x in priors}
        constants, variables, values = Constants(self.model.tables), dict(zip(self.names, z, strict=False)), {}
        for item in self.model.parameters:
            if item.name in variables:
                arguments = [constants.value(argument) for argument in item.prior.arguments]
                values[item.name] = _quantile(item.prior.kind, arguments, variables[item.name])
            constants.add_parameter(_known(item.name, values[item.name]) if item.name in values else item)
        return values

    def table(self, z: Array) -> Array:
        """`values` along the last axis. A chain repeats most of its points."""
        distinct, places = np.unique(z.reshape(-1, z.shape[-1]), axis=0, return_inverse=True)
        rows = np.array([list(self.values(point).values()) for point in distinct.tolist()])
        return rows[places.ravel()].reshape(*z.shape[:-1], -1)

    def allowed_point(self) -> tuple[Array, Model]:
        """And the model with its values. It is near the priors' medians, but a value of exactly 0 would drop terms."""
        rng = np.random.default_rng(0)
        for spread in np.linspace(0.1, 3, 1000):
            z = spread * rng.standard_normal(len(self.names))
            try:
                return z, with_parameters(self.template, self.values(z.tolist()))
            except ModelError as error:
                last = error
        reason = f"the priors give no values that the model can have; at one draw, {last.message}"
        raise ModelError(reason, file=last.file, line=last.line, key=last.key)


def _is_uncertain(prior: Prior, model: Model) -> bool:
    return prior.kind == "uniform" or constant_value(prior.arguments[1], model) != 0


def _known(name: str, value: float) -> Parameter:
    return Parameter(name, Prior("known", (Number(value),)))


def _quantile(kind: PriorKind, arguments: Sequence[float | None], z: float) -> float:
    first, second = arguments[0] or 0.0, arguments[1] or 0.0
    if kind == "uniform":
        return first + (second - first) * math.erfc(-z / math.sqrt(2)) / 2 if first < second else math.nan
    if second < 0:
        return math.nan
    if kind == "normal":
        return first + second * z
    return first * math.exp(second * z) if first > 0 and second * z < 700 else math.nan
