"""Widths in the place of draws."""

from dataclasses import replace

import numpy as np
import pytest

from tacita.belief.forms import Cloud, even_weights
from tacita.belief.mixture import Mixture
from tacita.methods.guided import widening
from tests.methods.guided.pieces import TUNING, scalar


def points(*rows):
    return Mixture.of(Cloud(np.array(rows), even_weights(len(rows[0]))))


def shapes(seed, count=3000):
    rng = np.random.default_rng(seed)
    angle, radius = rng.uniform(0, 2 * np.pi, count), rng.normal(8, 0.05, count)
    a, b = rng.normal(size=(2, count))
    return {
        "gaussian": points(a, a + b),
        "ring": points(radius * np.cos(angle), radius * np.sin(angle)),
        "comb": points(np.round(4 * a) + 0.01 * rng.normal(size=count), b),
        "skewed": points(a, np.exp(b / 3)),
    }


@pytest.mark.parametrize("shape", shapes(0))
def test_pieces_keep_the_mean_and_covariance_gain_widths_and_carry_the_error(shape):
    old = shapes(1)[shape]
    new = widening.in_pieces(old, TUNING, leaf=30)
    np.testing.assert_allclose(new.mean, old.mean, atol=1e-9)
    np.testing.assert_allclose(new.covariance, old.covariance, atol=1e-9)
    assert new.count < old.count / 3
    assert new.shares(new.record.carried) == pytest.approx([1 / old.count] * 2)


def test_pieces_keep_a_ring_thin_and_a_row_of_modes_apart():
    ring, comb = (widening.in_pieces(shapes(2)[shape], TUNING).sample(4000, 1).particles for shape in ("ring", "comb"))
    assert np.hypot(*ring).std() < 0.07
    assert np.mean(abs(comb[0] - np.round(comb[0])) < 0.1) > 0.97


@pytest.mark.parametrize("shape", shapes(0))
def test_plain_particles_become_one_gaussian_only_if_they_are_one(shape):
    old = shapes(3)[shape]
    new = widening.from_particles(Cloud(old.centres, old.weights), TUNING, 0)
    assert (new.count == 1) == (shape == "gaussian")


def test_a_lasting_unknown_is_widened_beside_a_state_that_keeps_its_two_modes():
    rng = np.random.default_rng(4)
    state = rng.choice([-3.0, 3.0], 3000) + 0.1 * rng.normal(size=3000)
    old = points(state, 0.2 * state + rng.normal(size=3000))
    new = widening.along(old, np.array([1]), 0)
    np.testing.assert_allclose(new.covariance, old.covariance, atol=1e-9)
    np.testing.assert_array_equal(new.centres[0], state)
    assert new.between[1] == pytest.approx(0.04 * 9, rel=0.25)
    assert widening.along(points(state, np.exp(rng.normal(size=3000) / 2)), np.array([1]), 0) is None


def test_neither_a_skew_nor_a_row_of_modes_is_taken_for_a_gaussian():
    teeth = np.arange(-6, 6.1, 0.5)
    assert not widening.is_gaussian(scalar(teeth, [0.02] * len(teeth), np.exp(-(teeth**2) / 2)), TUNING, 0)
    assert widening.is_gaussian(scalar([-0.2, 0.2], [1, 1], [1, 1]), TUNING, 0)
    assert not widening.is_gaussian(scalar([0, 2], [1, 1], [9, 1]), TUNING, 0)


def test_a_lasting_unknown_with_a_row_of_modes_is_not_widened():
    centres = np.random.default_rng(0).normal(size=3000)
    smooth, comb = (scalar(each, [0.02] * 3000, [1] * 3000) for each in (centres, np.round(2 * centres) / 2))
    assert widening.along(smooth, np.array([0]), 0) is not None
    assert widening.along(comb, np.array([0]), 0) is None


def test_a_width_that_all_components_share_does_not_keep_a_ring_from_being_cut():
    ring = shapes(5)["ring"]
    roots = np.zeros((3, 1, ring.count))
    roots[2] = 1
    wide = replace(points(*ring.centres, np.zeros(ring.count)), roots=roots)
    assert np.hypot(*widening.in_pieces(wide, TUNING).sample(4000, 1).particles[:2]).std() < 0.07
