import numpy as np
import pytest
from scipy import stats

import tacita
from tacita.tasks.simulate import simulate, simulate_members
from tests.wider import models
from tests.wider.answers import assert_close, codes, forward_backward, moments, normal_rows

GRID = np.linspace(-6, 14, 501)
TIMES, READINGS = [1, 2, 2.5, 9, 10, 10.5, 11, 14], [0.1, -0.2, 3.1, 5.0, 5.2, 5.9, 6.1, 5.8]
ROWS = [{"time": time, "y": y} for time, y in zip(TIMES, READINGS, strict=True)]


def on_a_grid(one_jump, rate=0.1):
    def across(h):
        jumps = sum(stats.poisson.pmf(n, rate * h) * np.linalg.matrix_power(one_jump, n) for n in range(8))
        return normal_rows(GRID, GRID, 0.1 * np.sqrt(h)) @ jumps

    gaps = np.diff([0, *TIMES])
    matrices = {h: across(h) for h in set(gaps)}
    likelihoods = stats.norm.pdf(np.array(READINGS)[:, None], GRID, 0.3)
    return forward_backward(normal_rows(GRID, [0], 0.5)[0], [matrices[h] for h in gaps], likelihoods)


STEPS = GRID - GRID[:, None]
SIZES = {
    "{mean: 1, std: 2}": stats.norm.pdf(STEPS, 1, 2) * 0.04,
    "{median: 2, log_std: 0.6}": stats.lognorm.pdf(STEPS, 0.6, scale=2) * 0.04,
    "{low: 0.5, high: 3.5}": np.diff(stats.uniform.cdf(STEPS[..., None] + [-0.02, 0.02], 0.5, 3))[..., 0],
    "{mean: 1 - 0.2 * x, std: 2}": normal_rows(GRID, 1 + 0.8 * GRID, 2),
}


@pytest.mark.parametrize("size", SIZES)
def test_jumps_over_uneven_gaps_give_the_posterior_on_a_grid(size):
    model, (filtered, smoothed, total) = (
        tacita.loads(models.JUMPS.replace("{mean: 1, std: 2}", size)),
        on_a_grid(SIZES[size]),
    )
    estimates = tacita.Filter(model).run(ROWS)
    assert_close(estimates, "x", *moments(filtered, GRID), within=0.15)
    assert_close(tacita.Filter(model).smooth(ROWS), "x", *moments(smoothed, GRID), within=0.3)
    assert estimates[-1].total_log_likelihood == pytest.approx(total, abs=0.25)


@pytest.mark.parametrize("shortcut", ["true", "false"])
def test_a_jump_of_one_in_a_billion_is_found_after_many_steps(shortcut):
    text = (
        models.JUMPS.replace("onset: 0.1", "onset: 1.0e-9")
        + f"integrator: {{step: 0.1}}\nfilter: {{shortcut: {shortcut}}}"
    )
    estimate = tacita.Filter(tacita.loads(text)).update(1, {"y": 6.0})
    gain = 4.26 / 4.35
    assert_close([estimate], "x", 1 + 5 * gain, 0.3 * np.sqrt(gain), within=0.05)
    assert estimate.log_likelihood == pytest.approx(np.log(1e-9) + stats.norm.logpdf(6, 1, np.sqrt(4.35)), abs=0.05)


def test_a_jump_decays_from_the_time_at_which_it_came():
    """Campbell's theorem gives the moments of shot noise."""
    model = tacita.loads(models.JUMPS.replace("noise: 0.1,", "drift: -2 * x,").replace("onset: 0.1", "onset: 0.8"))
    mean, std = 0.8 * 1 / 2, np.sqrt(0.8 * 5 / 4)
    assert_close([tacita.Filter(model).update(20)], "x", mean, std, within=0.03)
    assert_close(tacita.Filter(model).forecast(20, 1), "x", mean, std, within=0.12)


def test_a_great_many_jumps_in_one_gap_add_up_like_a_normal():
    model = tacita.loads(models.JUMPS)
    mean, std = 1000, np.sqrt(0.25 + 100 + 5000)
    assert_close([tacita.Filter(model).update(1e4)], "x", mean, std, within=0.01)
    assert_close(tacita.Filter(model).forecast(1e4, 1), "x", mean, std, within=0.08)


@pytest.mark.parametrize("method", ["implicit", "bootstrap"])
def test_counts_give_the_posterior_of_their_markov_chain(method):
    model, n = tacita.loads(models.COUNTS), np.arange(45)
    matrix = stats.poisson.pmf(n - n[:, None], 1.5) @ stats.binom.pmf(n, n[:, None], 0.8)
    observations = [observation for observation, _ in simulate(model, 2, 12, seed=2)]
    likelihoods = stats.binom.pmf([[each.values["seen"]] for each in observations], n, 0.6)
    filtered, smoothed, total = forward_backward(n == 6, [matrix @ matrix] * 12, likelihoods)
    flt = tacita.Filter(model, method=method, particles=8000 if method == "bootstrap" else None)
    estimates = [*map(flt.assimilate, observations)]
    assert_close(estimates, "n", *moments(filtered, n), within=0.15)
    assert estimates[-1].total_log_likelihood == pytest.approx(total, abs=0.3)
    assert (flt.ensemble().particles % 1 == 0).all()
    assert_close(tacita.Filter(model).smooth(observations), "n", *moments(smoothed, n), within=0.3)


