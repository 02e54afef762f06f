"""Whatever the model and the readings, a filter answers with finite, consistent numbers."""

import json
import math
import random

import numpy as np
import pytest

import tacita

TERMS = ["{a}", "-{a}", "{a} * {b}", "sin({a})", "{a}^2", "-{a}^3", "exp({a})", "sqrt({a})", "log({a})", "abs({a})"]
TERMS += ["1 / {a}", "max({a}, 0)", "({a} if {b} > 0 else 1)", "atan2({a}, {b})", "u", "cos(t)", "curve({a})", "2"]
PRIORS = [0, 1, {"mean": 0, "std": 1}, {"mean": 5, "std": 1e6}, {"median": 1, "log_std": 2}, {"low": -1, "high": 3}]
SENSORS = [
    {"std": 1},
    {"std": 1e-7},
    {"std": 0.3, "gate": 3},
    {"std": 0.2, "angle": "radians"},
    {"std": 0.1, "distribution": "student-t", "dof": 1},
    {"std": 0.2, "distribution": "lognormal"},
    {"distribution": "poisson"},
    {"distribution": "negative-binomial", "dispersion": 2},
]
READINGS, CENSORED = [1, 1, 2, 2, 3, 7, 1000, 10**12, None], ["<2", ">3"]


def random_model(rng):
    states, parameters = ["x", "y", "z"][: rng.randint(1, 3)], ["k"] * rng.randint(0, 1)

    def expression():
        names = {"a": rng.choice(states + parameters), "b": rng.choice(states)}
        return " + ".join(rng.choice(TERMS).format(**names) for _ in range(rng.randint(1, 2)))

    def state():
        extra = rng.choice([{}, {}, {"min": 0}, {"min": -2, "max": 4}, {"angle": "degrees"}])
        noise = rng.choice([0, 0.01, 1, expression()])
        return {change: expression(), "noise": noise, "initial": rng.choice(PRIORS), **extra}

    change = rng.choice(["drift", "drift", "next"])
    return {
        "parameters": {name: rng.choice(PRIORS[2:]) for name in parameters},
        "inputs": {"u": {"initial": 1, "between": rng.choice(["hold", "linear"])}},
        "tables": {"curve": {"x": [0, 1, 2], "y": [0, 2, 2.5]}},
        "states": {name: state() for name in states},
        "outputs": {"out": expression()},
        "sensors": {name: {"value": expression(), **rng.choice(SENSORS)} for name in "ab"[: rng.randint(1, 2)]},
        "integrator": {"step": 0.1},
        "filter": {"particles": rng.choice([5, 32, 100])},
    }


def check(seed):
    rng = random.Random(seed)
    flt, time = tacita.Filter(tacita.loads(json.dumps(random_model(rng)))), 0
    for _ in range(10):
        time += rng.choice([0, 0.1, 0.1, 0.5, 3, 70])
        values = {sensor.name: rng.choice(READINGS + CENSORED * (not sensor.angle)) for sensor in flt.model.sensors}
        estimate = flt.update(time, values, inputs={"u": rng.choice([0, 1, -5])})
        assert b"null" not in estimate.to_json()
        assert 0 < estimate.ess <= flt.particles * (1 + 1e-9)
        assert 0 < estimate.distinct <= flt.particles
        assert np.array_equal(estimate.covariance, estimate.covariance.T)
        assert math.isclose(flt.ensemble().weights.sum(), 1)
    assert all(b"null" not in each.to_json() for each in flt.forecast(1, 2))


@pytest.mark.parametrize("seed", range(12))
def test_estimates_are_finite_and_consistent(seed):
    check(seed)
