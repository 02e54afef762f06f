"""The array back end against the Kalman filter, the compiled back end, and plain importance sampling."""

import functools
import math
from typing import NamedTuple

import numpy as np
import pytest

from tacita import Filter
from tacita.belief.forms import Gaussian, whitened_normals
from tacita.belief.weights import normalised
from tacita.data.parse import ObservationParser
from tacita.guides import arrays
from tacita.guides.arrays import ArraySteering
from tacita.guides.compiled import CompiledSteering
from tacita.guides.folds import Fold, each
from tacita.guides.protocol import FREE, GUIDED, LOG_LIKELIHOOD, LOG_RATIO, LOG_WEIGHT, NOISE_COST
from tacita.jit.draws import SINGLE, normals
from tacita.methods.kalman import Kalman
from tacita.methods.method import Setup
from tacita.model import loads
from tacita.runtime.advance import Engine
from tacita.system.gap import Gap, Readings
from tacita.system.system import System

LINEAR = """
time: {start: 0}
states:
  p: {drift: v, initial: {mean: 1, std: 2}}
  v: {drift: -p - 0.3 * v + b + 0.1, noise: 0.5, initial: {mean: 0, std: 1}}
  b: {drift: -0.1 * b, noise: 0.2, initial: {mean: 0, std: 1}}
sensors:
  y: {value: p + 0.5 * v, std: 0.2}
  z: {value: v, std: 0.3}
  u: {value: b - p, std: 0.5}
  w: {value: 2 * p, std: 0.7}
"""
STEPPED = LINEAR + "integrator: {step: 0.1}"
CALM = STEPPED.replace(", noise: 0.5", "").replace(", noise: 0.2", "")
PENDULUM = """
time: {start: 0}
states:
  a: {drift: r, initial: {median: 1, log_std: 0.2}}
  r: {drift: -sin(a), noise: 0.3 + 0.1 * a^2, initial: {mean: 0, std: 0.3}, max: 3}
sensors:
  y: {value: sin(a) + r, std: 0.1 + 0.05 * a^2}
  z: {value: r, std: 0.2, distribution: student-t, dof: 4}
  n: {value: 10 * exp(a), distribution: poisson}
integrator: {scheme: euler, step: 0.1}
"""
SIGN_BLIND = """
time: {start: 0}
states: {x: {next: x, noise: 0.3, initial: {mean: 0.2, std: 1}}}
sensors: {y: {value: x^2, std: 0.1}}
integrator: {step: 1}
"""
ALL = {"y": 0.4, "z": -0.8, "u": 0.1, "w": 1.5}
ONE, FIRST = np.zeros(1), np.array([0])


class Case(NamedTuple):
    setup: Setup
    system: System
    gap: Gap
    readings: Readings
    centre: np.ndarray
    spread: np.ndarray

    def guides(self, steering, scales=ONE, group=1):
        return steering.minimise(self.gap, self.readings, self.centre, self.spread, scales, group, 1)

    def follow(self, steering, laws, draws, scales=GUIDED, **options):
        return steering.follow(self.gap, self.readings, laws, self.centre, self.spread, draws, scales, 2, **options)

    def kalman(self, centre=None):
        start = Gaussian((self.centre if centre is None else centre).ravel(), self.spread)
        return Kalman(self.setup).update(start, self.gap, self.readings, iter(()))

    @property
    def rows(self):
        return self.spread.shape[1] + self.gap.steps * self.system.noises


@functools.cache
def engine_of(text):
    model = loads(text)
    return Engine(model, model.filter)


def case(text, time, values, spread=None, std=None):
    """From the prior, or with a `spread` from states."""
    engine = engine_of(text)
    model, size = engine.model, engine.system.size
    observation = ObservationParser(model).build(time, values, std)
    _, gap, _ = engine.gap_to(engine.first_state(None)._replace(from_prior=spread is None), observation)
    centre, spread = (np.zeros((size, 1)), np.eye(size)) if spread is None else (np.full((size, 1), 0.5), spread)
    readings = engine.timeline.readings(observation, [])
    return Case(Setup(model, engine.system, model.filter), engine.system, gap, readings, centre, spread)


def random_spread(columns):
    return np.random.default_rng(columns).normal(size=(3, columns))


@pytest.mark.parametrize("shape", [(3, 70), (70, 3), (70, 70), (0, 4), (4, 0)])
@pytest.mark.parametrize("scale", [1.0, 1e4])
def test_a_fold_is_the_posterior_of_its_noise(shape, scale):
    rng = np.random.default_rng(0)
    G, r = scale * rng.normal(size=shape), rng.normal(size=(shape[0], 1))
    fold, identity = Fold(G[None]), np.eye(shape[1])
    root, mean = fold.draw(0 * r, identity, each), fold.mean(r)
    np.testing.assert_allclose(root.T @ root + (G @ root).T @ (G @ root), identity, atol=1e-8)
    least = np.linalg.lstsq(np.vstack([G, identity]), np.vstack([r, np.zeros((shape[1], 1))]))[0]
    np.testing.assert_allclose(mean, least, atol=1e-9)
    assert (fold.whiten(r) ** 2).sum() == pytest.approx((least**2).sum() + ((r - G @ least) ** 2).sum())
    assert fold.log_det[0] == pytest.approx(np.log1p(np.linalg.svd(G, compute_uv=False) ** 2).sum() / 2)
    np.testing.assert_allclose(fold.distance(r, mean + root, each), 1, rtol=1e-6)


