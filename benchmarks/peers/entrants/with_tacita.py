"""Tacita as a user calls it: one `Filter.update` for each observation, with the whole estimate made every time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import tacita
from benchmarks.peers.entrants import Filtering, Method, bootstrap_sizes
from benchmarks.peers.problems import PROBLEMS


def methods(problem: str) -> Iterator[Method]:
    case = PROBLEMS[problem].case
    model, sensors, names = case.model(), list(case.plan()[0].values), case.equations.names

    def build(method: str, count: int) -> Filtering:
        def run(readings: Any, seed: int) -> Any:
            # The default method draws what its tolerance takes, so that is set to what so many particles stand for.
            tolerance = min(1.6 / count**0.5, 1) if method == "implicit" else None
            running, means = (
                tacita.Filter(model, method=method, particles=count or None, seed=seed, tolerance=tolerance),
                [],
            )
            for time, reading in zip(case.times, readings.tolist(), strict=True):
                mean = running.update(time, dict(zip(sensors, reading, strict=True))).mean
                means.append([mean[name] for name in names])
            return means

        return run

    yield Method("implicit", partial(build, "implicit"), PROBLEMS[problem].implicit_sizes)
    if problem in ("lorenz63-gap-48", "lorenz63-gap-1", "growth", "volatility"):
        yield Method("bootstrap", partial(build, "bootstrap"), bootstrap_sizes(problem))
    if problem != "volatility":
        yield Method("kalman", partial(build, "kalman"), gaussian=True)
