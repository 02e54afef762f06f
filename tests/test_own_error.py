"""`error` and `drawn` in filtered, forecast and smoothed estimates, and the settings that steer them."""

import math
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

import tacita
from tacita.base import notices
from tacita.methods.method import METHODS
from tacita.methods.reference.bootstrap import Bootstrap
from tacita.runtime.monitor import health_of
from tests.cli.command import WALK

PAIR = """
time: {start: 0}
states:
  a: {noise: 1, initial: {mean: 0, std: 1}}
  b: {noise: 1, initial: {mean: 0, std: 3}}
parameters:
  gain: {mean: 1, std: 0.1}
definitions: {twice: 2 * a}
outputs: {of_a: twice + 1, of_both: a + b, of_gain: gain^2, of_none: t}
sensors:
  y: {value: gain * a + b, std: 1}
"""
SHARES = {"a": 0.02, "b": 0.3, "gain": 0.05}
ROWS = [{"time": time, "y": 0.3 * time} for time in range(1, 5)]


class Measuring(Bootstrap):
    """A method that states its own error."""

    def update(self, *arguments):
        return super().update(*arguments)._replace(drawn=777, error=np.array([*SHARES.values()]))


@pytest.fixture
def measuring(monkeypatch):
    monkeypatch.setitem(METHODS, "measuring", "tests.test_own_error:Measuring")
    return tacita.Filter(tacita.loads(PAIR), method="measuring")


def walk(**settings):
    return tacita.Filter(tacita.loads(WALK), **settings)


def shares(estimate):
    return {name: estimate.error[name] / std for name, std in estimate.std.items() if std > 1e-9}


def test_an_output_takes_the_largest_share_of_what_it_reads(measuring):
    estimate = measuring.update(1, {"y": 1})
    assert shares(estimate) == pytest.approx(SHARES | {"of_a": 0.02, "of_both": 0.3, "of_gain": 0.05})
    assert (estimate.error["of_none"], estimate.drawn, estimate.particles) == (0, 777, 256)
    assert (estimate.to_dict()["error"], estimate.to_dict()["drawn"]) == (estimate.error, 777)


def test_a_bootstrap_filters_first_error_is_about_its_scatter_over_seeds():
    estimates = [walk(method="bootstrap", particles=400, seed=seed).update(1, {"y": 1}) for seed in range(200)]
    first = estimates[0]
    assert (first.error["x"], first.drawn) == (pytest.approx(first.std["x"] / math.sqrt(first.ess)), 400)
    # The exact posterior mean is 2/3.
    real = math.sqrt(np.mean([(each.mean["x"] - 2 / 3) ** 2 for each in estimates]))
    assert real == pytest.approx(first.error["x"], rel=0.35)


@pytest.mark.parametrize("method", ["implicit", "kalman", "quadrature", "zakai"])
@pytest.mark.parametrize("values", [{}, {"y": 0.5}])
def test_a_method_that_draws_nothing_has_no_error(method, values):
    flt = walk(method=method)
    for time in (1, 1, 1.01):
        estimate = flt.update(time, values)
        assert (estimate.error, estimate.drawn) == ({"x": 0}, 0)


def test_an_estimate_can_be_made_from_the_released_fields_alone():
    *released, _, _, _ = astuple(walk(method="bootstrap").forecast(1, 1)[0])
    made = tacita.Estimate(*released)
    assert (list(made.readings), made.error, made.drawn) == (["y"], {}, 0)


def test_a_frame_ends_with_the_new_columns():
    frame = walk(method="bootstrap").run(pd.DataFrame(ROWS))
    assert list(frame.columns[-3:]) == ["warnings", "error.x", "drawn"]
    assert list(frame["error.x"]) == [each.error["x"] for each in walk(method="bootstrap").run(ROWS)]


def test_a_forecast_adds_its_own_sampling_to_the_largest_share_that_it_starts_from(measuring):
    measuring.update(1, {"y": 1})
    weights = measuring.ensemble().weights
    for estimate in measuring.forecast(2, 2):
        # Each particle starts 16 paths.
        assert estimate.drawn == 4096
        expected = math.hypot(0.3, math.sqrt(weights @ weights / 16))
        assert shares(estimate) == pytest.approx(dict.fromkeys(shares(estimate), expected))


def test_a_forecast_from_the_prior_has_only_its_own_sampling_error(measuring):
    assert shares(measuring.forecast(1, 1)[0])["a"] == pytest.approx(1 / math.sqrt(4096))


