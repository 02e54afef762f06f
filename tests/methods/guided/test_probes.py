"""Small models whose posteriors are known, and on which a filter with even weights can still be wrong."""

import numpy as np
import pytest
from scipy import stats

import tacita

pytestmark = pytest.mark.usefixtures("either_way")

SIGNS = """
time: {start: 0}
states: {x: {initial: {mean: 0, std: 1}}, y: {initial: {mean: 0, std: 1}}, z: {initial: {mean: 0, std: 1}}}
outputs: {negative: x * y * z < 0}
sensors: {says: {value: x * y * z < 0, std: 0.01}}
"""
SQUARE = """
time: {{start: 0}}
states:
  x: {{initial: {{mean: 1, std: 2}}}}
  other: {{size: {count}, drift: "{drift}", noise: 1, initial: {{mean: 0, std: 1}}}}
sensors:
  square: {{value: x^2, std: 0.5}}
  others: {{size: {count}, value: other, std: 1}}
integrator: {{step: 0.5}}
"""
GRID = np.linspace(-6, 6, 12_001)


def moments(density, x=GRID):
    mean = np.average(x, weights=density)
    return mean, np.sqrt(np.average((x - mean) ** 2, weights=density))


SQUARED = moments(stats.norm.pdf(GRID, 1, 2) * stats.norm.pdf(9, GRID**2, 0.5))


def assert_near(estimate, name, exact, stds=0.15):
    assert estimate.mean[name] == pytest.approx(exact[0], abs=stds * exact[1])
    assert estimate.std[name] == pytest.approx(exact[1], rel=stds)


@pytest.mark.parametrize("seed", range(3))
def test_a_constraint_that_no_pair_of_unknowns_shows_is_kept(seed):
    flt = tacita.Filter(tacita.loads(SIGNS), seed=seed)
    flt.update(0, {"says": 1})
    assert min(flt.update(time).mean["negative"] for time in range(1, 20)) > 0.99


@pytest.mark.parametrize("count", [1, 23, 24, 25, 100])
def test_unrelated_linear_states_change_nothing(count):
    alone = tacita.loads(
        "time: {start: 0}\nstates: {x: {initial: {mean: 1, std: 2}}}\nsensors: {square: {value: x^2, std: 0.5}}"
    )
    flt = tacita.Filter(tacita.loads(SQUARE.format(count=count, drift="-other")))
    estimate = flt.update(0, {"square": 9, "others": [1] * count})
    assert_near(estimate, "x", SQUARED)
    assert estimate.mean["x"] == pytest.approx(tacita.Filter(alone).update(0, {"square": 9}).mean["x"], rel=1e-12)
    assert (estimate.mean["other[0]"], estimate.std["other[0]"]) == pytest.approx((0.5, 0.5**0.5), rel=1e-12)
    assert estimate.quantiles["other[0]"]["0.95"] == pytest.approx(0.5 + stats.norm.ppf(0.95) * 0.5**0.5)
    assert estimate.error["other[0]"] == 0
    assert_near(flt.update(1, {"others": [0] * count}), "x", SQUARED)


def test_thirty_independent_modes_are_each_as_right_as_one():
    model = tacita.loads("""
    states: {x: {size: 30, initial: {mean: 1, std: 2}}}
    outputs: {total: sum(x)}
    sensors: {square: {size: 30, value: x^2, std: 0.5}}
    """)
    estimate = tacita.Filter(model).update(0, {"square": [9] * 30})
    for number in range(30):
        assert_near(estimate, f"x[{number}]", SQUARED)
    assert_near(estimate, "total", (30 * SQUARED[0], 30**0.5 * SQUARED[1]))
    one = np.log(np.trapezoid(stats.norm.pdf(GRID, 1, 2) * stats.norm.pdf(9, GRID**2, 0.5), GRID))
    assert estimate.log_likelihood == pytest.approx(30 * one, abs=0.5)


