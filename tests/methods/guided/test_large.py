"""The step for many unknowns, called directly, against Kalman's recursion in NumPy and against twins."""

import dataclasses

import numpy as np
import pytest

import tacita
from tacita.belief.forms import Cloud, Gaussian
from tacita.data.clock import Clock
from tacita.data.observation import Observation
from tacita.jit.draws import keys_for, root_key
from tacita.methods.guided import large
from tacita.methods.guided.tuning import Tuning
from tacita.methods.method import Setup
from tacita.runtime.advance import system_of
from tacita.system.timeline import Timeline
from tacita.tasks.simulate import simulate

RING = """
time: {start: 0}
states:
  x: {size: %d, next: "0.6 * x[i] + 0.35 * x[i-1]", noise: 0.3, initial: {mean: 0, std: 1}}
sensors:
  y: {size: %d, value: "x[2 * i]", std: 0.5}
"""
STILL = """
time: {start: 0}
states:
  x: {size: 12, next: "x[i]", initial: {mean: %g, std: 1}}
sensors:
  y: {value: "%s", std: %g}
"""
LORENZ96 = """
time: {start: 0}
states:
  x:
    size: 20
    drift: (x[i+1] - x[i-2]) * x[i-1] - x[i] + 8
    initial: {mean: 1 if i == 0 else 0, std: 0.03}
sensors:
  y: {size: 20, value: "x[i]", std: 1}
integrator: {step: 0.05}
"""


def outcomes(text, observations, seed=0, **settings):
    model = tacita.loads(text)
    system, timeline = system_of(model), Timeline(model)
    setup = Setup(model, system, dataclasses.replace(model.filter, **settings))
    step = large.Large(setup, Tuning.of(setup.settings))
    belief, clock = Gaussian(np.zeros(system.size), np.eye(system.size)), Clock.of(model, observations[0].time)
    found, earlier = [], clock.start
    for rank, observation in enumerate(observations):
        gap, _ = timeline.gap(clock, earlier, observation.time, timeline.first_inputs(), {}, rank == 0)
        system.prepare(gap)
        with np.errstate(all="ignore"):
            found.append(step.update(belief, gap, timeline.readings(observation, []), keys_for(root_key(seed), rank)))
        belief, earlier = found[-1].belief, observation.time
    return found


def twin(text, every, count):
    observations, truths = zip(*simulate(tacita.loads(text), every, count), strict=True)
    return observations, np.array([list(truth.values()) for truth in truths])


def moments(found):
    """Means and stds, with a row for each outcome."""
    wholes = [outcome.belief.gaussian() for outcome in found]
    return np.array([whole.mean for whole in wholes]), np.array(
        [np.linalg.norm(whole.root, axis=1) for whole in wholes]
    )


def kalman(size, observations):
    """The ring's means and stds, and the log likelihood of each observation."""
    A, H = 0.6 * np.eye(size) + 0.35 * np.roll(np.eye(size), 1, axis=0), np.eye(size)[::2]
    mean, P, time, rows = np.zeros(size), np.eye(size), 0, []
    for observation in observations:
        for _ in range(round(observation.time - time)):
            mean, P = A @ mean, A @ P @ A.T + 0.09 * np.eye(size)
        time, log_likelihood = observation.time, 0.0
        if observation.values:
            residual, S = np.array(list(observation.values.values())) - H @ mean, H @ P @ H.T + 0.25 * np.eye(len(H))
            gain = np.linalg.solve(S, H @ P).T
            mean, P = mean + gain @ residual, P - gain @ H @ P
            log_likelihood = -(residual @ np.linalg.solve(S, residual) + np.linalg.slogdet(2 * np.pi * S)[1]) / 2
        rows.append((mean, np.sqrt(P.diagonal()), log_likelihood))
    return map(np.array, zip(*rows, strict=True))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_with_more_particles_than_draws_a_linear_model_is_exact():
    observations, _ = twin(RING % (50, 25), 2, 10)
    found, (mean, std, log_likelihoods) = outcomes(RING % (50, 25), observations), kalman(50, observations)
    np.testing.assert_allclose(moments(found), (mean, std), atol=1e-6)
    np.testing.assert_allclose([outcome.log_likelihood for outcome in found], log_likelihoods, atol=1e-6)
    np.testing.assert_allclose([outcome.error for outcome in found], 1 / 16)


