import json
import math

import numpy as np
import pytest

import tacita
from benchmarks.papers.parameter_identification import TRUTH, WALK
from benchmarks.papers.tools import twin, using
from tacita.base.errors import ModelError, TacitaError
from tacita.base.examples_folder import examples_folder
from tacita.data.observation import Observation
from tacita.studies.fitting import Trials, maximum_likelihood, rewritten, robbins_monro
from tacita.studies.fitting.approximation import correlation
from tacita.studies.fitting.surface import peak
from tests.cli.command import tacita as command

SAMPLE = """
parameters: {centre: 1, spread: 1, unused: 1, learned: {mean: 0, std: 1}}
states: {x: {initial: 0}}
sensors: {y: {value: centre + x, std: spread}}
"""
READINGS = np.random.default_rng(0).normal(-3, 0.2, 25)


def sample(text=SAMPLE, readings=READINGS):
    return Trials(tacita.loads(text), [Observation(float(k), {"y": float(y)}) for k, y in enumerate(readings)])


def test_the_nile_gives_the_textbook_variances_from_a_poor_start(tmp_path):
    # The textbook values are for a diffuse prior.
    model, fitted = tmp_path / "nile.yaml", tmp_path / "fitted.yaml"
    model.write_text((examples_folder() / "nile.yaml").read_text().replace("std: 500}}", "std: 1e7}}  # diffuse"))
    result = command("fit", model, "nile.csv", "--parameter", "level_noise=1", "reading_noise=1", "-o", fitted)
    assert np.square(result.column("estimate")) == pytest.approx([1469.1, 15099], rel=1e-3)
    # Differences of a scalar Kalman filter's likelihood give the variances the standard errors 1280 and 3145.
    assert 2 * np.multiply(result.column("estimate"), result.column("standard_error")) == pytest.approx(
        [1280, 3145], rel=0.01
    )
    assert "warning" not in result.err
    assert "# diffuse" in fitted.read_text()
    assert tacita.Filter(tacita.load(fitted)).run(examples_folder() / "nile.csv")[-1].mean["level"] == pytest.approx(
        798.37, abs=0.05
    )


def test_a_normal_sample_gives_its_closed_form_even_across_zero():
    fit, std = maximum_likelihood(sample(), {"centre": None, "spread": None}), READINGS.std()
    assert fit.values == pytest.approx({"centre": READINGS.mean(), "spread": std}, rel=1e-3)
    assert fit.standard_errors == pytest.approx({"centre": std / 5, "spread": std / math.sqrt(50)}, rel=0.01)
    assert fit.log_likelihood == pytest.approx(-12.5 * math.log(2 * math.pi * math.e * std**2), abs=1e-3)


def test_a_parameter_without_effect_gets_no_standard_error():
    fit = maximum_likelihood(sample(), {"centre": -1, "unused": None})
    assert fit.standard_errors == {"centre": pytest.approx(0.2, rel=0.01), "unused": None}
    assert "do not settle unused:" in fit.warnings[0]


def test_parameters_that_only_act_together_are_named():
    fit = maximum_likelihood(sample(SAMPLE.replace("std: spread", "std: spread * unused")), {"spread": 1, "unused": 1})
    assert fit.standard_errors == {"spread": None, "unused": None}


def test_a_gate_keeps_outliers_out_and_does_not_reward_a_tiny_std():
    gated = SAMPLE.replace("centre: 1", "centre: -3").replace("std: spread", "std: spread, gate: 4")
    fit = maximum_likelihood(sample(gated, np.insert(READINGS, [5, 15], [50, -1])), {"spread": None})
    assert fit.values["spread"] == pytest.approx(np.sqrt(np.mean((READINGS + 3) ** 2)), rel=1e-3)


def test_a_particle_filters_fit_is_near_the_exact_one():
    model = tacita.loads(WALK)
    observations, _ = twin(model, 0.01, 40, 0)
    exact = maximum_likelihood(Trials(model, observations), {"sigma": 1})
    noisy = maximum_likelihood(Trials(using(model, method="bootstrap", particles=1000), observations), {"sigma": 1})
    assert noisy.values["sigma"] == pytest.approx(exact.values["sigma"], abs=0.4 * exact.standard_errors["sigma"])
    assert noisy.standard_errors["sigma"] == pytest.approx(exact.standard_errors["sigma"], rel=0.35)


