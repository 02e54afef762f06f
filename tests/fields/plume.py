"""A linear plume, as a model file and as the matrices of a Kalman filter that shares no code with Tacita."""

import numpy as np

DRIFT = "0.2 * (u[i-1, j] + u[i+1, j] + u[i, j-1] + u[i, j+1] - 4 * u) - 0.3 * (u - u[i-1, j]) - 0.05 * u"
MASTS = [(1, 2), (5, 6), (7, 1), (3, 8)]


def plume(shape=(9, 11), edges="periodic", lengths=(2, 3), more=""):
    masts = "".join(f'\n  m{k}: {{value: "u[{i}, {j}]", std: 0.2}}' for k, (i, j) in enumerate(MASTS))
    noise, prior = (f"\n    noise_length: {lengths[0]}", f", length: {lengths[1]}") if lengths else ("", "")
    return f"""
time: {{start: 0}}
inputs: {{row: 0, column: 0}}
states:
  u:
    size: {list(shape)}
    edges: {edges}
    drift: {DRIFT}
    noise: 0.3{noise}
    initial: {{mean: 0.5, std: 1{prior}}}
sensors:{masts}
  drone: {{value: "at(u, row, column)", std: 0.2}}
integrator: {{scheme: euler, step: 0.25}}
{more}"""


def correlation(cells, length, periodic):
    if not length:
        return np.eye(cells)
    apart = np.subtract.outer(np.arange(cells), np.arange(cells))
    summed = sum(np.exp(-((apart + k * cells) ** 2) / (2 * length**2)) for k in (range(-80, 81) if periodic else [0]))
    return summed / summed[0, 0]


class Exact:
    """Each cell is a row of coefficients for all cells, and a last one for the constant."""

    def __init__(self, shape=(9, 11), edges="periodic", lengths=(2, 3)):
        self.shape, self.edges, self.size = shape, edges, shape[0] * shape[1]
        at, rows = self.cell, []
        for i, j in np.ndindex(shape):
            around = at(i - 1, j) + at(i + 1, j) + at(i, j - 1) + at(i, j + 1)
            drift = 0.2 * (around - 4 * at(i, j)) - 0.3 * (at(i, j) - at(i - 1, j)) - 0.05 * at(i, j)
            rows.append(at(i, j) + 0.25 * drift)
        self.step = np.array(rows)
        self.noise, self.covariance = (
            np.kron(*(correlation(cells, length, edges == "periodic") for cells in shape))
            for length in lengths or (0, 0)
        )
        self.mean, self.log_likelihood = np.full(self.size, 0.5), 0.0

    def cell(self, *place):
        row = np.zeros(self.size + 1)
        if isinstance(self.edges, str) or all(0 <= k < n for k, n in zip(place, self.shape, strict=True)):
            row[np.ravel_multi_index(place, self.shape, mode="wrap" if self.edges == "periodic" else "clip")] = 1
        else:
            row[-1] = self.edges
        return row

    def between(self, row, column):
        (i, down), (j, across) = divmod(row, 1), divmod(column, 1)
        corners = [(a, b, abs(1 - a - down) * abs(1 - b - across)) for a in (0, 1) for b in (0, 1)]
        return sum(weight * self.cell(int(i) + a, int(j) + b) for a, b, weight in corners)

    def advance(self, steps=4):
        A = self.step[:, :-1]
        for _ in range(steps):
            self.mean = A @ self.mean + self.step[:, -1]
            self.covariance = A @ self.covariance @ A.T + 0.25 * 0.09 * self.noise

    def read(self, row, y, std=0.2):
        h, residual = row[:-1], y - row[:-1] @ self.mean - row[-1]
        total = h @ (cross := self.covariance @ h) + std**2
        self.mean, self.covariance = (
            self.mean + cross * residual / total,
            self.covariance - np.outer(cross, cross / total),
        )
        self.log_likelihood -= (residual**2 / total + np.log(2 * np.pi * total)) / 2

    def field(self):
        return self.mean.reshape(self.shape), np.sqrt(self.covariance.diagonal()).reshape(self.shape)

    def rows(self, count, seed=0):
        """Takes readings that are drawn from its own predictions, and yields each as the arguments of `update`."""
        rng = np.random.default_rng(seed)
        for time in range(1, count + 1):
            self.advance()
            place, values = rng.uniform(-0.5, self.shape).tolist(), {}
            sensors = {f"m{k}": self.cell(*mast) for k, mast in enumerate(MASTS)} | {"drone": self.between(*place)}
            for name, row in sensors.items():
                h = row[:-1]
                values[name] = float(rng.normal(h @ self.mean + row[-1], np.sqrt(h @ self.covariance @ h + 0.04)))
                self.read(row, values[name])
            yield {"time": time, "values": values, "inputs": dict(zip(("row", "column"), place, strict=True))}


def readings(count, seed=0):
    return list(Exact().rows(count, seed))


LARGE = plume((48, 50), more="filter: {particles: 32}\n")
"""Past the size that estimates name."""


def lorenz96(cells, forcing="8", more=""):
    return f"""
time: {{start: 0}}
parameters: {{F: {forcing}}}
states:
  x: {{size: {cells}, drift: "(x[i+1] - x[i-2]) * x[i-1] - x + F", initial: {{mean: 2.3, std: 3.6}}}}
sensors:
  y: {{size: {cells}, value: x, std: 1}}
integrator: {{step: 0.05}}
{more}"""
