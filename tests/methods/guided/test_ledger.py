"""The account of the error, on draws that are made by hand."""

import numpy as np
import pytest

from tacita.belief.forms import Gaussian
from tacita.belief.mixture import Mixture
from tacita.methods.guided.ledger import Draws, concluded
from tests.methods.guided.pieces import TUNING, standard

COUNT = 1000
NORMAL = np.random.default_rng(0).normal(size=(1, COUNT))


def result(ends, prior=None, width=0.0, **fields):
    roots = np.full((len(ends), int(width > 0), COUNT), width)
    draws = Draws(np.zeros(COUNT), 1 + np.arange(COUNT), ends, np.zeros_like(ends), roots)
    return concluded(prior or standard(len(ends)), draws._replace(**fields), COUNT, TUNING)


def carrying(belief, share):
    return belief.with_record(belief.record._replace(carried=share * np.eye(len(belief.mean))))


def test_independent_draws_have_the_error_of_a_mean():
    assert result(NORMAL).error == pytest.approx([1 / COUNT])


def test_one_narrow_component_with_all_the_weight_is_no_sign_of_precision():
    assert result(NORMAL, width=0.01, log_weights=-100.0 * np.arange(COUNT)).error > 0.9


def test_copies_of_one_draw_are_no_sign_of_precision():
    assert result(np.ones((1, COUNT)), lineages=np.ones(COUNT, np.int64)).error >= 1


def test_the_bend_that_is_left_counts():
    assert result(0 * NORMAL, width=1.0, doubts=np.full((1, COUNT), 0.04)).error == pytest.approx(
        [0.04 * TUNING.bend_error]
    )


def test_an_earlier_error_is_carried_as_far_as_the_end_depends_on_the_start():
    assert result(NORMAL, carrying(standard(1), 0.04), starts=NORMAL).error == pytest.approx([0.041], rel=0.1)
    assert result(NORMAL, carrying(standard(1), 0.04)).error == pytest.approx([1 / COUNT])


def test_a_direction_that_is_thinner_than_the_error_does_not_blow_it_up():
    prior = Mixture.of(Gaussian(np.zeros(2), np.array([[1, 0], [1, 1e-4]])))
    ends = np.random.default_rng(1).normal(size=(2, COUNT))
    assert (result(ends, carrying(prior, 1e-3), starts=prior.roots[:, :, 0] @ ends).error < 0.01).all()


def test_a_std_that_rests_on_one_far_draw_is_imprecise_though_the_mean_is_not():
    found = result(np.where(np.arange(COUNT) == 0, 100, NORMAL))
    assert found.sampling[0] < TUNING.tolerance**2 < found.error


def test_the_error_of_the_last_few_lineages_is_carried_and_new_ones_begin():
    belief = result(np.sort(NORMAL), lineages=1 + np.arange(COUNT) // 250).belief
    assert len(set(belief.record.lineages)) == COUNT
    assert belief.shares(belief.record.carried) > 0.15
