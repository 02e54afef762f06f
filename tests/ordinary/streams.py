"""Seeded random models, and streams for them in which most rows are ordinary and some are not."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

import tacita
from tacita.data.observation import Censored, Observation

CLOCKS = {
    "small": {"start": 0},
    "unix": {},
    "dates": {"unit": "h", "zone": "Europe/Paris"},
}


def random_model(seed, scheme, clock):
    rng = np.random.default_rng(seed)

    def number(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def moving(name, drift):
        return {"next": f"{name} + 0.25 * ({drift})"} if scheme == "map" else {"drift": drift}

    def prior():
        return {"mean": number(-1, 1), "std": number(0.5, 2)}

    forcing = "sin(hour_of_day)" if clock == "dates" and scheme != "exact" else "0.1 * t" if clock == "small" else "1"
    states = {
        "a": moving("a", f"-{number(0.2, 1)} * a + b + held + ramp + {forcing}") | {"noise": {"shared": 0.3}},
        "b": moving("b", f"-{number(0.2, 1)} * (a + b) + rain") | {"noise": {"shared": -0.2, "own": number(0.1, 1)}},
        "count": moving("count", "a") | {"reset": "meter"},
    }
    model = {
        "time": CLOCKS[clock],
        "parameters": {"offset": prior()},
        "inputs": {
            "held": number(0, 1),
            "ramp": {"between": "linear"},
            "rain": {"between": "total"},
            "dose": {"adds_to": "b"},
        },
        "states": {name: state | {"initial": prior()} for name, state in states.items()},
        "outputs": {"both": "a - 2 * b + held"},
        "sensors": {
            "plain": {"value": "a + offset", "std": number(0.1, 1), "valid": [-500, 500]},
            "gated": {"value": "b + ramp", "std": number(0.1, 1), "gate": 2.2},
            "meter": {"value": "count", "std": number(0.1, 1)},
        },
        "integrator": {"step": 0.25} if scheme == "map" else {"scheme": scheme, "step": 0.25},
    }
    return tacita.loads(json.dumps(model))


def times(rng, clock):
    ticks = 0
    while True:
        if clock == "dates":
            # Across the night in which the clocks go forward.
            yield datetime(2024, 3, 29, tzinfo=UTC) + timedelta(microseconds=ticks * 36_000_001)
        else:
            yield float(f"{1_700_000_000 * (clock == 'unix') + ticks // 100}.{ticks % 100:02}")
        ticks += int(rng.choice([0, 10, 25, 25, 50, 37, 60]))


def stream(model, clock, seed, rows):
    """Each reading lies a random number of predicted stds from what a filter that has seen the others expects."""
    rng, engine = np.random.default_rng(seed), tacita.Filter(model, method="kalman")._engine
    state, observations, names = engine.first_state(None), [], [sensor.name for sensor in model.sensors]
    for row, time in zip(range(rows), times(rng, clock), strict=False):
        inputs = {item.name: float(rng.normal()) for item in model.inputs if rng.random() < 0.4}
        silent = names[-1:] if 0.35 < row / rows < 0.7 else []
        read = [name for name in names if rng.random() < 0.8 and name not in silent]
        std = {name: float(rng.uniform(0.2, 2)) for name in read if rng.random() < 0.2}
        zero, one = (
            probe(engine, state, Observation(time, dict.fromkeys(read, value), std, inputs)) for value in (0.0, 1.0)
        )
        scale = 3.0 if 0.8 < row / rows < 0.87 else 5.0 if rng.random() < 0.03 else 1.0
        values = {name: float((scale * rng.normal() - zero[name]) / (one[name] - zero[name])) for name in read}
        if read and rng.random() < 0.04:
            values[read[0]] = Censored(values[read[0]], True) if rng.random() < 0.5 or read[0] != "plain" else 999.0
        observations.append(Observation(time, values, std, inputs))
        state = engine.advance(state, observations[-1]).state
    return observations


def probe(engine, state, observation):
    return engine.advance(state, observation).estimate.innovations
