import json

import pytest

from tacita.model import json_schema
from tests.cli.command import WALK, tacita

MODEL = """
description: A ring of tanks.
time: {unit: h, zone: Europe/Paris}
parameters: {leak: 1/4, gain: {mean: 1, std: 0.1}}
inputs: {rain: 0}
states:
  x: {size: 3, drift: "rain - leak * x[i]", noise: 1}
sensors:
  y: {value: "gain * x[0]", std: 1, distribution: student-t, dof: 4}
events:
  full: {when: "x[0] > 2", within: 6}
integrator: {step: 0.5}
"""


def test_a_model_is_described_as_it_was_understood(tmp_path):
    (path := tmp_path / "tanks.yaml").write_text(MODEL)
    result = tacita("check", path)
    assert (result.status, result.err) == (0, "")
    assert {
        "tanks is valid.",
        "time in h, from the first observation; zone Europe/Paris",
        "states x[0..2]",
        "learned gain",
        "fixed leak = 0.25",
        "inputs rain (hold)",
        "sensors y (student-t)",
        "events full (within 6 h)",
    } <= {" ".join(line.split()) for line in result.out.splitlines()}
    assert "rk4" in result.out


@pytest.mark.parametrize(
    ("drift", "cause"), [("drift: -z", 'walk.yaml:4: states.x.drift: unknown name "z"'), ("drift: -x^3", "step")]
)
def test_a_mistake_exits_2_with_its_place(tmp_path, drift, cause):
    (path := tmp_path / "walk.yaml").write_text(WALK.replace("noise: 1", drift))
    result = tacita("check", path)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_the_schema_is_printed_in_place_of_a_check():
    assert json.loads(tacita("check", "--schema").out) == json_schema()
    assert tacita("check").status == tacita("check", "nile", "--schema").status == 2
