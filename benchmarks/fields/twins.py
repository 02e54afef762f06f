"""Lorenz-96 with every cell read every 0.05 with std 1. DAPPER's environment imports this too."""

import numpy as np

STEP, SETTLING = 0.05, 200
"""The second is in rows, which no score counts."""


def _slope(x: np.ndarray) -> np.ndarray:
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


def _stepped(x: np.ndarray) -> np.ndarray:
    first = _slope(x)
    second = _slope(x + STEP / 2 * first)
    third = _slope(x + STEP / 2 * second)
    return x + STEP / 6 * (first + 2 * second + 2 * third + _slope(x + STEP * third))


def lorenz96(cells: int, rows: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A first guess that is off by 1, the truth and the readings."""
    rng = np.random.default_rng([seed, cells])
    path = [rng.normal(2.3, 3.6, cells)]
    for _ in range(200 + rows):
        path.append(_stepped(path[-1]))
    truth = np.array(path[-rows:])
    return rng.normal(path[-rows - 1]), truth, rng.normal(truth)


def rms(errors: np.ndarray, settling: int = SETTLING) -> float:
    """Over the cells, and then averaged over time."""
    return float(np.sqrt((errors[settling:] ** 2).mean(axis=1)).mean())
