"""What a kernel may ask of `linearised` and `affine`. This module, unlike those, needs no CasADi."""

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

SPREAD, SWITCHES, JUMPS, CLUTTER = range(5, 9)
"""Only `affine` has these. It takes all values at x = 0, and pads each vector of x's length to whole vectors:

| | Gives |
|---|---|
| `ORIGIN` | The prior's mean, and the probability of these modes |
| `SPREAD` | The rows of the prior's root |
| `STEP` | Where the step goes and a vector of zeros, or b at both ends; then the slopes as above |
| `SENSORS` | For each, a vector that starts with the entries below, and the slopes of its deviate |
| `OUTPUTS` | For each, a vector that starts with its value, and its slopes |
| `SWITCHES` | The chance or the rate of going to each label |
| `JUMPS` | For each, the rate, and a size's mean and std |
| `CLUTTER` | For each group, the detection and the density |
"""
DEVIATE, PEAK, RESIDUAL, VARIANCE, SCORE = range(5)


def padded(width: N) -> N:
    """The length of a row of slopes."""
    return (width + (LANES - 1)) & -LANES