def test_a_broken_guide_spares_the_others():
    log_det = Fold(np.array([[[np.nan]], [[1.0]], [[np.inf]]])).log_det
    np.testing.assert_allclose(log_det, [np.nan, math.log(2) / 2, np.nan])


@pytest.mark.parametrize(
    ("text", "time", "values", "spread", "std"),
    [
        pytest.param(STEPPED, 0.5, ALL, None, None, id="more sensors than states"),
        pytest.param(STEPPED, 0.5, {"y": 0.4}, None, None, id="one sensor"),
        pytest.param(STEPPED, 0.0, ALL, None, None, id="no steps"),
        pytest.param(STEPPED, 0.5, {}, None, None, id="no readings"),
        pytest.param(STEPPED, 0.3, ALL, random_spread(1), None, id="narrow spread"),
        pytest.param(STEPPED, 0.3, ALL, random_spread(7), None, id="wide spread"),
        pytest.param(STEPPED, 0.3, ALL, random_spread(0), None, id="spread without columns"),
        pytest.param(STEPPED, 0.3, ALL, np.zeros((3, 3)), None, id="zero spread"),
        pytest.param(STEPPED, 0.3, ALL, 1e9 * np.eye(3), None, id="wide prior"),
        pytest.param(STEPPED, 0.3, {"y": 1, "z": 1, "u": 0}, None, dict.fromkeys("yzu", 1e-8), id="sharp sensors"),
        pytest.param(CALM, 0.5, ALL, None, None, id="no noise"),
        pytest.param(LINEAR, 2.0, ALL, None, None, id="exact scheme"),
    ],
)
def test_a_linear_model_gives_the_kalman_posterior_with_equal_weights(text, time, values, spread, std):
    given = case(text, time, values, spread, std)
    steering, exact = ArraySteering(given.system), given.kalman()
    guides = given.guides(steering)
    laws, draws = steering.choose(guides, FIRST), whitened_normals(given.rows, 64, 3, SINGLE)
    ends, terms = given.follow(steering, laws, draws[: given.spread.shape[1]], replay=draws)
    assert guides.log_mass[0] == pytest.approx(exact.log_likelihood, abs=1e-4)
    np.testing.assert_allclose(terms[LOG_WEIGHT], exact.log_likelihood, atol=1e-4)
    whitened = np.linalg.pinv(exact.belief.root) @ (ends - exact.belief.mean[:, None])
    np.testing.assert_allclose(whitened.mean(axis=1), 0, atol=1e-4)
    np.testing.assert_allclose(whitened @ whitened.T / 64, np.eye(3), atol=1e-4)


@pytest.mark.parametrize("each_its_own", [False, True])
def test_the_look_ahead_of_any_centre_and_spread_is_its_evidence(each_its_own):
    given, centres = case(STEPPED, 0.3, ALL, random_spread(3)), random_spread(5)
    steering, other = ArraySteering(given.system), given._replace(spread=random_spread(2))
    laws = steering.choose(given.guides(steering, np.ones(5)), np.arange(5) if each_its_own else FIRST)
    expected = [other.kalman(centre).log_likelihood for centre in centres.T]
    np.testing.assert_allclose(steering.look_ahead(laws, centres, other.spread), expected)


@pytest.mark.parametrize("values", [{"y": 0.2, "z": -1.5, "n": 20}, {"y": "<0.2", "z": ">-0.2", "n": ">30"}])
def test_every_kind_of_reading_agrees_with_the_compiled_back_end_and_with_a_million_free_paths(values):
    given = case(PENDULUM, 0.4, values)
    steering, compiled = ArraySteering(given.system), CompiledSteering(given.system)
    guides = given.guides(steering)
    assert guides.log_mass[0] == pytest.approx(given.guides(compiled).log_mass[0], abs=0.05)
    # Half run free, which bounds the weights where the posterior has a longer tail than the guide.
    laws, scales = steering.choose(guides, FIRST), np.tile([1.0, -1.0], 10_000)
    ends, terms = given.follow(steering, laws, normals(2, 20_000, 3), scales, paired=False)
    guided = normalised(terms[LOG_LIKELIHOOD] - np.logaddexp(0, terms[LOG_RATIO]) + math.log(2))
    free = given.system.run(given.gap, normals(2, 1_000_000, 4), 5)
    plain = normalised(given.system.log_likelihood(given.gap, given.readings, free))
    error = 4 * math.sqrt(1 / guided.ess + 1 / plain.ess)
    assert guided.ess > 5_000
    assert guided.log_total - math.log(20_000) == pytest.approx(plain.log_total - math.log(1e6), abs=error)
    assert (np.abs(ends @ guided.weights - free @ plain.weights) < error * ends[:, ::2].std(axis=1)).all()


