"""One noise level by stochastic approximation (Robbins and Monro 1951; Chorin, Morzfeld and Tu 2010).

With the right noise, the filter's successive corrections D_i are uncorrelated. So filter, and repeat:

    ρ = Σ D_i D_(i−1) / √(Σ D_i² Σ D_(i−1)²);   σ ← σ exp(8 ρ / n)

In the paper's random walk D is the increment of the filter's mean. Where states drift that
increment is no correction, and the innovations take its place.
"""

import math
from collections.abc import Mapping

import numpy as np

from tacita.base.errors import TacitaError
from tacita.model.tree import ZERO, Name
from tacita.studies.fitting.trials import Fit, Trials

_GAIN = 8.0
_PROBE = 30.0


def correlation(trials: Trials, values: Mapping[str, float], repeat: int = 0) -> float:
    """ρ, averaged over the states or the sensors."""
    model, estimates = trials.model, list(trials.estimates(values, repeat))
    if all(state.drift == ZERO and state.next in (None, Name("state", state.name)) for state in model.states):
        series = [np.diff([estimate.mean[state.name] for estimate in estimates]) for state in model.states]
    else:
        names = [sensor.name for sensor in model.sensors]
        series = [np.array([e.innovations[name] for e in estimates if name in e.innovations]) for name in names]
    found = [D[1:] @ D[:-1] / size for D in series if (size := np.linalg.norm(D[1:]) * np.linalg.norm(D[:-1]))]
    if not found:
        raise TacitaError("the Robbins-Monro iteration needs an estimate that moves, over three readings or more")
    return float(np.mean(found))


def robbins_monro(trials: Trials, wanted: Mapping[str, float | None], iterations: int = 15) -> Fit:
    """`wanted` gives the parameter's starting value, or None for the file's."""
    starts = trials.starts(wanted)
    if len(starts) != 1 or min(starts.values()) <= 0:
        raise TacitaError("the Robbins-Monro iteration fits one noise level, from a start above 0")
    ((name, value),) = starts.items()
    # ρ falls as a state's noise grows, and rises with a sensor's.
    fall = correlation(trials, {name: value / _PROBE}) - correlation(trials, {name: value * _PROBE})
    history = []
    for n in range(1, iterations + 1):
        value *= math.exp(math.copysign(_GAIN, fall) * correlation(trials, {name: value}, n) / n)
        history.append({name: value})
    log_likelihood, warnings = trials.review(history[-1])
    if abs(fall) < 0.05:
        warnings.insert(0, f"{name} has next to no bearing on the iteration's statistic; fit it by maximum likelihood")
    elif abs(rho := correlation(trials, history[-1])) > 0.05:
        warnings.insert(0, f"the corrections are still correlated, by {rho:.2f}; start again from this value")
    return Fit(history[-1], {name: None}, log_likelihood, warnings, history)
