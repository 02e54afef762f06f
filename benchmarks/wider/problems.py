"""The work that every contender does. It needs only NumPy, since each runs in an environment of its own."""

import time
from collections.abc import Callable

import numpy as np

HAMILTON = {
    "recover": 0.245327,
    "slump": 0.095915,
    "low": -0.358811,
    "high": 1.163516,
    "log_sigma": -0.262658,
    "lags": [0.013486, -0.057521, -0.246983, -0.212923],
}
"""Hamilton (1989), as in statsmodels' tests."""

TRACKS, FEW, SCANS = 120, 12, 60
"""The error is also given for the first few tracks, since one that is lost outweighs all the others."""
START, START_STD = np.array([0.0, 10, 0, 0]), np.array([5.0, 1, 5, 1])
"""East, its speed, north, and its speed."""
H = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0]])
NOISE, STD = 0.5, 5.0
TURNS = (0.0, 0.2, -0.2)
SWITCHES, FIRST_MODES = np.array([[0.94, 0.03, 0.03], [0.1, 0.9, 0], [0.1, 0, 0.9]]), np.array([0.8, 0.1, 0.1])
DETECTION, DENSITY, VIEW = 0.9, 5e-4, 200.0
Q = NOISE**2 * np.kron(np.eye(2), [[1 / 4, 1 / 2], [1 / 2, 1]])
"""Of an acceleration that is constant through each step of 1."""


def transition(turn: float) -> np.ndarray:
    along, across = (np.sin(turn) / turn, (1 - np.cos(turn)) / turn) if turn else (1.0, 0.0)
    cos, sin = np.cos(turn), np.sin(turn)
    return np.array([[1, along, 0, -across], [0, cos, 0, -sin], [0, across, 1, along], [0, sin, 0, cos]])


def tracks(problem: str) -> list[tuple[np.ndarray, list[np.ndarray]]]:
    """Each track's true places, and its scans with a row for each candidate."""
    rng, made = np.random.default_rng(0), []
    for _ in range(TRACKS):
        x, mode, places, scans = rng.normal(START, START_STD), rng.choice(3, p=FIRST_MODES), [], []
        for _ in range(SCANS):
            mode = rng.choice(3, p=SWITCHES[mode]) if problem == "manoeuvres" else 0
            x = transition(TURNS[mode]) @ x + np.kron(rng.normal(0, NOISE, 2), [0.5, 1])
            seen = rng.normal(H @ x, STD)[None]
            if problem == "clutter":
                false = H @ x + rng.uniform(-VIEW / 2, VIEW / 2, (rng.poisson(DENSITY * VIEW**2), 2))
                seen = rng.permutation(np.concatenate([seen[: int(rng.random() < DETECTION)], false]))
            places.append(H @ x)
            scans.append(seen)
        made.append((np.array(places), scans))
    return made


def timed(work: Callable[[], object], repeats: int) -> float:
    """The least CPU seconds, after a first run that may compile."""
    seconds = []
    for _ in range(repeats + 1):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return min(seconds[1:])


def tracked(problem: str, follow: Callable[[list[np.ndarray]], object]) -> dict[str, float]:
    """`follow` takes a track's scans and gives the estimated places."""
    made = tracks(problem)
    squares = [((np.array(follow(scans)) - places) ** 2).sum(axis=1) for places, scans in made]
    seconds = timed(lambda: [follow(scans) for _, scans in made[:3]], 3)
    few, error = (float(np.sqrt(np.mean(squares[:count]))) for count in (FEW, TRACKS))
    return {"few": few, "error": error, "seconds": seconds / (3 * SCANS)}