def test_with_fewer_particles_than_draws_the_error_is_known_and_the_variance_is_kept():
    text = RING % (200, 100)
    observations, _ = twin(text, 1, 20)
    found, (exact, exact_std, _) = outcomes(text, observations, particles=32, tolerance=0.35), kalman(200, observations)
    (mean, std), errors = moments(found), np.array([outcome.error for outcome in found])
    assert found[-1].drawn < 200
    assert 0.5 < rms((mean - exact) / exact_std / errors) < 2
    assert np.mean(np.abs(mean - exact) < 3 * errors * exact_std) > 0.95
    assert rms(std[5:] / exact_std[5:]) == pytest.approx(1, abs=0.025)


def test_an_observation_without_readings_is_a_prediction():
    observations = [twin(RING % (50, 25), 1, 1)[0][0], Observation(4, {})]
    found, (exact, exact_std, _) = outcomes(RING % (50, 25), observations), kalman(50, observations)
    (mean, std), last = moments(found), found[-1]
    assert isinstance(last.belief, Cloud)
    assert (last.log_likelihood, list(last.innovations), last.drawn) == (0, [], 256)
    assert (np.abs(mean - exact)[-1] < 3 * last.error * exact_std[-1]).all()
    # Each std of 128 pairs has a standard error of 1/16.
    np.testing.assert_allclose(std[-1], exact_std[-1], rtol=4 / 16)


def test_a_lower_tolerance_draws_as_its_inverse_square():
    text, observations = STILL % (0, "x[0]", 1), [Observation(1, {"y": 1})]
    coarse, fine = (outcomes(text, observations, tolerance=tolerance)[0] for tolerance in (0.04, 0.01))
    assert fine.drawn == fine.belief.count == 16 * coarse.drawn
    assert fine.error.max() < 0.01 < coarse.error.max() < 0.04
    assert fine.ess <= 256


@pytest.mark.parametrize("centre", [0, 0.5])
def test_a_squared_reading_of_a_prior_that_straddles_zero_has_a_large_error(centre):
    (outcome,) = outcomes(STILL % (centre, "x[0]^2", 0.2), [Observation(1, {"y": 2})])
    assert 0.4 < outcome.error[0] < np.inf


def test_the_same_reading_far_from_zero_has_a_small_error_and_the_right_mean():
    (outcome,) = outcomes(STILL % (8, "x[0]^2", 4), [Observation(1, {"y": 70})])
    x = np.linspace(2, 14, 4001)
    density = np.exp(-((x - 8) ** 2) / 2 - ((x**2 - 70) / 4) ** 2 / 2)
    mean, std = moments([outcome])
    assert outcome.error[0] < 0.1
    assert abs(mean[0, 0] - np.average(x, weights=density)) < 3 * outcome.error[0] * std[0, 0]


def test_uneven_weights_are_flattened_and_reported_as_they_were():
    (outcome,) = outcomes(STILL % (0, "x[0]^2", 0.1), [Observation(1, {"y": 2})])
    assert outcome.ess < 40
    assert outcome.belief.ess >= outcome.drawn / 2


def test_unknowns_that_no_reading_bears_on_do_not_swell():
    text = LORENZ96.replace("sensors:", "  idle: {drift: 0, initial: {mean: 0, std: 1}}\nsensors:")
    _, std = moments(outcomes(text, twin(text, 0.05, 150)[0]))
    # Uncapped, 1% of variance in each update would double it.
    assert std[-1, -1] == pytest.approx(1, abs=0.2)


def test_without_noise_the_first_update_keeps_the_full_rank():
    text = (STILL % (0, "x[0]", 1)).replace("size: 12", "size: 40")
    (outcome,) = outcomes(text, [Observation(1, {"y": 1})], particles=8, tolerance=0.5)
    root = outcome.belief.gaussian().root
    np.testing.assert_allclose(root @ root.T, np.diag([0.5] + [1] * 39), atol=1e-6)


@pytest.mark.parametrize(("steps", "count", "most"), [(1, 600, 0.2), (4, 300, 0.36)])
def test_lorenz_96_is_tracked_with_a_spread_that_matches_the_error(steps, count, most):
    observations, truth = twin(LORENZ96, 0.05 * steps, count)
    mean, std = moments(outcomes(LORENZ96, observations))
    assert rms(mean - truth) < most
    assert rms(mean - truth) / rms(std) == pytest.approx(1, abs=0.25)


