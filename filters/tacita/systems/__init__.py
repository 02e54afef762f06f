"""Models written in Python, found by name among the installed `tacita.systems` entry points.

docs/systems.md describes the class that such an entry point names. That description is public; this code is not.
"""

import functools
import json
from collections.abc import Mapping
from typing import Any

from tacita.errors import TacitaError
from tacita.model.expand import entries
from tacita.model.spec import Model, Sensor, State
from tacita.systems.adapter import PythonSystem
from tacita.systems.discovery import instantiate
from tacita.systems.interface import Definition


def describe(name: str, options: Mapping[str, Any]) -> tuple[list[State], list[Sensor], dict[str, int], float]:
    """The states, the sensors, the size of each vector sensor, and the length of a step.

    None of the system's methods is called, since the model's limits have not been checked yet.
    """
    definition = _definition(name, json.dumps(dict(options), sort_keys=True))
    states, sensors = (
        [entry for vector, size in sizes.items() for entry, _ in entries(vector, size)]
        for sizes in (definition.states, definition.sensors)
    )
    vectors = {vector: size for vector, size in definition.sensors.items() if size}
    return list(map(State, states)), list(map(Sensor, sensors)), vectors, definition.dt


def load_system(model: Model) -> PythonSystem:
    assert model.system is not None
    try:
        return _system(model.system, json.dumps(dict(model.options), sort_keys=True))
    except TacitaError as error:
        raise model.error("system", str(error)) from error.__cause__


@functools.lru_cache(maxsize=16)
def _definition(name: str, options: str) -> Definition:
    return Definition(name, instantiate(name, json.loads(options)))


@functools.lru_cache(maxsize=16)
def _system(name: str, options: str) -> PythonSystem:
    definition = _definition(name, options)
    definition.try_out()
    return PythonSystem(definition)