@pytest.mark.parametrize("drift", ["x - other", "x - other - 0.1 * tanh(other[i - 1])"], ids=["linear", "bent"])
@pytest.mark.parametrize("count", [8, 24, 40])
def test_two_modes_stay_two_however_many_states_they_drive(count, drift):
    flt = tacita.Filter(tacita.loads(SQUARE.format(count=count, drift=drift)))
    assert_near(flt.update(0, {"square": 9}), "x", SQUARED, 0.25)
    assert_near(flt.update(0.5), "x", SQUARED, 0.25)


def test_states_that_share_only_their_noise_or_a_prior_are_one_part():
    model = tacita.loads("""
    time: {start: 0}
    parameters: {offset: {mean: 0, std: 1}}
    states:
      a: {noise: {both: 1}}
      b: {noise: {both: 1}}
      c: {initial: offset}
      d: {initial: {mean: 0, std: 1}}
    sensors: {of_a: {value: a, std: 0.01}, of_c: {value: c, std: 0.01}, of_d: {value: d^3, std: 1}}
    """)
    estimate = tacita.Filter(model).update(1, {"of_a": 2, "of_c": -1, "of_d": 0})
    assert (estimate.mean["b"], estimate.mean["offset"]) == pytest.approx((2, -1), abs=0.01)


def test_a_row_of_sharp_modes_is_not_taken_for_the_gaussian_that_it_fills():
    model = tacita.loads("""
    time: {start: 0}
    states: {x: {initial: {mean: 0, std: 1}}}
    outputs: {fit: cos(12 * x)}
    sensors: {fringe: {value: cos(12 * x), std: 0.02}}
    """)
    flt = tacita.Filter(model, particles=1024)
    flt.update(0, {"fringe": 1})
    assert min(flt.update(time).mean["fit"] for time in range(1, 30)) > 0.95


@pytest.mark.parametrize("seed", range(4))
def test_a_far_mode_with_a_thousandth_of_the_weight_counts_in_the_std(seed):
    model = tacita.loads("states: {x: {initial: {mean: 3.5, std: 1.73}}}\nsensors: {y: {value: x^2, std: 0.1}}")
    exact = moments(stats.norm.pdf(GRID, 3.5, 1.73) * stats.norm.pdf(9, GRID**2, 0.1))
    assert exact[1] > 10 * 0.1 / 6
    assert_near(tacita.Filter(model, seed=seed).update(0, {"y": 9}), "x", exact, 0.25)


def test_a_noise_level_goes_on_being_learned_when_its_std_is_small():
    """Each reading then says too little to bend anything, but it is all that there is to go by."""
    model = tacita.loads("""
    time: {start: 0}
    parameters: {s: {median: 1, log_std: 0.06}}
    states: {x: {next: 0, noise: s}}
    sensors: {y: {value: x, std: 0.5}}
    """)
    readings, flt = np.random.default_rng(0).normal(0, 1.2, 600), tacita.Filter(model)
    estimate = [flt.update(time, {"y": y}) for time, y in enumerate(readings, 1)][-1]
    s = np.linspace(0.7, 1.5, 801)
    log_density = stats.lognorm.logpdf(s, 0.06) + stats.norm.logpdf(readings[:, None], 0, np.hypot(s, 0.5)).sum(axis=0)
    assert_near(estimate, "s", moments(np.exp(log_density - log_density.max()), s), 0.2)


def test_a_state_on_its_bound_keeps_the_small_chance_of_having_left_it():
    model = tacita.loads("""
    time: {start: 0}
    states: {x: {next: x - 2.2, noise: {a: 0.6, b: 0.6, c: 0.5}, min: 0}}
    sensors: {y: {value: x, std: 10}}
    """)
    above = np.linspace(0, 8, 8001)
    mass = stats.norm.pdf(above, -2.2, 0.97**0.5) * above[1]
    mass[0] = stats.norm.cdf(0, -2.2, 0.97**0.5)
    assert_near(tacita.Filter(model).update(1), "x", moments(mass, above), 0.25)
