"""A linear model with singular noise, a learned constant, every kind of input and a reset, and its exact answers."""

import itertools

import numpy as np
from scipy.linalg import expm

from tacita.model import loads

NAMES = ("x", "v", "travel", "pull")
SENSORS = {"position": (np.array([1.0, 0, 0, 0]), 0.3), "odometer": (np.array([0, 0, 2.0, 0]), 0.5)}
_A = np.array([[0, 1, 0, 0], [-1, -0.3, 0, 1], [0, 1, -0.1, 0], [0, 0, 0, 0.0]])
_PRIOR = np.array([1.0, 0, 0, 0.5]), np.diag([1.0, 4, 0, 1])
_TEXT = """
time: {start: 0}
parameters: {pull: {mean: 0.5, std: 1}}
inputs: {held: 0.2, ramp: {between: linear}, amount: {between: total}, kick: {adds_to: v}}
states:
  x: {drift: v + amount, initial: {mean: 1, std: 1}}
  v: {drift: pull - x - 0.3 * v + held + 2 * ramp, noise: NOISE, initial: {mean: 0, std: 2}BOUND}
  travel: {drift: v - 0.1 * travel, reset: odometer}
sensors:
  position: {value: x, std: 0.3}
  odometer: {value: 2 * travel, std: 0.5}
"""


def spring(extra="", *, noise=0.4, disguised=False):
    """A bound that is never reached disguises the model as nonlinear, so that nothing is done in closed form."""
    return loads(_TEXT.replace("NOISE", str(noise)).replace("BOUND", ", min: -1e9" * disguised) + extra)


def transition(gap, *, held=0.2, ramp=(0.0, 0.0), amount=0.0, noise=0.4):
    """Φ, c and Q, from matrix exponentials (Van Loan 1978)."""
    if not gap:
        return np.eye(4), np.zeros(4), np.zeros((4, 4))
    forced = np.zeros((6, 6))
    forced[:4, :4], forced[5, 4] = _A, 1 / gap
    forced[0, 4], forced[1, 4], forced[1, 5] = amount / gap, held + 2 * ramp[0], 2 * (ramp[1] - ramp[0])
    moved, blocks = expm(forced * gap), expm(np.block([[-_A, np.diag([0, noise**2, 0, 0])], [0 * _A, _A.T]]) * gap)
    return moved[:4, :4], moved[:4, 4], moved[:4, :4] @ blocks[:4, 4:]


def _moves(rows, noise):
    time, held, ramp = 0.0, 0.2, 0.0
    for row in rows:
        ends = ramp, row.get("ramp", ramp)
        yield transition(row["time"] - time, held=held, ramp=ends, amount=row.get("amount", 0), noise=noise)
        time, held, ramp = row["time"], row.get("held", held), ends[1]


def kalman(rows, noise=0.4):
    """The mean and covariance at each row, and the same given all rows (Rauch, Tung and Striebel 1965)."""
    (mean, P), kept, filtered, predicted = _PRIOR, np.eye(4), [], []
    for row, (Phi, c, Q) in zip(rows, _moves(rows, noise), strict=True):
        F, kick = Phi @ kept, np.array([0, row.get("kick", 0), 0, 0])
        mean, P = F @ mean + c, F @ P @ F.T + Q
        predicted.append((F, mean + kick, P))
        for name, (h, std) in SENSORS.items():
            if name in row:
                gain = P @ h / (h @ P @ h + std**2)
                mean, P = mean + gain * (row[name] - h @ mean), P - np.outer(gain, h @ P)
        filtered.append((mean := mean + kick, P))
        kept = np.diag([1, 1, float("odometer" not in row), 1])
    smoothed = [filtered[-1]]
    for (mean, P), (F, ahead, S) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        G, (later, L) = P @ F.T @ np.linalg.pinv(S, rtol=1e-12, hermitian=True), smoothed[-1]
        smoothed.append((mean + G @ (later - ahead), P + G @ (L - S) @ G.T))
    return filtered, smoothed[::-1]


def twin(count, noise=0.4, seed=0):
    """Rows at uneven and repeated times, with missing readings and inputs of each kind."""
    rng = np.random.default_rng(seed)
    rows = [{"time": time} for time in itertools.accumulate([0.5, *rng.choice([0, 0.25, 0.5, 1], count - 1).tolist()])]
    for earlier, row in itertools.pairwise(rows):
        sent = ("held", "ramp", "amount", "kick") if row["time"] > earlier["time"] else ("held", "kick")
        row |= {name: rng.normal() for name in sent if rng.random() < 0.3}
    x = rng.multivariate_normal(*_PRIOR)
    for row, (Phi, c, Q) in zip(rows, _moves(rows, noise), strict=True):
        x = rng.multivariate_normal(Phi @ x + c, Q)
        row |= {name: rng.normal(h @ x, std) for name, (h, std) in SENSORS.items() if rng.random() < 0.6}
        x[1], x[2] = x[1] + row.get("kick", 0), 0 if "odometer" in row else x[2]
    return rows


def feed(flt, rows):
    return [
        flt.update(
            row["time"],
            {name: row[name] for name in row.keys() & SENSORS},
            inputs={name: row[name] for name in row.keys() - {"time", *SENSORS}},
        )
        for row in rows
    ]


def errors(estimates, exact):
    """Errors of the means in exact standard deviations, and relative errors of the standard deviations."""
    means, stds = ([[getattr(e, field)[name] for name in NAMES] for e in estimates] for field in ("mean", "std"))
    exact_stds = np.sqrt(np.abs([P.diagonal() for _, P in exact]))
    scale = np.maximum(exact_stds, 1e-2)
    return (np.array(means) - [mean for mean, _ in exact]) / scale, (np.array(stds) - exact_stds) / scale


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