@pytest.mark.parametrize("noise", [0, 0.1, 1])
def test_a_noisy_ridge_gives_its_peak_and_curvature(noise):
    rng, stds = np.random.default_rng(1), np.array([0.01, 0.3, 0.1])
    covariance = np.array([[1, 0.95, 0], [0.95, 1, 0.1], [0, 0.1, 1]]) * np.outer(stds, stds)
    found = peak(lambda u: rng.normal(-u @ np.linalg.solve(covariance, u) / 2, noise), 0.05 * stds, 0, noise)
    assert found.settled
    assert (np.abs(found.place) < (0.001 + 0.4 * noise**0.5) * stds).all()
    assert np.sqrt(found.covariance.diagonal()) == pytest.approx(stds, rel=0.15)


@pytest.mark.parametrize(("factor", "expected"), [(0.25, 0.25), (1, 0), (10, -0.26)])
def test_the_papers_statistic_has_the_known_mean(factor, expected):
    model = tacita.loads(WALK)
    trials = Trials(model, twin(model, 0.01, 2000, 0)[0])
    assert correlation(trials, {"sigma": factor * TRUTH}) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    "text",
    [
        WALK,
        WALK.replace("noise: sqrt(sigma)", "drift: -30 * x, noise: 0.3").replace("std: 0.01", "std: 0.3 * sqrt(sigma)"),
    ],
    ids=["a walk's noise", "a sensor's noise"],
)
def test_robbins_monro_converges_from_ten_times_the_truth(text):
    model = tacita.loads(text)
    fit = robbins_monro(Trials(model, twin(model, 0.01, 600, 0)[0]), {"sigma": 10 * TRUTH}, 8)
    assert 0.5 < fit.values["sigma"] / TRUTH < 2
    assert len(fit.history) == 8


def test_readings_that_no_value_explains_are_named():
    trials = sample(SAMPLE.replace("value: centre + x, std: spread", "value: centre * x, distribution: poisson"), [3])
    with pytest.raises(TacitaError, match=r'at time 0.0: .*"y"'):
        maximum_likelihood(trials, {"centre": None})


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("parameters:\n  a: sqrt(4)   # é, measured\n  b: 2\n", "parameters:\n  a: 1e-09   # é, measured\n  b: 2\n"),
        ("parameters: {b: 2, 'a': \"1 + b\"}\n", "parameters: {b: 2, 'a': 1e-09}\n"),
        ("parameters:\n  a: >\n    1 + 1\n  b: 2\n", "parameters:\n  a: 1e-09\n  b: 2\n"),
    ],
)
def test_rewriting_changes_only_the_value(before, after):
    rest = "states: {x: {noise: a}}  # a walk\nsensors: {y: {value: x, std: b}}\n"
    assert rewritten(tacita.loads("# Notes\n" + before + rest), {"a": 1e-9}) == "# Notes\n" + after + rest


def test_rewriting_keeps_json_json():
    data = {"parameters": {"a": 1}, "states": {"x": {"noise": "a"}}, "sensors": {"y": {"value": "x", "std": 1}}}
    text = rewritten(tacita.loads(json.dumps(data, indent="\t")), {"a": 2.5})
    assert json.loads(text) == data | {"parameters": {"a": 2.5}}


@pytest.mark.parametrize("name", ["centre", "spread"])
def test_a_shared_value_is_not_rewritten(name):
    with pytest.raises(ModelError, match="anchor or alias"):
        rewritten(tacita.loads(SAMPLE.replace("centre: 1, spread: 1", "centre: &one 1, spread: *one")), {name: 2})


def test_the_command_gives_json_and_runs_the_papers_iteration():
    result = command("fit", "nile", "nile.csv", "-p", "level_noise", "--algorithm", "robbins-monro", "--format", "json")
    report = json.loads(result.out)["parameters"]["level_noise"]
    assert 20 < report["estimate"] < 100
    assert report["standard_error"] is None


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["-p", "sprad"], 'did you mean "spread"'),
        (["-p", "learned"], "the filter learns it"),
        (["-p", "spread=wide"], "a starting value is a number"),
        (["-p", "spread=-1"], "sensors.y.std"),
        (["-p", "centre,spread", "--algorithm", "robbins-monro"], "one noise level"),
        (["-p", "spread", "--method", "robbins-monro"], "--algorithm robbins-monro"),
        (["-p", "spread", "-o", "/no/such/folder/model.yaml"], "cannot write"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(arguments, complaint, tmp_path):
    (tmp_path / "model.yaml").write_text(SAMPLE)
    result = command("fit", tmp_path / "model.yaml", "-", *arguments, stdin="time,y\n0,1\n1,2\n")
    assert (result.status, result.out) == (2, "")
    assert complaint in result.err
