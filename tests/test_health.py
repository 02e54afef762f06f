"""Warnings, recovery, and what happens when the numerics break."""

import inspect
import json
import re

import numpy as np
import pytest

import tacita
from tacita.base import notices
from tacita_service.folding import notices as service_notices
from tests.support import ROOT

SLOW = """
states:
  x: {noise: 0.02, initial: {mean: 0, std: 1}}
  other: {noise: 0.02, initial: {mean: 0, std: 1}}
sensors:
  y: {value: x, std: 1%s}
  z: {value: other, std: 1}
filter: {shortcut: %s}
"""


def feed(readings, extra="", shortcut="true"):
    flt, rng = tacita.Filter(tacita.loads(SLOW % (extra, shortcut))), np.random.default_rng(9)
    return [flt.update(time, {"y": y, "z": rng.normal()}) for time, y in enumerate(readings)]


def noise(count):
    return np.random.default_rng(0).normal(size=count)


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


def sound(estimate):
    return "null" not in estimate.to_json().decode()


@pytest.mark.parametrize("shortcut", ["true", "false"])
def test_a_jump_is_reported_at_once_and_followed_without_disturbing_other_states(shortcut):
    estimates = feed(noise(130) + 30 * (np.arange(130) >= 100), shortcut=shortcut)
    assert [estimate.health for estimate in estimates[99:103]] == ["ok", "degraded", "degraded", "lost"]
    assert estimates[105].mean["x"] == pytest.approx(30, abs=3)
    assert estimates[105].std["other"] == pytest.approx(estimates[99].std["other"], rel=0.05)
    assert estimates[-1].health == "ok"


def test_lost_stays_until_that_sensor_fits_again():
    flt = tacita.Filter(tacita.loads(SLOW % ("", "true")), method="kalman")
    for time, reading in enumerate([0] * 50 + [30] * 3):
        last = flt.update(time, {"y": reading, "z": 0})
    assert last.health == "lost"
    flt = tacita.Filter.restore(flt.model, flt.save())
    for estimate in (flt.update(53, {"z": 0}), flt.update(54), flt.forecast(1, 1)[0]):
        assert (estimate.health, '"y"' in dict(estimate.warnings)["lost_track"]) == ("lost", True)
    assert flt.update(55, {"y": last.mean["x"]}).health != "lost"


def test_a_sensor_stays_biased_through_rows_that_lack_it():
    flt = tacita.Filter(tacita.loads(SLOW % ("", "true")))
    for time, reading in enumerate(noise(200) + 0.04 * np.arange(200)):
        flt.update(time, {"y": reading})
    assert codes(flt.update(200, {"z": 0})) == ["biased_sensor"]


@pytest.mark.parametrize(("working", "broken"), [(30, None), (30, -999), (3, None), (0, -999)])
def test_a_sensor_without_usable_readings_is_called_silent_until_it_gives_one(working, broken):
    estimates = feed([0] * working + [broken] * 300 + [0], ", valid: [-50, 50]")
    silent = ["silent_sensor" in codes(estimate) for estimate in estimates]
    assert not any(silent[: working + 10])
    assert all(silent[working + 40 : -1])
    assert (estimates[-2].health, '"y"' in dict(estimates[-2].warnings)["silent_sensor"]) == ("degraded", True)
    assert not silent[-1]


def test_one_outage_does_not_hide_the_next():
    assert "silent_sensor" in codes(feed([0] * 30 + [None] * 300 + [0] * 5 + [None] * 60)[-1])


@pytest.mark.parametrize(
    "reports",
    [
        np.zeros(2000),
        np.arange(2000) % 150 == 0,
        np.random.default_rng(0).random(2000) < 0.05,
        np.arange(2000) % 30 < 22,
    ],
    ids=["never", "seldom", "at random", "in bursts"],
)
def test_a_sensor_that_keeps_to_its_own_habits_is_not_called_silent(reports):
    estimates = feed([0 if reported else None for reported in reports])
    assert not any("silent_sensor" in codes(estimate) for estimate in estimates)


def test_a_gate_drops_a_glitch_and_says_so():
    readings = noise(50)
    readings[40] = 1e6
    estimates = feed(readings, ", gate: 5")
    assert codes(estimates[40]) == ["gated"]
    assert estimates[40].innovations["y"] > 1e5
    assert estimates[40].mean["x"] == pytest.approx(estimates[39].mean["x"])
    assert estimates[41].health == "ok"


def test_a_reading_outside_the_valid_range_is_missing_but_harmless():
    estimate = feed([-999], ", valid: [-50, 50]")[0]
    assert (codes(estimate), estimate.health, estimate.mean["x"]) == (["invalid_reading"], "ok", 0)


