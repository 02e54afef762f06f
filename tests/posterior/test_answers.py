"""Whole posteriors against quadrature. `benchmarks.posterior.accuracy` has longer series, and more of them."""

import numpy as np
import pytest
from scipy import stats

import tacita
from benchmarks.posterior import cases
from benchmarks.posterior.quadrature import LEVELS, Axis, log_normal, marginals
from tacita.studies.fitting.mcmc import sampler
from tacita.studies.fitting.mcmc.diagnostics import bulk_ess, tail_ess
from tacita.studies.fitting.mcmc.metropolis import Moves

CENTRE = """
parameters: {centre: {mean: 0, std: 2}}
states: {x: {initial: centre}}
sensors: {y: {value: x, std: 1}}
"""
READINGS = [0.5, 1.5, 1.0]


def rows(readings):
    return [{"time": time, "y": y} for time, y in enumerate(readings)]


def centre_given(readings):
    axes = {"centre": Axis(np.linspace(-8, 8, 801), stats.norm(0, 2))}
    return marginals(axes, lambda centre: sum(log_normal(y, centre, 1) for y in readings))


def assert_right(posterior, truth):
    """Within five Monte Carlo standard errors."""
    for name, draws in posterior.draws.items():
        ess, ranks = min(bulk_ess(draws), tail_ess(draws)), truth[name].below(draws)
        assert ess > 100
        assert draws.mean() == pytest.approx(truth[name].mean, abs=5 * draws.std() / ess**0.5)
        for level in LEVELS:
            assert np.mean(ranks < level) == pytest.approx(level, abs=5 * (level * (1 - level) / ess) ** 0.5)


@pytest.mark.parametrize(
    ("make", "length", "method"),
    [
        (cases.level, 8, "Kalman"),
        (cases.persistence, 20, "Kalman"),
        (cases.funnel, 4, "Kalman"),
        (cases.ridge, 5, "Kalman"),
        (cases.wells, 8, "bootstrap"),
        (cases.counts, 5, "bootstrap"),
    ],
)
def test_the_posterior_is_that_of_quadrature(make, length, method, monkeypatch):
    if method == "bootstrap":
        monkeypatch.setattr("tacita.studies.fitting.mcmc.tempering._PER_DIMENSION", 24)
    case = make(np.random.default_rng(5), length)
    found = tacita.posterior(tacita.loads(case.text), case.rows, iterations=None if method == "Kalman" else 400)
    assert method in found.method
    if method == "Kalman":
        assert all(row["r_hat"] <= 1.01 and row["ess"] >= 400 for row in found.summary.values())
    assert_right(found, case.truth())


def test_a_peak_that_few_draws_from_the_prior_come_near_is_found_and_spread_over():
    case = cases.tone(np.random.default_rng(5), 400)
    omega = tacita.posterior(tacita.loads(case.text), case.rows, iterations=200).summary["omega"]
    # Fisher's information is the sum of (t cos(omega t) / 0.7)², for a height of 1.
    std = 0.7 * (6 / 400**3) ** 0.5
    assert omega["mean"] == pytest.approx(2.1, abs=5 * std)
    assert omega["std"] == pytest.approx(std, rel=0.35)
    assert omega["ess"] > 100


def test_the_warm_up_follows_a_funnel_to_its_end(monkeypatch):
    monkeypatch.setattr("tacita.studies.fitting.mcmc.tempering._PER_DIMENSION", 24)
    case = cases.line(np.random.default_rng(5))
    error = tacita.posterior(tacita.loads(case.text), case.rows, iterations=50).summary["error"]
    assert error["q50"] == pytest.approx(0.01, rel=0.7)


def test_a_reading_that_its_gate_drops_is_left_out():
    model = tacita.loads(CENTRE.replace("std: 1}", "std: 1, gate: 5}"))
    found = tacita.posterior(model, rows([*READINGS, 40.0]), iterations=200)
    assert_right(found, centre_given(READINGS))
    assert any(text.startswith("gated in 1 of 4 rows") for text in found.warnings)


