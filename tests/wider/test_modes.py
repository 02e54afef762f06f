import numpy as np
import pytest
from scipy import linalg, stats

import tacita
from tacita.tasks.simulate import simulate, simulate_members
from tests.wider import models
from tests.wider.answers import assert_close, codes, column, forward_backward, moments, normal_rows

RATES = np.array([[-0.1, 0.1, 0], [0.3, -0.5, 0.2], [0.5, 0, -0.5]])
SKIES = ["sky.calm", "sky.windy", "sky.storm"]
GRID = np.linspace(-3, 8, 441)


def rows_of(times, name, readings):
    return [{"time": float(time), name: reading} for time, reading in zip(times, readings, strict=True)]


def without_shortcut(text):
    return tacita.loads(text + "filter: {shortcut: false}")


@pytest.mark.parametrize("load", [tacita.loads, without_shortcut])
def test_without_a_continuous_state_filter_and_smoother_are_the_forward_backward_algorithm(load):
    rng = np.random.default_rng(0)
    gaps, calls = [0, *rng.exponential(2, 18), 400], rng.poisson(rng.choice([1, 4, 10], 20)).tolist()
    likelihoods = stats.poisson.pmf(np.array(calls)[:, None], [1, 4, 10])
    filtered, smoothed, total = forward_backward([0.7, 0.3, 0], [linalg.expm(RATES * h) for h in gaps], likelihoods)
    model, rows = load(models.CHAIN.partition("events")[0]), rows_of(np.cumsum(gaps), "calls", calls)
    estimates = tacita.Filter(model).run(rows)
    np.testing.assert_allclose([column(estimates, name) for name in SKIES], filtered.T, atol=1e-10)
    np.testing.assert_allclose([column(tacita.Filter(model).smooth(rows), n) for n in SKIES], smoothed.T, atol=1e-10)
    assert estimates[-1].total_log_likelihood == pytest.approx(total, abs=1e-8)
    assert set(estimates[-1].error.values()) == {0}
    np.testing.assert_allclose(
        estimates[-1].covariance, np.diag(filtered[-1]) - np.outer(*filtered[[-1, -1]]), atol=1e-10
    )


def test_a_censored_reading_weighs_each_mode_by_its_tail():
    estimate = tacita.Filter(tacita.loads(models.CHAIN)).update(0, {"calls": ">3"})
    chances = np.array([0.7, 0.3]) * stats.poisson.sf(3, [1, 4])
    assert estimate.mean["sky.windy"] == pytest.approx(chances[1] / chances.sum())


def test_the_past_of_a_mode_is_its_value_before_the_switch():
    readings, P = np.random.default_rng(1).normal(1, 1.2, 25), np.array([[0.8, 0.2], [0.1, 0.9]])
    # The chain of pairs: before, and now.
    pairs = np.einsum("jk,jl->jkl", np.eye(2), P)[None].repeat(2, axis=0).reshape(4, 4)
    likelihoods = stats.norm.pdf(readings[:, None], [0, 2, 0.5, 2.5], 0.7)
    filtered, smoothed, total = forward_backward([0.4, 0, 0, 0.6], [pairs] * 25, likelihoods)
    model, rows = tacita.loads(models.LAGGED), rows_of(range(1, 26), "y", readings.tolist())
    estimates = tacita.Filter(model).run(rows)
    np.testing.assert_allclose(column(estimates, "regime.high"), filtered @ [0, 1, 0, 1], atol=1e-10)
    np.testing.assert_allclose(column(tacita.Filter(model).smooth(rows), "level"), smoothed @ [0, 2, 0, 2], atol=1e-10)
    assert estimates[-1].total_log_likelihood == pytest.approx(total)
    assert [*estimates[-1].mean] == [*estimates[-1].covariance_names] == ["regime.low", "regime.high", "level"]


