"""Constants that must be probabilities or correlations. No sign says whether they are, so each is tried out."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from tacita.model.groups import is_positive_definite
from tacita.model.spec import Mode, Model
from tacita.model.tree import Expression

Problems: TypeAlias = Iterator[tuple[str, str]]
"""Keys, with what is wrong there."""
_Value: TypeAlias = Callable[[Expression], float | None]
_ROUNDING = 1.5e-2
"""So that three values of 0.33 will do. The probabilities are scaled to sum to 1."""


def out_of_range(model: Model, value: _Value) -> Problems:
    for mode in model.modes:
        yield from _mode(mode, value, stepwise=model.integrator.scheme == "map")
    for draw in model.draws:
        if draw.distribution == "binomial":
            yield from _probability(f"draws.{draw.name}.chance", value(draw.arguments[1]))
        if draw.distribution == "uniform":
            low, high = map(value, draw.arguments)
            if low is not None and high is not None and low >= high:
                yield f"draws.{draw.name}", f"low ({low:g}) must be below high ({high:g})"
    for sensor in model.sensors:
        if sensor.distribution == "binomial":
            yield from _probability(f"sensors.{sensor.name}.value", value(sensor.value))
    for group in model.groups:
        if group.clutter:
            yield from _probability(f"groups.{group.name}.clutter.detection", value(group.clutter.detection))
        known = [number for number in map(value, group.correlations) if number is not None]
        if wild := [number for number in known if not abs(number) < 1]:
            yield f"groups.{group.name}.correlation", f"must lie between -1 and 1, and be neither, but is {wild[0]:g}"
        elif len(known) == len(group.correlations) and not is_positive_definite(known):
            yield (
                f"groups.{group.name}.correlation",
                "is not positive definite, so no errors can be correlated like that",
            )


def _probability(key: str, number: float | None) -> Problems:
    if number is not None and not 0 <= number <= 1:
        yield key, f"a probability lies from 0 to 1, but this is {number:g}"


def _mode(mode: Mode, value: _Value, *, stepwise: bool) -> Problems:
    key, chances = f"modes.{mode.name}", [*map(value, mode.initial)]
    for name, chance in zip(mode.values, chances, strict=True):
        yield from _probability(f"{key}.initial.{name}", chance)
    if None not in chances and abs((total := sum(chance or 0.0 for chance in chances)) - 1) > _ROUNDING:
        yield f"{key}.initial", f"the probabilities must sum to 1, but sum to {total:g}"
    totals = [0.0] * len(mode.values)
    for source, target, expression in mode.switches if stepwise else ():
        yield from _probability(f"{key}.switch.{mode.values[source]}.{mode.values[target]}", value(expression))
        totals[source] += value(expression) or 0.0
    for name, total in zip(mode.values, totals, strict=True):
        if total > 1 + 1e-9:
            yield (
                f"{key}.switch.{name}",
                f'the probabilities sum to {total:g}, which is above 1; with "next" they are per step',
            )
