"""Chorin, Morzfeld and Tu (2010), Table 5 and Figure 3: the posterior mean from 1,000 particles."""

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.papers.tools import EXACT, OURS, Session, example, mean_and_spread, one_step, plain, using
from tacita.methods.method import METHODS
from tacita.methods.papers import lines

PAPER = {0: (0, 0), 0.5: (0.109, 0.109), 1: (0.394, 0.451), 1.5: (0.775, 0.995), 2: (0.875, 1.18), 2.5: (0.895, 1.29)}


def cost(x: np.ndarray, b: float = 1) -> np.ndarray:
    return (x**2 + (x**3 - b) ** 2) / 0.2


def estimates(name: str, b: float, runs: int) -> tuple[list[float], bool]:
    """A method's or a solver's means, and whether it warned of most of them."""
    model = example("cubic-sensor")
    chosen = using(model, method=name, particles=1000) if name in METHODS else plain(model, name, 1000)
    found = [one_step(chosen, b, seed) for seed in range(runs)]
    warned = sum(any(warning.code == "not_converged" for warning in estimate.warnings) for estimate in found)
    return [estimate.mean["x"] for estimate in found], warned > runs / 2


def run(session: Session) -> None:
    def ours(name: str, b: float) -> str:
        found, warned = estimates(name, b, session.size(100, 2))
        return mean_and_spread(found) + (" !" if warned else "")

    def row(b: float) -> list[object]:
        (exact,), (standard, implicit) = estimates("quadrature", b, 1)[0], PAPER[b]
        return [b, f"{exact:z.4f}", standard, ours("bootstrap", b), implicit, ours("newton", b)]

    print_table(["b", "Exact", "Standard: paper", "ours", "Implicit: paper", "ours"], map(row, PAPER))
    others = ("quadratic", "random-map", "linearised", "implicit")
    print("The other solvers and the default; ! marks a warning that the estimate may be wrong.\n")
    print_table(["b", *others[:-1], "Default"], ([b, *(ours(name, b) for name in others)] for b in PAPER))
    with session.figure("cubic_sensor") as axes:
        x, xi = np.linspace(-0.7, 1.25, 300), np.linspace(-2.9, 2.9, 200)
        solved = lines.solve(cost, np.tile(x, (len(xi), 1)), xi, np.inf).place
        axes.plot(x, cost(x), color=EXACT, label="F")
        axes.plot(solved, cost(x).min() + xi**2 / 2, "--", color=OURS, label="U-shaped substitute")
        axes.set(xlabel="x", ylim=(4, 9), title="The cubic sensor at b = 1")
