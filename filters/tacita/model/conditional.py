"""A model as it is once all that is discrete is known."""

import dataclasses
from typing import Any

from tacita.model.spec import Input, Model
from tacita.model.tree import Call, Lookup, Name, rewritten


def given_modes(model: Model) -> Model:
    """The modes' values are its last inputs. It has no jumps, clutter, outputs or events."""
    names = [name for mode in model.modes for name in mode.states]
    inputs = {Name("state", name): Name("input", name) for name in names}

    def changed(item: Any) -> Any:
        if isinstance(item, Name | Call | Lookup):
            return rewritten(item, lambda name: inputs.get(name, name))
        if type(item) is tuple:
            return tuple(map(changed, item))
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            fields: dict[str, Any] = {each.name: changed(getattr(item, each.name)) for each in dataclasses.fields(item)}
            return dataclasses.replace(item, **fields)
        return item

    return dataclasses.replace(
        model,
        states=tuple(changed(dataclasses.replace(state, jumps=None)) for state in model.states[len(names) :]),
        groups=tuple(changed(dataclasses.replace(group, clutter=None)) for group in model.groups),
        definitions={name: changed(expression) for name, expression in model.definitions.items()},
        hidden_inputs=(*model.hidden_inputs, *map(Input, names)),
        **{part: changed(getattr(model, part)) for part in ("hidden_states", "sensors", "parameters", "draws")},
        modes=(),
        outputs={},
        events=(),
    )
