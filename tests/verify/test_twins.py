"""Twins take all but their readings from the data."""

import numpy as np
import pytest

import tacita
from tacita.data.observation import Censored, Observation
from tacita.studies.verify.twins import twin

COUNTER = tacita.loads("""
inputs: {rate: 0, dose: {adds_to: x}}
states:
  x: {drift: rate}
  since: {drift: 1, reset: z}
outputs: {double: 2 * x}
sensors:
  y: {value: x, std: 1e-9}
  z: {value: since, std: 1e-9, valid: [0, 100]}
integrator: {step: 1}
""")
NOISE = "{states: {x: {initial: 0}}, sensors: {y: {value: x, std: 1%s}}}"


def readings(model, pattern):
    return [observation.values["y"] for observation, _ in twin(tacita.loads(model), pattern, 0)]


def test_inputs_doses_resets_and_missing_readings_follow_the_data():
    pattern = [
        Observation(5.0, {"y": 7.0}, inputs={"rate": 2.0, "dose": 10.0}),
        Observation(8.0, {"y": 7.0, "z": 7.0}),
        Observation(9.0, {"z": -999.0}),
        Observation(11.0, {"z": 7.0}),
    ]
    observations, truths = zip(*twin(COUNTER, pattern, 0), strict=True)
    assert [(each.time, each.inputs) for each in observations] == [(each.time, each.inputs) for each in pattern]
    expected = [{"y": 0}, {"y": 16, "z": 3}, {"z": -999}, {"z": 2}]
    assert [each.values for each in observations] == [pytest.approx(each, abs=1e-6) for each in expected]
    assert [truth["double"] for truth in truths] == pytest.approx([20, 32, 36, 44])
    assert [truth["since"] for truth in truths] == pytest.approx([0, 3, 1, 2])


def test_a_rows_std_replaces_the_sensors():
    drawn = readings(NOISE % "", [Observation(float(k), {"y": 0.0}, {"y": 30.0} if k % 2 else {}) for k in range(800)])
    assert [np.std(drawn[::2]), np.std(drawn[1::2])] == pytest.approx([1, 30], rel=0.15)


def test_a_detection_limit_holds_until_the_data_show_another():
    pattern = [Observation(float(k), {"y": 3.0}) for k in range(200)]
    pattern[50].values, pattern[100].values = {"y": Censored(-0.5, True)}, {"y": Censored(0.5, True)}
    drawn, free = (
        readings(NOISE % "", pattern),
        readings(NOISE % "", [Observation(o.time, {"y": 3.0}) for o in pattern]),
    )
    limits = [-0.5] * 100 + [0.5] * 100
    assert drawn == [Censored(limit, True) if y < limit else y for y, limit in zip(free, limits, strict=True)]


def test_a_twins_own_reading_outside_the_valid_range_is_censored_there():
    drawn = readings(NOISE % ", valid: [-1, 1]", [Observation(float(k), {"y": 0.0}) for k in range(100)])
    assert {y for y in drawn if isinstance(y, Censored) or abs(y) > 1} == {Censored(-1, True), Censored(1, False)}
