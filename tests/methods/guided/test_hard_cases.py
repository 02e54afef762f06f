"""The default solver where a plain implicit filter goes wrong. tests/accuracy holds the broader comparison."""

import numpy as np
import pytest
from scipy import special, stats

import tacita
from tacita.tasks.simulate import simulate
from tests.support import ROOT

both_ways = pytest.mark.usefixtures("either_way")

LORENZ = """
time: {{start: 0}}
states:
  x: {{drift: 10 * (y - x), noise: {noise}, initial: {{mean: -5.9, std: {prior}}}}}
  y: {{drift: x * (28 - z) - y, noise: {noise}, initial: {{mean: -5.5, std: {prior}}}}}
  z: {{drift: x * y - 8 / 3 * z, noise: {noise}, initial: {{mean: 24.6, std: {prior}}}}}
sensors: {{a: {{value: x, std: {std}}}, b: {{value: y, std: {std}}}, c: {{value: z, std: {std}}}}}
integrator: {{step: 0.01}}
"""


def twin(model, every, count, seed=0, **settings):
    """The estimates, and their errors with one row for each."""
    flt, data = tacita.Filter(model, seed=seed, **settings), list(simulate(model, every, count, seed))
    estimates = [flt.assimilate(observation) for observation, _ in data]
    pairs = zip(estimates, data, strict=True)
    return estimates, np.array(
        [[each.mean[name] - value for name, value in truth.items()] for each, (_, truth) in pairs]
    )


def distances(errors):
    return np.linalg.norm(errors, axis=1)


@both_ways
def test_32_particles_match_a_bootstrap_filter_of_10000_across_48_steps_of_chaos():
    model = tacita.load(ROOT / "examples" / "lorenz63.yaml")
    best = distances(twin(model, 0.48, 150, particles=10_000, method="bootstrap")[1]).mean()
    assert distances(twin(model, 0.48, 150, particles=32)[1]).mean() < 1.05 * best


def test_a_gap_of_2000_steps_still_ends_closer_than_the_readings():
    estimates, errors = twin(tacita.loads(LORENZ.format(noise=1.4, prior=0.1, std=0.3)), 20, 40)
    # The readings alone are 0.48 away on average, with a standard error of 0.03 over 40.
    assert distances(errors).mean() < 0.5
    assert distances(errors).max() < 1.4
    assert np.median([each.ess for each in estimates]) > 50


@both_ways
def test_sensors_a_million_times_sharper_than_the_noise_keep_a_high_ess():
    estimates, errors = twin(tacita.loads(LORENZ.format(noise=1.4, prior=0.1, std=1e-6)), 0.48, 20)
    assert min(each.ess for each in estimates) > 100
    assert np.abs(errors).max() < 5e-6
    assert [each.std["x"] for each in estimates] == pytest.approx([1e-6] * 20, rel=0.3)


@pytest.mark.parametrize("particles", [32, 256])
def test_chaos_without_noise_is_tracked_and_does_not_turn_the_ensemble_to_dust(particles):
    _, errors = twin(tacita.loads(LORENZ.format(noise=0, prior=1.4, std=1.4)), 0.25, 600, particles=particles)
    assert distances(errors).mean() / np.sqrt(3) < 0.34


@both_ways
def test_both_modes_of_a_sign_blind_reading_get_their_exact_weights():
    model = tacita.loads("states: {x: {initial: {mean: 1, std: 2}}}\nsensors: {y: {value: x^2, std: 0.01}}")
    # The modes at ±3 are equally sharp, so their odds are the prior's: exp(2 × 3 × 1 / 2²).
    positive = 1 / (1 + np.exp(-1.5))
    for seed in range(10):
        estimate = tacita.Filter(model, seed=seed).update(0, {"y": 9})
        assert estimate.mean["x"] == pytest.approx(3 * (2 * positive - 1), abs=0.1)


@pytest.mark.parametrize("radius", [3, 10, 23])
@both_ways
def test_a_heavy_tail_that_the_trial_missed_does_not_spoil_a_ring(radius):
    model = tacita.loads("""
    states: {e: {initial: {mean: 10, std: 10}}, n: {initial: {mean: 0, std: 10}}}
    sensors: {range: {value: "hypot(e, n)", std: 0.1}}
    """)
    # The bearing has a von Mises distribution.
    exact = radius * special.i1(radius / 10) / special.i0(radius / 10)
    for seed in range(8):
        estimate = tacita.Filter(model, seed=seed).update(0, {"range": radius})
        assert estimate.ess == 256
        assert estimate.mean["e"] == pytest.approx(exact, abs=3 * estimate.std["e"] / 16)


