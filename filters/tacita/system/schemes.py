"""One step of the Itô equation dx = f(x) dt + g(x) dW.

Each scheme gets the drift as a function of the state and of the fraction of the step that has
passed, and the step's whole random increment, `kick` = g(x) √dt w, with g taken at the step's
start as Itô's integral requires.
"""

from collections.abc import Callable
from typing import TypeAlias

import casadi as ca

from tacita.jit.tape import SX

Drift: TypeAlias = Callable[[SX, float], SX]

_INSTANT = 1e-5
"""The share of a step over which the drift's change with time is measured."""


def euler(f: Drift, x: SX, dt: SX, kick: SX) -> SX:
    return x + dt * f(x, 0) + kick


def rk4(f: Drift, x: SX, dt: SX, kick: SX) -> SX:
    """The kick acts as a constant force during the step, which gives weak order 2 for constant noise."""
    midway, whole = x + kick / 2, x + kick
    k1 = f(x, 0)
    k2 = f(midway + dt / 2 * k1, 0.5)
    k3 = f(midway + dt / 2 * k2, 0.5)
    k4 = f(whole + dt * k3, 1)
    return whole + dt / 6 * (k1 + 2 * (k2 + k3) + k4)


def klauder_petersen(f: Drift, x: SX, dt: SX, kick: SX) -> SX:
    """Klauder and Petersen (1985), with one increment in both stages: two independent ones lose an order."""
    slope = f(x, 0)
    return x + kick + dt / 2 * (slope + f(x + kick + dt * slope, 1))


def exponential(f: Drift, x: SX, dt: SX, kick: SX) -> SX:
    """Exponential Euler (Jentzen and Kloeden 2009): each state's own rate ∂f_i/∂x_i is integrated exactly."""
    slope = f(x, 0)
    decay = dt * ca.densify(ca.diag(ca.jacobian(slope, x)))
    return x + dt * _growth(decay) * slope + ca.sqrt(_growth(2 * decay)) * kick


def _growth(z: SX) -> SX:
    """(e^z − 1) / z."""
    small = ca.fabs(z) < 1e-6
    return ca.if_else(small, 1 + z / 2, ca.expm1(z) / ca.if_else(small, 1, z))


def rosenbrock(f: Drift, x: SX, dt: SX, kick: SX) -> SX:
    """RODAS3 (Sandu et al. 1997): of third order, L-stable and stiffly accurate. The kick acts as a constant force."""
    slope = f(x, 0)
    solve = _solver(2 * ca.SX.eye(x.numel()) - dt * ca.jacobian(slope, x))
    trend = dt * (f(x, _INSTANT) - slope) / _INSTANT
    k1 = solve(dt * slope + kick + trend / 2)
    k2 = solve(dt * slope + kick + 4 * k1 + 1.5 * trend)
    k3 = solve(dt * f(x + 2 * k1, 1) + kick + k1 - k2)
    k4 = solve(dt * f(x + 2 * k1 + k3, 1) + kick + k1 - k2 - 8 / 3 * k3)
    return x + 2 * k1 + k3 + k4


def _solver(matrix: SX) -> Callable[[SX], SX]:
    """Gaussian elimination in the order of the states, which keeps zeros. A poor pivot shows as a step's error."""
    size, rows = matrix.size1(), [dict[int, SX]() for _ in range(matrix.size1())]
    for row, column, value in zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), strict=True):
        rows[row][column] = value
    for i, entries in enumerate(rows):
        for k in (k for k in range(i) if k in entries):
            entries[k] = entries[k] * rows[k][k]
            entries |= {j: entries.get(j, 0) - entries[k] * value for j, value in rows[k].items() if j > k}
        entries[i] = 1 / entries[i]

    def solve(right: SX) -> SX:
        y = ca.densify(right).elements()
        for i in range(size):
            y[i] -= sum(value * y[k] for k, value in rows[i].items() if k < i)
        for i in reversed(range(size)):
            y[i] = (y[i] - sum(value * y[j] for j, value in rows[i].items() if j > i)) * rows[i][i]
        return ca.vertcat(*y)

    return solve


SCHEMES: dict[str, Callable[[Drift, SX, SX, SX], SX]] = {
    "euler": euler,
    "rk4": rk4,
    "klauder-petersen": klauder_petersen,
    "exponential": exponential,
    "stiff": rosenbrock,
}
