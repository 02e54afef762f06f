"""The one interface between the implicit filter and its two back ends.

The unknown of the joint solve is all the noise of a gap, w = (w[−1], w[0], …, w[steps−1]), where
w[−1] moves the start, v = centre + spread w[−1], and

    F(w) = |w|²/2 − log p(readings | x_end(w)).

A guide is a minimum of F with the feedback law around it. Following it maps standard normal ξ to w,
one step at a time, so the density q(w) of the result is known exactly however nonlinear the model is.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita.system.gap import Gap, Readings

GUIDED, FREE = np.ones(1), -np.ones(1)
"""`scales` for `follow`: all particles follow their guide, or none does."""
NEGLIGIBLE = 12.0
"""A minimum whose log mass is this far below that of another from the same start is dropped."""


@dataclass(slots=True)
class Guides:
    laws: object
    """The back end's own."""
    log_mass: Array
    """Laplace's estimate of log p(readings) from each guide; −inf for a failed, repeated or negligible one."""
    log_likelihood: Array
    """At the end of each guide's path."""


class Paths(NamedTuple):
    ends: Array
    terms: Array
    """Rows: see `LOG_WEIGHT`."""


LOG_WEIGHT, LOG_RATIO, LOG_LIKELIHOOD, NOISE_COST = range(4)
"""log(p(w) p(readings | w) / q(w)), log(q(w) / p(w)), log p(readings | w), and |w|²/2."""


class Steering(Protocol):
    """`centres` has one column per particle, or one for all. `spread` has a row for each unknown."""

    @property
    def name(self) -> str: ...

    @property
    def starts(self) -> int:
        """How many starting points a shared minimisation can take for about the price of one."""

    def guide_work(self, steps: int) -> float:
        """Rough operations for one guide."""

    def most_guides(self, steps: int) -> int:
        """How many guides fit in memory at once."""

    def minimise(
        self, gap: Gap, readings: Readings, centres: Array, spread: Array, scales: Array, group: int, key: int
    ) -> Guides:
        """One guide for each entry of `scales`, starting from random noise of that size.

        Each run of `group` guides has one centre, and is searched for repeated minima.
        """

    def choose(self, guides: Guides, indices: Indices) -> object:
        """The laws of these guides: one for each particle, or a single one that all share."""

    def look_ahead(self, laws: object, centres: Array, spread: Array) -> Array:
        """log p(readings | centre), as the laws' linearisation has it."""

    def follow(
        self,
        gap: Gap,
        readings: Readings,
        laws: object,
        centres: Array,
        spread: Array,
        draws: Array,
        scales: Array,
        key: int,
        *,
        paired: bool = True,
        record: Array | None = None,
        replay: Array | None = None,
    ) -> Paths:
        """Cross `gap`, which may be shorter than the laws', with ξ = scale × (`draws`, then fresh normals).

        Where a scale is negative the particle runs free, w = ξ, and q is still its guide's density.
        `record` receives w, in the shape (spread's columns + steps × noises, particles); `replay`
        gives such an array's steps in place of the fresh normals.
        """
