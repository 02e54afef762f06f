"""The table of solvers."""

from tacita.methods.method import Method, Setup, named

SOLVERS = {
    "auto": "tacita.methods.guided.default:Default",
    "quadratic": "tacita.methods.papers.single:Quadratic",
    "random-map": "tacita.methods.papers.single:RandomMap",
    "linearised": "tacita.methods.papers.linearised:Linearised",
    "newton": "tacita.methods.papers.newton:Newton",
}


def implicit(setup: Setup) -> Method:
    return named(SOLVERS[setup.settings.solver], setup)