def test_lorenz_96_is_within_its_error_of_a_far_larger_run():
    observations, _ = twin(LORENZ96, 0.05, 100)
    found = outcomes(LORENZ96, observations)
    (mean, _), (larger, std) = moments(found), moments(outcomes(LORENZ96, observations, seed=1, particles=4096))
    errors = np.array([outcome.error for outcome in found])
    assert np.mean(errors < 0.1) > 0.9
    assert np.mean(np.abs(mean - larger) < 3 * errors * std) > 0.95


def test_a_gap_that_chaos_forgets_is_guided_only_at_its_end(monkeypatch):
    guided, minimise = [], large.ArraySteering.minimise

    def recorded(steering, gap, *rest):
        guided.append(gap.steps)
        return minimise(steering, gap, *rest)

    monkeypatch.setattr(large.ArraySteering, "minimise", recorded)
    observations, truth = twin(LORENZ96, 10, 10)
    mean, std = moments(outcomes(LORENZ96, observations))
    assert max(guided) <= 12
    # The readings, of std 1, meet a climate of std 3.6. Over 200 values an RMS has a standard error of 5%.
    assert rms(mean - truth) == pytest.approx(0.96, rel=0.2)
    assert rms(std) == pytest.approx(0.96, rel=0.2)


def test_particles_that_break_are_left_out_and_the_error_stays_finite():
    text = (STILL % (1, "x[1]", 1)).replace('next: "x[i]"', 'next: "sqrt(x[i]) if i == 0 else x[i]"')
    (outcome,) = outcomes(text, [Observation(1, {"y": 1})])
    assert outcome.belief.is_finite()
    assert np.isfinite(outcome.error).all()
    # The 16% that start below 0 break, give or take 2.3%.
    assert outcome.ess == pytest.approx(0.84 * 256, abs=0.07 * 256)


def test_a_guide_whose_weights_collapse_gives_way_to_a_gaussian_at_the_gaps_end_and_says_so():
    # The step is odd and flat about the mean, so opposite pairs see no bend and the guide no slope.
    text = (STILL % (0, "x[i]", 0.3)).replace('next: "x[i]"', 'next: "x[i]^3"').replace("y: {", "y: {size: 12, ")
    (outcome,) = outcomes(text, [Observation(1, {f"y[{i}]": 0.6 for i in range(12)})])
    x = np.linspace(-6, 6, 12001)
    exact = np.average(x**3, weights=np.exp(-(x**2) / 2 - ((x**3 - 0.6) / 0.3) ** 2 / 2))
    mean, std = moments([outcome])
    assert outcome.ess > 128
    assert (np.abs(mean - exact) < 3 * outcome.error * std).all()


def test_an_ensemble_that_breaks_altogether_is_a_numerical_failure():
    text = (STILL % (0, "x[0]", 1)).replace('next: "x[i]"', 'next: "sqrt(-1 - x[i]^2)"')
    with pytest.raises(ArithmeticError):
        outcomes(text, [Observation(1, {"y": 1})])


def test_states_that_are_known_exactly_add_no_bend():
    text = (STILL % (0, "x[0]", 1)).replace(
        "sensors:", "  k: {size: 9, next: 'k[i]', initial: 0.1 * i + 0.7}\nsensors:"
    )
    _, std = moments(outcomes(text, [Observation(1, {"y": 1})]))
    assert std[0, 0] == pytest.approx(np.sqrt(0.5), rel=1e-6)


@pytest.mark.parametrize("initial", ["1", "{mean: 1, std: 1}"])
def test_the_fewest_particles_give_a_finite_outcome(initial):
    text = (STILL % (0, "x[0]", 1)).replace("{mean: 0, std: 1}", initial)
    observations = [Observation(1, {"y": 1}), Observation(2, {}), Observation(3, {"y": 1})]
    for outcome in outcomes(text, observations, particles=1, tolerance=1):
        assert outcome.belief.is_finite()
        assert np.isfinite([outcome.log_likelihood, *outcome.error]).all()


def test_a_bent_ensemble_is_no_surer_than_it_is_right():
    text = LORENZ96.replace('size: 20, value: "x[i]"', 'size: 10, value: "x[2 * i]"')
    observations, truth = twin(text, 0.1, 800)
    mean, std = moments(outcomes(text, observations))
    assert rms(mean - truth) / rms(std) == pytest.approx(1, abs=0.25)
