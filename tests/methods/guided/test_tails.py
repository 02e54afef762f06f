"""Readings with Student's t, against sums over grids."""

import numpy as np
import pytest
from scipy import stats

import tacita
from tacita.methods.guided import tails


@pytest.mark.parametrize("freedom", [0.5, 1, 4, 30, 1000])
@pytest.mark.parametrize(("mean", "variance"), [(0, 0), (3, 1), (0, 1e8), (1e4, 1)])
def test_the_weighted_precisions_give_students_density_at_any_likely_residual(freedom, mean, variance):
    precisions, log_ratios = tails._guided(freedom, mean, variance, 0.3, (np.arange(100_000) + 0.5) / 100_000)
    for residual in (0, mean, mean + variance**0.5):
        terms = log_ratios - precisions * residual**2 / 2
        mixed = terms.max() + np.log(np.exp(terms - terms.max()).mean())
        assert mixed == pytest.approx(-(freedom + 1) / 2 * np.log1p(residual**2 / freedom), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("apart", [0.02, 0.5, 3])
@pytest.mark.usefixtures("either_way")
def test_either_of_two_gauges_that_disagree_may_be_the_outlier(apart, seed):
    model = tacita.loads("""
    states: {x: {initial: {mean: 0, std: 2}}}
    sensors:
      a: {value: x, std: 0.01, distribution: student-t, dof: 3}
      b: {value: x, std: 0.01, distribution: student-t, dof: 3}
    """)
    x = np.linspace(-8, 8, 160_001)
    mass = stats.norm.pdf(x, 0, 2) * stats.t.pdf(x, 3, 0, 0.01) * stats.t.pdf(x, 3, apart, 0.01) * (x[1] - x[0])
    mean = np.average(x, weights=mass)
    std = np.average((x - mean) ** 2, weights=mass) ** 0.5
    estimate = tacita.Filter(model, seed=seed).update(0, {"a": 0, "b": apart})
    assert estimate.mean["x"] == pytest.approx(mean, abs=max(3 * estimate.error["x"], 0.02 * std))
    assert estimate.std["x"] == pytest.approx(std, rel=0.1)
    assert estimate.log_likelihood == pytest.approx(np.log(mass.sum()), abs=0.3)


def test_a_parameter_that_is_learned_through_a_sharp_heavy_tailed_sensor_does_not_wear_down(either_way):
    model = tacita.loads("""
    time: {start: 0}
    parameters: {level: {mean: 0, std: 0.3}}
    states: {x: {next: 0.8 * x + level, noise: 1, initial: 0}}
    sensors: {y: {value: x, std: 0.3, distribution: student-t, dof: 3}}
    """)
    rng, flt, truth = np.random.default_rng(0), tacita.Filter(model), 0.0
    x, level = np.linspace(-9, 11, 161), np.linspace(-1, 1, 67)
    moves = stats.norm.pdf(x[None, :, None] - 0.8 * x - level[:, None, None]) * (x[1] - x[0])
    mass, total = np.outer(stats.norm.pdf(level, 0, 0.3) * (level[1] - level[0]), np.isclose(x, 0)), 0.0
    for time in range(1, 301):
        truth = 0.8 * truth + 0.2 + rng.normal()
        estimate = flt.update(time, {"y": (reading := truth + 0.3 * rng.standard_t(3))})
        mass = np.einsum("lab,lb->la", moves, mass) * stats.t.pdf(reading, 3, x, 0.3)
        total, mass = total + np.log(mass.sum()), mass / mass.sum()
    mean = level @ mass.sum(axis=1)
    std = ((level - mean) ** 2 @ mass.sum(axis=1)) ** 0.5
    assert estimate.error["level"] < 0.03 * std
    assert (estimate.mean["level"], estimate.std["level"]) == pytest.approx((mean, std), abs=0.06 * std)
    assert estimate.total_log_likelihood == pytest.approx(total, abs=0.3 if either_way == "draws" else 0.002 * 300)
