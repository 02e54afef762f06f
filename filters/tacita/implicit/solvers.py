"""The table of solvers, and the choice of back end."""

from tacita.dynamics.compiled import CompiledSystem
from tacita.dynamics.system import System
from tacita.method import Method, Setup, named
from tacita.steering import compiled
from tacita.steering.protocol import Steering

SOLVERS = {
    "auto": "tacita.implicit.auto:Auto",
    "quadratic": "tacita.implicit.single:Quadratic",
    "random-map": "tacita.implicit.single:RandomMap",
    "linearised": "tacita.implicit.linearised:Linearised",
    "newton": "tacita.implicit.newton:Newton",
}


def implicit(setup: Setup) -> Method:
    return named(SOLVERS[setup.settings.solver], setup)


def steering_for(system: System) -> Steering:
    if isinstance(system, CompiledSystem) and compiled.fits(system):
        return compiled.CompiledSteering(system)
    from tacita.steering.arrays import ArraySteering

    return ArraySteering(system)
