import itertools
import math
from datetime import UTC, datetime

import pytest

from tacita.base.errors import ModelError
from tacita.base.limits import DEFAULT_LIMITS
from tacita.model import constant_value, load, loads, with_parameters
from tacita.model.document import read_document
from tacita.model.loading import build_model
from tacita.model.spec import Event, Input, Integrator, Prior, Sensor, Settings, State, Table
from tacita.model.tree import ZERO, Call, Lookup, Name, Number
from tests.model.samples import model_with

FULL = """
description: Every kind of key.
time: {unit: h, column: when, zone: Europe/Paris, format: day-first}
parameters:
  double: 2 * rate
  rate: {low: 1, high: top, noise: 0.1}
  top: 8/2
inputs:
  heat: 20
  rain: {between: total}
  pill: {adds_to: x}
tables:
  curve: {x: [0, top], y: [1, 3]}
definitions:
  later: earlier + 1
  earlier: curve(x)
states:
  x: {drift: later, noise: {a: 1, b: 0}, initial: {median: 1, log_std: 2}, min: 0, max: .inf, reset: cases}
  bearing: {initial: top - x, angle: degrees}
outputs:
  twice: 2 * once
  once: x * hour_of_day
  later: later
sensors:
  cases: {value: x, distribution: negative-binomial, dispersion: 10, valid: [0, null]}
  Wind (°): {value: bearing, std: 2, distribution: student-t, dof: 4, gate: 5, angle: degrees}
events:
  high: {when: twice > 4, within: top}
integrator: {step: 1/60}
filter: {method: enkf, particles: 1e3, seed: 7, shortcut: false, options: {inflation: 1.02}}
history: {keep: 500}
"""
X = Name("state", "x")


def test_every_key_reaches_the_model():
    model = loads(FULL)
    assert [parameter.name for parameter in model.parameters] == ["top", "rate", "double"]
    assert model.parameters[1].prior == Prior("uniform", (Number(1), Name("parameter", "top")))
    assert model.parameters[1].noise == Number(0.1)
    assert model.inputs == (Input("heat", 20), Input("rain", 0, "total"), Input("pill", adds_to="x"))
    assert model.tables == {"curve": Table((0, 4), (1, 3))}
    assert model.definitions["earlier"] == Lookup("curve", X)
    assert model.states[0] == State(
        "x",
        initial=Prior("lognormal", (Number(1), Number(2))),
        drift=Name("definition", "later"),
        noise=(("a", Number(1)),),
        min=ZERO,
        reset="cases",
    )
    assert model.sensors == (
        Sensor("cases", X, None, "negative-binomial", Number(10), valid=(0, math.inf)),
        Sensor("Wind (°)", Name("state", "bearing"), Number(2), "student-t", Number(4), gate=5, angle="degrees"),
    )
    assert list(model.outputs) == ["twice", "once", "later"]
    assert model.events == (Event("high", Call("gt", (Name("definition", "twice"), Number(4))), 4),)
    assert model.integrator == Integrator("rk4", 1 / 60)
    assert model.filter == Settings("enkf", particles=1000, seed=7, shortcut=False, options={"inflation": 1.02})
    assert (model.keep, model.uses_calendar, model.time.format) == (500, True, "day-first")


def places_in(data):
    for key, value in list(data.items() if isinstance(data, dict) else enumerate(data)):
        yield data, key
        if isinstance(value, dict | list):
            yield from places_in(value)


ODD_VALUES = [
    None,
    True,
    -1,
    0,
    10**29,
    1e308,
    math.inf,
    math.nan,
    "",
    "x",
    "{0}",
    "inf",
    [],
    [[1]],
    [None, 1],
    {},
    {"a": []},
]


def test_any_value_at_any_key_loads_or_is_refused_with_a_place():
    document = read_document(FULL, None, DEFAULT_LIMITS)
    refusals = []
    for (parent, key), odd in itertools.product(list(places_in(document.data)), ODD_VALUES):
        parent[key], original = odd, parent[key]
        try:
            build_model(document, "model", DEFAULT_LIMITS)
        except ModelError as error:
            refusals.append(error)
        parent[key] = original
    assert len(refusals) > 500
    assert [str(error) for error in refusals if not (error.line and error.key)] == []


def test_definitions_follow_those_that_they_use():
    order = list(loads(FULL).definitions)
    assert order.index("earlier") < order.index("later")
    assert order.index("once") < order.index("twice")


