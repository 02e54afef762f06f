"""DAPPER on its own benchmarks, at the tunings that it lists for them, with statistics and progress bars off."""

import importlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import dapper
import dapper.da_methods as da
import numpy as np
from dapper.tools import progressbar

from benchmarks.peers.entrants import Filtering, Method

progressbar.disable_progbar = True
BENCHMARKS = {"lorenz63-calm": "dapper.mods.Lorenz63.sakov2012", "lorenz96": "dapper.mods.Lorenz96.sakov2008"}
PARTICLE_TUNINGS = {100: {"reg": 2.4, "NER": 0.3}, 800: {"reg": 0.9, "NER": 0.2}, 4000: {"reg": 0.7, "NER": 0.05}}


class MeansOnly:
    """Stands in for DAPPER's statistics, which cost more than some of its filters."""

    def __init__(self) -> None:
        self.means: dict[int, Any] = {}

    def assess(
        self, k: int, ko: int | None = None, faus: str = "a", E: Any = None, w: Any = None, **given: Any
    ) -> None:
        if ko is not None and faus == "a":
            self.means[ko] = given["mu"] if E is None else E.mean(0) if w is None else w @ E

    def new_series(self, *_: object) -> None:
        pass

    write = new_series

    def __getattr__(self, series: str) -> dict[int, Any]:
        return defaultdict(float)


def methods(problem: str) -> Iterator[Method]:
    def build(make: Callable[[int], Any]) -> Callable[[int], Filtering]:
        def run(size: int, readings: Any, seed: int) -> Any:
            dapper.set_seed(seed + 1)
            model = importlib.import_module(BENCHMARKS[problem]).HMM
            model.tseq.Ko = len(readings) - 1
            method = make(size)
            method.stats = MeansOnly()
            type(method).assimilate.__wrapped__(method, model, None, readings)
            return np.array(list(method.stats.means.values()))

        return lambda size: lambda readings, seed: run(size, readings, seed)

    if problem == "lorenz63-calm":
        yield Method("particle filter", build(lambda N: da.PartFilt(N=N, **PARTICLE_TUNINGS[N])), [*PARTICLE_TUNINGS])
        yield Method("iEnKS", build(lambda N: da.iEnKS("Sqrt", N=N, infl=1.02, rot=True)), (10,), True)
        yield Method("EnKF-N", build(lambda N: da.EnKF_N(N=N, rot=True)), (10,), True)
    if problem == "lorenz96":
        yield Method("particle filter", build(lambda N: da.PartFilt(N=N, reg=0.7, NER=0.5)), (3000,))
        yield Method("DEnKF", build(lambda N: da.EnKF("DEnKF", N=N, infl=1.01)), (40,), True)
        yield Method("square-root EnKF", build(lambda N: da.EnKF("Sqrt", N=N, infl=1.013, rot=True)), (24,), True)
        yield Method("extended Kalman", build(lambda _: da.ExtKF(infl=10)), gaussian=True)
