"""Elementary functions on all lanes at once: reduce the argument, then sum a Taylor series.

LLVM would call the scalar C library once per lane, at ten times the cost. `exp`, `log`, `sin`, `cos`
and `atan` are within 2 units in the last place (sine and cosine for |x| up to 1e12); the rest are
built from them. The reductions are those of Cody and Waite (1980).
"""

import math
from collections.abc import Sequence

from tacita.jit.values import Operand, Value

INF, NAN = math.inf, math.nan
_LOG_2 = (0.6931471805599453, 2.3190468138462996e-17)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
# Adding this rounds to a whole number and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SIGN = -(2**63)
_MIDDLE = (
    (
        2.506628277459239,
        -30.66479806614716,
        138.357751867269,
        -275.9285104469687,
        220.9460984245205,
        -39.69683028665376,
    ),
    (1.0, -13.28068155288572, 66.80131188771972, -155.6989798598866, 161.5858368580409, -54.47609879822406),
)
_TAIL = (
    (
        2.938163982698783,
        4.374664141464968,
        -2.549732539343734,
        -2.400758277161838,
        -0.3223964580411365,
        -0.007784894002430293,
    ),
    (1.0, 3.754408661907416, 2.445134137142996, 0.3224671290700398, 0.007784695709041462),
)


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Σ c[k] x^k. Even and odd terms are summed apart, which halves the chain of dependent instructions."""
    square = x * x

    def horner(terms: Sequence[float]) -> Operand:
        total: Operand = terms[-1]
        for term in reversed(terms[:-1]):
            total = square * total + term
        return total

    return x * horner(coefficients[1::2]) + horner(coefficients[::2])


def _remainder(x: Value, multiples: Value, parts: Sequence[float]) -> Value:
    for part in parts:
        x = multiples.intrinsic("fma", -part, x)
    return x


def _power_of_two(whole: Value) -> Value:
    return (((whole + _ROUNDER).bits() + 1023) << 52).bits()


def _exp_parts(x: Value) -> tuple[Value, Value]:
    """k and e^r − 1, where x = k log 2 + r."""
    k = (x * (1 / _LOG_2[0])).intrinsic("roundeven")
    r = _remainder(x, k, _LOG_2)
    return k, r + r * r * polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])


def exp(x: Value) -> Value:
    k, excess = _exp_parts(x.larger(-750.0).smaller(710.0))
    # Two factors, so that overflow and gradual underflow come out as they should.
    half = (k * 0.5).intrinsic("floor")
    return (excess + 1.0) * _power_of_two(half) * _power_of_two(k - half)


def expm1(x: Value) -> Value:
    k, excess = _exp_parts(x.larger(-50.0).smaller(710.0))
    half = _power_of_two(k - 1.0)
    return k.equals(0.0).where(excess, (half * excess + (half - 0.5)) * 2.0)


def log_of_normal(x: Value, terms: int = 10) -> Value:
    """log x for a positive, finite x that is not subnormal: x = 2^k m, and log m = 2 atanh((m−1)/(m+1))."""
    root_half = x.text.value(math.sqrt(0.5)).bits()
    biased = (x.bits() - root_half + (1023 << 52)) >> 52
    f = (x.bits() - ((biased - 1023) << 52)).bits() - 1.0
    # This turns the integer into a number without the instruction for it, which AVX2 lacks.
    k = (biased | x.text.value(2.0**52).bits()).bits() - (2.0**52 + 1023)
    s = f / (f + 2.0)
    tail = s * s * polynomial(s * s, [2 / (2 * n + 3) for n in range(terms)])
    return k * _LOG_2[0] + (f - (s * (f - tail) - k * _LOG_2[1]))


def log(x: Value) -> Value:
    tiny = x < 2.0**-1000
    value = log_of_normal(tiny.where(x * 2.0**100, x)) - tiny.where(100 * math.log(2), 0.0)
    return ((x > 0.0) & (x < INF)).where(value, x.equals(0.0).where(-INF, (x > 0.0).where(INF, NAN)))


def log1p(x: Value) -> Value:
    # The second factor undoes the rounding of 1 + x (Goldberg 1991, theorem 4).
    u = x + 1.0
    return (u.equals(1.0) | u.equals(INF)).where(x, log(u) * (x / (u - 1.0)))


def power(x: Value, y: Value) -> Value:
    magnitude = exp(y * log(abs(x)))
    whole, even = y.intrinsic("floor").equals(y), (y * 0.5).intrinsic("floor").equals(y * 0.5)
    signed = (x < 0.0).where(whole.where(even.where(magnitude, -magnitude), NAN), magnitude)
    return (y.equals(0.0) | x.equals(1.0)).where(1.0, signed)


def sin_cos_near_zero(r: Value, terms: int = 8) -> tuple[Value, Value]:
    """For |r| up to π/4."""
    square = r * r
    sine = polynomial(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, terms + 1)])
    cosine = polynomial(square, [(-1) ** n / math.factorial(2 * n) for n in range(1, terms + 1)])
    return r + r * square * sine, square * cosine + 1.0


def sin_cos(x: Value) -> tuple[Value, Value]:
    quarters = (x * (2 / math.pi)).intrinsic("roundeven")
    # Beyond 1e15 the reduction is meaningless; the bounds keep the result a possible sine.
    sine, cosine = sin_cos_near_zero(_remainder(x, quarters, _HALF_PI).larger(-1.0).smaller(1.0))
    turn = (quarters + _ROUNDER).bits()
    swap = (turn & 1).equals(1)
    return _flipped(swap.where(cosine, sine), turn << 62), _flipped(swap.where(sine, cosine), (turn + 1) << 62)


def _flipped(x: Value, top_bit: Value) -> Value:
    return (x.bits() ^ (top_bit & _SIGN)).bits()


def tan(x: Value) -> Value:
    sine, cosine = sin_cos(x)
    return sine / cosine


def atan2(y: Value, x: Value) -> Value:
    steep = abs(y) > abs(x)
    low, high = steep.where(abs(x), abs(y)), steep.where(abs(y), abs(x))
    folded = low > high * math.tan(math.pi / 8)
    t = (low + high).equals(0.0).where(0.0, folded.where(low - high, low) / folded.where(low + high, high))
    angle = t + t * t * t * polynomial(t * t, [(-1) ** n / (2 * n + 1) for n in range(1, 20)])
    angle = folded.where(angle + _HALF_PI[1] / 2 + math.pi / 4, angle)
    angle = steep.where(math.pi / 2 - angle, angle)
    return (x < 0.0).where(math.pi - angle, angle).intrinsic("copysign", y)


def atan(x: Value) -> Value:
    return atan2(x, x.text.value(1.0))


def asin(x: Value) -> Value:
    return atan2(x, ((1.0 - x) * (x + 1.0)).sqrt())


def acos(x: Value) -> Value:
    return atan2(((1.0 - x) * (x + 1.0)).sqrt(), x)


def sinh(x: Value) -> Value:
    excess = expm1(abs(x))
    return ((excess + excess / (excess + 1.0).smaller(1e300)) * 0.5).intrinsic("copysign", x)


def cosh(x: Value) -> Value:
    grown = exp(abs(x))
    return (grown + 1.0 / grown) * 0.5


def tanh(x: Value) -> Value:
    excess = expm1(abs(x) * -2.0)
    return (excess / (excess + 2.0)).intrinsic("copysign", x)


def normal_quantile(p: Value) -> Value:
    """Φ⁻¹, by Acklam's rational functions, to about 1e-9 of its value."""
    centred = p - 0.5
    square = centred * centred
    middle = centred * polynomial(square, _MIDDLE[0]) / polynomial(square, _MIDDLE[1])
    root = (log_of_normal(p.smaller(1.0 - p).larger(1e-17)) * -2.0).sqrt()
    tail = polynomial(root, _TAIL[0]) / polynomial(root, _TAIL[1])
    return (abs(centred) < 0.47575).where(middle, tail.intrinsic("copysign", centred))


PAGE_LINEAR, PAGE_CUBIC = 1.5976, 0.070566
"""Page (1977): Φ(z) is the logistic function of z (linear + cubic z²), within 2e-4, and thinner in the far tails."""


def rough_normal_cdf(z: Value) -> Value:
    z = z.larger(-15.0).smaller(15.0)
    return 1.0 / (exp(z * (z * z * -PAGE_CUBIC - PAGE_LINEAR)) + 1.0)
