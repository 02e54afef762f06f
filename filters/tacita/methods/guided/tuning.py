"""Every dial of the default method, each with its reason."""

import math
from dataclasses import dataclass

from tacita.model.spec import Settings


@dataclass(frozen=True)
class Tuning:
    tolerance: float = 0.1
    exact: bool = False
    fewest: int = 256
    most: int = 4096
    bend: float = 0.1
    state_bend: float = 0.4
    bend_error: float = 0.25
    aim: float = 0.5
    rounds: int = 6
    least_width: float = 0.3
    defence: float = 0.1
    lift: float = 0.3
    cells: int = 256
    directions: int = 8
    longest: int = 128
    reach: float = 0.0
    merge: float = 0.25
    kappa: float = 1.0
    ridge: float = 0.02
    lineages: int = 30
    stop: float = 0.03
    spread: float = 1.0
    headroom: float = 0.0
    shrink: float = 0.7
    points: int = 4
    dearth: float = 10
    ll: float = 3
    mild: float = 0.1
    rho: float = 0.15
    renew: float = 0.7
    strict: float = 0.25
    leaf: float = 5

    @classmethod
    def of(cls, settings: Settings) -> "Tuning":
        return cls(**settings.options)
