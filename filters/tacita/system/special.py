"""Special functions as CasADi expressions, so that they vectorise and differentiate like any other."""

import functools
import math

import casadi as ca
import numpy as np

from tacita.jit.tape import SX
from tacita.system.system import LOG_ROOT_TWO_PI


def wrapped(difference: SX, period: float | None) -> SX:
    return difference - period * ca.floor(difference / period + 0.5) if period else difference


def sigmoid(x: SX) -> SX:
    # Written with exp(−|x|), which cannot overflow and so keeps the derivative finite.
    small = ca.exp(ca.if_else(x < 0, x, -x))
    return ca.if_else(x < 0, small, 1) / (1 + small)


@functools.cache
def _tail_series() -> list[float]:
    """exp(z²) erfc(z) / t as a polynomial in 2t − 1, with t = 3 / (3 + z); good to 1e-13 for all z ≥ 0."""

    def scaled(s: float) -> float:
        t = (s + 1) / 2
        z = 3 / t - 3
        if z < 10:
            return math.exp(z * z) * math.erfc(z) / t
        asymptotic = sum(math.prod(range(1, 2 * n, 2)) * (-0.5 / z**2) ** n for n in range(20))
        return asymptotic / (z * math.sqrt(math.pi) * t)

    series = np.polynomial.chebyshev.chebinterpolate(np.vectorize(scaled), 21)
    return [float(term) for term in np.polynomial.chebyshev.cheb2poly(series)]


def _scaled_tail(x: SX) -> SX:
    """exp(x²/2) Φ(−|x|)."""
    t = 3 / (3 + ca.if_else(x < 0, -x, x) * math.sqrt(0.5))
    total = 0.0
    for term in reversed(_tail_series()):
        total = total * (2 * t - 1) + term
    return t * total / 2


def normal_cdf(x: SX) -> SX:
    tail = _scaled_tail(x) * ca.exp(-(x**2) / 2)
    return ca.if_else(x < 0, tail, 1 - tail)


def log_normal_cdf(x: SX) -> SX:
    scaled = _scaled_tail(x)
    return ca.if_else(x < 0, ca.log(scaled) - x**2 / 2, ca.log1p(-scaled * ca.exp(-(x**2) / 2)))


def log_gamma(x: SX) -> SX:
    """For x > 0: shift by 8, then Stirling's series."""
    z = x + 8
    series = (1 / 12 - (1 / 360 - (1 / 1260 - (1 / 1680 - 1 / (1188 * z**2)) / z**2) / z**2) / z**2) / z
    return (z - 0.5) * ca.log(z) - z + LOG_ROOT_TWO_PI + series - ca.log(math.prod(x + k for k in range(8)))


def hour_of_day(seconds: SX) -> SX:
    return (seconds - 86400 * ca.floor(seconds / 86400)) / 3600


def day_of_year(seconds: SX) -> SX:
    """1.0 at the start of 1 January: take whole cycles of 400, 100, 4 and 1 years off the days since year 1."""
    days = seconds / 86400 + 719162
    for length, most in ((146097, math.inf), (36524, 3), (1461, math.inf), (365, 3)):
        days -= length * ca.fmin(ca.floor(days / length), most)
    return days + 1
