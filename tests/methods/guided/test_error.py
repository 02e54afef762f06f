"""The default method's `error`, `drawn` and `imprecise`, and its beliefs in checkpoints."""

import numpy as np
import pytest
from scipy import stats

import tacita
from tests.methods.common import codes

MIRROR = """
time: {start: 0}
states: {x: {next: x, noise: 0.02, initial: {mean: 0.3, std: 1}}}
sensors: {y: {value: x^2, std: 0.3}}
"""
BESIDE = """
time: {start: 0}
parameters: {rate: {median: 1, log_std: 0.5}}
inputs: {dose: {adds_to: level}}
states:
  level: {drift: -level, noise: 1, initial: {mean: 0, std: 1}}
  x: {drift: -rate * x^3, noise: 0.3, initial: {mean: 1, std: 0.3}}
outputs: {both: level + x}
sensors: {near: {value: level, std: 1}, far: {value: x^2, std: 0.1}}
integrator: {step: 0.25}
"""
ROWS = [(time, {"near": 0.5, "far": 0.6 - 0.1 * time}) for time in range(1, 5)]


def mirrored(seeds, **settings):
    """After ten readings: each run's mean, less the exact one, and its `error`."""
    x, density = (grid := np.linspace(-4, 4, 1601)), stats.norm.pdf(grid, 0.3, 1)
    for _ in range(10):
        density = (stats.norm.pdf(x[:, None], x, 0.02) @ density) * stats.norm.pdf(1, x**2, 0.3)
    runs = [tacita.Filter(tacita.loads(MIRROR), seed=seed, **settings) for seed in range(seeds)]
    last = [[flt.update(time, {"y": 1}) for time in range(1, 11)][-1] for flt in runs]
    return np.array([(each.mean["x"] - np.average(x, weights=density), each.error["x"]) for each in last]).T


@pytest.mark.usefixtures("by_draws")
def test_the_error_covers_what_earlier_updates_left_and_is_not_idle_caution():
    real, stated = mirrored(40)
    assert np.mean(abs(real) < 3 * stated) >= 0.95
    assert np.median(stated) < 3 * np.sqrt(np.mean(real**2))


@pytest.mark.parametrize("settings", [{"particles": 4096}, {"tolerance": 0.025}], ids=str)
@pytest.mark.usefixtures("by_draws")
def test_more_effort_at_least_halves_the_error(settings):
    usual, finer = mirrored(20), mirrored(8, **settings)
    assert np.mean(finer[0] ** 2) < np.mean(usual[0] ** 2) / 4
    assert np.median(finer[1]) < np.median(usual[1]) / 2


@pytest.mark.usefixtures("by_draws")
def test_a_tolerance_beyond_the_budget_is_imprecise():
    model = tacita.loads(MIRROR)
    estimate = tacita.Filter(model, particles=4, tolerance=0.01).update(1, {"y": 1})
    assert (codes(estimate), estimate.health) == ({"imprecise"}, "degraded")
    assert estimate.error["x"] > 0.01 * estimate.std["x"]
    assert estimate.ess <= 4 < estimate.drawn
    assert tacita.Filter(model).update(1, {"y": 1}).health == "ok"


def test_a_belief_that_one_draw_carries_says_so():
    flt = tacita.Filter(
        tacita.loads(
            "states: {x: {initial: {mean: 0, std: 1}}}\nsensors: {y: {value: x, std: 1}}"
            "\nfilter: {shortcut: false, exact: true}"
        )
    )
    flt.update(0, {"y": 0})
    estimate = flt.update(0, {"y": 0.3}, std={"y": 1e-7})
    assert {"imprecise", "low_ess"} <= codes(estimate)
    assert estimate.ess < 2


@pytest.mark.usefixtures("either_way")
def test_a_straight_model_draws_nothing():
    model = tacita.loads(
        "states: {x: {noise: 0.1, initial: {mean: 50, std: 0.1}}}\nsensors: {y: {value: log(x), std: 0.01}}"
    )
    flt = tacita.Filter(model)
    estimates = [flt.update(time, {"y": 3.91}) for time in range(5)]
    assert [(each.drawn, each.ess) for each in estimates] == [(0, 256)] * 5
    assert 0 < estimates[-1].error["x"] < 0.01 * estimates[-1].std["x"]


@pytest.mark.usefixtures("either_way")
def test_a_belief_in_parts_goes_on_bit_for_bit_from_a_checkpoint():
    model = tacita.loads(BESIDE)
    unbroken = broken = tacita.Filter(model)
    assert "2 independent parts" in unbroken.describe()["method"]
    for time, values in ROWS:
        broken = tacita.Filter.restore(model, broken.save())
        assert (
            broken.update(time, values, inputs={"dose": 2}).to_json()
            == unbroken.update(time, values, inputs={"dose": 2}).to_json()
        )


@pytest.mark.parametrize("other", ["bootstrap", "kalman", "coupled"])
def test_a_belief_in_parts_is_handed_to_another_method_or_model_and_back(other):
    model = tacita.loads(BESIDE)
    text = (
        BESIDE.replace("-level,", "-level + 1e-9 * x,")
        if other == "coupled"
        else f"{BESIDE}filter: {{method: {other}, particles: 4000}}"
    )
    flt = tacita.Filter(model)
    before = [flt.update(*row) for row in ROWS][-1]
    for each in (tacita.loads(text), model):
        flt = tacita.Filter.restore(each, flt.save())
        after = flt.update(before.time)
        for name, std in before.std.items():
            assert after.mean[name] == pytest.approx(before.mean[name], abs=0.1 * std)
            assert after.std[name] == pytest.approx(std, rel=0.15)


def test_forecasts_and_smoothing_of_a_linear_part_are_its_own_kalman_filters():
    whole = tacita.Filter(tacita.loads(BESIDE))
    alone = tacita.Filter(
        tacita.loads("""
        time: {start: 0}
        states: {level: {drift: -level, noise: 1, initial: {mean: 0, std: 1}}}
        sensors: {near: {value: level, std: 1}}
        integrator: {step: 0.25, scheme: rk4}
        """)
    )
    ours = whole.smooth([{"time": time, **values} for time, values in ROWS]) + whole.forecast(2, 2)
    exact = alone.smooth([{"time": time, "near": values["near"]} for time, values in ROWS]) + alone.forecast(2, 2)
    for each, right in zip(ours, exact, strict=True):
        assert each.mean["level"] == pytest.approx(right.mean["level"], abs=0.15 * right.std["level"])
        assert each.std["level"] == pytest.approx(right.std["level"], rel=0.1)
