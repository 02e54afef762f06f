"""Saving and restoring a filter."""

import pytest

import tacita
from tacita.data.table import read_table
from tacita.methods.method import METHODS
from tacita.tasks.simulate import simulate
from tests.service.helpers import WALK
from tests.support import ROOT

EXAMPLES = ROOT / "examples"


def series(name):
    model = tacita.load(EXAMPLES / f"{name}.yaml")
    if (data := EXAMPLES / f"{name}.csv").exists():
        return model, [row.observation for row in read_table(data, model).rows[:25]]
    return model, [observation for observation, _ in simulate(model, 1, 25)]


@pytest.mark.parametrize(
    ("name", "settings"),
    [("nile", {}), ("co2", {"method": "bootstrap", "seed": 2**64 - 1}), ("growth", {"particles": 33}), ("drug", {})],
)
def test_a_filter_restored_before_every_observation_gives_the_unbroken_estimates(name, settings):
    model, observations = series(name)
    unbroken, saved = tacita.Filter(model, **settings), tacita.Filter(model, **settings).save()
    for observation in observations:
        restored = tacita.Filter.restore(model, saved)
        assert restored.assimilate(observation).to_json() == unbroken.assimilate(observation).to_json()
        saved = restored.save()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "not a Tacita checkpoint"),
        (lambda data: data[:-1], "damaged"),
        (lambda data: data[:40] + b"x" + data[41:], "damaged"),
        (lambda data: data[:6] + b"\x63" + data[7:], "format 99"),
    ],
)
def test_an_unusable_checkpoint_is_refused_with_the_reason(spoil, message):
    model = tacita.load(EXAMPLES / "nile.yaml")
    with pytest.raises(tacita.TacitaError, match=message):
        tacita.Filter.restore(model, spoil(tacita.Filter(model).save()))


TANK = """
parameters: {leak: {median: 0.1, log_std: 1}, gain: {low: 0, high: 2}}
inputs: {feed: 0, heat: 0}
states:
  level: {drift: feed - leak * level, noise: 0.1, initial: {mean: 1, std: 1}}
  warmth: {drift: heat, noise: 0.1, initial: {mean: 20, std: 1}}
sensors:
  gauge: {value: gain * level, std: 0.1}
  probe: {value: warmth, std: 0.1}
integrator: {step: 0.5}
"""
LEVEL, WARMTH = (line + "\n" for line in TANK.splitlines()[4:6])


def saved_tank():
    flt = tacita.Filter(tacita.loads(TANK))
    for time in range(5):
        flt.update(time, {"gauge": 1, "probe": 20 + 2 * time}, inputs={"feed": 0.1, "heat": 2})
    return flt


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TANK.replace("warmth", "temperature"), 'lacks "warmth" and adds "temperature"'),
        (TANK.replace(LEVEL + WARMTH, WARMTH + LEVEL), "another order"),
        (TANK.replace("{median: 0.1, log_std: 1}", "{mean: 0.1, std: 1}"), r"leak \(lognormal\)"),
        (TANK.replace("high: 2", "high: 3"), "from 0.0 to 2.0"),
        (TANK + "time: {start: 2024-01-01}", "cannot go on from the time"),
    ],
    ids=["renamed", "reordered", "other scale", "other range", "other clock"],
)
def test_a_model_that_would_misread_the_saved_numbers_is_refused(text, cause):
    with pytest.raises(tacita.TacitaError, match=cause):
        tacita.Filter.restore(tacita.loads(text), saved_tank().save())


def test_other_equations_go_on_from_the_belief_with_one_warning():
    """Inputs are matched by name: `heat` is still 2, so the warmth goes on rising."""
    text = TANK.replace("feed: 0, heat: 0", "heat: 0, fan: 0, feed: 0").replace("probe", "thermometer")
    model = tacita.loads(text)
    flt = tacita.Filter.restore(model, tacita.Filter.restore(model, saved_tank().save()).save())
    first, expected = flt.update(5), saved_tank().update(5)
    assert (first.mean, first.std) == (expected.mean, expected.std)
    assert (first.health, [warning.code for warning in first.warnings]) == ("degraded", ["model_changed"])
    assert flt.update(6, {"thermometer": 32}).warnings == []


def test_a_change_that_leaves_the_equations_alone_earns_no_warning():
    model = tacita.loads(TANK + "description: A tank.\nhistory: {keep: 5}\nfilter: {particles: 300}")
    assert tacita.Filter.restore(model, saved_tank().save()).update(5).warnings == []


@pytest.mark.parametrize("before", METHODS)
@pytest.mark.parametrize("after", METHODS)
def test_one_method_goes_on_from_the_belief_of_another(before, after):
    def model(method):
        particles = 2000 if method == before else 1500
        return tacita.loads(f"{WALK}integrator: {{step: 0.5}}\nfilter: {{method: {method}, particles: {particles}}}")

    flt = tacita.Filter(model(before))
    last = flt.update(1, {"y": 1})
    estimate = tacita.Filter.restore(model(after), flt.save()).update(2)
    assert estimate.mean["x"] == pytest.approx(last.mean["x"], abs=0.15)
    assert estimate.std["x"] == pytest.approx((last.std["x"] ** 2 + 1) ** 0.5, rel=0.1)


def test_another_models_checkpoint_is_refused():
    saved = tacita.Filter(tacita.load(EXAMPLES / "nile.yaml")).save()
    with pytest.raises(tacita.TacitaError, match="other states"):
        tacita.Filter.restore(tacita.load(EXAMPLES / "co2.yaml"), saved)