@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("load", [tacita.loads, without_shortcut])
def test_one_modes_switch_may_depend_on_another(stepwise, load):
    text = (
        """
time: {start: 0}
modes:
  load: {initial: {light: 1, heavy: 0}, switch: {light: {heavy: 0.4}, heavy: {light: 0.3}}}
  seal: {initial: {whole: 1, torn: 0}, switch: {whole: {torn: 0.2 * load.heavy}}}
sensors: {y: {value: seal.torn, std: 1}}
"""
        + "states: {x: {next: x}}\n" * stepwise
    )
    if stepwise:
        chances = np.linalg.matrix_power(
            [[0.6, 0, 0.4, 0], [0, 0.6, 0, 0.4], [0.24, 0.06, 0.56, 0.14], [0, 0.3, 0, 0.7]], 3
        )
    else:
        chances = linalg.expm(
            3 * np.array([[-0.4, 0, 0.4, 0], [0, -0.4, 0, 0.4], [0.3, 0, -0.5, 0.2], [0, 0.3, 0, -0.3]])
        )
    mean = tacita.Filter(load(text)).update(3).mean
    assert [mean["load.heavy"], mean["seal.torn"]] == pytest.approx([chances[0, 2:].sum(), chances[0, 1::2].sum()])


def on_a_grid(readings, sensor, stopping, onset=0.15, running=0.2):
    """For `SWITCHING` and its variants: the chain of the mode and x together."""
    flows = [normal_rows(GRID, 0.8 * GRID + mode, 0.2 + 0.3 * mode) for mode in (0, 1)]
    stop = np.broadcast_to(stopping, GRID.shape)[:, None]
    matrix = np.block([[(1 - onset) * flows[0], onset * flows[1]], [stop * flows[0], (1 - stop) * flows[1]]])
    initial = (np.array([[1 - running], [running]]) * normal_rows(GRID, [0, 1], 0.5)).ravel()
    likelihoods = stats.norm.pdf(np.array(readings)[:, None], np.tile(sensor, 2), 0.4)
    return forward_backward(initial, [matrix] * len(readings), likelihoods)


WAYS = pytest.mark.parametrize(
    ("text", "sensor", "stopping", "way"),
    [
        (models.SWITCHING, GRID, 0.25, "a Kalman filter for each"),
        (models.BENT, GRID + 0.2 * GRID**2, 0.25, "particle filter for each"),
        (models.THRESHOLD, GRID, 1 / (1 + np.exp(6 - 3 * GRID)), "particles that draw"),
    ],
    ids=["linear", "bent", "threshold"],
)


@WAYS
def test_modes_beside_a_continuous_state_give_the_posterior_on_a_grid(text, sensor, stopping, way):
    model = tacita.loads(text)
    observations = [observation for observation, _ in simulate(model, 1, 20, seed=3)]
    filtered, smoothed, total = on_a_grid([each.values["y"] for each in observations], sensor, stopping)
    flt, running = tacita.Filter(model), np.repeat([0.0, 1.0], len(GRID))
    estimates, hindsight = [*map(flt.assimilate, observations)], tacita.Filter(model).smooth(observations)
    assert way in flt.describe()["method"]
    assert_close(estimates, "x", *moments(filtered, np.tile(GRID, 2)), within=0.15)
    assert_close(hindsight, "x", *moments(smoothed, np.tile(GRID, 2)), within=0.3)
    assert column(estimates, "load") == pytest.approx(filtered @ (3 * np.tile(GRID, 2) * running), abs=0.25)
    assert column(estimates, "pump.running") == pytest.approx(filtered @ running, abs=0.04)
    assert column(hindsight, "pump.running") == pytest.approx(smoothed @ running, abs=0.1)
    assert estimates[-1].total_log_likelihood == pytest.approx(total, abs=0.3)
    cumulative, std = filtered[-1].reshape(2, -1).sum(axis=0).cumsum(), estimates[-1].std["x"]
    assert [*estimates[-1].quantiles["x"].values()] == pytest.approx(
        np.interp([0.05, 0.5, 0.95], cumulative, GRID), abs=0.3 * std
    )


@WAYS
def test_a_switch_of_one_in_a_million_is_found_when_the_readings_call_for_it(text, sensor, stopping, way):
    rare = text.replace("onset: 0.15", "onset: 1.0e-6").replace("idle: 0.8, running: 0.2", "idle: 1, running: 1.0e-12")
    readings = [0.1, -0.2, 0.0, 0.1, 0.0, 1.5, 2.4, 3.2, 4.0, 4.4]
    estimates = tacita.Filter(tacita.loads(rare)).run(rows_of(range(1, 11), "y", readings))
    running = on_a_grid(readings, sensor, stopping, 1e-6, 1e-12)[0][:, len(GRID) :].sum(axis=1)
    assert (running[4] < 1e-4, running.max() > 0.2) == (True, True), way
    assert column(estimates, "pump.running") == pytest.approx(running, abs=0.1)


