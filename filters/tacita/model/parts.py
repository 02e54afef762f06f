"""A model's independent parts. Unknowns that share no equation, noise or sensor are independent given any readings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tacita.model.spec import Model, Parameter, State
from tacita.model.tree import Expression, Name, names_in


class Members(NamedTuple):
    """Numbers in rising order. The unknowns are the states, and then the learned parameters."""

    unknowns: list[int]
    sensors: list[int]


class Parts:
    def __init__(self, model: Model) -> None:
        self._model = model
        learned = [parameter for parameter in model.parameters if parameter.prior.kind != "known"]
        self._unknowns: list[State | Parameter] = [*model.all_states, *learned]
        self._uses = {_name_of(unknown): frozenset([number]) for number, unknown in enumerate(self._unknowns)}
        for parameter in model.parameters:
            self._uses.setdefault(_name_of(parameter), self._used(parameter.prior.arguments))
        for name, expression in model.definitions.items():
            self._uses[Name("definition", name)] = self._used([expression])
        self._tied = bool(model.draws or model.groups)
        """Draws and groups tie unknowns together in ways that are not followed here."""

    def _used(self, expressions: Iterable[Expression | None]) -> frozenset[int]:
        return frozenset().union(*(self._uses.get(name, ()) for name in set(names_in(expressions))))

    def independent(self) -> list[Members]:
        """A sensor that reads no unknown goes with the first."""
        part_of = [Members([number], []) for number in range(len(self._unknowns))]

        def joined(numbers: Iterable[int]) -> Members:
            *others, largest = sorted({id(part_of[n]): part_of[n] for n in numbers}.values(), key=lambda p: len(p[0]))
            for other in others:
                largest.unknowns.extend(other.unknowns)
                largest.sensors.extend(other.sensors)
                for number in other.unknowns:
                    part_of[number] = largest
            return largest

        if self._tied:
            joined(range(len(self._unknowns)))
        motions: dict[str, int] = {}
        for number, unknown in enumerate(self._unknowns):
            shared = (
                [motions.setdefault(name, number) for name, _ in unknown.noise] if isinstance(unknown, State) else []
            )
            joined([number, *shared, *self._used(_expressions(unknown))])
        for number, sensor in enumerate(self._model.sensors):
            joined(self._used([sensor.value, sensor.std, sensor.shape]) or [0]).sensors.append(number)
        return [Members(*map(sorted, part)) for part in {id(part): part for part in part_of}.values()]

    def model_of(self, parts: Sequence[Members]) -> tuple[Members, Model]:
        """These parts together, as a model without outputs or events."""
        members = Members(*(sorted(number for part in parts for number in part[side]) for side in (0, 1)))
        model, own = self._model, frozenset(members.unknowns)
        return members, replace(
            model,
            states=tuple(model.states[number] for number in members.unknowns if number < len(model.states)),
            hidden_states=tuple(item for n, item in enumerate(model.hidden_states, len(model.states)) if n in own),
            sensors=tuple(model.sensors[number] for number in members.sensors),
            parameters=tuple(each for each in model.parameters if self._uses[_name_of(each)] <= own),
            definitions={
                name: it for name, it in model.definitions.items() if self._uses[Name("definition", name)] <= own
            },
            outputs={},
            events=(),
        )


def _name_of(unknown: State | Parameter) -> Name:
    return Name("state" if isinstance(unknown, State) else "parameter", unknown.name)


def _expressions(unknown: State | Parameter) -> list[Expression | None]:
    if isinstance(unknown, Parameter):
        return [*unknown.prior.arguments, unknown.noise]
    noise = [coefficient for _, coefficient in unknown.noise]
    return [*unknown.initial.arguments, unknown.drift, unknown.next, unknown.follows, *noise, unknown.min, unknown.max]
