"""The times, inputs and patterns of missing readings that plans are made of."""

import math
from collections.abc import Callable


def cycle(length: float, *levels: float) -> Callable[[float], float]:
    """An input that holds each level for `length`, and then starts again."""
    return lambda time: levels[int(time / length + 1e-9) % len(levels)]


def wave(mean: float, amplitude: float, period: float) -> Callable[[float], float]:
    return lambda time: mean + amplitude * math.sin(2 * math.pi * time / period)


def sent(**inputs: Callable[[float], float]) -> Callable[[float], dict[str, float]]:
    return lambda time: {name: value(time) for name, value in inputs.items()}


def seldom(**periods: int) -> Callable[[int, str], bool]:
    """The named sensors read in one row of so many, and the others in all."""
    return lambda number, sensor: (number + 1) % periods.get(sensor, 1) == 0


def outage(first: int, last: int) -> Callable[[int, str], bool]:
    return lambda number, sensor: not first <= number <= last


def skipping(count: int) -> list[float]:
    """Whole times, one to three apart."""
    return [time for time in range(1, 2 * count) if time % 8 in (0, 1, 2, 5)][:count]
