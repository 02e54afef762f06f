import pytest

import tacita
from tacita.data.keys import with_fleet
from tacita.model import with_parameters
from tacita.model.spec import FleetSection
from tests.support import ROOT

BATTERY = (ROOT / "examples" / "battery.yaml").read_text()


def test_the_section_is_read():
    model = tacita.loads(BATTERY + "fleet: {key: pack, labels: [site, make], watch: {capacity: low, remaining: low}}")
    assert model.fleet == FleetSection("pack", ("site", "make"), {"capacity": "low", "remaining": "low"})
    assert tacita.loads(BATTERY + "fleet: {}").fleet == FleetSection("key", (), {})
    assert tacita.loads(BATTERY).fleet is None


def test_the_section_changes_the_fingerprint_but_not_the_equations():
    plain, fleet = tacita.loads(BATTERY), tacita.loads(BATTERY + "fleet: {key: pack}")
    assert fleet.equations_digest == plain.equations_digest
    assert fleet.fingerprint != plain.fingerprint


@pytest.mark.parametrize(
    ("section", "key", "advice"),
    [
        ("{key: voltage}", "fleet.key", '"voltage" is a sensor'),
        ("{key: current}", "fleet.key", '"current" is an input'),
        ("{key: minute}", "fleet.key", '"minute" is the time column'),
        ("{key: values}", "fleet.key", "a field of every observation"),
        ("{labels: [id]}", "fleet.labels", "a field of every observation"),
        ("{key: std.voltage}", "fleet.key", "a sensor's std"),
        ("{key: ' '}", "fleet.key", "empty text"),
        ("{key: [site, pack]}", "fleet.key", "expected text"),
        ("{labels: [true.charge]}", "fleet.labels", "true values"),
        ("{labels: [time]}", "fleet.labels", "a field of every observation"),
        ("{key: pack, labels: [pack]}", "fleet.labels", "the member's key"),
        ("{key: pack, labels: [key]}", "fleet.labels", "the member's key"),
        ("{labels: [site, site]}", "fleet.labels", "already a label"),
        ("{labels: site}", "fleet.labels", "a list of names"),
        (f"{{labels: {[f'l{n}' for n in range(33)]}}}", "fleet.labels", "may have 32 labels"),
        ("{watch: {capasity: low}}", "fleet.watch.capasity", 'did you mean "capacity"?'),
        ("{watch: {voltage: low}}", "fleet.watch.voltage", 'try "charge"'),
        ("{watch: {relaxation: low}}", "fleet.watch.relaxation", "not a state, a learned parameter"),
        ("{watch: {capacity: lowest}}", "fleet.watch.capacity", "expected low or high"),
        ("pack", "fleet", "expected keys such as key, labels and watch"),
    ],
)
def test_a_mistake_is_placed_and_explained(section, key, advice):
    with pytest.raises(tacita.ModelError) as raised:
        tacita.loads(f"{BATTERY}fleet: {section}")
    assert (raised.value.key, raised.value.line) == (key, BATTERY.count("\n") + 1)
    assert advice in str(raised.value)


def test_a_sensor_may_be_called_labels_until_there_are_labels():
    text = "states: {x: {noise: 1}}\nsensors: {labels: {value: x, std: 1}}\n"
    assert with_fleet(tacita.loads(text)).fleet == FleetSection()
    with pytest.raises(tacita.ModelError, match='"labels" is a sensor'):
        tacita.loads(text + "fleet: {labels: [site]}")


def test_the_default_section_is_checked_and_outlasts_new_parameters():
    text = "parameters: {n: 2}\nstates: {x: {size: n, noise: 1}}\nsensors: {y: {value: sum(x), std: 1}}\n"
    assert with_parameters(with_fleet(tacita.loads(text)), {"n": 3}).fleet == FleetSection()
    with pytest.raises(tacita.ModelError, match='"key" is the time column'):
        with_fleet(tacita.loads(text + "time: {column: key}"))