def test_a_count_above_the_trials_is_impossible():
    estimate = tacita.Filter(tacita.loads(models.COUNTS)).update(0, {"seen": 7})
    assert ("impossible_reading" in codes([estimate]), estimate.mean["n"]) == (True, 6)


@pytest.mark.parametrize(
    ("reading", "chance"),
    [(4, stats.binom.pmf(4, 6, 0.6)), ("<3", stats.binom.cdf(2, 6, 0.6)), (">4", stats.binom.sf(4, 6, 0.6))],
)
def test_a_binomial_sensor_has_its_textbook_likelihood(reading, chance):
    estimate = tacita.Filter(tacita.loads(models.COUNTS), exact=True).update(0, {"seen": reading})
    assert estimate.log_likelihood == pytest.approx(np.log(chance), abs=1e-6)


def test_a_binomial_sensor_teaches_its_chance_as_beta_does():
    model = tacita.loads("""
inputs: {asked: 0}
states: {p: {initial: {low: 0, high: 1}}}
sensors: {agreed: {distribution: binomial, value: p, trials: asked}}
""")
    flt = tacita.Filter(model)
    estimates = [
        flt.update(0, {"agreed": 7}, inputs={"asked": 9.8}),
        flt.update(1, {"agreed": 12}, inputs={"asked": 30}),
    ]
    posterior = stats.beta([8, 20], [4, 22])
    assert_close(estimates, "p", posterior.mean(), posterior.std(), within=0.15)


def test_a_parameter_that_is_learned_beside_counts_keeps_its_spread():
    text = "parameters: {rate: {median: 4, log_std: 0.5}}\ndraws: {k: {distribution: poisson, mean: rate}}\n"
    model = tacita.loads(text + "time: {start: 0}\nstates: {n: {next: k}}\nsensors: {y: {value: n, std: 0.2}}")
    counts, rates = np.random.default_rng(0).poisson(6, 30), np.linspace(2, 12, 500)
    chances = stats.lognorm.pdf(rates, 0.5, scale=4) * stats.poisson.pmf(counts[:, None], rates).prod(axis=0)
    flt = tacita.Filter(model)
    last = [flt.update(time, {"y": count}) for time, count in enumerate(counts.tolist(), 1)][-1:]
    assert_close(last, "rate", *moments(chances / chances.sum(), rates), within=0.3)
    assert len(np.unique(flt.ensemble().particles[:, 1])) > 240


DRAWS = {
    "{distribution: gamma, shape: 0.7, scale: 2}": stats.gamma(0.7, scale=2),
    "{distribution: student-t, dof: 3}": stats.t(3),
    "{distribution: normal, mean: 1, std: 2}": stats.norm(1, 2),
    "{distribution: uniform, low: -1, high: 3}": stats.uniform(-1, 4),
}


@pytest.mark.parametrize("sampled", [False, True])
def test_each_continuous_draw_has_its_distribution(sampled):
    draws = (
        "".join(f"  d{k}: {draw}\n" for k, draw in enumerate(DRAWS))
        + "  count: {distribution: poisson, mean: 1}\n" * sampled
    )
    states = "".join(f"  x{k}: {{next: d{k}}}\n" for k in range(len(DRAWS)))
    model = tacita.loads(f"time: {{start: 0}}\ndraws:\n{draws}states:\n{states}sensors: {{y: {{value: x0, std: 1}}}}")
    table = next(simulate_members(model, 1, 1, 6000)[1])[1]
    assert (
        min(stats.kstest(values, law.cdf).pvalue for values, law in zip(table.T[1:], DRAWS.values(), strict=True))
        > 1e-4
    )


def test_a_heavy_tailed_draw_is_guided_to_a_sharp_reading_far_out():
    model = tacita.loads("""
time: {start: 0}
draws: {shock: {distribution: student-t, dof: 3}}
states: {x: {next: x + shock}}
sensors: {y: {value: x, std: 0.001}}
""")
    estimates = tacita.Filter(model).run([{"time": 1, "y": 0.5}, {"time": 2, "y": 25.5}])
    assert_close(estimates, "x", np.array([0.5, 25.5]), 0.001, within=0.2)
    assert estimates[-1].total_log_likelihood == pytest.approx(stats.t.logpdf([0.5, 25], 3).sum(), abs=0.2)
