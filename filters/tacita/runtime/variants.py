"""A model with other values of its fixed parameters: its constants, and the group of like models that it runs with."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from tacita.base.errors import ModelError
from tacita.base.times import Moment
from tacita.model import with_parameters
from tacita.model.document import read_document
from tacita.model.loading import build_model
from tacita.model.spec import Model
from tacita.runtime.admission import Bounds
from tacita.runtime.runner import Runner
from tacita.system.compiled import CompiledSystem
from tacita.system.recipe import Recipe, Slots, filled
from tacita.system.structure import Structure

Values: TypeAlias = tuple[tuple[str, float], ...]
"""Sorted by name."""

_RUNNERS_KEPT = 64


class Variant(NamedTuple):
    group: int
    constants: list[float]
    rescales: bool
    """Whether a learned parameter may be held on another scale than in the model itself."""


class _Known(NamedTuple):
    group: int
    constants: list[float]
    slots: Slots


class Variants:
    """Members of one group differ only in their constants, so one runner's plan serves them all."""

    def __init__(self, base: Runner, runner_for: Callable[[Model], Runner], start: Moment | None) -> None:
        self.model, self.groups, self.bounds = base.engine.model, [base], Bounds.of(base.engine)
        system = base.engine.system
        self.plain = Variant(0, system.constants.tolist() if isinstance(system, CompiledSystem) else [], False)
        self._shapes = {_shape(self.model, system.program.structure): 0} if isinstance(system, CompiledSystem) else {}
        self._recipes: dict[tuple[tuple[str, ...], Values], tuple[Model, Recipe, dict[object, _Known]]] = {}
        self._shaping: dict[str, bool] = {}
        self._runner_for, self.start = runner_for, start
        model, self._names = self.model, {item.name for item in self.model.parameters}
        self._runners = functools.lru_cache(_RUNNERS_KEPT)(
            lambda values: runner_for(with_parameters(model, dict(values)))
        )

    def runner(self, values: Values) -> Runner:
        return self._runners(values) if values else self.groups[0]

    def check_names(self, changes: Mapping[str, float | None]) -> None:
        """Raises `ModelError` for a name that is no parameter's."""
        for name in changes.keys() - self._names:
            with_parameters(self.model, {name: 0.0})

    def of(self, values: Values) -> Variant:
        """Raises `ModelError` for values that the model cannot have."""
        if not values:
            return self.plain
        given = dict(values)
        shaping = tuple(pair for pair in values if self._shapes_model(*pair))
        if (tuple(given), shaping) not in self._recipes:
            model = replace(with_parameters(self.model, given), shaped_by_parameters=False)
            self._recipes[tuple(given), shaping] = model, Recipe(model, tuple(given)), {}
        model, recipe, known = self._recipes[tuple(given), shaping]
        constants = recipe.evaluated(given)
        if (signature := recipe.signature(constants)) not in known:
            model = with_parameters(model, given)
            structure, numbers, slots = recipe.lifted(model)
            known[signature] = _Known(self._group(model, structure), numbers, slots)
        group, numbers, slots = known[signature]
        return Variant(group, filled(numbers, slots, constants), recipe.rescales or bool(shaping))

    def _shapes_model(self, name: str, value: float) -> bool:
        """Whether it goes into a size, a table's point or another plain number. If so, it could not be learned."""
        model = self.model
        if model.shaped_by_parameters and name not in self._shaping:
            document = read_document(model.source, model.file, model.limits)
            document.data["parameters"][name] = {"mean": value, "std": 1}
            try:
                self._shaping[name] = build_model(document, model.name, model.limits).draws != model.draws
            except ModelError:
                self._shaping[name] = True
        return self._shaping.get(name, False)

    def _group(self, model: Model, structure: Structure) -> int:
        if (shape := _shape(model, structure)) not in self._shapes:
            runner, base = self._runner_for(model), self.groups[0]
            if (
                runner.layout != base.layout
                or runner.columns.inputs != base.columns.inputs
                or runner.heads.length != base.heads.length
            ):
                raise model.error(
                    "parameters",
                    "these values give the model other states, sensors or outputs, or other lags, but a fleet's "
                    "members share theirs; make a fleet for each size",
                )
            self._shapes[shape], self.bounds = len(self.groups), min(self.bounds, Bounds.of(runner.engine))
            self.groups.append(runner)
        return self._shapes[shape]


def _shape(model: Model, structure: Structure) -> object:
    """All that a parameter can change but the constants."""
    sensors = tuple((sensor.valid, sensor.gate) for sensor in model.sensors)
    return structure, model.integrator, model.inputs, sensors, tuple(event.within for event in model.events)


def merged(values: Values, changes: Mapping[str, float | None]) -> Values:
    """None takes a value away."""
    return tuple(sorted((name, value) for name, value in (dict(values) | dict(changes)).items() if value is not None))
