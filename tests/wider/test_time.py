"""Lags, inputs that expire, the stiff scheme and the check of the step."""

import numpy as np
import pytest
from scipy import integrate, stats

import tacita
from tacita.tasks.simulate import simulate_members
from tests.wider import models
from tests.wider.answers import assert_close, codes, column, kalman, moments, normal_rows


def delayed(t):
    """x′ = −x(t − 1) / 2 with x = 1 before the start, by the method of steps."""
    terms = ((-0.5) ** k * np.clip(t - k + 1, 0, None) ** k / np.prod(range(1, k + 1)) for k in range(9))
    return np.where(t > 0, sum(terms), 1.0)


def test_within_a_step_a_lag_counts_from_its_start():
    flt, x = tacita.Filter(tacita.loads(models.DELAY)), [1.0] * 5
    for _ in range(20):
        x.append(x[-1] - 0.25 * 0.5 * x[-5])
    assert flt.update(5).mean == pytest.approx({"x": x[-1], "before": x[-3]})


@pytest.mark.parametrize("scheme", ["euler", "rk4"])
def test_an_input_with_a_dead_time_acts_exactly_that_much_later(scheme):
    text = 'inputs: {u: 0}\nstates: {x: {drift: "past(u, 2)"}}\nsensors: {y: {value: x, std: 1}}\n'
    flt = tacita.Filter(tacita.loads(text + f"time: {{start: 0}}\nintegrator: {{step: 0.5, scheme: {scheme}}}"))
    flt.update(1, inputs={"u": 1})
    flt.update(2.5, inputs={"u": -2})
    assert [flt.update(time).mean["x"] for time in (3, 4, 4.5, 6)] == pytest.approx([0, 1, 1.5, -1.5])


def test_a_delay_equation_follows_its_solution_whatever_the_gaps():
    times = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.7, 16))
    flt = tacita.Filter(tacita.loads(models.DELAY.replace("step: 0.25", "step: 0.05")))
    estimates = [flt.update(time) for time in times.tolist()]
    assert column(estimates, "x") == pytest.approx(delayed(times), abs=0.01)
    assert column(estimates, "before") == pytest.approx(delayed(times - 0.5), abs=0.01)
    assert [*estimates[-1].mean, *estimates[-1].error] == ["x", "before"] * 2
    assert (estimates[-1].covariance.shape, flt.ensemble().particles.shape[1]) == ((1, 1), 2)


def test_an_autoregression_gives_the_kalman_filter_of_its_companion_form():
    model = tacita.loads("""
time: {start: 0}
inputs: {u: 1}
states: {x: {next: "0.5 * x + 0.3 * past(x, 4) + past(u, 2)", noise: 1, initial: {mean: 1, std: 2}}}
sensors: {y: {value: "x - past(x, 2)", std: 0.5}}
integrator: {step: 2}
""")
    flt, rng, A = tacita.Filter(model), np.random.default_rng(0), np.array([[0.5, 0, 0.3], [1, 0, 0], [0, 1, 0]])
    mean, covariance, sent = np.ones(3), np.full((3, 3), 4.0), [1.0, 1.0]
    for time in range(2, 30, 2):
        mean, covariance = A @ mean + [sent[-2], 0, 0], A @ covariance @ A.T + np.diag([1, 0, 0])
        mean, covariance, _ = kalman(
            mean, covariance, np.array([[1.0, -1, 0]]), np.array([[0.25]]), y := rng.normal(size=1)
        )
        sent.append(rng.normal())
        assert_close(
            [flt.update(time, {"y": y[0]}, inputs={"u": sent[-1]})], "x", mean[0], np.sqrt(covariance[0, 0]), 1e-9
        )


def relaxed(mean, covariance, h, u=None):
    """(x, then) of `EXPIRING` after a time h, under the input u, or else under `then`."""
    kept = np.exp(-0.5 * h)
    A = np.array([[kept, 2 * (1 - kept) * (u is None)], [0, 1]])
    return A @ mean + [2 * (1 - kept) * (u or 0), 0], A @ covariance @ A.T + np.diag([0.01 * (1 - kept**2), 0])


