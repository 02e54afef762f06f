"""Telling a Gaussian from other shapes, and renewing those without smearing them."""

import numpy as np
import pytest

from tacita.belief.forms import Cloud, even_weights

COUNT = 256


def cloud_of(*rows):
    return Cloud(np.array(rows), even_weights(len(rows[0])))


def ring(rng, count=COUNT):
    angle, radius = rng.uniform(0, 2 * np.pi, count), rng.normal(10, 0.1, count)
    return cloud_of(radius * np.cos(angle), radius * np.sin(angle))


def comb(rng):
    return cloud_of(np.round(rng.normal(0, 2, COUNT)) + rng.normal(0, 0.02, COUNT))


def banana(rng):
    u, v = rng.normal(size=(2, COUNT))
    return cloud_of(u, u * u + v)


def faint_mode(rng):
    x, weights = rng.normal(size=COUNT), even_weights(COUNT).copy()
    x[0], weights[0] = 12, 1e-6
    return Cloud(x[None], weights / weights.sum())


SHAPES = {
    "two modes": lambda rng: cloud_of(rng.choice([-3, 3], COUNT) + rng.normal(size=COUNT) / 2),
    "skewed": lambda rng: cloud_of(rng.exponential(size=COUNT)),
    "ring": ring,
    "comb": comb,
    "banana": banana,
    "faint mode": faint_mode,
}


@pytest.mark.parametrize("size", [1, 3, 10])
def test_gaussian_samples_are_seldom_doubted(size):
    rng = np.random.default_rng(0)
    samples = (rng.normal(size=(size, size)) @ rng.normal(size=(size, COUNT)) for _ in range(300))
    assert sum(cloud_of(*sample).departures() is not None for sample in samples) <= 3


@pytest.mark.parametrize("shape", SHAPES)
def test_other_shapes_are_noticed(shape):
    rng = np.random.default_rng(0)
    assert sum(SHAPES[shape](rng).departures() is not None for _ in range(20)) >= 19
