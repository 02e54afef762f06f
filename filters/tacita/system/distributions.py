"""How a reading y scatters around a sensor's value.

Besides its density, each distribution gives the minimiser a quadratic stand-in for −log p(y): a sum
of terms (e − c δq)²/2, where q is the value or the std. The slope is exact and the curvature c² is
Fisher's information, except where noted.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import casadi as ca

from tacita.jit.tape import SX
from tacita.system.special import log_gamma, log_normal_cdf, wrapped
from tacita.system.system import LOG_ROOT_TWO_PI

External: TypeAlias = Callable[..., SX]
"""Calls one of SciPy's special functions by name. The result has no derivative."""
TINY = 1e-150


class Sensor(NamedTuple):
    value: SX
    std: SX
    shape: SX
    period: float | None


class Term(NamedTuple):
    q: SX
    c: SX
    e: SX
    damping: SX | None = None
    """The factor by which c and e are smaller than if the reading could not be an outlier."""


class Fit(NamedTuple):
    log_density: SX
    terms: list[Term]
    mean: SX
    variance: SX
    score: SX
    """About standard normal if the sensor is as described."""
    deviate: SX
    peak: SX
    """The log density is `peak` − `deviate`²/2, split so that the peak depends on the value as little as it can."""


class Tail(NamedTuple):
    """For a reading beyond a limit: the log of its probability P, and log |dP/dvalue|."""

    log_probability: SX
    log_slope: SX


def _normal(y: SX, s: Sensor) -> Fit:
    r = wrapped(y - s.value, s.period) * (1 / s.std)
    terms = [Term(s.value, 1 / s.std, r), Term(s.std, math.sqrt(2) / s.std, (r**2 - 1) / math.sqrt(2))]
    peak = -(ca.log(s.std) + LOG_ROOT_TWO_PI)
    return Fit(peak - r**2 / 2, terms, s.value, s.std**2, r, r, peak)


def _normal_tail(limit: SX, side: SX, s: Sensor, _: External) -> Tail:
    return Tail(log_normal_cdf(side * (s.value - limit) / s.std), _normal(limit, s).log_density)


def _lognormal(y: SX, s: Sensor) -> Fit:
    median = ca.fmax(s.value, TINY)
    fit = _normal(ca.log(y), s._replace(value=ca.log(median)))
    mean = median * ca.exp(s.std**2 / 2)
    log_density = ca.if_else(s.value <= 0, -math.inf, fit.log_density - ca.log(y))
    peak = ca.if_else(s.value <= 0, -math.inf, fit.peak - ca.log(y))
    return Fit(log_density, fit.terms, mean, mean**2 * ca.expm1(s.std**2), fit.score, fit.score, peak)


def _lognormal_tail(limit: SX, side: SX, s: Sensor, external: External) -> Tail:
    log_median = ca.log(ca.fmax(s.value, TINY))
    tail = _normal_tail(ca.log(ca.fmax(limit, 1e-300)), side, s._replace(value=log_median), external)
    return Tail(tail.log_probability, tail.log_slope - log_median)


def _student(y: SX, s: Sensor) -> Fit:
    nu, r = s.shape, wrapped(y - s.value, s.period) * (1 / s.std)
    spread = ca.log1p(r**2 / nu)
    scale = log_gamma((nu + 1) / 2) - log_gamma(nu / 2) - ca.log(nu * math.pi) / 2 - ca.log(s.std)
    # Fisher's curvature would make the guide far too narrow on an outlier; this one falls off with it.
    weight, on_std = ca.sqrt((nu + 1) / (nu + r**2)), ca.sqrt(2 * nu / (nu + 3))
    on_value = Term(s.value, weight / s.std, weight * r, weight)
    terms = [on_value, Term(s.std, on_std / s.std, ((weight * r) ** 2 - 1) / on_std)]
    variance = s.std**2 * ca.if_else(nu > 2, nu / (nu - 2), 1)
    score = ca.sign(r) * (8 * nu + 1) / (8 * nu + 3) * ca.sqrt(nu * spread)  # Wallace (1959)
    deviate = ca.sign(r) * ca.sqrt((nu + 1) * spread)
    return Fit(scale - (nu + 1) / 2 * spread, terms, s.value, variance, score, deviate, scale)