@pytest.mark.parametrize(
    ("more", "within"),
    [("", 1e-6), ("integrator: {step: 0.3}", 0.01), ("filter: {method: bootstrap, particles: 20000}", 0.1)],
)
def test_an_expired_input_is_drawn_once_in_each_gap_and_seen_by_its_reading(more, within):
    flt, mean, covariance = tacita.Filter(tacita.loads(models.EXPIRING + more)), np.zeros(2), np.diag([0.09, 0])
    # The time, what is sent, the reading, and how long the gap is fresh and then expired.
    held = 1.0
    for time, sent, y, fresh, expired in [
        (2, None, 1.2, 2, 0),
        (3, 0.4, 1.9, 0, 1),
        (7, None, 3.0, 2, 2),
        (8, None, 1.0, 0, 1),
    ]:
        mean[1], covariance = 0.5, np.diag([covariance[0, 0], 4])
        mean, covariance = relaxed(*relaxed(mean, covariance, fresh, held), expired)
        held, stale = sent or held, bool(expired and not sent)
        mean, covariance, likelihood = kalman(
            mean, covariance, np.array([[1, 0.1 * stale]]), np.array([[0.25]]), np.array([y - 0.1 * held * (not stale)])
        )
        estimate = flt.update(time, {"y": y}, inputs={"u": sent})
        assert_close([estimate], "x", mean[0], np.sqrt(covariance[0, 0]), within)
        assert estimate.log_likelihood == pytest.approx(np.log(likelihood), abs=within)


def test_an_input_expires_in_forecasts_events_simulations_and_hindsight():
    model = tacita.loads(models.EXPIRING)
    start = np.array([0, 0.5]), np.diag([0.09, 4])
    mean, covariance = relaxed(*relaxed(*start, 2, 1.0), 10)
    flt, std = tacita.Filter(model), np.sqrt(covariance[0, 0])
    assert flt.update(0).events["high"] == pytest.approx(stats.norm.sf(3, mean[0], std), abs=0.05)
    assert_close(flt.forecast(12, 7)[-1:], "x", mean[0], std, within=1e-6)
    truth = next(simulate_members(model, 12, 1, 4000)[1])[1][:, 1]
    assert [truth.mean(), truth.std()] == pytest.approx([mean[0], std], abs=0.06 * std)
    # x at the start bears on the reading at 3 through the decay alone.
    mean, covariance = relaxed(*relaxed(*start, 2, 1.0), 1)
    H, shared = np.array([1, 0.1]), 0.09 * np.exp(-1.5)
    first = tacita.Filter(model).smooth([{"time": 0}, {"time": 3, "y": 5.0}])[0]
    assert first.mean["x"] == pytest.approx(shared / (H @ covariance @ H + 0.25) * (5 - H @ mean))


def test_among_whole_steps_an_input_expires_at_a_step():
    text = "time: {start: 0}\ninputs: {u: {expires: 3, then: 100}}\nstates: {x: {next: x + u}}\n"
    text += "sensors: {y: {value: x, std: 1}}"
    flt = tacita.Filter(tacita.loads(text))
    flt.update(1, inputs={"u": 1})
    assert [flt.update(time).mean["x"] for time in (3, 4, 6)] == pytest.approx([2, 3, 203])
    assert tacita.Filter(tacita.loads(text)).update(5).mean["x"] == pytest.approx(200)


def kinetics(k, times):
    def drift(_, x):
        return [-k * x[0], k * x[0] - 1e4 * x[1] ** 2]

    return integrate.solve_ivp(drift, (0, times[-1]), [1, 0], "LSODA", times, rtol=1e-9, atol=1e-13).y


TIMES, READINGS = np.array([0.001, 0.1, 1, 3, 10]), np.array([1.01, 0.94, 0.55, 0.15, 0.01])
ROWS = [{"time": time, "y": y} for time, y in zip(TIMES.tolist(), READINGS.tolist(), strict=True)]


def test_stiff_kinetics_give_the_posterior_of_an_accurate_solver():
    z = np.linspace(-4, 4, 161)
    paths = np.array([kinetics(k, TIMES) for k in 0.5 * np.exp(0.3 * z)])
    chances = stats.norm.pdf(z)[:, None] * stats.norm.pdf(READINGS, paths[:, 0], 0.02).cumprod(axis=1)
    chances /= chances.sum(axis=0)
    model = tacita.loads(models.STIFF)
    estimates, hindsight = tacita.Filter(model).run(ROWS), tacita.Filter(model).smooth(ROWS)
    for row, name in enumerate("ab"):
        assert_close(estimates, name, *np.array([moments(chances[:, k], paths[:, row, k]) for k in range(5)]).T, 0.15)
    assert_close(hindsight[1:], "b", *moments(chances[:, -1], paths[:, 1, 1:]), within=0.3)
    assert not codes(estimates)
    assert estimates[0].events["spent"] == pytest.approx(
        stats.lognorm.sf(-np.log(0.3) / 2.001, 0.3, scale=0.5), abs=0.04
    )
    ahead = tacita.Filter(model).forecast(3, 1)
    assert_close(ahead, "b", *moments(stats.norm.pdf(z) / stats.norm.pdf(z).sum(), paths[:, 1, 3]))


def test_stiff_resolves_fast_noise_and_a_forcing():
    model = tacita.loads("""
time: {start: 0}
states: {x: {drift: 50 * (sin(t) - x), noise: 1}}
sensors: {y: {value: x, std: 1}}
integrator: {scheme: stiff}
""")
    assert_close([tacita.Filter(model).update(5)], "x", 50 * (50 * np.sin(5) - np.cos(5)) / 2501, 0.1, within=0.05)


