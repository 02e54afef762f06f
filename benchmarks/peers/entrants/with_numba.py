"""A bootstrap filter written for Numba: the whole series in one call, with loops over particles that can vectorise."""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from benchmarks.peers.entrants import Filtering, Method, bootstrap_sizes
from benchmarks.peers.systems import SYSTEMS, draw_start, fastest_generator

compiled = numba.njit(fastmath=True, error_model="numpy")
# A tuple stays in registers, where a slice would stop the loop from vectorising.
COLUMN = {1: compiled(lambda x, j: (x[0, j],)), 3: compiled(lambda x, j: (x[0, j], x[1, j], x[2, j]))}


@compiled
def resample(x: Any, weights: Any, offset: float, into: Any) -> None:
    count, parent, reached = len(weights), 0, weights[0]
    for child in range(count):
        while reached * count < child + offset and parent < count - 1:
            parent += 1
            reached += weights[parent]
        for row in range(len(x)):
            into[row, child] = x[row, parent]


def methods(problem: str) -> Iterator[Method]:
    if problem not in SYSTEMS:
        return
    system = SYSTEMS[problem](np)
    n, steps = len(system.start), system.steps
    step, log_likelihood, column = compiled(system.step), compiled(system.log_likelihood), COLUMN[n]

    @compiled
    def move(x: Any, number: int, rng: Any) -> None:
        for _ in range(steps):
            # Drawing first keeps the generator's branches out of the loop below.
            w = rng.standard_normal(x.shape)
            for j in range(x.shape[1]):
                moved = step(column(x, j), column(w, j), number)
                for row in range(n):
                    x[row, j] = moved[row]

    @compiled
    def run(x: Any, readings: Any, rng: Any) -> Any:
        count, spare, means = x.shape[1], np.empty_like(x), np.empty((len(readings), n))
        log_weights = np.zeros(count)
        for k, reading in enumerate(readings):
            move(x, k + 1, rng)
            for j in range(count):
                log_weights[j] += log_likelihood(column(x, j), reading)
            weights = np.exp(log_weights - log_weights.max())
            weights /= weights.sum()
            for row in range(n):
                means[k, row] = (x[row] * weights).sum()
            if (weights * weights).sum() > 2 / count:
                resample(x, weights, rng.random(), spare)
                x, spare = spare, x
                log_weights[:] = 0
        return means

    def bootstrap(count: int) -> Filtering:
        return lambda readings, seed: run(draw_start(system, count, rng := fastest_generator(seed)), readings, rng)

    # On `growth` it must reach the error of Tacita's default.
    yield Method(
        "bootstrap", bootstrap, [*bootstrap_sizes(problem), *((16_384, 65_536) if problem == "growth" else ())]
    )
