import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tacita
from benchmarks.papers.tools import using
from tacita.belief.resampling import RESAMPLERS
from tests.methods.common import TRACKER, assert_close, tracked

WEIGHTS = np.array([0.05, 0.15, 0.22, 0.27, 0.31])
each = pytest.mark.parametrize("name", RESAMPLERS)


def children(name, weights, count, key):
    return np.bincount(RESAMPLERS[name](weights, count, key), minlength=len(weights))


@each
def test_children_have_the_right_mean_and_the_schemes_own_variance(name):
    counts, due = np.array([children(name, WEIGHTS, 5, key) for key in range(3000)]), 5 * WEIGHTS
    fraction, edges = due % 1, np.concatenate([[0], due.cumsum()])
    overlaps = np.diff((edges - np.arange(5)[:, None]).clip(0, 1))
    variances = {
        "systematic": fraction * (1 - fraction),
        "tree": fraction * (1 - fraction),
        "stratified": (overlaps * (1 - overlaps)).sum(axis=0),
        "residual": fraction * (1 - fraction / 2),
        "multinomial": due * (1 - WEIGHTS),
    }
    assert counts.mean(axis=0) == pytest.approx([0.25, 0.75, 1.1, 1.35, 1.55], abs=0.07)
    assert counts.var(axis=0) == pytest.approx(variances[name], rel=0.1, abs=0.02)


@each
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from([0, 1e-200, 1e-17, 0.1, 1 / 3, 1, 7]), min_size=1, max_size=40).filter(any),
    st.integers(1, 100),
    st.integers(0, 2**62),
)
def test_parents_are_in_order_of_the_right_number_and_have_weight(name, raw, count, key):
    weights = np.array(raw, float) / sum(raw)
    parents = RESAMPLERS[name](weights, count, key)
    assert len(parents) == count
    assert (np.diff(parents) >= 0).all()
    assert (weights[parents] > 0).all()
    if name in ("systematic", "tree"):
        assert (np.abs(children(name, weights, count, key) - count * weights) < 1 + 1e-9).all()


@pytest.mark.parametrize("name", ["systematic", "stratified", "residual", "tree"])
@pytest.mark.parametrize("count", [7, 49, 1000])
def test_equal_weights_keep_every_particle(name, count):
    assert (children(name, np.full(count, 1 / count), count, 5) == 1).all()


def test_multinomial_resampling_of_equal_weights_keeps_the_known_share():
    kept = [np.count_nonzero(children("multinomial", np.full(100, 0.01), 100, key)) for key in range(400)]
    assert np.mean(kept) == pytest.approx(63.4, abs=0.6)


@each
@pytest.mark.parametrize("method", ["bootstrap", "implicit"])
def test_a_filter_gives_the_kalman_answer_with_any_scheme(name, method):
    model = tacita.loads(TRACKER)
    chosen = using(model, method=method, solver="quadratic", particles=4000, resampling=name)
    if method == "implicit":
        chosen = using(chosen, options={"kernel": False})
    assert_close(tracked(tacita.Filter(chosen))[-1], tracked(tacita.Filter(model, method="kalman"))[-1], 0.12)