def test_stiff_says_so_when_it_runs_out_of_steps():
    text = "time: {start: 0}\nstates: {x: {drift: v, initial: 1}, v: {drift: -x}}\nsensors: {y: {value: x, std: 1}}\n"
    flt = tacita.Filter(tacita.loads(text + "integrator: {scheme: stiff}"))
    assert flt.update(30).mean["x"] == pytest.approx(np.cos(30), abs=1e-3)
    assert codes([flt.update(1e6)]) == codes([flt.update(1e6 + 1)]) == {"coarse_step"}


def test_stiff_does_not_damp_a_growth_by_stepping_over_it():
    text = "time: {start: 0}\nstates: {x: {drift: x * (1 - x), initial: 1.0e-9}}\nsensors: {y: {value: x, std: 1}}\n"
    assert tacita.Filter(tacita.loads(text + "integrator: {scheme: stiff}")).update(1e9).mean["x"] == pytest.approx(1)


def test_a_step_that_is_too_long_is_flagged_for_as_long_as_its_error_lasts():
    def run(step):
        text = models.STIFF.replace("scheme: stiff", f"scheme: euler, step: {step}").replace("onset: 10000", "onset: 1")
        flt = tacita.Filter(tacita.loads(text.partition("events")[0] + text[text.index("integrator") :]))
        estimates = [flt.update(time, {"y": np.exp(-0.5 * time)}) for time in (1, 2, 3, 4)]
        return estimates, tacita.Filter.restore(flt.model, flt.save()).update(4.01)

    (coarse, restored), (fine, _) = run(1), run(0.005)
    assert abs(coarse[-1].mean["k"] - fine[-1].mean["k"]) > 2 * fine[-1].std["k"]
    assert (codes(coarse[-2:-1]), codes([restored]), codes(fine)) == ({"coarse_step"}, {"coarse_step"}, set())


def test_the_warning_ends_once_noise_has_renewed_what_the_step_spoilt():
    text = "inputs: {k: 1.9}\nstates: {x: {drift: -k * x, noise: 0.01, initial: 1}}\nsensors: {y: {value: x, std: 1}}\n"
    flt = tacita.Filter(tacita.loads(text + "time: {start: 0}\nintegrator: {scheme: euler, step: 1}"))
    assert [flt.update(time, inputs={"k": 0.001}).health for time in (1, 2)] == ["degraded", "ok"]


def test_the_level_of_a_hidden_volatility_is_learned_without_a_drift():
    """Each update's bend pulls sigma the same way. At the usual allowance that comes to a third of a std."""
    rng, x, readings = np.random.default_rng(1), 0.0, []
    for _ in range(250):
        x = 0.95 * x + 0.2 * rng.normal()
        readings.append(float(np.exp((x - 0.8) / 2) * rng.normal()))
    flt = tacita.Filter(tacita.loads(VOLATILITY))
    last = [flt.update(time, {"y": y}) for time, y in enumerate(readings, 1)][-1]
    sigmas, phis, z = (
        0.3 * np.exp(0.4 * np.linspace(-3.5, 3.5, 18)),
        0.5 + 0.03 * (np.arange(16) + 0.5),
        np.linspace(-5, 5, 70),
    )
    sigma, phi, mu = sigmas.repeat(16), np.tile(phis, 18), np.linspace(-3, 1, 21)
    x = (sigma / np.sqrt(1 - phi**2))[:, None] * z
    steps = np.array([normal_rows(row, p * row, s) for row, p, s in zip(x, phi, sigma, strict=True)])
    chances = (
        stats.norm.pdf(z)
        * stats.norm.pdf(mu, -1, 0.7)[:, None]
        * stats.norm.pdf(np.log(sigma / 0.3) / 0.4)[:, None, None]
    )
    precisions = np.exp(-mu[:, None] - x[:, None])
    for y in readings:
        chances = chances @ steps * np.sqrt(precisions) * np.exp(-y * y * precisions / 2)
    mean, std = moments(chances.sum(axis=(1, 2)) / chances.sum(), sigma)
    assert last.mean["sigma"] == pytest.approx(mean, abs=0.2 * std)
    assert 2 / 3 < last.std["sigma"] / std < 3 / 2


VOLATILITY = """
time: {start: 0}
parameters: {mu: {mean: -1, std: 0.7}, phi: {low: 0.5, high: 0.98}, sigma: {median: 0.3, log_std: 0.4}}
states: {x: {next: phi * x, noise: sigma, initial: {mean: 0, std: sigma / sqrt(1 - phi^2)}}}
sensors: {y: {value: 0, std: exp((mu + x) / 2)}}
"""
