"""The stochastic Kuramoto-Sivashinsky equation, as in Morzfeld, Tu, Atkins and Chorin (2012):

    u_t + u u_x + u_xx + ν u_xxxx = g W(x, t),      u(x) = −2 Σ U_k sin(ω_k x),   ω_k = k/8,   k = 1…m

on a period of 16π, from rest. The states are the U_k. With B_k = ω_k² − ν ω_k⁴ and N_k the k-th
coefficient of −u u_x, a step of the exponential Euler scheme (Jentzen and Kloeden 2009) is

    U_k ← exp(B_k dt) U_k + (exp(B_k dt) − 1)/B_k N_k + noise of variance g² q_k (exp(2 B_k dt) − 1)/(2 B_k).

The sensors read h(u) at m/2 evenly spaced points.
"""

import math
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from tacita.jit.engine import Array

_VISCOSITY = 0.251
_AT_ONCE = 32
"""Particles whose transforms fit in the processor's cache."""


class KuramotoSivashinsky:
    """`noise` is g. Its `spectrum` q_k is exp(−ω_k) or 1, and the `sensor` h is u or u + u³."""

    dt = 2.0**-10
    initial_mean = initial_std = 0.0

    def __init__(
        self,
        modes: Annotated[int, Field(ge=2, le=65_536)] = 128,
        noise: Annotated[float, Field(ge=0, le=1e6)] = 4.0,
        spectrum: Literal["smooth", "white"] = "smooth",
        sensor: Literal["linear", "cubic"] = "linear",
        sensor_std: Annotated[float, Field(ge=1e-12, le=1e12)] = 1.0,
    ) -> None:
        self._modes, self._points, self._cubic = modes, modes // 2, sensor == "cubic"
        self.states, self.sensors, self.sensor_std = {"U": modes}, {"y": self._points}, sensor_std
        omega = np.arange(1, modes + 1) / 8
        B = omega**2 - _VISCOSITY * omega**4
        self._decay, self._coupling = np.exp(B * self.dt), np.expm1(B * self.dt) / B * omega
        q = np.exp(-omega) if spectrum == "smooth" else 1.0
        self.noise = noise * np.sqrt(q * np.expm1(2 * B * self.dt) / (2 * B))
        # A square has modes up to 2m, and with more than 3m points none of them folds back onto the first m.
        self._grid = min(odd << max(0, math.ceil(math.log2((3 * modes + 1) / odd))) for odd in (1, 3, 5, 9, 15, 25))

    def step(self, U: Array, t: float) -> Array:
        for first in range(0, U.shape[1], _AT_ONCE):
            part = U[:, first : first + _AT_ONCE].T
            part[:] = self._decay * part - self._coupling / 2 * self._square(part)
        return U

    def _square(self, U: Array) -> Array:
        """Half the cosine coefficients of u², for each row of U."""
        spectrum = np.zeros((len(U), self._grid // 2 + 1), dtype=complex)
        spectrum.imag[:, 1 : self._modes + 1] = U
        u = np.fft.irfft(spectrum, self._grid, norm="forward")
        return np.fft.rfft(u * u, norm="forward").real[:, 1 : self._modes + 1]

    def step_jacobian(self, U: Array, t: float) -> Array:
        """∂N_k/∂U_j = ω_k (U_{k−j} − U_{k+j}), with U_{−j} = −U_j."""
        m = self._modes
        differences = sliding_window_view(np.concatenate([U[-2::-1], [0.0], -U[:-1]]), m)[::-1]
        sums = sliding_window_view(np.concatenate([U[1:], np.zeros(m)]), m)
        jacobian: Array = differences - sums
        jacobian *= self._coupling[:, None]
        jacobian[np.diag_indices(m)] += self._decay
        return jacobian

    @cached_property
    def _to_points(self) -> Array:
        turns = np.outer(np.arange(self._points), np.arange(1, self._modes + 1)) % self._points / self._points
        return -2 * np.sin(2 * np.pi * turns)

    def sense(self, U: Array, t: float) -> Array:
        u = self._to_points @ U
        return u + u * u * u if self._cubic else u

    def sense_jacobian(self, U: Array, t: float) -> Array:
        if not self._cubic:
            return self._to_points
        return (1 + 3 * (self._to_points @ U) ** 2)[:, None] * self._to_points
