"""What every named method and solver must do through an ordinary model file."""

import math

import pytest
from scipy import stats

import tacita
from benchmarks.papers.tools import example, using
from tacita.base.errors import ModelError
from tests.methods.common import TRACK, TRACKER, assert_close, codes, tracked, walk
from tests.support import shared_case

SOLVERS = [{"solver": name} for name in ("quadratic", "random-map", "linearised", "newton")]
METHODS = [*SOLVERS, {"method": "enkf"}, {"method": "quadrature"}]


def each(choices):
    return pytest.mark.parametrize("settings", choices, ids=lambda settings: "-".join(map(str, settings.values())))


@each([*METHODS, *({**solver, "options": {"plain": True}} for solver in SOLVERS)])
def test_an_untidy_series_gives_the_kalman_answer(settings):
    model = tacita.loads(TRACKER)
    exact = tracked(tacita.Filter(model, method="kalman"))
    ours = tracked(tacita.Filter(using(model, particles=2000, **settings)))
    for estimate, answer in zip(ours, exact, strict=True):
        assert_close(estimate, answer, 0.15)
        assert estimate.innovations == pytest.approx(answer.innovations, abs=0.3)
        assert estimate.health == "ok"
    assert ours[-1].total_log_likelihood == pytest.approx(exact[-1].total_log_likelihood, abs=0.25)


@each(METHODS)
def test_a_restored_filter_continues_bit_for_bit(settings):
    model = using(tacita.loads(TRACKER), particles=33, **settings)
    flt = tacita.Filter(model)
    tracked(flt, TRACK[:2])
    restored = tacita.Filter.restore(model, flt.save())
    assert tracked(restored, TRACK[2:])[-1].to_json() == tracked(flt, TRACK[2:])[-1].to_json()
    assert flt.ensemble().weights.sum() == pytest.approx(1)


@each(METHODS)
@pytest.mark.parametrize(("prior_std", "std", "reading"), [(1e6, 1, 5000), (1e9, 1, 5000), (1, 0.001, 2)])
def test_a_wide_prior_or_a_sharp_sensor_gives_the_reading(settings, prior_std, std, reading):
    estimate = walk(std, prior_std, particles=1000, **settings).update(1, {"y": reading})
    assert estimate.mean["x"] == pytest.approx(reading, abs=0.1 * std)
    assert estimate.std["x"] == pytest.approx(std, rel=0.1)
    assert estimate.health == "ok"


@each([*METHODS, {"method": "zakai"}])
def test_a_censored_reading_gives_the_truncated_posterior(settings):
    # x has the variance 2 and the reading 3, so x's mean is two thirds of the reading's beyond the limit.
    estimate = walk(particles=4000, **settings).update(1, {"y": ">1"})
    limit = 1 / math.sqrt(3)
    assert estimate.mean["x"] == pytest.approx(
        2 / math.sqrt(3) * stats.norm.pdf(limit) / stats.norm.sf(limit), abs=0.07
    )
    assert estimate.log_likelihood == pytest.approx(stats.norm.logsf(limit), abs=0.05)


@each(SOLVERS)
def test_a_surprise_is_met_by_moving_the_start(settings):
    estimate = walk(**settings).update(1, {"y": 100})
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((66.67, 0.816), abs=0.01)
    assert "outlier" in codes(estimate)


@each(SOLVERS)
def test_a_parameter_without_noise_is_learned_through_a_nonlinear_sensor(settings):
    model = tacita.loads("""
        parameters: {level: {median: 1, log_std: 1}}
        states: {x: {initial: 0}}
        sensors: {y: {value: level + x, std: 1}}
    """)
    flt = tacita.Filter(using(model, **settings))
    estimate = [flt.update(time, {"y": 5 + (-1) ** time}) for time in range(50)][-1]
    assert estimate.mean["level"] == pytest.approx(5, abs=0.08)
    assert estimate.std["level"] == pytest.approx(50**-0.5, rel=0.3)


@each(SOLVERS)
@pytest.mark.parametrize("particles", [1, 3])
def test_a_state_known_exactly_stays_so(settings, particles):
    model = tacita.loads("{states: {x: {initial: 2}}, sensors: {y: {value: x, std: 1}}}")
    flt = tacita.Filter(using(model, particles=particles, **settings))
    estimate = [flt.update(time, {"y": 3}) for time in (0, 1)][-1]
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((2, 0))
    assert estimate.log_likelihood == pytest.approx(stats.norm.logpdf(1))


@each([*SOLVERS, {"method": "quadrature"}])
def test_an_impossible_count_is_left_out(settings):
    model = tacita.loads("""
        states: {x: {noise: 1, initial: {mean: -100, std: 1}}}
        sensors: {n: {value: "max(x, 0)", distribution: poisson}}
    """)
    estimate = tacita.Filter(using(model, **settings)).update(0, {"n": 3})
    assert "impossible_reading" in codes(estimate)
    assert estimate.mean["x"] == pytest.approx(-100, abs=0.3)


@each(SOLVERS)
@pytest.mark.parametrize(
    ("case", "name", "mean", "std", "total"),
    [("nile", "level", 798.370, 63.499, -639.7117), ("influenza", "I", 7.68, 1.67, -56.909)],
)
def test_real_series_match_their_references(settings, case, name, mean, std, total):
    model = using(tacita.load(shared_case(f"{case}.yaml")), **settings)
    estimate = tacita.Filter(model).run(shared_case(f"{case}.csv"))[-1]
    assert estimate.mean[name] == pytest.approx(mean, abs=0.3 * std)
    assert estimate.std[name] == pytest.approx(std, rel=0.25)
    assert estimate.total_log_likelihood == pytest.approx(total, abs=1)


@pytest.mark.parametrize(
    ("settings", "option", "value", "complaint"),
    [
        ({"solver": "quadratic"}, "lookahead", False, 'did you mean "look_ahead"'),
        ({"solver": "quadratic"}, "plain", "yes", "true or false"),
        ({"solver": "random-map"}, "stretch", 10**9, "from 1 to 10,000"),
        ({"solver": "linearised"}, "iterations", 2.5, "whole number"),
        ({"solver": "linearised"}, "stretch", 5000, "shorten the stretch"),
        ({"method": "enkf"}, "inflation", True, "a number from 1 to 2"),
        ({"method": "quadrature"}, "nodes", 10**6, "from 8 to 4,000"),
        ({"method": "zakai"}, "order", 0, "from 1 to 20"),
    ],
)
def test_a_bad_option_is_refused_with_the_cure(settings, option, value, complaint):
    with pytest.raises(ModelError, match=complaint):
        tacita.Filter(example("double-well", filter={**settings, "options": {option: value}}))
