"""Chorin, Morzfeld and Tu (2010), Table 3: the posterior mean from 30 particles."""

from benchmarks.markdown import print_table
from benchmarks.papers.tools import Session, example, mean_and_spread, one_step, plain, using


def run(session: Session) -> None:
    model, runs = example("linear-sensor"), session.size(1000, 3)
    filters = (using(model, method="bootstrap", particles=30), plain(model, "quadratic", 30))
    print_table(
        ["b", "Exact", "Standard", "Implicit"],
        (
            [b, b / 2, *(mean_and_spread(one_step(f, b, seed).mean["x"] for seed in range(runs)) for f in filters)]
            for b in (0, 0.5, 1, 1.5, 2)
        ),
    )
