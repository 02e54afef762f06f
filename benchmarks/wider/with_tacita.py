"""The same problems as model files, at default settings."""

import json

import numpy as np
import pandas as pd

import tacita
from benchmarks.wider import problems as given

NAMES, MODES = ("east", "v_east", "north", "v_north"), ("straight", "left", "right")


def hamilton(growth: list[float]) -> dict[str, object]:
    values, lags = given.HAMILTON, range(1, 5)
    recession = values["slump"] / (values["slump"] + values["recover"])
    terms = (f"{a} * (lag{k} - past(level, {k}))" for k, a in zip(lags, values["lags"], strict=True))
    file = {
        "time": {"start": 0},
        "inputs": {f"lag{k}": 0 for k in lags},
        "modes": {
            "regime": {
                "initial": {"recession": recession, "expansion": 1 - recession},
                "switch": {"recession": {"expansion": values["recover"]}, "expansion": {"recession": values["slump"]}},
            }
        },
        "states": {"level": {"next": f"{values['low']} * regime.recession + {values['high']} * regime.expansion"}},
        "sensors": {"growth": {"value": " + ".join(["level", *terms]), "std": f"exp({values['log_sigma']})"}},
    }
    model, series = tacita.loads(json.dumps(file)), np.array(growth)
    times, readings = np.arange(5.0, len(series) + 1), {"growth": series[4:]}
    inputs = {f"lag{k}": series[4 - k : -k] for k in lags}
    frame, prior, fleet = pd.DataFrame({"time": times, **readings, **inputs}), tacita.Filter(model), tacita.Fleet(model)

    def from_arrays() -> None:
        fleet.update("gnp", times, readings, inputs=inputs)
        del fleet["gnp"]

    result = prior.copy().run(frame)
    return {
        "recession": result["mean.regime.recession"].tolist(),
        "log_likelihood": result["total_log_likelihood"].iloc[-1],
        "seconds": given.timed(from_arrays, 200),
        "frame_seconds": given.timed(lambda: prior.copy().run(frame), 200),
    }


def _target(turns: dict[str, float]) -> dict[str, object]:
    """`turns` are by the expression that is 1 when each holds."""
    states = {}
    for row, name in enumerate(NAMES):
        sums = (
            " + ".join(f"{a} * {x}" for a, x in zip(given.transition(turn)[row], NAMES, strict=True))
            for turn in turns.values()
        )
        states[name] = {
            "next": " + ".join(f"{mode} * ({total})" for mode, total in zip(turns, sums, strict=True)),
            "noise": {NAMES[row // 2 * 2]: given.NOISE * (1 if row % 2 else 0.5)},
            "initial": {"mean": given.START[row], "std": given.START_STD[row]},
        }
    sensors = {"x": {"value": "east", "std": given.STD}, "y": {"value": "north", "std": given.STD}}
    return {"time": {"start": 0}, "states": states, "sensors": sensors}


def _tracked(problem: str, file: dict[str, object]) -> dict[str, float]:
    """One call of `update` for each scan, as the others have."""
    prior = tacita.Filter(tacita.loads(json.dumps(file)))

    def follow(scans: list[np.ndarray]) -> list[tuple[float, float]]:
        flt, places = prior.copy(), []
        for step, scan in enumerate(scans, 1):
            x, y = (scan.T if problem == "clutter" else scan[0]).tolist()
            mean = flt.update(float(step), {"x": x, "y": y}).mean
            places.append((mean["east"], mean["north"]))
        return places

    return given.tracked(problem, follow)


def manoeuvres() -> dict[str, float]:
    switch = {
        source: {target: chance for target, chance in zip(MODES, row, strict=True) if target != source}
        for source, row in zip(MODES, given.SWITCHES.tolist(), strict=True)
    }
    mode = {"initial": dict(zip(MODES, given.FIRST_MODES.tolist(), strict=True)), "switch": switch}
    turns = {f"flying.{name}": turn for name, turn in zip(MODES, given.TURNS, strict=True)}
    return _tracked("manoeuvres", _target(turns) | {"modes": {"flying": mode}})


def clutter() -> dict[str, float]:
    radar = {"sensors": ["x", "y"], "clutter": {"detection": given.DETECTION, "density": given.DENSITY}}
    return _tracked("clutter", _target({"1": 0.0}) | {"groups": {"radar": radar}})
