"""The part of the spectral separating scheme that needs no readings (Lototsky, Mikulevicius and Rozovskii 1997).

In orthonormal Hermite functions e_i, with A_ij = ⟨e_i, L* e_j⟩ and B_ij = ⟨e_i, g e_j⟩ for each sensor g,

    dP_a/dt = A P_a + Σ_k a_k B_k P_(a less 1 in entry k),   P_0(0) = I,

for all multi-indices a up to a given order. Time is counted in windows, so this is one matrix exponential.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from tacita.jit.engine import Array, Indices

POINTS_PER_FUNCTION = 10


class Basis(NamedTuple):
    """The functions and their two derivatives on an even grid that reaches past the last of them."""

    places: Array
    spacing: float
    values: Array
    slopes: Array
    bends: Array


def hermite_functions(count: int, y: Array) -> Array:
    values = np.zeros((count + 1, len(y)))
    values[0] = np.exp(-y * y / 2) / math.pi**0.25
    for i in range(1, count):
        values[i] = math.sqrt(2 / i) * y * values[i - 1] - math.sqrt((i - 1) / i) * values[i - 2]
    return values[:count]


@functools.lru_cache(maxsize=8)
def basis(count: int) -> Basis:
    y = np.linspace(-1, 1, POINTS_PER_FUNCTION * count) * (math.sqrt(2 * count + 1) + 3)
    values, i = hermite_functions(count, y), np.arange(count)[:, None]
    slopes = np.sqrt(2 * i) * np.roll(values, 1, axis=0) - y * values
    return Basis(y, float(y[1] - y[0]), values, slopes, (y * y - 2 * i - 1) * values)


def multi_indices(sensors: int, order: int) -> list[tuple[int, ...]]:
    return [a for a in itertools.product(range(order + 1), repeat=sensors) if sum(a) <= order]


@functools.lru_cache(maxsize=64)
def propagators(coefficients: bytes, count: int, order: int) -> tuple[Indices, Array]:
    """The multi-indices and their P_a. `coefficients` holds b, s² and each g on the basis's grid."""
    from scipy.linalg import expm

    y, spacing, values, slopes, bends = basis(count)
    drift, diffusion, *sensors = np.frombuffer(coefficients).reshape(-1, len(y))
    indices = multi_indices(len(sensors), order)
    rates = np.kron(np.eye(len(indices)), spacing * (drift * slopes + diffusion / 2 * bends) @ values.T)
    for k, g in enumerate(sensors):
        lowering = np.zeros((len(indices), len(indices)))
        for row, a in enumerate(indices):
            if a[k]:
                lowering[row, indices.index((*a[:k], a[k] - 1, *a[k + 1 :]))] = a[k]
        rates += np.kron(lowering, spacing * (g * values) @ values.T)
    return np.array(indices, np.int64), expm(rates)[:, :count].reshape(-1, count, count).copy()


def wick_factors(indices: Indices, z: Array) -> Array:
    """Π_k He_(a_k)(z_k) / a_k! for each multi-index."""
    order = int(indices.max(initial=0))
    factorials = np.array([math.factorial(n) for n in range(order + 1)], np.float64)
    factors: Array = (np.polynomial.hermite_e.hermevander(z, order) / factorials)[np.arange(len(z)), indices].prod(
        axis=1
    )
    return factors