def _student_tail(limit: SX, side: SX, s: Sensor, external: External) -> Tail:
    r = side * (s.value - limit) / s.std
    far = external("betainc", s.shape / 2, 0.5, s.shape / (s.shape + r**2)) / 2
    return Tail(ca.if_else(r < 0, ca.log(far), ca.log1p(-far)), _student(limit, s).log_density)


def _times_log(y: SX, x: SX) -> SX:
    return ca.if_else(y == 0, 0, y * ca.log(x))


def _counts(y: SX, s: Sensor, log_density: SX, variance: SX, deviance: SX) -> Fit:
    c = 1 / ca.sqrt(ca.fmax(variance, TINY))
    mean = ca.fmax(s.value, 0)
    score = ca.sign(y - mean) * ca.sqrt(ca.fmin(ca.fmax(deviance, 0), 1e6))
    return Fit(
        log_density, [Term(s.value, c, c * (y - mean))], s.value, variance, score, score, log_density + score**2 / 2
    )


def _poisson(y: SX, s: Sensor) -> Fit:
    rate = ca.fmax(s.value, 0)
    log_density = _times_log(y, rate) - rate - log_gamma(y + 1)
    return _counts(y, s, log_density, rate, 2 * (_times_log(y, y) - _times_log(y, rate) - y + rate))


def _first_count_above(limit: SX, side: SX) -> SX:
    """The k for which the reading says "at least k" or "fewer than k"."""
    return ca.if_else(side > 0, ca.floor(limit) + 1, -ca.floor(-limit))


def _log_count_tail(k: SX, side: SX, at_least: SX, fewer: SX, log_density: Callable[[SX], SX]) -> SX:
    """Where the probability underflows, the counts' densities are summed as a geometric series."""
    probability = ca.if_else(k < 1, side > 0, ca.if_else(side > 0, at_least, fewer))
    nearest = ca.if_else(side > 0, k, k - 1)
    first = log_density(nearest)
    ratio = ca.if_else(nearest + side < 0, 0, ca.exp(log_density(nearest + side) - first))
    underflows = ca.logic_and(ca.logic_and(k >= 1, probability < 1e-290), ratio < 1)
    return ca.if_else(underflows, first - ca.log1p(-ratio), ca.log(probability))


def _poisson_tail(limit: SX, side: SX, s: Sensor, external: External) -> Tail:
    k, rate = _first_count_above(limit, side), ca.fmax(s.value, 0)
    at_least, fewer = external("gammainc", k, rate), external("gammaincc", k, rate)
    log_probability = _log_count_tail(k, side, at_least, fewer, lambda y: _poisson(y, s).log_density)
    return Tail(log_probability, ca.if_else(k < 1, -math.inf, _poisson(k - 1, s).log_density))


def _negative_binomial(y: SX, s: Sensor) -> Fit:
    r, mean = s.shape, ca.fmax(s.value, 0)

    def varying(m: SX) -> SX:
        return _times_log(y, m / (r + m)) - r * ca.log1p(m / r)

    log_density = log_gamma(y + r) - log_gamma(r) - log_gamma(y + 1) + varying(mean)
    return _counts(y, s, log_density, mean + mean**2 / r, 2 * (varying(y) - varying(mean)))


