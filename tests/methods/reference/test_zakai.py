import numpy as np
import pytest

import tacita
from benchmarks.papers import spectral_scheme
from benchmarks.papers.tools import example, using
from tacita.base.errors import ModelError
from tests.methods.common import assert_close, codes, walk


@pytest.mark.parametrize(("name", "moments"), [("Kalman-Bucy", (0.2784, 0.4145)), ("Beneš", (1.4879, 1.5185))])
def test_a_steady_signal_gives_the_closed_form(name, moments):
    assert spectral_scheme.scheme(name, [1.0] * 200)[-1] == pytest.approx(moments, abs=6e-4)


@pytest.mark.parametrize(("name", "tolerance"), [("Kalman-Bucy", 0.0004), ("Beneš", 0.003)])
def test_a_random_signal_follows_the_closed_form(name, tolerance):
    rates = spectral_scheme.simulated(name, 100, 0)
    errors = spectral_scheme.scheme(name, rates) - spectral_scheme.exact(name, rates)
    assert np.sqrt(np.mean(errors[:, 0] ** 2)) < tolerance


def test_a_reading_is_the_average_over_its_window():
    state = "x: {drift: push - x, noise: 1, initial: {mean: 100, std: 0.5}}"
    head = "time: {start: 0}\ninputs: {push: 100}\nstates:\n  " + state
    model = using(tacita.loads(head + "\nsensors: {y: {value: x, std: 3}}"), method="zakai")
    flt = tacita.Filter(model)
    # The Kalman filter of the state and its integral since the last reading.
    exact = tacita.Filter(
        tacita.loads(head + "\n  area: {drift: x, reset: y}\nsensors: {y: {value: area / 2, std: 3}}")
    )
    for time, y in ((2, 104), (4, 97), (6, 103)):
        flt = tacita.Filter.restore(model, flt.save())
        ours, answer = (each.update(time, {"y": y}, inputs={"push": 100.5}) for each in (flt, exact))
        assert (ours.mean["x"], ours.std["x"]) == pytest.approx((answer.mean["x"], answer.std["x"]), abs=1e-3)
        assert ours.log_likelihood == pytest.approx(answer.log_likelihood, abs=1e-3)
        assert ours.health == "ok"
    assert flt.update(7).std["x"] == pytest.approx(exact.update(7).std["x"], abs=1e-3)


def test_a_reading_too_sharp_for_the_series_counts_at_its_time_with_a_warning():
    estimate = walk(0.1, method="zakai").update(1, {"y": 2})
    assert_close(estimate, walk(0.1).update(1, {"y": 2}), 1e-3)
    assert "not_converged" in codes(estimate)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (example("lorenz63"), "one state"),
        (example("growth"), "continuous time"),
        (example("cos5x", states={"x": {"drift": 1}}), "noise"),
        (example("cos5x", states={"x": {"noise": 1, "min": 0}}), "without `min`"),
        (example("cos5x", states={"x": {"noise": 1, "drift": "sin(t)"}}), "neither the time"),
        (example("cos5x", sensors={"b": {"value": "exp(x)", "distribution": "poisson"}}), "normal sensors"),
        (example("cos5x", sensors={"b": {"value": "x", "std": "exp(x)"}}), "does not depend on the state"),
        (example("cos5x", sensors={"b": {"value": "x", "std": 1, "size": 5}}), "1,500 equations"),
    ],
)
def test_a_model_that_the_scheme_does_not_cover_is_refused(model, reason):
    with pytest.raises(ModelError, match=reason):
        tacita.Filter(model, method="zakai")
