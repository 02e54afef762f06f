"""The compiled recursion against dense linear algebra, and its densities against the laws of probability."""

import numpy as np
import pytest
from scipy import optimize, stats

import tacita
from tacita.guides.compiled import CompiledSteering
from tacita.guides.protocol import FREE, GUIDED, LOG_LIKELIHOOD, LOG_RATIO, LOG_WEIGHT, NOISE_COST
from tacita.jit.draws import normals
from tacita.system.compiled import compile_model
from tacita.system.gap import Gap, Readings

MODEL = """
states:
  a: {drift: "b - %s", noise: {shared: 0.3, own: 0.2}}
  b: {drift: -a, noise: {shared: 0.5}}
  c: {drift: a - c}
sensors:
  first: {value: a + c, std: 0.2}
  second: {value: b, std: 0.5}
  third: {value: a - b, std: 1}
  fourth: {value: c, std: 0.7}
integrator: {step: 0.1}
"""
STEPS, COUNT = 6, 4001
GAP = Gap.of(STEPS, 0.1, [0, 0], [0.1, 0.1], [0.6, 0.6], prior=False)
Y, STD = np.array([1.0, -0.5, 2.0, 0.3]), np.array([0.2, 0.5, 1, 0.7])
READINGS = Readings(np.array([Y, [np.nan] * 4, [0] * 4]), [0, 1, 2, 3])
CENTRE, SPREAD = np.array([[0.3], [-0.2], [0.1]]), np.array([[0.4, 0, 0], [0.1, 0.3, 0], [0, 0.2, 0]])
H = np.array([[1, 0, 1], [0, 1, 0], [1, -1, 0], [0, 0, 1]])


class Solved:
    def __init__(self, term):
        self.system = compile_model(tacita.loads(MODEL % term))
        self.steering = CompiledSteering(self.system)
        self.guides = self.steering.minimise(GAP, READINGS, CENTRE, SPREAD, np.array([0.0, 1, 1, 2, 2]), 5, key=1)
        self.laws = self.steering.choose(self.guides, self.guides.log_mass.argmax(keepdims=True))

    def follow(self, draws, scales, **options):
        return self.steering.follow(GAP, READINGS, self.laws, CENTRE, SPREAD, draws, scales, 2, **options)

    def predicted(self, w):
        return H @ self.system.drive(GAP, CENTRE + SPREAD @ w[:3], np.ascontiguousarray(w[3:]))


def test_in_a_linear_model_every_weight_is_the_exact_likelihood():
    solved, unknowns = Solved("0.4 * a"), 3 + 2 * STEPS
    mean = solved.predicted(np.zeros((unknowns, 1)))
    slope = solved.predicted(np.eye(unknowns)) - mean
    exact = stats.multivariate_normal(mean[:, 0], slope @ slope.T + np.diag(STD**2)).logpdf(Y)
    assert sorted(solved.guides.log_mass) == [-np.inf] * 4 + [pytest.approx(exact)]
    assert solved.steering.look_ahead(solved.laws, CENTRE, SPREAD) == pytest.approx(exact)
    for scales in (GUIDED, FREE):
        np.testing.assert_allclose(solved.follow(normals(3, 21, 3), scales).terms[LOG_WEIGHT], exact)


def test_the_guide_is_the_minimum_that_scipy_finds():
    solved = Solved("a^3")

    def residuals(w):
        return np.concatenate([w, (solved.predicted(w[:, None])[:, 0] - Y) / STD])

    least = optimize.least_squares(residuals, np.zeros(3 + 2 * STEPS)).cost
    terms = solved.follow(np.zeros((3, 1)), np.zeros(1)).terms[:, 0]
    constant = np.log(STD * np.sqrt(2 * np.pi)).sum()
    assert terms[NOISE_COST] - terms[LOG_LIKELIHOOD] - constant == pytest.approx(least, abs=0.01)


def test_weights_of_a_nonlinear_model_average_to_the_likelihood_of_a_million_free_paths():
    solved = Solved("a^3")
    predicted = solved.predicted(np.random.default_rng(0).normal(size=(3 + 2 * STEPS, 1_000_000)))
    free = np.exp(stats.norm.logpdf(Y[:, None], predicted, STD[:, None]).sum(axis=0))
    weights = np.exp(solved.follow(normals(3, COUNT, 3), GUIDED, paired=False).terms[LOG_WEIGHT])
    error = np.hypot(weights.std() / np.sqrt(COUNT), free.std() / 1000)
    assert error < 0.02 * free.mean()
    assert weights.mean() == pytest.approx(free.mean(), abs=4 * error)


def test_a_recorded_path_gets_the_same_density_when_it_is_replayed():
    solved, noise = Solved("a^3"), np.empty((3 + 2 * STEPS, 13))
    drawn = solved.follow(normals(3, 13, 3), GUIDED, record=noise)
    replayed = solved.follow(noise[:3], FREE, replay=noise)
    np.testing.assert_allclose(replayed.ends, drawn.ends)
    np.testing.assert_allclose(replayed.terms[LOG_RATIO], drawn.terms[LOG_RATIO])
    np.testing.assert_allclose(H @ drawn.ends, solved.predicted(noise))
