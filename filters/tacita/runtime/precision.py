"""The filter's own error: from a share of each unknown's std to `Estimate.error`."""

import math
from collections.abc import Mapping

from tacita.jit.engine import Array
from tacita.model.spec import Model
from tacita.system.analysis import usage
from tacita.system.compiled import CompiledSystem
from tacita.system.field.system import FieldSystem
from tacita.system.structure import learned_parameters
from tacita.system.system import System


class ErrorsByName:
    """An output takes the largest share among the unknowns that it reads, or among all where that is not known.

    Beside fields it takes their root mean square.
    """

    def __init__(self, model: Model, system: System) -> None:
        self._hidden = slice(len(model.states), len(model.all_states))
        self._named = len(model.states) + len(learned_parameters(model)) if isinstance(system, FieldSystem) else None
        if model.outputs and isinstance(system, CompiledSystem):
            structure = system.program.structure
            self.read = [tuple(usage(structure, [tree]).indices("x")) for tree in structure.reported[system.size :]]
        else:
            self.read = [tuple(range(system.size)) for _ in model.outputs if self._named is None]

    def __call__(self, shares: Array, std: Mapping[str, float]) -> dict[str, float]:
        """`std` has the unknowns in their order, and then the outputs."""
        each: list[float] = shares[: self._named].tolist()
        if self._named is not None and len(std) > self._named:
            each += [math.sqrt(shares @ shares / len(shares))] * (len(std) - self._named)
        for rows in self.read:
            each.append(max(map(each.__getitem__, rows), default=0.0))
        del each[self._hidden]
        return {name: share * spread for (name, spread), share in zip(std.items(), each, strict=True)}
