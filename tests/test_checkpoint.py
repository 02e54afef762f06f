"""Saving and restoring a filter."""

import pytest

import tacita
from tacita.observations.table import read_table
from tacita.simulation import simulate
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


def test_another_models_checkpoint_is_refused():
    saved = tacita.Filter(tacita.load(EXAMPLES / "nile.yaml")).save()
    with pytest.raises(tacita.TacitaError, match="other states"):
        tacita.Filter.restore(tacita.load(EXAMPLES / "co2.yaml"), saved)
