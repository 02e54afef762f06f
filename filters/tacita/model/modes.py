"""Modes: discrete states, each of whose values is a state that is 1 or 0."""

import math

from tacita.model import schema
from tacita.model.hints import did_you_mean, listed, quoted
from tacita.model.parameters import check_fixed_before_the_start
from tacita.model.scope import Scope
from tacita.model.spec import Mode, Prior, State
from tacita.model.tree import ONE, ZERO, Name


def build_modes(scope: Scope) -> tuple[tuple[Mode, ...], list[State]]:
    """The states' priors pass on what they are given, which is the 1 or 0 of a value that has been chosen already."""
    if math.prod(len(section.initial) for section in scope.file.modes.values()) > scope.limits.modes:
        raise scope.error("modes", "the model has " + scope.limits.exceeded("modes", "combinations of modes"))
    modes = tuple(_mode(scope, name, section) for name, section in scope.file.modes.items())
    given = Prior("normal", (ZERO, ONE))
    names = [name for mode in modes for name in mode.states]
    return modes, [State(name, given, next=Name("state", name) if scope.stepwise else None) for name in names]


def _mode(scope: Scope, name: str, section: schema.ModeSection) -> Mode:
    key, values = f"modes.{name}", tuple(section.initial)
    if len(values) < 2:
        raise scope.error(f"{key}.initial", "name two values or more, each with its probability, which may be 0")

    def number(place: str, value: str) -> int:
        if value not in values:
            fix = did_you_mean(value, values) or f'; "initial" names them all: {listed(values[:8], "and")}'
            raise scope.error(place, f"{quoted(value)} is not a value of this mode{fix}")
        return values.index(value)

    switches = []
    for source, targets in section.switch.items():
        row = number(f"{key}.switch.{source}", source)
        for target, formula in targets.items():
            column = number(place := f"{key}.switch.{source}.{target}", target)
            if column == row:
                raise scope.error(place, "a mode stays unless it switches; list only the switches to other values")
            switches.append((row, column, scope.expression(place, formula)))
    initial = []
    for value, formula in section.initial.items():
        check_fixed_before_the_start(scope, f"{key}.initial.{value}", formula)
        initial.append(scope.expression(f"{key}.initial.{value}", formula))
    return Mode(name, values, tuple(initial), tuple(switches))
