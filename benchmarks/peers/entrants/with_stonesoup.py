"""Stone Soup's predictors and updaters, with vectorised models in place of its slower Gaussian ones."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import ESSResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, ParticleState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.particle import ParticleUpdater

from benchmarks.peers.entrants import Filtering, Method, bootstrap_sizes
from benchmarks.peers.systems import SYSTEMS, System, Tracker, draw_start, fastest_generator, move

START, SECOND = datetime(2000, 1, 1), timedelta(seconds=1)


class Dynamics(TransitionModel):
    system: System = Property()
    rng: np.random.Generator = Property()
    rvs = pdf = None

    @property
    def ndim_state(self) -> int:
        return len(self.system.start)

    def function(self, state: Any, **_: Any) -> Any:
        number = round((state.timestamp - START) / SECOND) + 1
        return move(self.system, np.ascontiguousarray(state.state_vector), number, self.rng).view(StateVectors)


class Sensors(MeasurementModel):
    system: System = Property()
    ndim_meas = function = rvs = pdf = None

    def logpdf(self, reading: Any, state: Any, **_: Any) -> Any:
        return self.system.log_likelihood(np.asarray(state.state_vector), np.asarray(reading.state_vector)[:, 0])


def track(predictor: Any, updater: Any, state: Any, readings: Any) -> Iterator[Any]:
    for number, reading in enumerate(readings, 1):
        now = START + number * SECOND
        state = updater.update(SingleHypothesis(predictor.predict(state, now), Detection(reading, timestamp=now)))
        yield state


def bootstrap(system: System, count: int) -> Filtering:
    def run(readings: Any, seed: int) -> Any:
        np.random.seed(seed)
        rng = fastest_generator(seed)
        start = StateVectors(draw_start(system, count, rng))
        state = ParticleState(start, log_weight=np.full(count, -np.log(count)), timestamp=START)
        predictor = ParticlePredictor(Dynamics(system, rng))
        updater = ParticleUpdater(Sensors(len(start), (), system), ESSResampler())
        return [
            np.asarray(each.state_vector) @ np.exp(each.log_weight)
            for each in track(predictor, updater, state, readings)
        ]

    return run


def exact(readings: Any, seed: int) -> Any:
    dynamics = LinearGaussianTimeInvariantTransitionModel(transition_matrix=Tracker.F, covariance_matrix=Tracker.Q)
    updater, state = KalmanUpdater(LinearGaussian(4, (0, 1), Tracker.R)), GaussianState(np.zeros(4), Tracker.P, START)
    return [np.asarray(each.mean)[:, 0] for each in track(KalmanPredictor(dynamics), updater, state, readings)]


def methods(problem: str) -> Iterator[Method]:
    if problem in SYSTEMS:
        yield Method("bootstrap", lambda count: bootstrap(SYSTEMS[problem](np), count), bootstrap_sizes(problem))
    if problem == "tracker":
        yield Method("Kalman", lambda _: exact, gaussian=True)
