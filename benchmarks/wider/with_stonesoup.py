"""Stone Soup's PDA filter, and interacting multiple models made of its Kalman filter and its mixture reduction."""

from datetime import UTC, datetime, timedelta

import numpy as np
from stonesoup.dataassociator.probability import PDA
from stonesoup.functions import gm_reduce_single
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.probability import PDAUpdater

from benchmarks.wider import problems as given

START = datetime(2020, 1, 1, tzinfo=UTC)
SENSOR = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=given.STD**2 * np.eye(2))


def _predictor(turn: float) -> KalmanPredictor:
    model = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=given.transition(turn), covariance_matrix=given.Q
    )
    return KalmanPredictor(model)


def _prior() -> GaussianState:
    return GaussianState(given.START, np.diag(given.START_STD**2), START)


def _reduced(states: list[GaussianState], weights: np.ndarray) -> GaussianState:
    means, covariances = StateVectors([s.state_vector for s in states]), np.stack([s.covar for s in states], axis=2)
    return GaussianState(*gm_reduce_single(means, covariances, weights), states[0].timestamp)


def manoeuvres() -> dict[str, float]:
    predictors, updater = [*map(_predictor, given.TURNS)], KalmanUpdater(SENSOR)

    def follow(scans: list[np.ndarray]) -> list[np.ndarray]:
        states, chances, places = [_prior()] * 3, given.FIRST_MODES, []
        for step, [seen] in enumerate(scans, 1):
            detection = Detection(seen, timestamp=START + timedelta(seconds=step), measurement_model=SENSOR)
            joint, updated, likelihoods = chances[:, None] * given.SWITCHES, [], []
            for predictor, weights in zip(predictors, joint.T, strict=True):
                prediction = predictor.predict(_reduced(states, weights), timestamp=detection.timestamp)
                expected = updater.predict_measurement(prediction)
                updated.append(updater.update(SingleHypothesis(prediction, detection, expected)))
                off, S = seen - np.ravel(expected.state_vector), np.asarray(expected.covar)
                likelihoods.append(np.exp(-off @ np.linalg.solve(S, off) / 2) / np.sqrt(np.linalg.det(S)))
            states, chances = updated, joint.sum(axis=0) * likelihoods
            chances /= chances.sum()
            places.append(given.H @ np.ravel(_reduced(states, chances).state_vector))
        return places

    return given.tracked("manoeuvres", follow)


def clutter() -> dict[str, float]:
    updater = PDAUpdater(SENSOR)
    hypothesiser = PDAHypothesiser(
        _predictor(0.0), updater, clutter_spatial_density=given.DENSITY, prob_detect=given.DETECTION, prob_gate=0.999
    )
    associator = PDA(hypothesiser)

    def follow(scans: list[np.ndarray]) -> list[np.ndarray]:
        track = Track([_prior()])
        for step, scan in enumerate(scans, 1):
            now = START + timedelta(seconds=step)
            detections = {Detection(seen, timestamp=now, measurement_model=SENSOR) for seen in scan}
            track.append(updater.update(associator.associate({track}, detections, now)[track], gm_method=True))
        return [given.H @ np.ravel(state.state_vector) for state in track.states[1:]]

    return given.tracked("clutter", follow)
