"""The Kalman filter as a `Stepper`. A record is its length, the mean, and a square root column by column."""

from functools import cached_property

import numpy as np

from tacita.belief.forms import Gaussian
from tacita.belief.moments import triangular
from tacita.belief.product import Held
from tacita.jit.engine import Array, Indices
from tacita.jit.values import LANES
from tacita.methods.kalman_program import Scratch, Table, step_for
from tacita.methods.stepping import MOST_OPERATIONS
from tacita.system import analysis
from tacita.system.compiled import CompiledSystem, Program
from tacita.system.system import System
from tacita.system.tangents import padded
from tacita.system.transition_program import transition_for

_MOST_UNKNOWNS, _MOST_ROWS = 2 * LANES, 64


def kalman_step(system: System) -> "KalmanStep | None":
    """None for a model that is large or written in Python, or reports what is not linear in its unknowns."""
    if not isinstance(system, CompiledSystem) or system.size > _MOST_UNKNOWNS:
        return None
    return KalmanStep(system.program) if _suits(system.program) else None


def _suits(program: Program) -> bool:
    structure = program.structure
    if max(structure.noises, len(structure.sensors), len(structure.reported)) > _MOST_ROWS:
        return False
    degree = analysis.Degrees(structure, lambda leaf: leaf[0] == "x")
    trees = [*structure.reported, *(unknown.initial for unknown in structure.unknowns)]
    trees += analysis.stepping_trees(structure) if program.exact else []  # type: ignore[arg-type]
    operations = analysis.usage(structure, trees).operations + program.sense_work
    operations += 0 if program.exact else program.step_work
    return operations <= MOST_OPERATIONS and max(map(degree, structure.reported)) <= analysis.LINEAR


class KalmanStep:
    tile = 1

    def __init__(self, program: Program) -> None:
        structure, size = program.structure, program.size
        self._program, self._size, self._height = program, size, padded(size)
        self._outputs = len(structure.reported) - size
        self.longest = 1 + size + size * size
        self.components = 1, self.longest
        self.scratch = Scratch(size, structure.noises, len(structure.sensors) + self._outputs, self._height).length

    @property
    def address(self) -> int:
        return step_for(self._height // LANES).address

    @cached_property
    def setup(self) -> Indices:
        program, structure = self._program, self._program.structure
        learned = [row for row in range(structure.states, self._size) if program.uncertain_start[row]]
        table = Table(
            program.native("tacita.system.linearised", "linearised").address,
            transition_for(self._height // LANES).address if program.exact else 0,
            self._size,
            structure.noises,
            len(structure.sensors),
            self._outputs,
            program.bounded,
            sum(1 << row for row in learned) if self._outputs else 0,
        )
        return np.array(table, np.int64)

    def pack(self, belief: Held) -> Array | None:
        if not isinstance(belief, Gaussian):
            return None
        size, record = self._size, np.zeros(self.longest)
        root = belief.root if belief.root.shape[1] <= size else triangular(belief.root)
        record[0], record[1 : 1 + size] = self.longest, belief.mean
        record[1 + size : 1 + size + root.size] = root.ravel("F")
        return record

    def unpack(self, record: Array) -> Gaussian:
        size = self._size
        return Gaussian(record[1 : 1 + size], record[1 + size :].reshape(size, size).T.copy())
