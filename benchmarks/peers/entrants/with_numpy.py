"""The bootstrap filter that anyone would write in NumPy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.peers.entrants import Filtering, Method
from benchmarks.peers.systems import SYSTEMS, draw_start, fastest_generator, move


def methods(problem: str) -> Iterator[Method]:
    def bootstrap(count: int) -> Filtering:
        def run(readings: Any, seed: int) -> Any:
            rng, means = fastest_generator(seed), []
            x = draw_start(system, count, rng)
            for number, reading in enumerate(readings, 1):
                x = move(system, x, number, rng)
                log_weights = system.log_likelihood(x, reading)
                weights = np.exp(log_weights - log_weights.max())
                weights /= weights.sum()
                means.append(x @ weights)
                x = x.take(np.searchsorted(weights.cumsum(), (np.arange(count) + rng.random()) / count), 1, mode="clip")
            return means

        return run

    if problem == "lorenz63-gap-48":
        system = SYSTEMS[problem](np)
        yield Method("bootstrap", bootstrap, (2000,))
