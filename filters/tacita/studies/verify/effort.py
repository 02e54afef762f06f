"""What "far larger" means, and what to change when the filter falls short. No other check knows of particles."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.model.fields import unshown
from tacita.model.spec import Settings
from tacita.studies.verify.runs import filter_with, gap_costs

_COST = 3e9
"""Nanoseconds for one large run."""
_PLAIN_PARTICLES = 5_000, 250_000
_TIMES_AS_MANY = 8, 32
_ADVISED_TIMES = 8
_DEFAULT = Settings()


def plain_bootstrap(flt: Filter, observations: Sequence[Observation]) -> Settings:
    """Shares nothing with the default method but the model's equations."""
    fewest, most = (max(count, _TIMES_AS_MANY[0] * flt.particles) for count in _PLAIN_PARTICLES)
    return _affordable(flt, Settings(method="bootstrap", seed=flt.settings.seed), observations, fewest, most)


def larger_default(flt: Filter, observations: Sequence[Observation]) -> Settings:
    """The default method whatever the filter's own is, since more particles would not cure an approximate one."""
    fewest, most = (times * max(flt.particles, _DEFAULT.particles) for times in _TIMES_AS_MANY)
    base = Settings(seed=flt.settings.seed, tolerance=_tolerance_with(flt, fewest))
    larger = _affordable(flt, base, observations, fewest, most)
    return replace(larger, tolerance=_tolerance_with(flt, larger.particles))


def _tolerance_with(flt: Filter, particles: int) -> float:
    """A sampling error falls as the root of the particles. At its old tolerance the method would leave them unused."""
    times = max(particles / max(flt.particles, _DEFAULT.particles), 1)
    return min(flt.settings.tolerance, _DEFAULT.tolerance) / math.sqrt(times)


def _is_default(settings: Settings) -> bool:
    return (settings.method, settings.solver) == (_DEFAULT.method, _DEFAULT.solver)


def described(settings: Settings) -> str:
    tolerance = f" and a tolerance of {settings.tolerance:.2g}" if _is_default(settings) else ""
    return f"{settings.method} with {settings.particles:,} particles{tolerance}"


def advice_for(flt: Filter, steady: Settings | None = None) -> str:
    """`steady` are settings whose two runs agreed at every row."""
    more = min(_ADVISED_TIMES * max(flt.particles, _DEFAULT.particles // _ADVISED_TIMES), _most_particles(flt))
    changes = [f"raise filter.particles to {more}"] if more > max(flt.particles, flt.members) else []
    if _is_default(flt.settings):
        lower = min(flt.settings.tolerance / math.sqrt(_ADVISED_TIMES), _DEFAULT.tolerance)
        changes = [f"lower filter.tolerance to {lower:.2g}", *(changes or ["narrow the priors, or read more often"])]
    else:
        default = f"use filter.method {_DEFAULT.method} with filter.solver {_DEFAULT.solver}"
        changes = [default] if flt.settings.method in ("kalman", "quadrature", "zakai") else [default, *changes]
    advice = ", or ".join(changes)
    advice = f"{advice[0].upper()}{advice[1:]}, and verify again."
    return advice + (f" Or use {described(steady)}, whose two runs agreed on these rows." if steady else "")


def _most_particles(flt: Filter) -> int:
    model = flt.model
    values = len(model.states) + len(model.parameters) + len(model.outputs)
    if large := sum(map(math.prod, unshown(model).values())):
        return max(model.limits.ensemble_values // (values + large), flt.members)
    return max(min(model.limits.particles, model.limits.ensemble_values // values), flt.particles)


def _affordable(flt: Filter, base: Settings, observations: Sequence[Observation], fewest: int, most: int) -> Settings:
    fewest, most = (min(count, _most_particles(flt)) for count in (fewest, most))
    cost = sum(gap_costs(filter_with(flt.model, replace(base, particles=fewest)), observations))
    return replace(base, particles=min(max(int(float(f"{fewest * _COST / cost:.2g}")), fewest), most))
