"""Each distribution, read plainly and as a limit, against Bayes' rule on a grid with SciPy's laws."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from tacita import Filter
from tacita.model import loads
from tests.features.exact import assert_guided, assert_matches, posterior

TEXT = """
parameters: {centre: 3, spread: 0.5}
states: {x: {initial: {mean: centre, std: spread}}}
sensors:
  normal: {value: exp(x), std: 1}
  student: {value: exp(x), std: 0.5, distribution: student-t, dof: 30}
  lognormal: {value: exp(x), std: 0.05, distribution: lognormal}
  poisson: {value: 10 * exp(x), distribution: poisson}
  binomial: {value: 10 * exp(x), distribution: negative-binomial, dispersion: 200}
"""
MODEL = loads(TEXT)
GRID = np.linspace(-1, 7, 8001)
PRIOR = stats.norm(3, 0.5).logpdf(GRID)
VALUE = np.exp(GRID)
LAWS = {
    "normal": stats.norm(VALUE, 1),
    "student": stats.t(30, VALUE, 0.5),
    "lognormal": stats.lognorm(0.05, scale=VALUE),
    "poisson": stats.poisson(10 * VALUE),
    "binomial": stats.nbinom(200, 200 / (200 + 10 * VALUE)),
}


def exact_and_reading(sensor, relation, value):
    law, counts = LAWS[sensor], sensor in ("poisson", "binomial")
    limit = 10 * value if counts else value
    with np.errstate(divide="ignore"):
        if not relation:
            return posterior(GRID, PRIOR, law.logpmf(limit) if counts else law.logpdf(limit)), limit
        likelihood = law.logsf(limit) if relation == ">" else law.logcdf(limit - counts)
    return posterior(GRID, PRIOR, likelihood), f"{relation}{limit}"


@pytest.mark.parametrize("sensor", LAWS)
@pytest.mark.parametrize(("relation", "value"), [("<", 22), (">", 22), ("", 22)])
def test_posterior_and_likelihood_are_exact(sensor, relation, value):
    exact, reading = exact_and_reading(sensor, relation, value)
    assert_matches(Filter(MODEL, particles=4096).update(0, {sensor: reading}), "x", exact)


@pytest.mark.parametrize("sensor", LAWS)
@pytest.mark.parametrize(("relation", "value"), [("<", 5), (">", 90), ("", 90)])
def test_a_surprising_reading_is_guided(sensor, relation, value):
    exact, reading = exact_and_reading(sensor, relation, value)
    assert_guided(MODEL, lambda flt: flt.update(0, {sensor: reading}), "x", exact)


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_beyond_a_sharp_limit_keeps_its_width(seed):
    exact, reading = exact_and_reading("normal", ">", 90)
    assert Filter(MODEL, seed=seed).update(0, {"normal": reading}).std["x"] == pytest.approx(exact.std, rel=0.2)


def test_a_limit_on_a_count_that_underflows_at_the_prior_is_still_used():
    model, grid = loads(TEXT.replace("spread: 0.5", "spread: 0.05")), np.linspace(4, 5, 1001)
    likelihood = logsumexp(stats.poisson(10 * np.exp(grid)).logpmf(np.arange(1501, 2500)[:, None]), axis=0)
    exact = posterior(grid, stats.norm(3, 0.05).logpdf(grid), likelihood)
    assert_matches(Filter(model).update(0, {"poisson": ">1500"}), "x", exact)


@pytest.mark.parametrize(("text", "counts"), [("<1", [0]), ("<2.5", [0, 1, 2]), ("<3", [0, 1, 2])])
def test_a_limit_on_a_count_is_strict(text, counts):
    model = loads(TEXT.replace("centre: 3, spread: 0.5", "centre: -2, spread: 1e-9"))
    below, law = Filter(model).update(0, {"poisson": text}), stats.poisson(10 * np.exp(-2))
    above = Filter(model).update(0, {"poisson": f">{counts[-1]}"})
    assert np.exp(below.log_likelihood) == pytest.approx(law.pmf(counts).sum(), rel=1e-3)
    assert np.exp(above.log_likelihood) == pytest.approx(law.sf(counts[-1]), rel=1e-3)
