"""Chorin, Morzfeld and Tu (2010), Table 5 and Figure 3: the posterior mean from 1,000 particles."""

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.papers.tools import EXACT, OURS, Session, example, mean_and_spread, one_step, plain, using
from tacita.implicit import lines
from tacita.model.spec import Model

PAPER = {0: (0, 0), 0.5: (0.109, 0.109), 1: (0.394, 0.451), 1.5: (0.775, 0.995), 2: (0.875, 1.18), 2.5: (0.895, 1.29)}


def cost(x: np.ndarray, b: float = 1) -> np.ndarray:
    return (x**2 + (x**3 - b) ** 2) / 0.2


def run(session: Session) -> None:
    model, runs = example("cubic-sensor"), session.size(100, 2)

    def ours(chosen: Model, b: float) -> str:
        estimates = [one_step(chosen, b, seed) for seed in range(runs)]
        warned = np.mean([any(w.code == "not_converged" for w in estimate.warnings) for estimate in estimates])
        return mean_and_spread(estimate.mean["x"] for estimate in estimates) + (" !" if warned > 0.5 else "")

    exact, standard = using(model, method="quadrature"), using(model, method="bootstrap", particles=1000)
    print_table(
        ["b", "Exact", "Standard: paper", "ours", "Implicit: paper", "ours"],
        (
            [
                b,
                f"{one_step(exact, b).mean['x']:z.4f}",
                theirs[0],
                ours(standard, b),
                theirs[1],
                ours(plain(model, "newton", 1000), b),
            ]
            for b, theirs in PAPER.items()
        ),
    )
    solvers = {name: plain(model, name, 1000) for name in ("quadratic", "random-map", "linearised")}
    solvers["auto"] = using(model, particles=1000)
    print("The other solvers; ! marks a warning that the estimate may be wrong.\n")
    print_table(["b", *solvers], ([b, *(ours(chosen, b) for chosen in solvers.values())] for b in PAPER))
    with session.figure("cubic_sensor") as axes:
        x, xi = np.linspace(-0.7, 1.25, 300), np.linspace(-2.9, 2.9, 200)
        solved = lines.solve(cost, np.tile(x, (len(xi), 1)), xi, np.inf).place
        axes.plot(x, cost(x), color=EXACT, label="F")
        axes.plot(solved, cost(x).min() + xi**2 / 2, "--", color=OURS, label="U-shaped substitute")
        axes.set(xlabel="x", ylim=(4, 9), title="The cubic sensor at b = 1")
