"""The estimators of the likelihood, against the Kalman filter of `Filter`, and the choice among them."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import tacita
from tacita.data.observation import Censored, Observation
from tacita.limits import Limits
from tacita.model import with_parameters
from tacita.model.spec import Input
from tacita.runtime.advance import Engine
from tacita.studies.fitting import Trials
from tacita.studies.fitting.mcmc.bootstrap import Bootstrap, carrier_of
from tacita.studies.fitting.mcmc.estimator import is_plain
from tacita.studies.fitting.mcmc.exact import Compiled
from tacita.studies.fitting.mcmc.likelihood import Likelihood
from tacita.studies.fitting.mcmc.priors import Priors

TANK = """
time: {start: 0}
parameters: {keep: {low: 0.2, high: 0.9}, gain: {mean: 1, std: keep}, error: {median: 0.8, log_std: 0.2}}
inputs: {dose: {adds_to: x}, push: 0}
states:
  x: {next: keep * x + gain * push, noise: 0.5, initial: {mean: 1, std: 0.5}}
  passed: {next: passed + x, reset: total}
sensors:
  y: {value: x, std: error, valid: [-50, 50]}
  total: {value: passed, std: 2}
"""
ROWS = [
    Observation(1.0, {"y": 0.4}, inputs={"dose": 3.0}),
    Observation(2.0, {}, inputs={"push": 1.0}),
    Observation(4.0, {"y": 2.5, "total": 7.0}, std={"y": 1.5}),
    Observation(5.0, {"y": 999.0}),
    Observation(6.0, {"total": 5.0}),
]
POINTS = np.array([[0.3, -0.5, 1.0], [1.0, 0.5, -1.0]])


def likelihood_of(model, rows=ROWS):
    return Likelihood(Priors(model), Trials(model, rows), None, 1, np.random.default_rng(0), lambda _: None)


def by_kalman(model, z):
    priors = Priors(model)
    flt = tacita.Filter(with_parameters(priors.template, priors.values(z)), method="kalman")
    return [flt.assimilate(row) for row in ROWS][-1].total_log_likelihood


def test_the_compiled_kalman_filter_gives_the_filters_own_likelihood():
    likelihood = likelihood_of(model := tacita.loads(TANK))
    # The last two have readings far out, and a gain of 0, which gives the model another structure.
    points = np.array([*POINTS, [0.0, 9.0, -9.0], [40.0, -1 / 0.9, 0.0]])
    assert isinstance(likelihood.estimator, Compiled)
    assert likelihood(points) == pytest.approx([by_kalman(model, z) for z in points], rel=1e-9)


@pytest.mark.parametrize("side_by_side", [True, False])
def test_the_bootstrap_filters_likelihood_is_unbiased_with_few_particles(side_by_side, monkeypatch):
    monkeypatch.setattr(Bootstrap, "particles", 5)
    likelihood = likelihood_of(model := tacita.loads(TANK))
    general, count = likelihood._general, 4000 if side_by_side else 500
    carrier = carrier_of(Priors(model), general.rows[0], POINTS[0]) if side_by_side else None
    likelihood.estimator = Bootstrap(general, Engine(general.model, model.filter).system, carrier, 1)
    assert bool(carrier) == side_by_side
    # The fourth variable is the start of x.
    z = np.column_stack([np.tile(POINTS, (count, 1)), np.random.default_rng(1).normal(size=2 * count)])
    ratios = np.exp(likelihood(z).reshape(count, 2) - [by_kalman(model, point) for point in POINTS])
    errors = ratios.std(axis=0) / count**0.5
    assert (errors < 0.06).all()
    assert (abs(ratios.mean(axis=0) - 1) < 5 * errors).all()


def test_a_censored_reading_is_not_left_to_the_kalman_filter():
    rows = [*ROWS, Observation(7.0, {"y": Censored(2.0, True)})]
    assert isinstance(likelihood_of(tacita.loads(TANK), rows).estimator, Bootstrap)


def test_particles_are_added_until_the_noise_is_bearable():
    model = tacita.loads(TANK.replace("value: x, std: error", "value: sinh(x), std: error / 2000"))
    likelihood, z = likelihood_of(model), np.zeros((100, 4))
    assert likelihood(z).var() > 10
    assert likelihood.calibrate(z, 1.0)
    found = likelihood(z)
    assert np.median(abs(found - np.median(found))) < 1.5


def test_the_guided_filter_takes_over_from_a_dear_bootstrap_and_ends_without_approximations():
    model = tacita.loads(
        "parameters: {a: {mean: 0, std: 1}}\nstates: {x: {initial: {mean: a, std: 1}}}\n"
        "sensors: {y: {value: sinh(x), std: 0.001}}"
    )
    likelihood = likelihood_of(model, [Observation(0.0, {"y": 1.0})])
    assert likelihood.refine(1e9)
    assert not likelihood.estimator.model.filter.exact
    likelihood.end_warm_up(np.zeros((1, 1)))
    assert likelihood.estimator.model.filter.exact
    # The normal density at asinh(1), over the slope of sinh there.
    right = np.exp(-(np.arcsinh(1) ** 2) / 2) / np.sqrt(2 * np.pi) / np.sqrt(2)
    estimates = np.exp(likelihood(np.zeros((40, 1))))
    assert estimates.mean() == pytest.approx(right, abs=5 * estimates.std() / 40**0.5 + 1e-4)


def test_quick_estimators_step_aside_for_what_they_do_not_know():
    @dataclass(frozen=True)
    class NewKind(Input):
        lasts: float = 1.0

    general = likelihood_of(tacita.loads(TANK))._general
    engine = Engine(model := general.model, model.filter)
    assert is_plain(engine, general.rows)
    for changes in ({"inputs": (NewKind("push"),)}, {"integrator": replace(model.integrator, scheme="new")}):
        engine.model = replace(model, **changes)
        assert not is_plain(engine, general.rows)


def test_a_gap_that_is_too_long_to_integrate_is_left_to_a_whole_filter():
    model = tacita.loads(TANK.replace("value: x,", "value: sinh(x),"), limits=Limits(steps_per_gap=1))
    assert likelihood_of(model).estimator.description == "the bootstrap particle filter"


def test_quick_estimators_step_aside_if_they_disagree_with_the_model(monkeypatch):
    monkeypatch.setattr(Compiled, "log_likelihood", lambda *_: 0.0)
    likelihood = likelihood_of(model := tacita.loads(TANK))
    assert likelihood(POINTS) == pytest.approx([by_kalman(model, z) for z in POINTS], rel=1e-9)
    monkeypatch.setattr("tacita.studies.fitting.mcmc.priors._quantile", lambda *_: 0.5)
    assert carrier_of(Priors(model), likelihood._general.rows[0], POINTS[0]) is None
