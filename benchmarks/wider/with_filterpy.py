"""FilterPy's interacting multiple models."""

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter

from benchmarks.wider import problems as given


def _kalman(turn: float) -> KalmanFilter:
    flt = KalmanFilter(dim_x=4, dim_z=2)
    flt.x, flt.P = given.START.copy(), np.diag(given.START_STD**2)
    flt.F, flt.Q, flt.H, flt.R = given.transition(turn), given.Q, given.H, given.STD**2 * np.eye(2)
    return flt


def manoeuvres() -> dict[str, float]:
    def follow(scans: list[np.ndarray]) -> list[np.ndarray]:
        imm, places = IMMEstimator([*map(_kalman, given.TURNS)], given.FIRST_MODES, given.SWITCHES), []
        for [seen] in scans:
            imm.predict()
            imm.update(seen)
            places.append(given.H @ imm.x)
        return places

    return given.tracked("manoeuvres", follow)
