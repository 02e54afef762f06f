"""Telling a Gaussian from other shapes, and renewing those without smearing them."""

import itertools

import numpy as np
import pytest

from tacita.belief.forms import Cloud, even_weights
from tacita.belief.renewal import renewed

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


@pytest.mark.parametrize("shape", SHAPES)
def test_renewal_keeps_the_mean_and_covariance_and_repeats_no_particle(shape):
    old = SHAPES[shape](np.random.default_rng(1))
    new = renewed(old, 2000, itertools.count(), in_pieces=True)
    np.testing.assert_allclose(new.moments.mean, old.moments.mean, atol=1e-9)
    np.testing.assert_allclose(new.moments.covariance, old.moments.covariance, atol=1e-9)
    assert len(np.unique(new.particles[0])) == new.count


def test_renewal_keeps_a_thin_ring_thin():
    new = renewed(ring(np.random.default_rng(2), 1000), 4000, itertools.count(), in_pieces=True)
    assert np.hypot(*new.particles).std() < 0.15


def test_renewal_keeps_a_row_of_modes_apart():
    new = renewed(comb(np.random.default_rng(3)), 4000, itertools.count(), in_pieces=True)
    assert new.weights @ (np.abs(new.particles[0] - np.round(new.particles[0])) < 0.1) > 0.9
