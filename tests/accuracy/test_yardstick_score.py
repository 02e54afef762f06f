"""The yardstick's rules for scoring a run and for pooling two, on made-up arrays."""

import math

import numpy as np
import pytest

from benchmarks.accuracy.exact.filters import Track
from benchmarks.yardstick.case import Reference
from benchmarks.yardstick.references import pool
from benchmarks.yardstick.score import Tally, score

NAN = math.nan


def single(mean, std, *, turns=None, log_likelihood=None):
    return Reference(["x"], np.array([[mean]]), np.array([[std]]), turns or {}, log_likelihood)


@pytest.mark.parametrize(
    ("mean", "std", "wrong"),
    [
        (10.99, 2, 0),
        (9.01, 2, 0),
        (11.01, 2, 1),
        (8.99, 2, 1),
        (10, 2.99, 0),
        (10, 3.01, 1),
        (10, 1.34, 0),
        (10, 1.33, 1),
        (NAN, 2, 1),
        (10, NAN, 1),
    ],
)
def test_estimate_is_wrong_beyond_half_a_std_or_a_ratio_of_three_to_two(mean, std, wrong):
    assert score(single(10, 2), np.array([[mean]]), np.array([[std]])).wrong == wrong


def test_differences_wrap_for_angles_only():
    ours = np.array([[1.0]]), np.array([[5.0]])
    assert score(single(359, 5, turns={"x": 360}), *ours).wrong == 0
    assert score(single(359, 5), *ours).wrong == 1


def test_health_separates_silent_errors_from_false_alarms():
    truth = np.array([[0, 0], [0, 0], [0, 0], [0, NAN], [NAN, NAN], [0, 0]])
    mean = np.array([[9, 9], [9, 0], [0, 0], [0, 9], [9, 9], [0, 0]])
    health = ["ok", "degraded", "degraded", "degraded", "degraded", "ok"]
    tally = score(Reference(["a", "b"], truth, truth + 1, {}), mean, np.ones((6, 2)), health)
    assert tally == Tally(estimates=9, wrong=3, silent=2, rows=5, false_alarms=2)


def test_log_likelihoods_count_only_where_both_are_known():
    ours = np.zeros((1, 1)), np.ones((1, 1))
    pairs = [(-10, -10.4), (-10, -9.4), (-10, NAN), (-10, None), (None, -10)]
    total = sum((score(single(0, 1, log_likelihood=right), *ours, None, found) for right, found in pairs), Tally())
    assert (total.estimates, total.likelihoods, total.right_likelihoods) == (5, 3, 1)


def test_arrays_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="shape"):
        score(single(0, 1), np.zeros(1), np.ones(1))


@pytest.mark.parametrize(
    ("first", "second", "turns", "pooled"),
    [
        ((0, 1), (0.08, 1), {}, (0.04, math.hypot(1, 0.04))),
        ((0, 1), (0.11, 1), {}, (NAN, NAN)),
        ((0, 1), (0, 1.12), {}, (NAN, NAN)),
        ((3, 1e-15), (3, 1e-15), {}, (NAN, NAN)),
        ((179.8, 10), (-179.8, 10), {"x": 360}, (180, math.hypot(10, 0.2))),
        ((0, 100), (0, 100), {"x": 360}, (NAN, NAN)),
    ],
    ids=["agree", "means apart", "stds apart", "known", "across the cut", "all round the circle"],
)
def test_runs_are_pooled_only_where_they_agree_on_something_measurable(first, second, turns, pooled):
    tracks = (Track({"x": np.array([mean])}, {"x": np.array([std])}, np.zeros(1)) for mean, std in (first, second))
    reference = pool(*tracks, ["x"], turns)
    assert (reference.mean.item(), reference.std.item()) == pytest.approx(pooled, nan_ok=True)
