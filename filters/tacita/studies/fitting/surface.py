"""The peak of a function that can be measured only with noise, and its curvature there.

Differences would be swamped by a particle filter's noise. So a quadratic is fitted by least squares
to values all over an ellipsoid, across which the function falls by several times that noise, and
the ellipsoid is moved and reshaped until it agrees with the fit (Box and Wilson 1951).
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from tacita.jit.engine import Array

Measure: TypeAlias = Callable[[Array], float]

FARTHEST = 4.0
"""No axis of the ellipsoid is longer. On a log scale that is a factor of 55."""
_LEAST_DROP = 1e-3
_MOST_ROUNDS = 8


class Peak(NamedTuple):
    place: Array
    covariance: Array
    """The inverse of the curvature, in the directions that have any."""
    flat: Array
    """For each coordinate, how much of it lies along directions without curvature, from 0 to 1."""
    wobble: float
    """The error that noise leaves in `place`, in standard errors."""
    settled: bool


def _radius(f: Measure, centre: Array, axis: Array, height: float, drop: float) -> float:
    """How far along the axis the function has fallen by about `drop`."""
    radius = 0.1
    for _ in range(12):
        fall = height - (f(centre + radius * axis) + f(centre - radius * axis)) / 2
        if drop / 2 < fall < 2 * drop or (fall < drop and radius == FARTHEST):
            break
        radius = min(FARTHEST, radius * min(max(math.sqrt(drop / fall), 0.05), 4) if fall > 0 else 4 * radius)
    return radius


def _design(size: int, noisy: bool, rng: np.random.Generator) -> Array:
    """Opposite pairs on the unit sphere, which keep odd terms out of the curvature, and some points at its centre."""
    terms = (size + 1) * (size + 2) // 2
    sphere = rng.normal(size=(max(3 * terms, 20) if noisy else terms + 2, size))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    return np.concatenate([sphere, -sphere, np.zeros((len(sphere) // 2 if noisy else 1, size))])


def _quadratic(points: Array, values: Array) -> tuple[Array, Array]:
    """The slope and the curvature, −∇², that fit best."""
    size = points.shape[1]
    rows, columns = np.triu_indices(size)
    terms = np.column_stack([np.ones(len(points)), points, points[:, rows] * points[:, columns]])
    coefficients, upper = np.linalg.lstsq(terms, values - values.max())[0], np.zeros((size, size))
    upper[rows, columns] = coefficients[1 + size :]
    return coefficients[1 : 1 + size], -(upper + upper.T)


def peak(f: Measure, centre: Array, height: float, noise: float) -> Peak:
    """From near the peak, where the function is about `height` and its measurements have the std `noise`."""
    size, drop, rng = len(centre), max(_LEAST_DROP, 5 * noise), np.random.default_rng(0)
    axes = np.diag([_radius(f, centre, axis, height, drop) for axis in np.eye(size)])
    found = Peak(centre, np.zeros((size, size)), np.ones(size), 0.0, False)
    for _ in range(_MOST_ROUNDS):
        points = _design(size, drop > _LEAST_DROP, rng)
        values = np.array([f(centre + axes @ point) for point in points])
        if not np.isfinite(values).all():
            axes = axes / 2
            continue
        slope, curvature = _quadratic(points, values)
        # Scaled, so that each eigenvalue is 1 once the ellipsoid has the function's own shape.
        strengths, directions = np.linalg.eigh(curvature / (2 * drop))
        turned, lengths = axes @ directions, np.linalg.norm(axes @ directions, axis=0)
        flat = (strengths < 0.1) & (lengths > 0.7 * FARTHEST)
        firm = np.where(flat, np.inf, strengths.clip(0.1))
        step = directions.T @ slope / (2 * drop * firm)
        centre = centre + turned @ (step / max(1.0, float(np.linalg.norm(step)) / 2))
        settled = bool(np.linalg.norm(step) < 0.5 and (flat | ((strengths > 0.4) & (strengths < 2.5))).all())
        covariance, wobble = turned / (2 * drop * firm) @ turned.T, noise * math.sqrt(size / (2 * drop * len(points)))
        found = Peak(centre, covariance, np.linalg.norm((turned / lengths)[:, flat], axis=1), wobble, settled)
        if settled:
            break
        axes = turned * np.minimum(1 / np.sqrt(strengths.clip(0.01)), FARTHEST / lengths)
    return found
