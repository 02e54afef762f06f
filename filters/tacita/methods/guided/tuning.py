"""Every dial of the default method, each with its reason. docs/method.md uses the same words."""

import math
from dataclasses import dataclass

from tacita.model.spec import Settings

_DEFAULT = Settings()
SCOUTS = _DEFAULT.particles
"""Free paths, from which the readings are predicted."""


OVER = {}
@dataclass(frozen=True)
class Tuning:
    """The first three are the user's. The rest were chosen on the yardstick's tuning half and the 62 cases."""

    tolerance: float = _DEFAULT.tolerance
    particles: int = _DEFAULT.particles
    exact: bool = False

    reserve: int = 16
    """The budget, in multiples of the ordinary size. The first update uses it all: a lost mode does not come back."""
    work: float = 1e6
    """Operations for each particle of the budget, which bounds it for large models and long gaps."""
    points: int = 4
    """Points in place of a component, which costs more than that but is also worth more."""
    state_bend: float = 0.4
    """Of what a reading may bend. A reading's error is blurred by its own noise, and a state's is not."""
    bend_error: float = 0.25
    """The share of a bend's variance that counts as error. Its mean is allowed for, and components err apart."""
    rounds: int = 8
    least_width: float = 0.3
    """What one round may cut a width to. The guide of a wide component is too vague for a greater cut."""
    defence: float = 0.1
    """The share of draws that ignore the guides, which bounds the weights wherever those are wrong."""
    lift: float = 0.3
    """The share of draws that favour light regions, since a later reading may do so too."""
    mild: float = 0.1
    """A line that leaves less than this share of a variance unexplained has one solution where the model has one."""
    renewal: float = 0.15
    """Points need noise to replace this share of the variance in every direction, or copies would pile up."""
    lineages: int = 30
    """The fewest from which a scatter can be told. The same number judges the shape of a piece."""
    longest: int = 128
    """Steps in a stretch. Much longer ones are seldom straight, and their guides fill the memory."""

    floor: int = 4
    floor2: int = 8
    shrink: float = 0.5
    ll: float = 3
    renew: float = 0.7
    stop: float = 0.03
    cells: int = 256
    merge: float = 0.25
    ridge: float = 0.02
    strict: float = 0.25
    kappa: float = 1.0
    spread: float = 1.0
    leaf: float = 2
    directions: int = 8
    aim_share: float = 0.5

    @classmethod
    def of(cls, settings: Settings) -> "Tuning":
        return cls(settings.tolerance, settings.particles, settings.exact, **OVER)

    @property
    def bend(self) -> float:
        """How far a reading's deviate may bend over a component. More particles would be wasted on the same bias."""
        return min(self.tolerance, _DEFAULT.tolerance * math.sqrt(_DEFAULT.particles / self.particles)) if self.particles > _DEFAULT.particles else self.tolerance

    @property
    def aim(self) -> float:
        """The variance of the sampling error to aim for. Half the tolerance leaves room for what is carried."""
        return (self.bend * self.aim_share) ** 2

    @property
    def most(self) -> int:
        """The budget, in components. It follows the tolerance, but only as far as `reserve` times more."""
        ordinary = _DEFAULT.particles * (_DEFAULT.tolerance / self.tolerance) ** 2
        return self.reserve * round(min(max(ordinary, self.particles), self.reserve * self.particles))