def test_forecasts_and_smoothing_in_closed_form_have_no_error():
    flt = walk()
    assert {(each.error["x"], each.drawn) for each in [*flt.smooth(ROWS), *flt.forecast(2, 2)]} == {(0, 0)}


def test_a_checkpoint_keeps_the_beliefs_error(measuring):
    measuring.update(1, {"y": 1})
    restored = tacita.Filter.restore(measuring.model, measuring.save())
    assert restored.forecast(1, 1)[0].error == measuring.forecast(1, 1)[0].error


def test_particles_from_a_checkpoint_without_an_error_are_judged_by_their_weights():
    flt = walk(method="bootstrap")
    ess = flt.update(1, {"y": 1}).ess
    flt._state = flt._state._replace(error=None)
    forecast = tacita.Filter.restore(flt.model, flt.save()).forecast(1, 1)[0]
    assert shares(forecast)["x"] == pytest.approx(ess**-0.5, rel=0.1)


def test_smoothing_adds_its_own_sampling_to_the_filters_share(measuring):
    *earlier, last = measuring.smooth(ROWS)
    for name, share in SHARES.items():
        assert [shares(each)[name] for each in earlier] == pytest.approx([math.hypot(share, 1024**-0.5)] * 3)
        assert shares(last)[name] == pytest.approx(share)
    assert {each.drawn for each in earlier} == {777}


def test_imprecise_is_degraded_and_says_what_to_change():
    warning = notices.imprecise(["b", "gain"], 0.347, 0.1)
    assert (warning.code, health_of([warning])) == ("imprecise", "degraded")
    assert all(part in warning.message for part in ('"b", "gain"', "0.347", "tolerance of 0.1", "`filter.particles`"))


def test_settings_come_from_the_file_or_from_overrides_that_outlast_a_checkpoint():
    assert (walk().settings.tolerance, walk().settings.exact) == (0.1, False)
    model = tacita.loads(WALK + "filter: {tolerance: 1, exact: true}")
    assert (model.filter.tolerance, model.filter.exact) == (1, True)
    flt = tacita.Filter(model, tolerance=np.float64(0.02), exact=False)
    settings = tacita.Filter.restore(model, flt.save()).settings
    assert (settings.tolerance, settings.exact) == (0.02, False)


@pytest.mark.parametrize("value", ["0", "-0.1", "1.01", ".nan", ".inf", "true", "low", "[0.1]"])
def test_a_file_with_a_bad_tolerance_is_refused(value):
    with pytest.raises(tacita.ModelError, match=r"filter\.tolerance: expected a number above 0 and at most 1, got"):
        tacita.loads(WALK + f"filter: {{tolerance: {value}}}")


def test_a_file_with_a_bad_exact_is_refused():
    with pytest.raises(tacita.ModelError, match=r"filter\.exact: expected true or false"):
        tacita.loads(WALK + "filter: {exact: very}")


@pytest.mark.parametrize("value", [0, -0.1, 1.01, math.nan, math.inf, True, "0.1"])
def test_a_bad_tolerance_keyword_is_refused(value):
    with pytest.raises(tacita.TacitaError, match="tolerance must be a number above 0 and at most 1"):
        walk(tolerance=value)


@pytest.mark.parametrize("value", [1, "false"])
def test_a_bad_exact_keyword_is_refused(value):
    with pytest.raises(tacita.TacitaError, match="exact must be True or False"):
        walk(exact=value)


@pytest.mark.parametrize(
    ("section", "released"),
    [
        ("", "e6ac2f2ba2841f665a099e61508f6064a3dc6fb64af3e5aefde0bbfd7bc6b8a0"),
        ("filter: {particles: 64}", "f96bb5cb6483263b1a93a1b80b8a7ee4691919ff4ed798665dcc4642f7806e3b"),
    ],
)
def test_a_model_keeps_the_fingerprint_that_release_0_1_gave_it(section, released):
    assert tacita.loads(WALK + section).fingerprint == released


def test_another_tolerance_goes_on_from_a_checkpoint_without_a_warning():
    flt = walk()
    flt.update(1, {"y": 1})
    restored = tacita.Filter.restore(tacita.loads(WALK + "filter: {tolerance: 0.05, exact: true}"), flt.save())
    assert restored.update(2, {"y": 1}).warnings == []
