"""A model's constants for other values of some fixed parameters, without writing out its structure again.

The structure, and whether the values are allowed, depend on them only through their `signature`: the sign of each
constant that they enter, the exponents among those, the order of each pair of bounds, and whether probabilities
and correlations are in range.
"""

import dataclasses
import math
from collections.abc import Collection, Iterator, Mapping

from tacita.model import constant_value
from tacita.model.constants import Constants
from tacita.model.ranges import out_of_range
from tacita.model.spec import Model, Parameter, Prior
from tacita.model.tree import Call, Expression, Lookup, Name, Number
from tacita.system.structure import Structure, _Lifter

Slots = list[tuple[int, Expression, bool]]
"""Each constant that the parameters enter: its number, its expression, and whether it is the inverse of that."""


class Recipe:
    """For a model in which none of these parameters is a size, an index or another plain number."""

    def __init__(self, model: Model, names: Collection[str]) -> None:
        self._model, self._names = model, names
        self._moved = {Name("parameter", name) for name in names}
        self._entered: dict[int, Expression] = {}
        self._exponents: list[Expression] = []
        self._parameters = [item for item in model.parameters if self._is_constant(Name("parameter", item.name))]
        self._definitions = {name: each for name, each in model.definitions.items() if self._is_constant(each)}
        formulas = [(Name("parameter", item.name), item.prior.arguments[0]) for item in self._parameters]
        for name, formula in (*formulas, *((Name("definition", n), each) for n, each in model.definitions.items())):
            if self._visit(formula) and self._is_constant(formula):
                self._moved.add(name)
        parts = (model.parameters, model.all_states, model.sensors, model.events, model.outputs)
        for expression in _expressions((*parts, model.modes, model.draws, model.groups)):
            self._visit(expression)
        priors = [*(item.prior for item in model.parameters), *(state.initial for state in model.states)]
        priors += [*model.expired.values(), *(state.jumps.size for state in model.states if state.jumps)]
        pairs = [prior.arguments for prior in priors if prior.kind == "uniform"]
        pairs += [(state.min, state.max) for state in model.states if state.min is not None and state.max is not None]
        for difference in (Call("sub", pair) for pair in pairs):
            self._visit(difference)
        ranges = [(item.prior, item.noise) for item in model.parameters if item.prior.kind == "uniform"]
        self.rescales = any(map(self._visit, _expressions(ranges)))
        """Whether they bear on the scale on which a learned parameter is held."""

    def _is_constant(self, expression: Expression) -> bool:
        return constant_value(expression, self._model) is not None

    def _visit(self, expression: Expression) -> bool:
        """Whether the parameters enter it."""
        if isinstance(expression, Call | Lookup):
            parts = expression.arguments
            moved = [self._visit(part) for part in parts]
            if isinstance(expression, Call) and expression.function == "pow" and moved[-1]:
                self._exponents += [] if self._is_constant(expression) else parts[-1:]
        else:
            moved = [expression in self._moved]
        if any(moved) and self._is_constant(expression):
            self._entered[id(expression)] = expression
        return any(moved)

    def evaluated(self, values: Mapping[str, float]) -> Constants:
        constants = Constants(self._model.tables)
        for item in self._parameters:
            own = item.name in self._names
            constants.add_parameter(Parameter(item.name, Prior("known", (Number(values[item.name]),))) if own else item)
        for name, expression in self._definitions.items():
            constants.add_definition(name, expression)
        return constants

    def signature(self, constants: Constants) -> tuple[float | None, ...]:
        values = [constants.value(expression) or 0.0 for expression in self._entered.values()]
        powers = [constants.value(expression) or 0.0 for expression in self._exponents]
        signs = ((value > 0) - (value < 0) if math.isfinite(value) else None for value in values)
        in_range = not any(out_of_range(self._model, constants.value))
        return (in_range, *signs, *(power if (2 * power).is_integer() else None for power in powers))

    def lifted(self, model: Model) -> tuple[Structure, list[float], Slots]:
        """As `structure_of`, for this recipe's model with other values."""
        lifter, slots = _Lifter(model), Slots()
        structure = lifter.structure()
        for source, slot in lifter._slots.items():
            expression: Expression = source[1] if isinstance(source, tuple) else source  # type: ignore[assignment]
            if any(name in self._moved for name in _names_in(expression)):
                slots.append((slot, expression, isinstance(source, tuple)))
        return structure, lifter.constants, slots


def filled(like: list[float], slots: Slots, constants: Constants) -> list[float]:
    """The constants of a model that has the same signature as the one that had `like`."""
    numbers = like.copy()
    for slot, expression, inverse in slots:
        value = constants.value(expression) or 0.0
        numbers[slot] = 1 / value if inverse else value
    return numbers


def _names_in(expression: Expression) -> Iterator[Name]:
    if isinstance(expression, Name):
        yield expression
    elif isinstance(expression, Call | Lookup):
        for part in expression.arguments:
            yield from _names_in(part)


def _expressions(item: object) -> Iterator[Expression]:
    """All that parts of a model hold."""
    if isinstance(item, Number | Name | Call | Lookup):
        yield item
    elif isinstance(item, tuple | list | Mapping):
        for part in item.values() if isinstance(item, Mapping) else item:
            yield from _expressions(part)
    elif dataclasses.is_dataclass(item):
        yield from _expressions([getattr(item, each.name) for each in dataclasses.fields(item)])
