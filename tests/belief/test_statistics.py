"""The ensemble's kernels against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from tacita.base.estimate import LEVELS
from tacita.belief import moments
from tacita.belief.batch import Batch, thinned
from tacita.belief.forms import Cloud, even_weights, whitened_normals
from tacita.belief.weights import weigh
from tacita.jit.draws import EQUAL, OPPOSITE, SINGLE


def sample(seed, size=None, count=None):
    rng = np.random.default_rng(seed)
    size, count = size or rng.integers(1, 7), count or rng.integers(8, 300)
    particles = rng.normal(size=(size, size)) @ rng.standard_t(4, (size, count)) + rng.normal(size=(size, 1))
    return particles, softmax(rng.normal(size=count))


@pytest.mark.parametrize("seed", range(10))
def test_moments_and_quantiles_are_numpys(seed):
    particles, weights = sample(seed)
    mean, root, whitened, covariance = moments.factor(particles, weights)
    expected = np.atleast_2d(np.cov(particles, aweights=weights, ddof=0))
    np.testing.assert_allclose(mean, particles @ weights, atol=1e-13)
    np.testing.assert_allclose(covariance, expected, atol=1e-12)
    np.testing.assert_allclose(mean[:, None] + root @ whitened, particles, atol=1e-11)
    np.testing.assert_allclose(moments.spreads(particles, weights), [mean, expected.diagonal()], atol=1e-12)
    levels = np.quantile(particles, LEVELS, axis=1, weights=weights, method="inverted_cdf").T
    assert np.array_equal(moments.quantiles(particles, weights), levels)


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (5, 9), (12, 30), (30, 12), (30, 50)])
def test_a_triangular_root_keeps_the_covariance_whatever_the_scales(shape):
    rng = np.random.default_rng(0)
    scales = 10.0 ** rng.integers(-30, 30, (shape[0], 1))
    root = rng.normal(size=shape) * (rng.random(shape) < 0.7)
    triangle = moments.triangular(scales * root) / scales
    assert np.array_equal(triangle, np.tril(triangle))
    np.testing.assert_allclose(triangle @ triangle.T, root @ root.T, atol=1e-12)


@pytest.mark.parametrize("count", [30, 200])
def test_large_ensembles_get_the_same_covariance(count):
    particles, weights = sample(0, 70, count)
    _, root, _, covariance = Cloud(particles, weights).moments
    assert root.shape == (70, min(70, count - 1))
    np.testing.assert_allclose(covariance, np.cov(particles, aweights=weights, ddof=0), atol=1e-9)


def test_a_thin_direction_keeps_its_digits_and_a_constant_has_no_spread():
    wide, thin = np.random.default_rng(0).normal(size=(2, 200))
    particles = np.array([wide, wide + 1e-11 * thin, np.full(200, 0.1)])
    root = moments.factor(particles, even_weights(200)).root
    assert root[1, 1] == pytest.approx(1e-11 * thin.std(), rel=0.02)
    assert not root[2].any()


def test_quantiles_cope_with_ties_and_ignore_particles_without_weight():
    values = np.array([[3.0, 3.0, 3.0, -1e300, 3.0], [1.0, np.nextafter(1, 2), 1.0, np.nan, np.nextafter(1, 2)]])
    found = moments.quantiles(values, np.array([0.3, 0.2, 0.3, 0.0, 0.2]))
    assert found.tolist() == [[3, 3, 3], [1, 1, np.nextafter(1, 2)]]


def test_weights_far_below_underflow_are_normalised():
    log_weights = np.random.default_rng(0).normal(-1e6, 3, 101)
    weights, log_total, ess, broken = weigh(np.zeros((1, 101)), log_weights)
    np.testing.assert_allclose(weights, softmax(log_weights), rtol=1e-12)
    assert (log_total, ess, broken) == pytest.approx((logsumexp(log_weights), 1 / (weights @ weights), 0))


def test_broken_particles_are_counted_and_get_no_weight():
    particles, log_weights = np.array([[0.0, np.inf, 2.0, 3.0, np.nan]]), np.array([np.nan, 0, 0, 0, 0])
    batch = Batch.of(particles, log_weights, 0.0, np.inf, 5)
    assert batch.cloud.weights.tolist() == [0, 0, 0.5, 0.5, 0]
    assert batch.broken == 0.6
    assert batch.cloud.moments.mean.tolist() == [2.5]


@pytest.mark.parametrize(("rows", "count"), [(3, 16), (5, 7), (70, 200)])
@pytest.mark.parametrize("relation", [SINGLE, EQUAL, OPPOSITE])
def test_whitened_draws_have_exact_moments(rows, count, relation):
    draws = whitened_normals(rows, count, 1, relation)
    np.testing.assert_allclose(draws.mean(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(draws @ draws.T / count, np.eye(rows), atol=1e-9)


def test_thinning_keeps_a_faint_mode_and_its_weight():
    weights = np.concatenate([np.full(900, (1 - 1e-4) / 900), np.full(100, 1e-6)])
    cloud = thinned(Cloud(np.array([[0.0] * 900 + [1.0] * 100]), weights), 500, key=1)
    assert cloud.count == 500
    assert cloud.moments.mean[0] == pytest.approx(1e-4, rel=0.6)
