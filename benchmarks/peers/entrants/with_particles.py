"""Chopin's `particles`, through its lean `FeynmanKac` interface and through the usual `ssm.Bootstrap`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import particles
from particles import distributions, kalman, state_space_models

from benchmarks.peers.entrants import Filtering, Method, bootstrap_sizes
from benchmarks.peers.systems import SYSTEMS, System, Tracker, draw_start, fastest_generator, move


class Lean(particles.FeynmanKac):
    def __init__(self, system: System, readings: Any, seed: int):
        super().__init__(len(readings))
        self.system, self.readings, self.rng = system, readings, fastest_generator(seed)

    def M0(self, N: int) -> Any:
        return self.M(0, draw_start(self.system, N, self.rng).T)

    def M(self, t: int, xp: Any) -> Any:
        return move(self.system, np.ascontiguousarray(xp.T), t + 1, self.rng).T

    def logG(self, t: int, xp: Any, x: Any) -> Any:
        return self.system.log_likelihood(x.T, self.readings[t])


class Simulated(distributions.ProbDist):
    """A law that can only be sampled, such as that of a Runge-Kutta step."""

    def __init__(self, draw: Callable[[int], Any]):
        self.draw = draw

    def rvs(self, size: int) -> Any:
        return self.draw(size)


class Usual(state_space_models.StateSpaceModel):
    def PX0(self) -> Any:
        return Simulated(self.lean.M0)

    def PX(self, t: int, xp: Any) -> Any:
        return Simulated(lambda size: self.lean.M(t, xp))

    def PY(self, t: int, xp: Any, x: Any) -> Any:
        return distributions.MvNormal(loc=x, scale=self.lean.system.sensor_std)


def filtering(model: Callable[[Any, int], Any], count: int) -> Filtering:
    def run(readings: Any, seed: int) -> Any:
        np.random.seed(seed)
        smc = particles.SMC(fk=model(readings, seed), N=count, collect="off")
        return [smc.W @ smc.X for _ in smc]

    return run


def exact(readings: Any, seed: int) -> Any:
    F, Q = Tracker.F, Tracker.Q
    model = kalman.MVLinearGauss(F=F, G=Tracker.H, covX=Q, covY=Tracker.R, cov0=F @ Tracker.P @ F.T + Q)
    running = kalman.Kalman(ssm=model, data=readings)
    running.filter()
    return [posterior.mean.ravel() for posterior in running.filt]


def methods(problem: str) -> Iterator[Method]:
    def lean(readings: Any, seed: int) -> Any:
        return Lean(SYSTEMS[problem](np), readings, seed)

    def usual(readings: Any, seed: int) -> Any:
        return state_space_models.Bootstrap(ssm=Usual(lean=lean(readings, seed)), data=readings)

    if problem in SYSTEMS:
        yield Method("bootstrap", lambda count: filtering(lean, count), bootstrap_sizes(problem))
    if problem == "lorenz63-gap-1":
        yield Method("ssm.Bootstrap", lambda count: filtering(usual, count), (256,))
    if problem == "tracker":
        yield Method("Kalman", lambda _: exact, gaussian=True)
