"""Chorin, Morzfeld and Tu (2010), Table 6: a noise variance by Robbins-Monro, as a ratio to the truth."""

import numpy as np

import tacita
from benchmarks.markdown import print_table
from benchmarks.papers.tools import Session, plain, twin
from tacita.data.observation import Observation
from tacita.studies.fitting import Trials, maximum_likelihood, robbins_monro

TRUTH = 0.01
START = {"sigma": 10 * TRUTH}
WALK = f"""
time: {{start: 0}}
parameters: {{sigma: {TRUTH}}}
states:
  x: {{noise: sqrt(sigma)}}
sensors:
  b: {{value: x, std: 0.01}}
"""
SHOWN = (1, 2, 3, 5, 9, 15)


def iterates(series: list[list[Observation]], resample: bool, iterations: int = 15) -> np.ndarray:
    """Ratios to the truth, with a row for each data set and a column for each iteration."""
    chosen = plain(tacita.loads(WALK), "quadratic", 50, resample=resample)
    fits = [robbins_monro(Trials(chosen, observations), START, iterations) for observations in series]
    return np.array([[step["sigma"] / TRUTH for step in fit.history] for fit in fits])


def most_likely(series: list[list[Observation]]) -> np.ndarray:
    model = tacita.loads(WALK)
    return np.array([maximum_likelihood(Trials(model, data), START).values["sigma"] / TRUTH for data in series])


def run(session: Session) -> None:
    series = [twin(tacita.loads(WALK), 0.01, session.size(100, 10), seed)[0] for seed in range(session.size(50, 1))]

    def spread(ratios: np.ndarray) -> str:
        return " to ".join(f"{ratio:.2f}" for ratio in np.quantile(ratios, [0.1, 0.9]))

    def iterated(name: str, resample: bool) -> list[str]:
        ratios = iterates(series, resample)
        return [name, *(f"{np.median(ratios[:, n - 1]):.2f}" for n in SHOWN), spread(ratios[:, -1])]

    best = most_likely(series)
    rows = [
        ["Paper, one run", 0.819, 0.943, 1.02, 1.08, 1.16, "", ""],
        iterated("Ours, resampling", True),
        iterated("Ours, no resampling", False),
        ["Maximum likelihood", *[""] * 5, f"{np.median(best):.2f}", spread(best)],
    ]
    print(f"Medians of {len(series)} data sets.\n")
    print_table(["Iteration", *map(str, SHOWN), "10% to 90%"], rows)
