"""Finds a model that is written in Python, and reads what it declares. docs/systems.md describes its class."""

import functools
import json
from collections.abc import Mapping
from typing import Any

from tacita.model.expand import entries
from tacita.model.plugins.discovery import instantiate
from tacita.model.plugins.interface import Definition
from tacita.model.spec import Sensor, State


def describe(name: str, options: Mapping[str, Any]) -> tuple[list[State], list[Sensor], dict[str, int], float]:
    """The states, the sensors, the size of each vector sensor, and the length of a step.

    None of the system's methods is called, since the model's limits have not been checked yet.
    """
    definition = definition_of(name, json.dumps(dict(options), sort_keys=True))
    states, sensors = (
        [entry for vector, size in sizes.items() for entry, _ in entries(vector, size)]
        for sizes in (definition.states, definition.sensors)
    )
    vectors = {vector: size for vector, size in definition.sensors.items() if size}
    return list(map(State, states)), list(map(Sensor, sensors)), vectors, definition.dt


@functools.lru_cache(maxsize=16)
def definition_of(name: str, options: str) -> Definition:
    return Definition(name, instantiate(name, json.loads(options)))
