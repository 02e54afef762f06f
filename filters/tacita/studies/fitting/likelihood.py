"""Maximum likelihood, from the filter's own total log likelihood.

A scan over powers of ten and the simplex method (Nelder and Mead 1965) get near the maximum, with
the random numbers held fixed. A fitted quadratic then gives the maximum and the observed information.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tacita.base.errors import ModelError, TacitaError
from tacita.data.observation import Censored
from tacita.filter import Filter
from tacita.jit.engine import Array
from tacita.model import with_parameters
from tacita.studies.fitting.surface import Peak, peak
from tacita.studies.fitting.trials import MOST_GATINGS, Fit, Trials, total_of, ungated

_DECADES = (0.3, 1, 2, 3, 5)
_MOST_SEARCHES, _MOST_SURFACES = 6, 4
_REPEATS = 6


class _Likelihood:
    """As a function of u: a parameter is `unit` × exp(u) while it counts as positive, and else `unit` × sinh(u)."""

    def __init__(self, trials: Trials, starts: Mapping[str, float]) -> None:
        self.trials, self.names = trials, list(starts)
        self.units = np.array([abs(value) or 1.0 for value in starts.values()])
        self.positive = np.array([value > 0 for value in starts.values()])
        self.u = np.where(self.positive, 0.0, np.arcsinh(np.sign(list(starts.values()))))
        self.trouble = ""
        self.height = self(self.u)
        self._repeats = itertools.count(1)

    def values(self, u: Array) -> dict[str, float]:
        scaled = np.where(self.positive, np.exp(u.clip(-300, 300)), np.sinh(u.clip(-300, 300)))
        return dict(zip(self.names, (self.units * scaled).tolist(), strict=True))

    def at(self, values: Mapping[str, float], repeat: int = 0) -> float:
        try:
            total, trouble = total_of(self.trials.batches(values, repeat))
        except ModelError:
            return -math.inf
        self.trouble = self.trouble or trouble
        return total

    def __call__(self, u: Array) -> float:
        return self.at(self.values(u))

    def afresh(self, u: Array) -> float:
        """With new random numbers."""
        return self.at(self.values(u), next(self._repeats))

    def noise(self) -> tuple[float, float]:
        """The mean and std of repeated measurements at `u`."""
        heights = [self.afresh(self.u)]
        if heights[0] != self.height:
            heights += [self.afresh(self.u) for _ in range(_REPEATS - 1)]
        finite = [height for height in [self.height, *heights] if math.isfinite(height)]
        return float(np.mean(finite)), float(np.std(finite, ddof=1)) if len(finite) > 1 else 1.0

    def scan(self, least_gain: float) -> bool:
        """Move each parameter by powers of ten, and across 0. A local search cannot leave a plateau."""
        before = self.height
        for index, name in enumerate(self.names):
            values, unit = self.values(self.u), float(self.units[index])
            tried = {size * 10.0 ** (sign * k) for k in _DECADES for sign in (-1, 1) for size in [values[name] or unit]}
            tried |= {sign * unit * 10.0**k for k in (-2, -1, 0, 1) for sign in (-1, 1)}
            heights = {value: self.at(values | {name: value}) for value in sorted(tried)}
            # A noise's sign may make no difference, and then it should stay positive.
            best = max(heights, key=lambda value: heights[value] - (value < 0) * least_gain)
            if heights[best] > self.height + least_gain:
                self.positive[index] &= best > 0
                self.u[index] = math.log(best / unit) if self.positive[index] else math.asinh(best / unit)
                self.height = heights[best]
        return self.height > before

    def climb(self, tolerance: float, spacing: float) -> None:
        from scipy.optimize import minimize

        size = len(self.u)
        options = {
            "initial_simplex": self.u + np.concatenate([np.zeros((1, size)), 0.5 * np.eye(size)]),
            "fatol": tolerance,
            "xatol": spacing,
            "maxfev": 40 * size + 20 * size * size,
            "adaptive": size > 2,
        }
        result = minimize(lambda u: min(-self(u), 1e300), self.u, method="Nelder-Mead", options=options)
        self.u, self.height = result.x, -float(result.fun)


def _maximum(likelihood: _Likelihood) -> tuple[Peak, float]:
    """Also the noise of the log likelihood there."""
    likelihood.scan(1.0)
    if not math.isfinite(likelihood.height):
        raise TacitaError(f"none of the values tried can explain all the readings; {likelihood.trouble}")
    noise = likelihood.noise()[1]
    for _ in range(_MOST_SEARCHES):
        before = likelihood.height
        likelihood.climb(0.01 + 4 * noise, 0.3 if noise else 0.1)
        height, noise = likelihood.noise()
        if not likelihood.scan(0.01 + 4 * noise) and likelihood.height < before + 1 + 4 * noise:
            break
    # A poor place is also a noisy one, and a quadratic wide enough for that noise misses the peak.
    for _ in range(_MOST_SURFACES):
        found, lower, noisier = peak(likelihood.afresh, likelihood.u, height, noise), height, noise
        if not math.isfinite(reached := likelihood(found.place)):
            return found._replace(place=likelihood.u, settled=False), noise
        likelihood.u, likelihood.height = found.place, reached
        height, noise = likelihood.noise()
        if noise >= noisier / 2 and (found.settled or height < lower + 1 + 2 * noise):
            break
    return found, noise


def _fitted(trials: Trials, starts: Mapping[str, float]) -> Fit:
    likelihood = _Likelihood(trials, starts)
    found, noise = _maximum(likelihood)
    values, u = likelihood.values(found.place), found.place.clip(-300, 300)
    errors = (
        np.sqrt(found.covariance.diagonal()) * likelihood.units * np.where(likelihood.positive, np.exp(u), np.cosh(u))
    )
    unknown = [name for name, flat in zip(values, found.flat, strict=True) if flat > 0.1]
    warnings = []
    if unknown:
        warnings.append(
            f"the data do not settle {', '.join(unknown)}: the likelihood is flat there. A value near 0 may as well "
            "be 0; of parameters that only act together, fit just one"
        )
    elif not found.settled:
        warnings.append(
            "the likelihood has no clean peak here, so the standard errors are rough; try other starting values"
        )
    if noise > 1 or found.wobble > 0.3:
        warnings.append(f"the log likelihood has a Monte Carlo error of {noise:.2g}; fit again with more particles")
    standard_errors = {name: None if name in unknown else float(e) for name, e in zip(values, errors, strict=True)}
    return Fit(values, standard_errors, likelihood.height, warnings)


def _exact_if_possible(trials: Trials, starts: Mapping[str, float]) -> Trials:
    """Where the default is the Kalman filter, take that itself: never widening, it gives the true likelihood."""
    model = trials.model
    closed_form = (
        "Kalman" in Filter(with_parameters(model, {name: starts[name] or 1.0 for name in starts})).describe()["method"]
    )
    censored = any(isinstance(y, Censored) for observation in trials.observations for y in observation.values.values())
    if model.filter.method == "implicit" and closed_form and not censored:
        return replace(trials, model=replace(model, filter=replace(model.filter, method="kalman")))
    return trials


def maximum_likelihood(trials: Trials, wanted: Mapping[str, float | None]) -> Fit:
    """`wanted` gives each parameter's starting value, or None for the file's.

    A gate would reward a sensor's std for being so small that readings are dropped. So the readings
    that gates drop are left out beforehand, and the fit is repeated until it drops the same ones.
    """
    values = trials.starts(wanted)
    model = ungated(_exact_if_possible(trials, values).model)
    observations = trials.within_gates(values)
    for _ in range(MOST_GATINGS):
        fit = _fitted(replace(trials, model=model, observations=observations), values)
        values, before = fit.values, observations
        if (observations := trials.within_gates(values)) == before:
            break
    log_likelihood, warnings = trials.review(values)
    return replace(fit, log_likelihood=log_likelihood, warnings=fit.warnings + warnings)