def test_a_drifting_sensor_is_called_biased():
    assert "biased_sensor" in codes(feed(noise(200) + 0.04 * np.arange(200))[-1])


def test_an_understated_std_is_called_noisy():
    assert sum("noisy_sensor" in codes(estimate) for estimate in feed(1.9 * noise(300))[100:]) > 150


def test_a_correct_model_raises_few_alarms():
    truth = 0.02 * np.random.default_rng(1).normal(size=3000).cumsum()
    assert np.mean([estimate.health != "ok" for estimate in feed(truth + noise(3000))]) < 0.01


@pytest.mark.parametrize("method", ["implicit", "bootstrap", "kalman"])
def test_a_reading_that_overflows_is_skipped_and_the_ensemble_survives(method):
    flt = tacita.Filter(tacita.loads(SLOW % ("", "false")), method=method)
    before = flt.update(0, {"y": 1})
    estimate = flt.update(1, {"y": 1e300})
    assert "skipped" in codes(estimate)
    assert sound(estimate)
    assert estimate.mean["x"] == pytest.approx(before.mean["x"], abs=0.1)
    assert flt.update(2, {"y": 1}).health == "ok"


@pytest.mark.parametrize("method", ["implicit", "bootstrap", "kalman"])
@pytest.mark.parametrize("first", [0, 1])
def test_equations_that_blow_up_leave_the_estimate_standing(method, first):
    text = """
    time: {start: 0}
    inputs: {u: 1}
    states: {x: {drift: 1 / u, noise: 0.1, initial: {mean: 2, std: 1}}}
    sensors: {y: {value: x, std: 1}}
    integrator: {step: 0.5}
    """
    flt = tacita.Filter(tacita.loads(text.replace("u: 1", f"u: {first}")), method=method)
    if first:
        flt.update(0, inputs={"u": 0})
    estimate = flt.update(1, {"y": 2}, inputs={"u": 1})
    assert (estimate.health, codes(estimate), sound(estimate)) == ("lost", ["diverged"], True)
    assert estimate.mean["x"] == pytest.approx(2, abs=0.3)
    assert flt.update(2, {"y": 3}).mean["x"] == pytest.approx(3, abs=0.3)


def test_particles_that_leave_the_equations_domain_are_reported():
    text = "states: {x: {drift: -sqrt(x), initial: {mean: 0.5, std: 1}}}\nsensors: {y: {value: x, std: 9}}"
    flt = tacita.Filter(tacita.loads(text + "\nintegrator: {step: 0.1}"))
    flt.update(0)
    estimate = flt.update(0.1)
    assert (codes(estimate), sound(estimate)) == (["broken_particles"], True)


def test_an_undefined_output_is_named_and_never_published_as_nan():
    flt = tacita.Filter(tacita.loads(SLOW % ("", "true") + "outputs: {root: sqrt(x), never: log(-1 - x^2)}"))
    estimate = flt.update(0, {"y": 0})
    assert codes(estimate) == ["undefined_output"]
    assert '"root", "never"' in estimate.warnings[0].message
    assert sound(estimate)
    assert estimate.mean["root"] > 0


def test_the_bootstrap_filter_admits_a_collapse():
    model = {
        "parameters": {"k": {"mean": 0, "std": 1000}},
        "states": {"x": {"noise": 1}},
        "sensors": {"y": {"value": "k + x", "std": 0.01}},
    }
    flt = tacita.Filter(tacita.loads(json.dumps(model)), method="bootstrap")
    assert "low_ess" in codes(flt.update(0, {"y": 5}))
    assert "collapsed" in codes(flt.update(1, {"y": 5}))


def test_every_warning_code_is_documented():
    used = set(re.findall(r'Notice\(\s*"(\w+)"', inspect.getsource(notices) + inspect.getsource(service_notices)))
    documented = set(re.findall(r"^\| `(\w+)`", (ROOT / "docs" / "health.md").read_text(), re.MULTILINE))
    assert len(used) > 10
    assert used <= documented


def test_a_count_in_the_first_row_is_told_to_set_the_start():
    text = "states: {total: {drift: 10, reset: cases}}\nsensors: {cases: {value: total, distribution: poisson}}\n"
    [(code, message)] = tacita.Filter(tacita.loads(text)).update(7, {"cases": 70}).warnings
    assert (code, "Set `time.start`" in message) == ("impossible_reading", True)
    assert tacita.Filter(tacita.loads(text + "time: {start: 0}")).update(7, {"cases": 70}).health == "ok"
