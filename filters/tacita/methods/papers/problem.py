"""One update's givens, which every part of the implicit filter needs."""

from typing import NamedTuple

from tacita.belief.resampling import Resampler
from tacita.guides.protocol import Steering
from tacita.jit.draws import Keys
from tacita.system.gap import Gap, Readings
from tacita.system.system import System


class Problem(NamedTuple):
    system: System
    steering: Steering
    resample: Resampler
    gap: Gap
    readings: Readings
    keys: Keys

    @property
    def noisy(self) -> bool:
        return self.gap.steps > 0 and self.system.noises > 0

    def last(self, steps: int) -> "Problem":
        """The same problem, for particles that have only the last `steps` steps to go."""
        return self._replace(gap=self.gap.part(self.gap.steps - steps, steps))
