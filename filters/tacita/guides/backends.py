"""The choice of back end."""

from tacita.guides import compiled
from tacita.guides.protocol import Steering
from tacita.system.compiled import CompiledSystem
from tacita.system.system import System


def steering_for(system: System) -> Steering:
    if isinstance(system, CompiledSystem) and compiled.fits(system):
        return compiled.CompiledSteering(system)
    from tacita.guides.arrays import ArraySteering

    return ArraySteering(system)
