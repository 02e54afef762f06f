"""The exact solution of dx = (A x + b(t)) dt + G dW over a gap h, with b linear in time:

    x(h) = Φ x(0) + I b(0) + J (b(h) − b(0)) / h + N(0, Q)
    Φ = exp(A h);   I = ∫ Φ(h − s) ds;   J = ∫ Φ(h − s) s ds;   Q = ∫ Φ(s) G Gᵀ Φ(s)ᵀ ds

Taylor series give these for a short gap, which is then doubled as often as needed. Unlike Van
Loan's (1978) block exponential this never forms exp(−A h), so a gap of any length is safe.
"""

import math

import numpy as np

from tacita.jit.engine import Array

_TERMS = 18


def integrals(A: Array, G: Array, h: float) -> tuple[Array, Array, Array, Array]:
    """Φ, I, J / h and Q."""
    doublings = max(0, math.frexp(2 * h * float(np.abs(A).sum(axis=1).max()))[1])
    tau, identity = math.ldexp(h, -doublings), np.eye(len(A))
    power, spread = identity, tau * (G @ G.T)
    held, ramp, Q = tau * identity, tau * tau / 2 * identity, spread
    for k in range(1, _TERMS):
        power, pushed = A @ power * (tau / k), A @ spread * (tau / (k + 1))
        spread = pushed + pushed.T
        if not (power.any() or spread.any()):
            break
        held, ramp, Q = held + tau / (k + 1) * power, ramp + tau * tau / ((k + 1) * (k + 2)) * power, Q + spread
    # Φ − 1 is carried in place of Φ, so that slow rates beside fast ones keep their digits.
    excess = A @ held
    for _ in range(doublings):
        Phi = identity + excess
        held, ramp, Q = held + Phi @ held, ramp + Phi @ ramp + tau * held, Q + Phi @ Q @ Phi.T
        excess, tau = excess + Phi @ excess, 2 * tau
    return identity + excess, held, ramp / h, Q


def square_root(covariance: Array) -> Array:
    """A square L with L Lᵀ = covariance, which may be singular and in any mix of units."""
    if not np.isfinite(covariance).all():
        return np.full_like(covariance, np.nan)
    try:
        return np.linalg.cholesky(covariance).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        std = np.sqrt(np.diag(covariance).clip(0))
        scale = np.where(std > 0, std, 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        root: Array = std[:, None] * vectors * np.sqrt(values.clip(0))
        return root
