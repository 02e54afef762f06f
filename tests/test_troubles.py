"""Troubles that users of other filters report. Each right answer is the Kalman filter's or a closed form."""

import json
import math

import pytest

import tacita


@pytest.fixture(params=[True, False], ids=["closed form", "particles"])
def make(request):
    """A filter for dx = dW from N(0, 1), read with std 1, with these changes."""

    def make(x=(), y=(), **sections):
        model = {
            "time": {"start": 0},
            "states": {"x": {"noise": 1, "initial": {"mean": 0, "std": 1}, **dict(x)}},
            "sensors": {"y": {"value": "x", "std": 1, **dict(y)}},
            "filter": {"shortcut": request.param},
        }
        return tacita.Filter(tacita.loads(json.dumps(model | sections)))

    return make


def last(flt, *readings):
    return [flt.update(time, {"y": reading}) for time, reading in readings][-1]


def check(estimate, mean, std, name="x"):
    assert estimate.mean[name] == pytest.approx(mean, abs=0.1 * std)
    assert estimate.std[name] == pytest.approx(std, rel=0.1)


def codes(estimate):
    return {warning.code for warning in estimate.warnings}


def test_weights_do_not_underflow(make):
    estimate = last(make({"initial": 0}), (1, 100))
    check(estimate, 50, 0.707)
    assert estimate.log_likelihood == pytest.approx(-2501.27, abs=0.01)
    assert codes(estimate) == {"outlier"}


def test_a_surprise_does_not_leave_one_parent(make):
    estimate = last(make(), (1, 100))
    check(estimate, 66.67, 0.816)
    assert (estimate.health, estimate.distinct) == ("degraded", 256)


def test_a_late_surprise_does_not_either(make):
    check(last(make(), (1, 0), (2, 100)), 62.5, 0.791)


def test_an_impossible_reading_is_named_and_the_others_are_used(make):
    flt = make(sensors={"y": {"value": "x", "std": 1}, "clicks": {"value": "0 * x", "distribution": "poisson"}})
    estimate = flt.update(1, {"y": 2, "clicks": 3})
    assert [(code, '"clicks"' in message) for code, message in estimate.warnings] == [("impossible_reading", True)]
    check(estimate, 1.333, 0.816)
    assert flt.update(2, {"y": 2, "clicks": 0}).health == "ok"


def test_angles_average_the_short_way_round(make):
    flt = make({"noise": 0, "initial": {"mean": 359, "std": 2}, "angle": "degrees"}, {"std": 2, "angle": "degrees"})
    estimate = last(flt, (1, 1))
    assert 0 <= estimate.mean["x"] < 360
    assert (estimate.mean["x"] + 180) % 360 - 180 == pytest.approx(0, abs=0.1)
    assert estimate.std["x"] == pytest.approx(1.414, rel=0.05)
    assert list(estimate.quantiles["x"].values())[::2] == pytest.approx([357.67, 2.33], abs=0.5)


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_uneven_gaps_on_small_and_large_clocks(make, start):
    check(last(make(time={"start": start}), (start + 0.1, 1), (start + 0.2, 1), (start + 5.2, 3)), 2.641, 0.918)


def test_a_long_outage_is_crossed_in_one_step(make):
    check(last(make({"drift": "-x"}), (1e6, None)), 0, 0.707)


def test_one_missing_reading_does_not_drop_the_row(make):
    walk = {"noise": 1, "initial": {"mean": 0, "std": 1}}
    flt = make(states={"a": walk, "b": walk}, sensors={name: {"value": name, "std": 1} for name in "ab"})
    estimate = flt.update(1, {"a": 2, "b": None})
    check(estimate, 1.333, 0.816, "a")
    check(estimate, 0, 1.414, "b")
    assert list(estimate.innovations) == ["a"]


def test_unavailable_is_missing_and_zero_is_not(make):
    check(last(make(), (1, "unavailable")), 0, 1.414)
    check(last(make(), (1, 0)), 0, 0.816)


def test_late_data_is_refused_by_a_bare_filter_and_changes_nothing(make):
    flt = make()
    last(flt, (1, 1), (2, 5))
    with pytest.raises(tacita.ObservationError, match="time order"):
        last(flt, (1.5, 7))
    check(last(flt, (3, 3)), 3.143, 0.787)


def test_two_readings_at_one_time_both_count(make):
    estimate = last(make(), (1, 1), (1, 3))
    check(estimate, 1.6, 0.632)
    assert estimate.seq == 2


def test_a_bad_first_reading_does_not_poison_the_state(make):
    estimate = last(make(y={"distribution": "student-t", "dof": 4}), (1, 4000), (2, 0), (3, 0))
    assert abs(estimate.mean["x"]) < 0.2


@pytest.mark.parametrize("sensor", [{"distribution": "student-t", "dof": 4}, {"gate": 5}, {"gate": 2}])
@pytest.mark.parametrize("noise", [1, 0.1])
def test_a_real_step_is_not_rejected_for_ever(make, sensor, noise):
    flt, patience = make({"noise": noise}, sensor), 5 if noise == 1 else 20
    last(flt, *((time, 0) for time in range(1, 6)))
    assert last(flt, *((6 + k, 10) for k in range(patience))).mean["x"] > 9


@pytest.mark.parametrize("std", [1e6, 1e9])
def test_a_wide_prior_is_no_obstacle(make, std):
    check(last(make({"initial": {"mean": 0, "std": std}}), (1, 5000)), 5000, 1)


@pytest.mark.parametrize("std", [1e-3, 1e-8, 1e-12])
def test_a_sharp_sensor_keeps_a_high_ess(make, std):
    estimate = last(make(y={"std": std}), (1, 2))
    check(estimate, 2, std)
    assert estimate.ess > 250


@pytest.mark.parametrize("integrator", [{}, {"step": 0.01}])
def test_singular_noise(make, integrator):
    states = {"p": {"drift": "v", "initial": 0}, "v": {"noise": 1, "initial": 0}}
    estimate = last(make(states=states, y={"value": "p", "std": 0.1}, integrator=integrator), (1, 1))
    check(estimate, 0.971, 0.099, "p")
    check(estimate, 1.456, 0.521, "v")


def test_a_bounded_state_never_goes_negative(make):
    flt = make({"drift": "-x", "noise": "sqrt(x)", "initial": 0.01, "min": 0}, {"std": 0.1}, integrator={"step": 0.01})
    for time, reading in enumerate([0.1, -0.2, 0.0, 0.05, -0.1], 1):
        estimate = last(flt, (time / 10, reading))
        assert math.isfinite(estimate.mean["x"])
        assert flt.ensemble().particles.min() >= 0
        assert "broken_particles" not in codes(estimate)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_matter(make, unit):
    flt = make({"noise": unit, "initial": {"mean": 0, "std": unit}}, {"std": unit})
    check(last(flt, (1, 2 * unit)), 1.333 * unit, 0.816 * unit)


def test_a_constant_does_not_collapse(make):
    check(last(make({"noise": 0}), *((time, 0.5) for time in range(1, 1001))), 0.4995, 0.0316)