def test_a_parameter_that_wanders_is_integrated_out_like_a_state():
    text = CENTRE.replace("std: 2}}", "std: 2}, bias: {mean: 0, std: 1, noise: 1}}").replace(
        "value: x", "value: x + bias"
    )
    found = tacita.posterior(tacita.loads(text), rows([3.0]), iterations=200)
    axes = {"centre": Axis(np.linspace(-8, 10, 801), stats.norm(0, 2))}
    assert_right(found, marginals(axes, lambda centre: log_normal(3.0, centre, 2**0.5)))
    assert any("wanders" in text and "bias" in text for text in found.warnings)


def test_chains_that_mix_badly_are_tuned_again(monkeypatch):
    def narrow_walk(likelihood, rng, warm_up=sampler.warm_up):
        tuned = warm_up(likelihood, rng)
        components = tuned.proposal.components._replace(roots=tuned.proposal.components.roots / 100)
        return tuned._replace(proposal=tuned.proposal._replace(components=components), walks=1.0)

    monkeypatch.setattr(sampler, "warm_up", narrow_walk)
    monkeypatch.setattr(sampler, "_MOST_DRAWS", 1000)
    assert_right(tacita.posterior(tacita.loads(CENTRE), rows(READINGS)), centre_given(READINGS))


def test_chains_that_disagree_earn_a_warning(monkeypatch):
    def apart(self, points, length, walks, chains=Moves.chains):
        points, draws = chains(self, points, length, walks)
        return points, draws + np.arange(len(draws))[:, None, None]

    monkeypatch.setattr(Moves, "chains", apart)
    first, second = tacita.posterior(tacita.loads(CENTRE), rows(READINGS), iterations=100).warnings
    assert first.startswith("R-hat is above 1.01 for centre")
    assert second.startswith("fewer than 400 effective draws of centre")


def test_a_likelihood_that_stays_noisy_earns_a_warning_and_no_more_work():
    class Noisy(sampler.Likelihood):
        def end_warm_up(self, z):
            self.variance = 9.0

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampler, "Likelihood", Noisy)
        patch.setattr(sampler, "LEAST_ESS", 5000)
        found = tacita.posterior(tacita.loads(CENTRE), rows(READINGS))
    assert found.draws["centre"].shape[1] <= 800
    assert any("Monte Carlo error of 3.0" in text for text in found.warnings)


def test_an_approximate_filter_is_used_only_on_request_and_is_named(monkeypatch):
    monkeypatch.setattr("tacita.studies.fitting.mcmc.tempering._PER_DIMENSION", 8)
    model = tacita.loads(CENTRE.replace("value: x,", "value: sinh(x),") + "filter: {method: kalman}")
    found = tacita.posterior(model, rows(READINGS), iterations=10, exact=False)
    assert any("that of the extended Kalman filter" in text for text in found.warnings)
    assert "bootstrap" in tacita.posterior(model, rows(READINGS), iterations=10).method


def test_the_chance_of_a_switch_has_the_posterior_of_the_forward_algorithm():
    model = tacita.loads("""
time: {start: 0}
parameters: {p: {low: 0, high: 1}}
modes: {m: {initial: {a: 1, b: 0}, switch: {a: {b: p}, b: {a: 0.3}}}}
states: {x: {next: 2 * m.b}}
sensors: {y: {value: x, std: 0.8}}
""")
    readings, p = [0.1, -0.5, 2.2, 1.7, 0.4, 0.2, -1, 2.9, 0.3, 0, 0.6, 1.1], np.linspace(0.0005, 0.9995, 1000)
    a, b = np.ones(1000), np.zeros(1000)
    for y in readings:
        a, b = (a * (1 - p) + 0.3 * b) * np.exp(-(y**2) / 1.28), (a * p + 0.7 * b) * np.exp(-((y - 2) ** 2) / 1.28)
    found = tacita.posterior(model, [{"time": k, "y": y} for k, y in enumerate(readings, 1)], iterations=300)
    row = found.summary["p"]
    assert found.method == "the forward algorithm"
    assert row["mean"] == pytest.approx(np.average(p, weights=a + b), abs=4 * row["std"] / row["ess"] ** 0.5)
