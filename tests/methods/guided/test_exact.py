"""`filter.exact`: the likelihood is unbiased at any number of particles."""

import numpy as np
import pytest

import tacita
from benchmarks.accuracy.unbiased import MODELS, likelihood_ratios


@pytest.mark.parametrize("name", MODELS)
def test_the_mean_of_the_estimated_likelihood_is_the_true_one(name):
    ratios = likelihood_ratios(name, seeds=150)
    assert ratios.std() > 0.005
    assert ratios.mean() == pytest.approx(1, abs=3.5 * ratios.std() / np.sqrt(len(ratios)))


def test_no_width_is_left_and_nothing_is_merged():
    model = tacita.loads("states: {x: {initial: {mean: 0, std: 1}}}\nsensors: {y: {value: x + 1e-3 * x^3, std: 1}}")
    usual, exact = (tacita.Filter(model, exact=exact).update(0, {"y": 1}) for exact in (False, True))
    assert (usual.drawn, exact.drawn > 0) == (0, True)
    assert exact.mean["x"] == pytest.approx(usual.mean["x"], abs=4 * exact.error["x"])
