"""What a filtering method is, and the table of them."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tacita.base.estimate import Notice
from tacita.belief.product import Held
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.innovations import Innovation
from tacita.methods.stepping import Stepper
from tacita.model.hints import did_you_mean
from tacita.model.spec import Model, Settings
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap, Readings
from tacita.system.system import System

B = TypeVar("B", bound=Held)

METHODS = {
    "implicit": "tacita.methods.solvers:implicit",
    "bootstrap": "tacita.methods.reference.bootstrap:Bootstrap",
    "sis": "tacita.methods.reference.bootstrap:SequentialImportance",
    "kalman": "tacita.methods.kalman:Kalman",
    "ukf": "tacita.methods.unscented:Unscented",
    "enkf": "tacita.methods.ensemble:EnsembleKalman",
    "quadrature": "tacita.methods.reference.quadrature:Quadrature",
    "zakai": "tacita.methods.reference.zakai:Zakai",
}
"""Each is called with a `Setup`, and raises `ModelError` if it does not apply to the model."""
ON_A_GRID = ("quadrature", "zakai")
"""These take a cloud's particles for the nodes of a grid."""


@dataclass(frozen=True)
class Setup:
    model: Model
    system: System
    settings: Settings

    def check_options(self, known: Collection[str]) -> None:
        for option in self.settings.options:
            if option not in known:
                hint = did_you_mean(option, known) or f"; it takes {', '.join(known) or 'none'}"
                raise self.model.error(f"filter.options.{option}", f"the chosen method has no such option{hint}")


class Outcome(NamedTuple):
    belief: Held
    log_likelihood: float
    ess: float
    distinct: int
    innovations: Sequence[Innovation]
    """One for each reading that is present."""
    notices: Sequence[Notice] = ()
    drawn: int | None = None
    """How many particles the update drew. None stands for `filter.particles`."""
    error: Array | None = None
    """For each unknown, the standard error of its mean as a share of its std. None stands for 1 / √ess."""


def unsampled(
    system: System,
    belief: Held,
    log_likelihood: float,
    particles: int,
    innovations: Sequence[Innovation],
    notices: Sequence[Notice] = (),
) -> Outcome:
    """The outcome of a method that draws no particles, and so has no sampling error."""
    return Outcome(belief, log_likelihood, particles, particles, innovations, notices, 0, np.zeros(system.size))


class Localised(NamedTuple):
    """An ensemble that chooses its own size, which may be far below the number of unknowns."""

    fields: FieldSystem
    members: int


class Method(ABC, Generic[B]):
    """`B` is the beliefs that it takes. Only the default method is ever given a `Mixture` or a `Product`."""

    description: str
    recovers = False
    """Whether the filter may widen the belief after losing track. The textbook methods are left as they are."""
    stepper: Stepper | None = None
    """Its ordinary update in machine code."""
    localised: Localised | None = None

    @abstractmethod
    def work(self, steps: int) -> float:
        """Rough operations for an ordinary update."""

    @abstractmethod
    def update(self, belief: B, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        """A pure function. The first belief is a `Gaussian` over the prior's variables (`gap.from_prior`).

        If the numerics break, return a log likelihood or belief that is not finite, or raise
        `ArithmeticError` or `LinAlgError`.
        """


def named(path: str, setup: Setup) -> Method[Held]:
    """Modules are imported on demand, since several need SciPy, which is slow to load."""
    module, _, name = path.partition(":")
    method: Method[Held] = getattr(importlib.import_module(module), name)(setup)
    return method
