"""A model's `filter` section, with what a user has given in its place."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tacita.base.errors import TacitaError
from tacita.methods.method import METHODS
from tacita.methods.solvers import SOLVERS
from tacita.model.fields import unshown
from tacita.model.hints import did_you_mean
from tacita.model.spec import Model, Settings


def overridden(model: Model, overrides: Mapping[str, Any]) -> Settings:
    for key, table in (("method", METHODS), ("solver", SOLVERS)):
        if (name := overrides.get(key, next(iter(table)))) not in table:
            hint = did_you_mean(str(name), table) or f"; choose from {', '.join(table)}"
            raise TacitaError(f'unknown {key} "{name}"{hint}')
    settings, limits = replace(model.filter, **overrides), model.limits
    if (settings.method, settings.solver) != (model.filter.method, model.filter.solver):
        # The file's options were meant for the file's own method.
        settings = replace(settings, options={})
    if type(settings.seed) is not int or not 0 <= settings.seed < 2**64:
        raise TacitaError(f"the seed must be a whole number from 0 to 2^64 − 1, not {settings.seed!r}")
    if type(settings.particles) is not int or settings.particles < 1:
        raise TacitaError(f"particles must be a whole number of at least 1, not {settings.particles!r}")
    if type(settings.tolerance) not in (int, float) or not 0 < settings.tolerance <= 1:
        raise TacitaError(f"the tolerance must be a number above 0 and at most 1, not {settings.tolerance!r}")
    if type(settings.exact) is not bool:
        raise TacitaError(f"exact must be True or False, not {settings.exact!r}")
    if settings.particles > limits.particles:
        raise TacitaError(limits.exceeded("particles", "particles"))
    chooses = settings.method == Settings().method and model.held_as_loops
    states = len(model.all_states) + sum(map(math.prod, unshown(model).values()))
    if not chooses and settings.particles * states > limits.ensemble_values:
        raise TacitaError(limits.exceeded("ensemble_values", "particles × states"))
    return settings
