"""What a kernel may ask of `linearised`. This module, unlike that one, needs no CasADi."""

from typing import TypeVar

from tacita.jit.values import LANES, Value

N = TypeVar("N", int, Value)

ORIGIN = 0
"""`System`'s origin of x."""
STEP = 1
"""Where step number `step` takes x without noise, and the slopes [A B]. Under the `exact` scheme, for the equation
dx = (A x + b(t)) dt + G dW: b at the gap's two ends, and [A G]."""
ARRIVAL = 2
"""Under the `exact` scheme, for a model with bounds: x within them, at the end of step number `step`."""
SENSORS = 3
"""The residuals and then the variances, and the slopes of the means."""
OUTPUTS = 4


def padded(width: N) -> N:
    """The length of a row of slopes."""
    return (width + (LANES - 1)) & -LANES
