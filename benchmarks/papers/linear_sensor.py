"""Chorin, Morzfeld and Tu (2010), Table 3: the posterior mean from 30 particles."""

from benchmarks.markdown import print_table
from benchmarks.papers.tools import Session, example, mean_and_spread, one_step, plain, using


def estimates(name: str, b: float, runs: int) -> list[float]:
    model = example("linear-sensor")
    chosen = using(model, method="bootstrap", particles=30) if name == "Standard" else plain(model, "quadratic", 30)
    return [one_step(chosen, b, seed).mean["x"] for seed in range(runs)]


def run(session: Session) -> None:
    names, runs = ("Standard", "Implicit"), session.size(1000, 3)
    print_table(
        ["b", "Exact", *names],
        ([b, b / 2, *(mean_and_spread(estimates(name, b, runs)) for name in names)] for b in (0, 0.5, 1, 1.5, 2)),
    )
