"""Vectors are written out as NumPy would compute them."""

import numpy as np
import pytest

from tacita.model.tree import Name
from tests.model.samples import evaluate, model_with

X = np.array([0.5, -1.0, 2.0, 3.5, 0.25, -4.0])
INDEX = np.arange(6)
VALUES = {f"x[{k}]": value for k, value in enumerate(X)}
DEFINITIONS = {"flux": "x[i+1] - x[i]", "square": "x^2", "wave": "(i + 1) / 8", "pair": "x[2*i] + x[2*i + 1]"}


def vector_model(drift=0, **sections):
    states = {"x": {"size": "n", "drift": drift}}
    return model_with(parameters={"n": 6, "lag": 2}, definitions=DEFINITIONS, states=states, **sections)


@pytest.mark.parametrize(
    ("drift", "expected"),
    [
        ("(x[i+1] - x[i-2]) * x[i-1] - x[i] + 8", (np.roll(X, -1) - np.roll(X, 2)) * np.roll(X, 1) - X + 8),
        ("-x * i", -X * INDEX),
        ("x[i - lag]", np.roll(X, 2)),
        ("x[-1] + x[n]", np.full(6, X[-1] + X[0])),
        ("sum(x) / n - x", X.mean() - X),
        ("max(x, 0)", np.maximum(X, 0)),
        ("x / max(x)", X / X.max()),
        ("sum(sin(x - x[i]))", np.sin(X - X[:, None]).sum(axis=1)),
        ("sum(x * sin(wave * i))", np.sin(np.outer(INDEX, INDEX + 1) / 8) @ X),
        ("flux - flux[i-1]", np.roll(X, -1) - 2 * X + np.roll(X, 1)),
        ("wave * square", (INDEX + 1) / 8 * X**2),
        ("1 / i if i > 0 else 0", [0, *1 / INDEX[1:]]),
    ],
)
def test_each_entry_gets_its_own_drift(drift, expected):
    model = vector_model(drift)
    assert [state.name for state in model.states] == list(VALUES)
    assert [evaluate(state.drift, model, VALUES) for state in model.states] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("sum(x^2)", (X**2).sum()),
        ("sum(x[i] * x[i-1])", X @ np.roll(X, 1)),
        ("sum(i * x)", INDEX @ X),
        ("sum((x - sum(x) / n)^2) / n", X.var()),
        ("hypot(x) + min(flux)", np.linalg.norm(X) + (np.roll(X, -1) - X).min()),
        ("square[3]", X[3] ** 2),
    ],
)
def test_a_reduction_gives_one_number(output, expected):
    model = vector_model(outputs={"result": output})
    assert evaluate(model.outputs["result"], model, VALUES) == pytest.approx(expected)


def test_an_output_of_a_vector_is_a_vector():
    model = vector_model(outputs={"anomaly": "x - sum(x) / n"})
    assert list(model.outputs) == [f"anomaly[{k}]" for k in range(6)]
    assert [evaluate(output, model, VALUES) for output in model.outputs.values()] == pytest.approx(X - X.mean())


def test_a_shorter_sensor_uses_the_first_entries_of_a_formula_of_i():
    model = vector_model(sensors={"y": {"size": 3, "value": "pair", "std": "1 + i"}})
    assert model.sensor_vectors == {"y": 3}
    assert [evaluate(sensor.value, model, VALUES) for sensor in model.sensors] == list(X[::2] + X[1::2])
    assert [evaluate(sensor.std, model, VALUES) for sensor in model.sensors] == [1, 2, 3]


def test_a_sum_that_all_entries_share_is_written_once():
    model = model_with(states={"x": {"size": 2000, "drift": "sum(x) - x"}})
    assert len(model.definitions) == 1


def test_a_prior_may_follow_the_entry_before():
    model = model_with(states={"x": {"size": 3, "initial": {"mean": "0 if i == 0 else x[i-1]", "std": 1}}})
    assert model.states[2].initial.arguments[0] == Name("state", "x[1]")


def test_entries_have_private_noise_unless_it_is_named():
    model = model_with(states={"x": {"size": 2, "noise": 1}, "z": {"size": 2, "noise": {"all": 1, "own[i]": 2}}})
    motions = [[motion for motion, _ in state.noise] for state in model.states]
    assert motions == [["dx[0]/dW"], ["dx[1]/dW"], ["all", "own[0]"], ["all", "own[1]"]]


def test_a_vector_is_reset_entry_by_entry():
    sensors = {"count": {"size": 2, "value": "x", "distribution": "poisson"}}
    model = model_with(states={"x": {"size": 2, "reset": "count"}}, sensors=sensors)
    assert [state.reset for state in model.states] == ["count[0]", "count[1]"]


def test_a_list_gives_each_entry_its_own_expression():
    state = {"size": 2, "drift": ["x[1]", "-x[0]"], "initial": {"mean": [3, 4], "std": 1}, "noise": [0, 2]}
    model = model_with(states={"x": state}, sensors={"y": {"size": 2, "value": "x", "std": [0.1, 0.5]}})
    assert [evaluate(state.drift, model, VALUES) for state in model.states] == [X[1], -X[0]]
    assert [state.initial.arguments[0].value for state in model.states] == [3, 4]
    assert [len(state.noise) for state in model.states] == [0, 1]
    assert [sensor.std.value for sensor in model.sensors] == [0.1, 0.5]
