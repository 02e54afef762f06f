"""What gives the likelihood of a series, and the rows that the quick ways to do so work on."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tacita.data.observation import Observation
from tacita.jit.engine import Array
from tacita.model.spec import Input
from tacita.runtime.advance import Engine
from tacita.runtime.variants import Variant
from tacita.system.gap import Gap, Readings

VALUES_WORK = 1e5
"""Roughly the nanoseconds that it takes to give a model other values, and to check them."""
_EVEN_STEPS = ("exact", "map", "euler", "rk4", "klauder-petersen", "exponential")


class Trial(NamedTuple):
    """Values that the model can have."""

    values: dict[str, float]
    variant: Variant


class Estimator(Protocol):
    @property
    def description(self) -> str: ...

    @property
    def size(self) -> int:
        """The variables of a point: one for each parameter, and then any of the estimator's own."""

    @property
    def work(self) -> float:
        """Roughly the nanoseconds of one pass. Choices go by this, not by a clock, so that a seed fixes the draws."""

    def __call__(self, z: Array, trials: Sequence[Trial], rng: np.random.Generator) -> Array:
        """For each row of `z` and its values, the logarithm of a new estimate of the likelihood."""

    def finer(self, factor: float) -> "Estimator | None":
        """One with about so many times less variance, if there is any."""


class Row(NamedTuple):
    gap: Gap
    readings: Readings
    doses: Sequence[tuple[int, float]]
    resets: Sequence[int]


def is_plain(engine: Engine, rows: Sequence[Row]) -> bool:
    """Whether an update is known to be no more than its `Row` says: one run of the `System`, readings, doses, resets.

    Only then may an estimator go round the `Engine`. What is not listed here may need more of it.
    """
    model = engine.model
    return (
        model.integrator.scheme in _EVEN_STEPS
        and all(item == Input(item.name, item.initial, item.between, item.adds_to) for item in model.inputs)
        and not any(engine.excess(row.gap.steps) for row in rows)
    )


@np.errstate(all="ignore")
def rows_of(engine: Engine, observations: Sequence[Observation]) -> list[Row]:
    """They do not depend on the values of parameters that have priors, but for what `System.prepare` adds."""
    state, timeline, rows = engine.first_state(None), engine.timeline, []
    for observation in observations:
        clock, gap, inputs = engine.gap_to(state, observation)
        readings = timeline.readings(observation, [])
        rows.append(Row(gap, readings, timeline.doses(observation), timeline.resets(observation)))
        state = state._replace(clock=clock, time=observation.time, inputs=inputs, from_prior=False)
    return rows