def test_forecasts_events_and_simulations_follow_the_chain():
    model, start = tacita.loads(models.CHAIN), np.array([0.7, 0.3, 0])
    flt, absorbing = tacita.Filter(model), RATES * [[1], [1], [0]]
    assert flt.update(0).events["stormy"] == pytest.approx((start @ linalg.expm(2 * absorbing))[2], abs=0.03)
    chances, ahead = start @ linalg.expm(3 * RATES), flt.forecast(3, 2)[-1]
    for each in (ahead, tacita.Filter(model).forecast(3, 2)[-1]):
        assert [each.mean[name] for name in SKIES] == pytest.approx(chances)
        assert (each.readings["calls"]["mean"], each.drawn) == (pytest.approx(chances @ [1, 4, 10]), 0)
    names, tables = simulate_members(model, 3, 1, 4000)
    assert (list(names), next(tables)[1][:, 1:].mean(axis=0)) == (SKIES, pytest.approx(chances, abs=0.03))


def test_under_the_exact_scheme_each_mode_has_a_transition_of_its_own():
    model = tacita.loads("""
time: {start: 0}
modes: {valve: {initial: {shut: 1, open: 0}, switch: {shut: {open: 0.3}}}}
states: {x: {drift: valve.open * (4 - 2 * x), noise: 0.1 + valve.open, initial: 1}}
sensors: {y: {value: x, std: 1}}
""")
    opened = 1 - np.exp(-0.6)
    means, variances = np.array([1, 2 - np.exp(-4)]), np.array([0.02, 1.21 * (1 - np.exp(-8)) / 4])
    mean, between = moments(np.array([1 - opened, opened]), means)
    std = np.sqrt(between**2 + variances @ [1 - opened, opened])
    assert_close([tacita.Filter(model).update(2)], "x", mean, std, within=1e-9)
    assert_close(tacita.Filter(model).forecast(2, 1), "x", mean, std, within=0.06)


def test_the_exact_likelihood_is_unbiased_with_few_particles():
    model, readings = tacita.loads(models.SWITCHING), [0.3, 1.4, 2.2, 1.5]
    total, rows = on_a_grid(readings, GRID, 0.25)[2], rows_of(range(1, 5), "y", readings)
    runs = [tacita.Filter(model, exact=True, particles=8, seed=seed).run(rows) for seed in range(100)]
    ratios = np.exp([estimates[-1].total_log_likelihood - total for estimates in runs])
    assert ratios.mean() == pytest.approx(1, abs=4 * ratios.std() / 10)


def test_readings_that_no_mode_can_give_are_left_out():
    text = models.CHAIN.partition("events")[0].replace("1 + 3 * sky.windy + 9", "9")
    estimate = tacita.Filter(tacita.loads(text)).update(0, {"calls": 2})
    assert "impossible_reading" in codes([estimate])
    assert estimate.mean["sky.calm"] == pytest.approx(0.7)


def test_a_belief_with_more_paths_than_room_keeps_its_moments():
    """With no noise, no two histories of the mode end alike."""
    text = models.SWITCHING.replace("noise: 0.2 + 0.3 * pump.running, initial: {mean: pump.running, std: 0.5}", "")
    paths = (np.arange(2**13)[:, None] >> np.arange(13)) & 1
    chances = np.where(paths[:, 0], 0.2, 0.8) * np.array([[0.85, 0.15], [0.25, 0.75]])[
        paths[:, :-1], paths[:, 1:]
    ].prod(1)
    x = paths[:, 1:] @ 0.8 ** np.arange(11, -1, -1)
    chances *= stats.norm.pdf(2.0, x, 0.4)
    estimate = tacita.Filter(tacita.loads(text.replace(", }", "}"))).update(12, {"y": 2.0})
    assert_close([estimate], "x", *moments(chances / chances.sum(), x), within=0.03)
