"""Sparse sensors, beside a search over the method's two settings.

The first model showed that sparse sensors need more members. Nothing was tuned on the others.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import tacita
from benchmarks.fields.twins import rms
from tacita.data.observation import Observation
from tacita.tasks.simulate import simulate

HEADING = (
    "Model",
    "RMS error",
    "Spread",
    "The search's best",
    "At distance, inflation",
    "Ratio",
    "Worst seed",
    "Unread",
)
SEEDS, SEARCH_SEEDS = 20, 2
INFLATIONS = (1.0, 1.01, 1.02, 1.04, 1.08, 1.16)


class Case(NamedTuple):
    text: str
    every: float
    rows: int
    distances: tuple[object, ...]


CASES = {
    "Kuramoto–Sivashinsky, 192 cells, 24 read": Case(
        """
        time: {start: 0}
        parameters: {h: 0.8}
        definitions:
          bend: (u[i-1] - 2 * u + u[i+1]) / h^2
          twist: (u[i-2] - 4 * u[i-1] + 6 * u - 4 * u[i+1] + u[i+2]) / h^4
        states:
          u:
            size: 192
            drift: -bend - twist - (u[i-1] + u + u[i+1]) * (u[i+1] - u[i-1]) / (6 * h)
            initial: {mean: 0, std: 1, length: 2}
        sensors:
          y: {size: 24, value: "u[8 * i]", std: 0.5}
        integrator: {step: 0.05}
        """,
        1.0,
        240,
        (24, 48, 96, "none"),
    ),
    "Ginzburg–Landau, two fields of 96 cells, 24 of one read": Case(
        """
        time: {start: 0}
        definitions:
          power: a^2 + b^2
          bend_a: a[i-1] - 2 * a + a[i+1]
          bend_b: b[i-1] - 2 * b + b[i+1]
        states:
          a: {size: 96, drift: a + bend_a - 2 * bend_b - power * (a + 1.5 * b), initial: {mean: 0, std: 0.6, length: 3}}
          b: {size: 96, drift: b + bend_b + 2 * bend_a - power * (b - 1.5 * a), initial: {mean: 0, std: 0.6, length: 3}}
        sensors:
          y: {size: 24, value: "a[4 * i]", std: 0.2}
        integrator: {step: 0.1}
        """,
        0.5,
        180,
        (12, 24, 48, 96, "none"),
    ),
    "Forced Burgers, 32 by 32, 25 read": Case(
        """
        time: {start: 0}
        states:
          u:
            size: [32, 32]
            drift: >
              0.4 * (u[i-1, j] + u[i+1, j] + u[i, j-1] + u[i, j+1] - 4 * u) - 0.02 * u
              - (u[i-1, j] + u + u[i+1, j]) * (u[i+1, j] - u[i-1, j]) / 6 - 0.4 * (u[i, j+1] - u[i, j-1])
            noise: 0.2
            noise_length: 3
            initial: {mean: 0, std: 0.7, length: 4}
        sensors:
          y: {size: 25, value: "u[mod(13 * i, 32), floor(1.28 * i)]", std: 0.1}
        integrator: {step: 0.5}
        """,
        1.0,
        45,
        (8, 12, 18, 27, "none"),
    ),
}


def _twin(case: Case, seed: int) -> tuple[list[Observation], np.ndarray]:
    observations, truths = zip(*simulate(tacita.loads(case.text), case.every, case.rows, seed), strict=True)
    return list(observations), np.array([list(truth.values()) for truth in truths])


def _scored(model: tacita.Model, twin: tuple[list[Observation], np.ndarray], seed: int) -> tuple[float, float]:
    flt, (observations, truth) = tacita.Filter(model, seed=seed), twin
    estimates = map(flt.assimilate, observations)
    means, stds = np.swapaxes([(list(each.mean.values()), list(each.std.values())) for each in estimates], 0, 1)
    return rms(means - truth, len(truth) // 3), rms(stds, len(truth) // 3)


def table() -> Iterator[tuple[object, ...]]:
    """The search picks on some seeds. Its choice and the default are then scored on others."""
    for name, case in CASES.items():
        twins = [_twin(case, seed) for seed in range(SEEDS + SEARCH_SEEDS)]

        def scores(settings: str, seeds: range, case: Case = case, twins: list = twins) -> np.ndarray:
            model = tacita.loads(case.text + settings)
            return np.array([_scored(model, twins[seed], seed) for seed in seeds])

        grid = {
            pair: "filter: {{localisation: {}, options: {{inflation: {}}}}}".format(*pair)
            for pair in itertools.product(case.distances, INFLATIONS)
        }
        found = {pair: scores(grid[pair], range(SEEDS, len(twins)))[:, 0].mean() for pair in grid}
        best = min(found, key=found.__getitem__)
        own, tuned = scores("", range(SEEDS)), scores(grid[best], range(SEEDS))[:, 0].mean()
        unread = np.mean([rms(truth, len(truth) // 3) for _, truth in twins])
        errors = (f"{value:.3f}" for value in (*own.mean(axis=0), tuned))
        ratio, worst = own[:, 0].mean() / tuned, own[:, 0].max()
        yield name, *errors, f"{best[0]}, {best[1]}", f"{ratio:.2f}", f"{worst:.3f}", f"{unread:.2f}"
