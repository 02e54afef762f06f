"""The table of solvers."""

from tacita.belief.product import Held
from tacita.methods.method import Method, Setup, named
from tacita.system.discrete import DiscreteSystem

SOLVERS = {
    "auto": "tacita.methods.guided.default:Default",
    "quadratic": "tacita.methods.papers.single:Quadratic",
    "random-map": "tacita.methods.papers.single:RandomMap",
    "linearised": "tacita.methods.papers.linearised:Linearised",
    "newton": "tacita.methods.papers.newton:Newton",
}


def implicit(setup: Setup) -> Method[Held]:
    if isinstance(setup.system, DiscreteSystem):
        return named("tacita.methods.guided.discrete.method:WithDiscrete", setup)
    if setup.model.fields and setup.settings.solver == "auto":
        from tacita.methods.local.choice import for_fields

        if method := for_fields(setup):
            return method
    return named(SOLVERS[setup.settings.solver], setup)
