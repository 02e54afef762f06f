"""Every dial of the default method, each with its reason."""

import math
from dataclasses import dataclass
from functools import cached_property

from tacita.model.spec import Settings

_DEFAULT = Settings()
SCOUTS = _DEFAULT.particles
"""Free paths, from which the readings are predicted."""


@dataclass(frozen=True)
class Tuning:
    """The first three are the user's. The fifteen after them were set on the yardstick's tuning set and the cases."""

    tolerance: float = _DEFAULT.tolerance
    particles: int = _DEFAULT.particles
    exact: bool = False

    reserve: int = 16
    """The budget, in multiples of the ordinary size. The first update uses it all: a lost mode does not come back."""
    work: float = 1e6
    """Operations for each component of the budget, which bounds it for large models and long gaps."""
    points: int = 4
    """Points in the place of one component, which costs more than that but is also worth more."""
    longest: int = 128
    """Steps in a stretch. Much longer ones are seldom straight, and their guides fill the memory."""
    rounds: int = 8
    """Of narrowing. At an edge no number would do, so the last takes all the width that is still bent."""
    least_width: float = 0.3
    """What any other round may cut a width to. The guide of a wide component is too vague for a greater cut."""
    steady_bend: float = 0.3
    """Of the usual allowance, for a bend in or along an unknown that no noise reaches. Nothing blurs its errors."""
    bend_error: float = 0.25
    """The share of a bend's variance that counts as error. Its mean is allowed for, and components err apart."""
    defence: float = 0.1
    """The share of draws that ignore a trusted guide, which bounds the weights wherever it is wrong."""
    lift: float = 0.3
    """The share of draws that favour light regions, since a later reading may do so too."""
    mild: float = 0.15
    """A share of a variance that changes the picture: a bend that may hide a mode, or noise that parts copies."""
    slight: float = 0.03
    """A share of a variance that does not: what may be left bent, or be lost of all that was learned."""
    lineages: int = 30
    """The fewest draws from which a scatter can be told, and the fewest updates that make a posterior Gaussian."""
    per_direction: float = 0.5
    """An ensemble's particles, over 1 / tolerance², for each direction that readings decide and no noise renews."""
    inflation: float = 0.5
    """The share of variance that an ensemble gets back, over the root of its bend. Its Gaussian is too sure."""

    @classmethod
    def of(cls, settings: Settings) -> "Tuning":
        return cls(settings.tolerance, settings.particles, settings.exact)

    @cached_property
    def bend(self) -> float:
        """How far a reading's deviate may bend over a component. More particles would be wasted on the same bias."""
        matching = _DEFAULT.tolerance * math.sqrt(_DEFAULT.particles / self.particles)
        return min(self.tolerance, matching) if self.particles > _DEFAULT.particles else self.tolerance

    @cached_property
    def aim(self) -> float:
        """The variance of the sampling error to aim for. Half the tolerance leaves room for what is carried."""
        return (self.bend / 2) ** 2

    @cached_property
    def most(self) -> int:
        """The budget, in components. It follows the tolerance, but only as far as `reserve` times more."""
        ordinary = _DEFAULT.particles * (_DEFAULT.tolerance / self.tolerance) ** 2
        return self.reserve * round(min(max(ordinary, self.particles), self.reserve * self.particles))
