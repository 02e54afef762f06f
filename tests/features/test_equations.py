"""Tables, inputs, resets and dependent priors, each against an answer worked out here."""

import numpy as np
import pytest
from scipy import stats

from tacita import Filter
from tacita.model import loads
from tests.features.exact import assert_guided, posterior
from tests.forecast.spring import errors, feed, kalman, spring, twin

CURVE = [0, 0.2, 0.7, 1], [3.0, 3.4, 3.6, 4.2]
BATTERY = loads(f"""
tables: {{curve: {{x: {CURVE[0]}, y: {CURVE[1]}}}}}
states: {{charge: {{initial: {{mean: 0.5, std: 0.3}}}}}}
outputs: {{voltage: curve(charge), clock: curve(t)}}
sensors: {{volts: {{value: voltage, std: 0.002}}}}
""")
DRUG = loads("""
time: {start: 0}
parameters: {k: {median: 0.3, log_std: 0.5}}
inputs: {dose: {adds_to: x}, drip: 0, pump: {between: linear}, bag: {between: total}}
states: {x: {drift: drip + pump + bag - k * x}}
sensors: {y: {value: x, std: 0.02}}
integrator: {step: 0.1}
""")
LOG_K = np.linspace(-4, 1.5, 40_001)
K = np.exp(LOG_K)
FILLED = -np.expm1(-4 * K) / K


@pytest.mark.parametrize("time", [-1, 0, 0.1, 0.2, 0.5, 0.99, 1, 7])
def test_a_table_is_linear_between_points_and_flat_outside(time):
    assert Filter(BATTERY).update(time).mean["clock"] == pytest.approx(np.interp(time, *CURVE))


@pytest.mark.parametrize("volts", [3.2, 3.4, 3.5, 4.1])
def test_a_sharp_reading_through_a_table_is_guided(volts):
    grid = np.linspace(-1, 2, 30_001)
    exact = posterior(grid, stats.norm(0.5, 0.3).logpdf(grid), stats.norm(np.interp(grid, *CURVE), 0.002).logpdf(volts))
    assert_guided(BATTERY, lambda flt: flt.update(0, {"volts": volts}), "charge", exact)


@pytest.mark.parametrize("extra", ["", "integrator: {step: 0.01}"])
def test_inputs_and_resets_of_a_linear_model_match_kalman(extra):
    rows = twin(40)
    assert np.abs(errors(feed(Filter(spring(extra)), rows), kalman(rows)[0])).max() < (1e-3 if extra else 1e-5)


@pytest.mark.parametrize(
    ("opening", "closing", "level"),
    [
        ({"dose": 20}, {}, 20 * np.exp(-4 * K)),
        ({"drip": 5}, {"drip": 99}, 5 * FILLED),
        ({}, {"pump": 8}, 2 * (4 - FILLED) / K),
        ({"bag": 99}, {"bag": 20}, 5 * FILLED),
    ],
    ids=["dose", "held", "linear", "total"],
)
def test_a_reading_after_each_kind_of_input_is_guided(opening, closing, level):
    reading = np.interp(0.55, K, level)
    exact = posterior(LOG_K, stats.norm(np.log(0.3), 0.5).logpdf(LOG_K), stats.norm(level, 0.02).logpdf(reading))

    def run(flt):
        flt.update(0, inputs=opening)
        return flt.update(4, {"y": reading}, inputs=closing)

    assert_guided(DRUG, run, "k", exact._replace(mean=np.exp(exact.mean), std=np.exp(exact.mean) * exact.std))


def test_a_dose_comes_after_the_reading_at_its_time():
    estimate = Filter(DRUG).update(0, {"y": 0}, inputs={"dose": 20})
    assert estimate.mean["x"] == pytest.approx(20)
    assert estimate.log_likelihood == pytest.approx(stats.norm(0, 0.02).logpdf(0), abs=1e-3)


def test_reset_counts_match_a_large_bootstrap_filter():
    model = loads("""
time: {start: 0}
states:
  growth: {noise: 0.5, initial: {mean: 6, std: 1}}
  cases: {drift: exp(growth), reset: reported}
sensors: {reported: {value: cases, distribution: negative-binomial, dispersion: 400}}
integrator: {scheme: euler, step: 0.25}
""")
    reports, rng, total = {1: 500, 2: None, 3: 1400, 4: 3000}, np.random.default_rng(0), 0.0
    growth, cases = rng.normal(6, 1, count := 400_000), np.zeros(count)
    for report in reports.values():
        for _ in range(4):
            cases, growth = cases + np.exp(growth) / 4, growth + rng.normal(0, 0.25, count)
        if report:
            log_weights = stats.nbinom.logpmf(report, 400, 400 / (400 + cases))
            exact = posterior(growth, 0, log_weights)
            total, weights = total + exact.log_likelihood, np.exp(log_weights)
            growth, cases = rng.choice(growth, count, p=weights / weights.sum()), np.zeros(count)

    def run(flt):
        return [flt.update(time, {"reported": report}) for time, report in reports.items()][-1]

    assert_guided(model, run, "growth", exact._replace(log_likelihood=total), slack=0.1)


def test_priors_that_depend_on_other_values_are_guided():
    model = loads("""
parameters:
  N: {low: 800, high: 1200}
  share: {median: 0.1, log_std: 0.3}
states:
  I: {initial: {mean: share * N, std: 0.01 * N}}
  S: {initial: N - I}
sensors: {y: {value: S, std: 3}}
""")
    rng = np.random.default_rng(0)
    N = rng.uniform(800, 1200, count := 1_000_000)
    infected = rng.normal(0.1 * rng.lognormal(0, 0.3, count) * N, 0.01 * N)
    prior = Filter(model, particles=20_000).update(0)
    assert (prior.mean["I"], prior.std["I"]) == pytest.approx((infected.mean(), infected.std()), rel=0.03)
    assert prior.mean["S"] + prior.mean["I"] == pytest.approx(prior.mean["N"])
    exact = posterior(infected, 0, stats.norm(N - infected, 3).logpdf(930))
    assert_guided(model, lambda flt: flt.update(0, {"y": 930}), "I", exact, slack=0.03)
