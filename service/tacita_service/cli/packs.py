"""A simulated fleet of the example's batteries, stepped all at once."""

import numpy as np

from tacita.jit.engine import Array

_CHARGES = (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1)
_VOLTS = (3.0, 3.35, 3.48, 3.58, 3.68, 3.82, 4.0, 4.08, 4.19)
_SLOW_RESISTANCE, _RELAXATION, _STEP = 0.02, 3.0, 0.5
_LOW, _HIGH = 0.25, 0.9


class Packs:
    """They follow `examples/battery.yaml`, and are drained and charged in turn under a load that keeps changing."""

    def __init__(self, count: int, seed: int = 0) -> None:
        self._chance = chance = np.random.default_rng(seed)
        self.capacity = 2.5 * np.exp(chance.normal(0, 0.05, count))
        self.resistance = 0.05 * np.exp(chance.normal(0, 0.15, count))
        self.offset = np.zeros(count)
        """Of each one's voltmeter."""
        self.minute = -1.0
        self.charge, self._polarisation = chance.uniform(0.4, 0.9, count), chance.normal(0, 0.005, count)
        self._direction, self._current = np.ones(count), np.zeros(count)

    def read(self) -> tuple[float, Array, Array]:
        """The next minute, with each pack's voltage and the current that it draws from then on."""
        chance, count = self._chance, len(self.charge)
        for _ in range(2 if self.minute >= 0 else 0):
            self.charge += -self._current / (60 * self.capacity) * _STEP + chance.normal(0, 0.0002 * _STEP**0.5, count)
            self._polarisation += (_SLOW_RESISTANCE * self._current - self._polarisation) / _RELAXATION * _STEP
            self._polarisation += chance.normal(0, 0.0005 * _STEP**0.5, count)
        self._direction = np.where(self.charge < _LOW, -1, np.where(self.charge > _HIGH, 1, self._direction))
        changing = chance.random(count) < (0.2 if self.minute >= 0 else 1)
        load = np.where(changing, chance.uniform(0.3, 2, count), abs(self._current))
        self._current, self.minute = (self._direction * load).round(2), self.minute + 1
        volts = np.interp(self.charge, _CHARGES, _VOLTS) - self._polarisation - self.resistance * self._current
        return self.minute, (volts + self.offset + chance.normal(0, 0.008, count)).round(3), self._current
