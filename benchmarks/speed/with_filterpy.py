"""FilterPy's Kalman filter, one reading at a time."""

import time
from typing import Any

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.peers.systems import Tracker


def updates(readings: Any) -> dict[str, Any]:
    def run(rows: list[Any]) -> dict[str, Any]:
        kalman = KalmanFilter(dim_x=4, dim_z=2)
        kalman.x, kalman.P = np.zeros(4), Tracker.P.copy()
        kalman.F, kalman.Q, kalman.H, kalman.R = Tracker.F, Tracker.Q, Tracker.H, Tracker.R
        began = time.process_time()
        for reading in rows:
            kalman.predict()
            kalman.update(reading)
            mean = kalman.x
        return {"seconds": (time.process_time() - began) / len(rows), "mean": mean, "std": np.diag(kalman.P) ** 0.5}

    run(list(readings[:1000]))
    return run(list(readings))