def test_recorded_noise_replays_to_the_same_paths_and_density():
    given = case(PENDULUM, 0.4, {"y": 0.2, "n": 20})
    steering, noise, scales = ArraySteering(given.system), np.empty((given.rows, 12)), np.tile([1.0, -1.0, 0.5], 4)
    laws, draws = steering.choose(given.guides(steering), FIRST), normals(2, 12, 3)
    drawn = given.follow(steering, laws, draws, scales, record=noise)
    replayed = given.follow(steering, laws, noise[:2], FREE, replay=noise)
    np.testing.assert_allclose(replayed.ends, drawn.ends)
    np.testing.assert_allclose(replayed.terms, drawn.terms)
    np.testing.assert_allclose(noise[:2, 1::3], draws[:, 1::3])
    np.testing.assert_allclose(drawn.terms[NOISE_COST], (noise**2).sum(axis=0) / 2)
    np.testing.assert_allclose(given.system.drive(given.gap, noise[:2], noise[2:].reshape(4, 1, 12)), drawn.ends)
    shorter, fewer = given._replace(gap=given.gap.part(0, 3)), np.empty((5, 12))
    shorter.follow(steering, laws, draws, scales, record=fewer)
    np.testing.assert_allclose(fewer, noise[:5])


@pytest.mark.parametrize("count", [6, 6_000])
def test_particles_with_guides_of_their_own_move_as_they_would_alone(count):
    given = case(PENDULUM, 0.4, {"y": 0.2, "z": 0.1}, 0.1 * np.eye(2))
    steering, centres = ArraySteering(given.system), random_spread(3)[:2] / 3
    guides = given._replace(centre=centres).guides(steering, np.zeros(3))
    indices, noise = np.resize([2, 0, 1], count), normals(given.rows, count, 3)
    own = given._replace(centre=centres[:, indices])
    together = own.follow(steering, steering.choose(guides, indices), noise[:2], replay=noise)
    for guide in range(3):
        alone = given._replace(centre=centres[:, guide, None])
        paths = alone.follow(steering, steering.choose(alone.guides(steering), FIRST), noise[:2], replay=noise)
        np.testing.assert_allclose(together.terms[:, indices == guide], paths.terms[:, indices == guide], atol=1e-9)


def test_each_group_keeps_one_guide_for_each_of_its_minima():
    given = case(SIGN_BLIND, 1.0, {"y": 1.0})
    steering = ArraySteering(given.system)
    guides = given.guides(steering, np.ones(16), 8)
    compiled = given.guides(CompiledSteering(given.system), np.ones(16), 8)
    for found, expected in zip(guides.log_mass.reshape(2, 8), compiled.log_mass.reshape(2, 8), strict=True):
        assert np.isfinite(found).sum() == 2
        np.testing.assert_allclose(np.sort(found), np.sort(expected), atol=0.05)


def test_a_gap_too_long_for_memory_is_guided_at_its_end_with_exact_weights(monkeypatch):
    monkeypatch.setattr(arrays, "MOST_VALUES", 400)
    given = case(STEPPED, 1.2, {"y": 0.4}, 0.1 * np.eye(3))
    steering, exact = ArraySteering(given.system), given.kalman()
    assert 1 < steering.longest_guide < given.gap.steps
    laws = steering.choose(given.guides(steering), FIRST)
    _, terms = given.follow(steering, laws, normals(3, 20_000, 3))
    weighed = normalised(terms[LOG_LIKELIHOOD] - terms[LOG_RATIO])
    assert weighed.log_total - math.log(20_000) == pytest.approx(exact.log_likelihood, abs=4 / math.sqrt(weighed.ess))
    assert steering.look_ahead(laws, given.centre, given.spread)[0] == pytest.approx(exact.log_likelihood, abs=0.5)


def test_a_branch_that_is_not_taken_does_not_spoil_the_guide():
    text = SIGN_BLIND.replace("next: x", "next: sqrt(x - 5) if x > 5 else x").replace("x^2", "x")
    given = case(text, 1.0, {"y": 1.0})
    variance = 1 + 0.3**2 + 0.1**2
    exact = -(0.8**2 / variance + math.log(2 * math.pi * variance)) / 2
    assert given.guides(ArraySteering(given.system)).log_mass[0] == pytest.approx(exact)


def test_the_default_solver_finds_both_modes_on_arrays(monkeypatch):
    monkeypatch.setattr("tacita.guides.compiled.fits", lambda _: False)
    estimator = Filter(loads(SIGN_BLIND), particles=2_000)
    assert ArraySteering.name in estimator.describe()["method"]
    x = np.linspace(-3, 3, 6_001)
    density = np.exp(-((x - 0.2) ** 2) / (2 * 1.09) - (1 - x**2) ** 2 / 0.02)
    assert estimator.update(1, {"y": 1}).mean["x"] == pytest.approx(x @ density / density.sum(), abs=0.08)