def test_empty_keys_take_their_defaults():
    model = loads("parameters:\ninputs:\n  u:\nstates:\n  x:\nsensors:\n  x: {value: x, std: 1}\nfilter:\n")
    assert (model.states, model.inputs) == ((State("x"),), (Input("u"),))
    assert (model.integrator, model.filter) == (Integrator("exact"), Settings())


def test_in_a_model_of_steps_a_state_without_next_stays():
    model = model_with(states={"x": {"next": "x + b"}, "b": {"noise": 1}})
    assert model.integrator == Integrator("map", 1)
    assert model.states[1].next == Name("state", "b")


def test_a_prior_without_spread_is_known():
    assert model_with(states={"x": {"initial": {"mean": 3, "std": 0}}}).states[0].initial == Prior(
        "known", (Number(3),)
    )


@pytest.mark.parametrize(
    ("time", "start"),
    [
        ("{start: 1871}", 1871.0),
        ("{start: 2024-03-01}", datetime(2024, 3, 1, tzinfo=UTC)),
        ("{start: 2024-07-01 12:00, zone: Europe/Paris}", datetime(2024, 7, 1, 10, tzinfo=UTC)),
        ("{start: 2024-07-01 12:00, zone: +0530}", datetime(2024, 7, 1, 6, 30, tzinfo=UTC)),
        ("{start: 2024-07-01T12:00:00Z, zone: Europe/Paris}", datetime(2024, 7, 1, 12, tzinfo=UTC)),
        ("{start: 1700000000123456000, epoch: ns}", datetime(2023, 11, 14, 22, 13, 20, 123456, tzinfo=UTC)),
    ],
)
def test_the_start_is_a_number_or_a_date_in_utc(time, start):
    assert loads(f"time: {time}\nstates: {{x: {{}}}}\nsensors: {{y: {{value: x, std: 1}}}}").time.start == start


def test_a_file_is_named_after_its_stem(tmp_path):
    (tmp_path / "my.model.yaml").write_text(FULL, encoding="utf-8")
    assert load(tmp_path / "my.model.yaml").name == "my.model"
    with pytest.raises(ModelError, match=r"absent\.yaml: cannot read the model: No such file"):
        load(tmp_path / "absent.yaml")


def test_the_fingerprint_ignores_layout_but_not_meaning():
    fingerprint = loads(FULL).fingerprint
    relaid = FULL.replace("2 * rate", '"2*rate"  # doubled').replace("heat: 20", "heat: 20.0")
    relaid = "history:\n  keep: 500\n" + relaid.replace("history: {keep: 500}", "")
    assert loads(relaid).fingerprint == fingerprint
    for old, new in (("2 * rate", "3 * rate"), ("seed: 7", "seed: 8"), ("[0, null]", "[1, null]"), ("20", "21")):
        assert loads(FULL.replace(old, new)).fingerprint != fingerprint


def test_only_what_rests_on_fixed_parameters_is_constant():
    model = loads(FULL)
    values = {
        parameter.name: constant_value(Name("parameter", parameter.name), model) for parameter in model.parameters
    }
    assert values == {"top": 4, "rate": None, "double": None}
    assert constant_value(Name("definition", "later"), model) is None
    assert constant_value(Name("input", "heat"), model) is None
    assert [constant_value(Lookup("curve", Number(x)), model) for x in (-1, 0, 1, 4, 9)] == [1, 1, 1.5, 3, 3]


def test_changing_a_parameter_keeps_the_equations_and_the_original():
    model = model_with(parameters={"s": 1, "twice": "2 * s"}, sensors={"y": {"value": "x", "std": "twice"}})
    changed = with_parameters(model, {"s": 3})
    assert changed.sensors is model.sensors
    assert [constant_value(each.sensors[0].std, each) for each in (model, changed)] == [2, 6]
    assert changed.fingerprint != model.fingerprint


def test_changing_a_parameter_reaches_tables_and_keeps_earlier_changes():
    model = model_with(parameters={"a": 1, "b": 2}, tables={"f": {"x": [0, 1], "y": ["a", "b"]}})
    assert with_parameters(with_parameters(model, {"a": 5}), {"b": 7}).tables["f"].y == (5, 7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"spread": -1}, "sensors.y.std: must be above 0"),
        ({"spread": math.nan}, "must be finite"),
        ({"spred": 1}, 'did you mean "spread"'),
        ({"k": 1}, 'no fixed parameter is named "k"'),
    ],
)
def test_a_changed_parameter_is_checked(values, message):
    parameters = {"spread": 1, "k": {"mean": 0, "std": 1}}
    model = model_with(parameters=parameters, sensors={"y": {"value": "x", "std": "spread"}})
    with pytest.raises(ModelError, match=message):
        with_parameters(model, values)
