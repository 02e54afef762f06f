"""Simulated series whose readings are withheld, dropped and censored as the data's are."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tacita.data.observation import Candidates, Censored, Observation, Reading
from tacita.model.spec import Model, Sensor
from tacita.tasks.simulate import simulate_like


def twin(model: Model, pattern: Sequence[Observation], seed: int) -> Iterator[tuple[Observation, dict[str, float]]]:
    """Observations, each with its truth.

    A twin passes a detection limit at other rows than the data do, so each limit holds until the data show another.
    """
    sensors = {sensor.name: sensor for sensor in model.sensors}
    limits = {key: limit for like in reversed(pattern) for key, limit in _limits(like).items()}
    for like, (observation, truth) in zip(pattern, simulate_like(model, pattern, seed), strict=True):
        limits |= _limits(like)
        values = {
            name: _reported(sensors[name], drawn, like.values[name], limits)
            for name, drawn in observation.values.items()
        }
        yield replace(observation, values=values), truth


def _limits(observation: Observation) -> dict[tuple[str, bool], float]:
    return {(name, y.below): y.limit for name, y in observation.values.items() if isinstance(y, Censored)}


def _reported(sensor: Sensor, drawn: Reading, real: Reading, limits: dict[tuple[str, bool], float]) -> Reading:
    if isinstance(drawn, Candidates) or isinstance(real, Candidates):
        return drawn
    assert not isinstance(drawn, Censored)
    low, high = sensor.valid or (-math.inf, math.inf)
    if not isinstance(real, Censored) and (real < low or real > high):
        # The filter drops it from the twin as well, and it still resets a count.
        return real
    # To drop a twin's own reading outside `valid` would hide where the truth lies, and no filter could be calibrated.
    low, high = max(low, limits.get((sensor.name, True), low)), min(high, limits.get((sensor.name, False), high))
    if drawn < low:
        return Censored(low, below=True)
    return Censored(high, below=False) if drawn > high else drawn
