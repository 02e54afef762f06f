"""Tacita: state estimation from a model file and a stream of readings.

flt = tacita.Filter(tacita.load("nile.yaml"))
flt.update(1871, {"volume": 1120}).mean["level"]
"""

import importlib
from typing import TYPE_CHECKING

from tacita import limits as limits
from tacita.base.errors import ModelError, ObservationError, TacitaError

if TYPE_CHECKING:
    from tacita.base.estimate import Estimate
    from tacita.filter import Filter
    from tacita.fleet import Fleet
    from tacita.model import Model, load, loads
    from tacita.studies.fitting.mcmc import posterior

__all__ = [
    "Estimate",
    "Filter",
    "Fleet",
    "Model",
    "ModelError",
    "ObservationError",
    "TacitaError",
    "load",
    "loads",
    "posterior",
]

_HOMES = {
    "Estimate": "base.estimate",
    "Filter": "filter",
    "Fleet": "fleet",
    "Model": "model",
    "load": "model",
    "loads": "model",
    "posterior": "studies.fitting.mcmc",
}


def __getattr__(name: str) -> object:
    # On first use, so that a command which needs no numerics does not wait for them to load.
    if name not in _HOMES:
        raise AttributeError(f"module 'tacita' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"tacita.{_HOMES[name]}"), name)
    return value