@pytest.mark.parametrize("earlier", [{}, {"y": 0.5}], ids=["from a Gaussian", "from particles"])
@pytest.mark.parametrize(("dof", "std", "reading"), [(1, 1e-4, 4.5), (4, 1e-3, 8), (4, 1e-3, 8.6), (4, 1e-3, 12)])
@both_ways
def test_a_sharp_heavy_tailed_reading_far_out_gets_its_exact_share(earlier, dof, std, reading):
    model = tacita.loads(f"""
    time: {{start: 0}}
    states: {{x: {{next: 0, noise: 1}}}}
    sensors: {{y: {{value: x, std: {std}, distribution: student-t, dof: {dof}}}}}
    """)
    x = reading + std * np.sinh(np.linspace(-13, 13, 20_001))
    mass = stats.norm.pdf(x) * stats.t.pdf(x, dof, reading, std) * np.gradient(x)
    flt = tacita.Filter(model)
    flt.update(1, earlier)
    estimate = flt.update(2, {"y": reading})
    assert estimate.log_likelihood == pytest.approx(np.log(mass.sum()), abs=0.4)
    assert estimate.mean["x"] == pytest.approx(np.average(x, weights=mass), abs=0.08 * reading)


@both_ways
def test_a_faint_mode_that_the_next_reading_favours_takes_over_with_both_signs():
    model = tacita.loads("""
    time: {start: 0}
    states: {x: {next: "1.55 if t < 1.5 else x / 2 + 25 * x / (1 + x^2) + 8", noise: sqrt(10)}}
    sensors: {y: {value: x^2 / 20, std: 0.1}}
    """)
    x, noise = np.linspace(-20, 20, 2001), np.sqrt(10)
    first = stats.norm.pdf(x, 1.55, noise) * stats.norm.pdf(8, x**2 / 20, 0.1)
    predicted = stats.norm.pdf(x[:, None], x / 2 + 25 * x / (1 + x**2) + 8, noise) @ first
    exact = np.average(x, weights=predicted * stats.norm.pdf(0.8, x**2 / 20, 0.1))
    for seed in range(60):
        flt = tacita.Filter(model, seed=seed)
        flt.update(1)
        flt.update(2, {"y": 8})
        # The modes lie at ±4, and about 80 particles count.
        assert flt.update(3, {"y": 0.8}).mean["x"] == pytest.approx(exact, abs=1.5)


@both_ways
def test_a_range_reading_gives_a_whole_thin_ring():
    model = tacita.loads("""
    states: {e: {initial: {mean: 0, std: 10}}, n: {initial: {mean: 0, std: 10}}}
    outputs: {radius: "hypot(e, n)"}
    sensors: {range: {value: "hypot(e, n)", std: 0.1}}
    """)
    flt = tacita.Filter(model)
    estimate = [flt.update(time, {"range": 8}) for time in range(16)][-1]
    assert (estimate.mean["radius"], estimate.std["radius"]) == pytest.approx((8, 0.025), abs=0.01)
    assert (estimate.std["e"], estimate.std["n"]) == pytest.approx((8 / np.sqrt(2),) * 2, rel=0.15)


@both_ways
def test_a_reading_with_no_slope_to_follow_is_met_by_numbers():
    model = tacita.loads("states: {x: {initial: {mean: 0, std: 1}}}\nsensors: {y: {value: x > 2, std: 0.01}}")
    # The mean and std of a standard normal variable beyond 2.
    estimate = tacita.Filter(model).update(0, {"y": 1})
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((2.373, 0.338), abs=0.12)


def test_a_learned_parameters_std_keeps_shrinking_as_one_over_root_n():
    text = """
    parameters: {k: {mean: 1, std: %s}}
    states: {x: {drift: -k * sin(x) - 0.2 * x, noise: 1, initial: {mean: 0, std: 1}}}
    sensors: {y: {value: x + 0.1 * x^3, std: 0.4}}
    integrator: {step: 0.1}
    """
    flt = tacita.Filter(tacita.loads(text % 0.3))
    estimates = [flt.assimilate(observation) for observation, _ in simulate(tacita.loads(text % 0), 0.3, 2000)]
    assert estimates[499].std["k"] / estimates[-1].std["k"] == pytest.approx(2, rel=0.25)
    assert abs(estimates[-1].mean["k"] - 1) < 3 * estimates[-1].std["k"]


@pytest.mark.parametrize("particles", [1, 2, 3, 7, 9])
@pytest.mark.parametrize("name", ["growth", "pendulum", "lorenz63"])
@both_ways
def test_tiny_ensembles_still_give_finite_estimates(name, particles):
    estimates, errors = twin(tacita.load(ROOT / "examples" / f"{name}.yaml"), 1, 10, particles=particles)
    assert np.isfinite(errors).all()
    assert all(0 < each.ess <= particles and 0 < each.distinct <= particles for each in estimates)


@both_ways
def test_a_state_known_exactly_but_wrongly_is_recovered():
    flt = tacita.Filter(tacita.loads("states: {x: {initial: 0}}\nsensors: {y: {value: 2 * x, std: 1}}"))
    estimates = [flt.update(time, {"y": 100}) for time in range(8)]
    assert estimates[2].health == "lost"
    assert estimates[-1].mean["x"] == pytest.approx(50, abs=0.1)