def _negative_binomial_tail(limit: SX, side: SX, s: Sensor, external: External) -> Tail:
    k, r, mean = _first_count_above(limit, side), s.shape, ca.fmax(s.value, 0)
    at_least, fewer = external("betainc", k, r, mean / (r + mean)), external("betainc", r, k, r / (r + mean))
    log_slope = _negative_binomial(k - 1, s).log_density + ca.log((r + k - 1) / (r + mean))
    log_probability = _log_count_tail(k, side, at_least, fewer, lambda y: _negative_binomial(y, s).log_density)
    return Tail(log_probability, ca.if_else(k < 1, -math.inf, log_slope))


def _trials_and_chance(s: Sensor) -> tuple[SX, SX]:
    return ca.floor(ca.fmax(s.shape, 0) + 0.5), ca.fmin(ca.fmax(s.value, 0), 1)


def _binomial(y: SX, s: Sensor) -> Fit:
    n, p = _trials_and_chance(s)
    failures = ca.fmax(n - y, 0)

    def varying(chance: SX) -> SX:
        return _times_log(y, chance) + _times_log(failures, 1 - chance)

    ways = log_gamma(n + 1) - log_gamma(y + 1) - log_gamma(failures + 1)
    log_density = ca.if_else(y > n, -math.inf, ways + varying(p))
    deviance = ca.if_else(y > n, math.inf, 2 * (varying(y / ca.fmax(n, 1)) - varying(p)))
    # The mean keeps the slope in the trials that rounding takes away, so that a guide can move them.
    return _counts(y, s._replace(value=ca.fmax(s.shape, 0) * p), log_density, n * p * (1 - p), deviance)


def _binomial_tail(limit: SX, side: SX, s: Sensor, external: External) -> Tail:
    k, (n, p) = _first_count_above(limit, side), _trials_and_chance(s)
    at_least = ca.if_else(k > n, 0, external("betainc", k, n - k + 1, p))
    fewer = ca.if_else(k > n, 1, external("betainc", n - k + 1, k, 1 - p))
    log_slope = _binomial(k - 1, s._replace(shape=n - 1)).log_density + ca.log(n)
    log_probability = _log_count_tail(k, side, at_least, fewer, lambda y: _binomial(y, s).log_density)
    return Tail(log_probability, ca.if_else(k < 1, -math.inf, log_slope))


@dataclass(frozen=True)
class Distribution:
    fit: Callable[[SX, Sensor], Fit]
    tail: Callable[[SX, SX, Sensor, External], Tail]


DISTRIBUTIONS = {
    "normal": Distribution(_normal, _normal_tail),
    "lognormal": Distribution(_lognormal, _lognormal_tail),
    "student-t": Distribution(_student, _student_tail),
    "poisson": Distribution(_poisson, _poisson_tail),
    "negative-binomial": Distribution(_negative_binomial, _negative_binomial_tail),
    "binomial": Distribution(_binomial, _binomial_tail),
}
"""`tacita.system.readings` draws from each."""


def censored(fit: Fit, tail: Tail, side: SX, value: SX) -> Fit:
    """`fit` where `side` is 0, and elsewhere that of a reading beyond the limit, with 1 − log P written as e²/2.

    The 1 keeps the guide about as wide as the posterior's tail on the open side of the limit. Without it the
    guide would take its width from the wall that a sharp sensor makes there, and the weights would be heavy-tailed.
    """
    e = ca.sqrt(2 - 2 * tail.log_probability)
    beyond = Term(value, ca.exp(tail.log_slope - tail.log_probability) / e, side * e)
    terms = [Term(t.q, ca.if_else(side == 0, t.c, 0), ca.if_else(side == 0, t.e, 0)) for t in fit.terms]
    terms.append(Term(value, ca.if_else(side == 0, 0, beyond.c), ca.if_else(side == 0, 0, beyond.e)))
    return fit._replace(
        log_density=ca.if_else(side == 0, fit.log_density, tail.log_probability),
        terms=terms,
        deviate=ca.if_else(side == 0, fit.deviate, ca.sqrt(-2 * ca.fmin(tail.log_probability, 0))),
        peak=ca.if_else(side == 0, fit.peak, 0),
    )
