"""What all stretches of one model share: its structure, and what it costs."""

from functools import cached_property

import numpy as np

from tacita.guides.backends import steering_for
from tacita.guides.protocol import Steering
from tacita.methods.guided.stencil import GROUPS
from tacita.methods.guided.tuning import SCOUTS, Tuning
from tacita.methods.method import Setup
from tacita.system.analysis import linear_unknowns, reached_by_noise, sensing_trees, stepping_trees, usage
from tacita.system.compiled import CompiledSystem
from tacita.system.structure import angles_among

_FLAT_SOMEWHERE = frozenset(
    {"if", "min", "max", "sign", "table", "lt", "le", "gt", "ge", "floor", "ceil", "round", "mod"}
)


class Ground:
    def __init__(self, setup: Setup, tuning: Tuning) -> None:
        model, system = setup.model, setup.system
        self.system, self.tuning, self._sensors = system, tuning, len(model.sensors)
        self.heavy_tails = any(sensor.distribution == "student-t" for sensor in model.sensors)
        self.known_tails: list[int] = []
        self.has_flats = True
        self.noise_levels: list[int] = []
        """The unknowns without noise that set the size of another's, where the readings are not plain normal ones."""
        self.angles = angles_among(model.states)
        self.noiseless, self.curved, self.peak_varies = np.zeros(system.size, bool), list(range(system.size)), False
        if isinstance(system, CompiledSystem):
            structure = system.program.structure
            trees = [*stepping_trees(structure), *sensing_trees(structure)]
            self.has_flats = structure.bounded or not _FLAT_SOMEWHERE.isdisjoint(usage(structure, trees).functions)
            self.noiseless = ~np.isin(np.arange(system.size), reached_by_noise(structure))
            self.curved = sorted(set(self.curved) - linear_unknowns(structure))
            self.known_tails = [
                k
                for k, sensor in enumerate(structure.sensors)
                if sensor.distribution == "student-t" and not usage(structure, [sensor.shape]).indices("x")
            ]
            self.peak_varies = any(
                sensor.distribution != "normal" or usage(structure, [sensor.std]).indices("x")
                for sensor in structure.sensors
            ) or any(usage(structure, group.pairs).indices("x") for group in structure.correlated)
            levels = usage(structure, [g for unknown in structure.unknowns for _, g in unknown.noise]).indices("x")
            self.noise_levels = [row for row in sorted(levels) if self.noiseless[row] and self.peak_varies]
        axes, room = system.size + min(system.size, system.noises), model.limits.ensemble_values
        self.most_points = max(room // (2 * system.size), tuning.points)
        self._room = 2 * room // (axes * (2 * axes + GROUPS * (len(self.curved) + self._sensors)))
        self.fits = self._room >= min(tuning.particles, SCOUTS)
        """Whether there is memory for components at all."""

    @cached_property
    def steering(self) -> Steering:
        return steering_for(self.system)

    def component_work(self, steps: int) -> int:
        """Rough operations to probe one, and find its guide."""
        size, outputs = self.system.size, self.system.size + self._sensors + 1
        axes = size + min(size, self.system.noises * max(steps, 1))
        probes = axes * (4 + min(axes // 2, GROUPS))
        return probes * (steps * self.system.step_work + 20 * outputs) + 4 * axes * outputs**2

    def is_dear(self, steps: int) -> bool:
        """Whether components could not all go through every round."""
        return self.component_work(steps) * self.tuning.rounds > self.tuning.work

    def affordable(self, steps: int) -> int:
        """How many components may cross so many steps. Few take more than half the rounds."""
        tuning, each = self.tuning, self.component_work(steps)
        return min(
            max(int(tuning.most * min(tuning.work / (each * tuning.rounds / 2), 1)), tuning.particles), self._room
        )
