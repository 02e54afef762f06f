"""A member with parameters of its own is filtered as the model with those values written into it would be."""

import numpy as np
import pytest

import tacita
from tacita.runtime import variants
from tests.fleet.models import WALK, fleet_of, said

TEMPLATE = """
parameters: {{rate: {rate}, power: {power}, error: {error}, knee: {knee}, stride: {stride}, low: {low}, half: rate / 2}}
tables: {{curve: {{x: [-9, knee, 9], y: [-9, 1, 12]}}}}
definitions: {{slow: 1 / (3 + half)}}
states:
  x: {{drift: -rate * x - slow * abs(x) ^ power, noise: half + 0.5, initial: {{low: low, high: 2}}}}
sensors: {{y: {{value: curve(x) / (error + 1), std: error}}}}
integrator: {{scheme: euler, step: stride}}
filter: {{method: kalman}}
"""
USUAL = {"rate": 0.4, "power": 1.3, "error": 0.5, "knee": 0, "stride": 0.5, "low": 1}


def test_any_fixed_parameter_can_be_a_members_own():
    changes = [{}, {"rate": 0.7}, {"rate": 0.9}, {"rate": 0}, {"rate": -0.1}, {"power": 1.7}, {"power": 2}]
    changes += [{"error": 2, "low": -1}, {"knee": 1}, {"knee": 1, "error": 3}, {"knee": 1, "error": 4}, {"stride": 0.1}]
    fleet, keys = fleet_of(TEMPLATE.format(**USUAL)), np.arange(len(changes))
    for key, own in enumerate(changes):
        fleet.set(key, parameters=own)
    batches = [fleet.update(keys, time, {"y": y}) for time, y in enumerate([1.0, 0.5, 20.0, 3.0])]
    for key, own in enumerate(changes):
        flt = tacita.Filter(tacita.loads(TEMPLATE.format(**USUAL | own)))
        expected = [said(flt.update(time, {"y": y})) for time, y in enumerate([1.0, 0.5, 20.0, 3.0])]
        assert [said(batch[key]) for batch in batches] == expected, own
        assert fleet.parameters(key) == own
    assert len(set(batches[1].mean["x"])) == len(changes)


def test_values_hold_from_the_next_observation_and_can_be_taken_away():
    fleet = fleet_of()
    fleet.update("a", 0, {"y": 2})
    fleet.set("a", parameters={"pull": 0})
    assert fleet.update("a", 3).std["x"] == pytest.approx([3.5**0.5])
    fleet.set("a", parameters={"error": 0.5**0.5})
    assert fleet.update("a", 3, {"y": 1}).std["x"] == pytest.approx([(3.5 / 8) ** 0.5])
    fleet.set("a", parameters={"pull": None})
    assert fleet.update("a", 13).mean["x"] == pytest.approx([np.exp(-1)])
    assert list(fleet.parameters("a")) == ["error"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"eror": 1}, 'no fixed parameter is named "eror".*error'),
        ({"eror": None}, "no fixed parameter is named"),
        ({"error": -2}, r'sensors\.y\.std: for "b": must be above 0'),
        ({"low": 3}, "must be below high"),
        ({"rate": -6}, "division by zero"),
        ({"knee": 10}, "must increase"),
        ({"error": float("nan")}, r'parameters\.error: for "b": expected a finite number'),
        ([1], "expected names with values"),
    ],
)
def test_a_value_that_the_model_cannot_have_is_refused_even_after_good_ones(parameters, message):
    fleet = fleet_of(TEMPLATE.format(**USUAL))
    for name in USUAL:
        fleet.set(name, parameters={name: USUAL[name]})
    before = fleet.save()
    with pytest.raises(tacita.TacitaError, match=message):
        fleet.set("b", parameters=parameters, labels={"site": "north"})
    assert fleet.save() == before


def test_a_size_is_shared_and_a_learned_parameters_range_is_fixed_once_it_has_readings():
    fleet = fleet_of("""
        parameters: {n: 2, top: 1, k: {low: 0, high: top}}
        states: {x: {size: n, noise: 1}}
        sensors: {y: {value: "x[0] + k", std: 1}}
        filter: {method: bootstrap}
    """)
    with pytest.raises(tacita.ModelError, match="a fleet for each size"):
        fleet.set("a", parameters={"n": 3})
    fleet.set("a", parameters={"top": 4})
    assert fleet.update("a", 0).mean["k"] == pytest.approx([2], abs=0.1)
    for top in (5, None):
        with pytest.raises(tacita.ModelError, match="before the first observation"):
            fleet.set("a", parameters={"top": top})


@pytest.mark.parametrize("text", [WALK, TEMPLATE.format(**USUAL)])
def test_like_values_do_not_build_the_model_again(text, monkeypatch):
    fleet = fleet_of(text)
    fleet.set(0, parameters={"error": 0.7})
    monkeypatch.delattr(variants, "with_parameters")
    for key in range(1, 50):
        fleet.set(key, parameters={"error": 0.7 + key / 100})
    assert (np.diff(fleet.update(np.arange(50), 0, {"y": 1}).std["x"]) > 0).all()
