"""The suite. To add a case, put a model file in `models` and a line here."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.exact.filters import Bootstrap, Grid, Kalman, PriorGrid
from benchmarks.accuracy.examples import EXAMPLES


def every(gap: float, count: int) -> list[float]:
    return [gap * number for number in range(1, count + 1)]


def uneven(gap: float, count: int) -> list[float]:
    return list(np.random.default_rng(0).exponential(gap, count).cumsum().round(3))


def weather(time: float) -> dict[str, float]:
    return {"power": float(time % 7 < 3), "outside": 5 + 6 * math.sin(time / 4), "sunshine": max(math.sin(time / 4), 0)}


def with_and_without_shortcut(*cases: Case) -> Iterator[Case]:
    for case in cases:
        yield case
        changes = {**case.changes, "filter.shortcut": False}
        yield replace(case, name=f"{case.name}-sampled", file=case.file or case.name, changes=changes)


LINEAR = with_and_without_shortcut(
    Case("level", uneven(1, 60), quick=True),
    Case("tracker", uneven(1, 60), present=lambda number, sensor: (number + len(sensor)) % 5 > 0, quick=True),
    Case("tracker-sharp", every(1, 60), file="tracker", changes={"parameters.error": 1e-6}),
    Case("heater", uneven(0.7, 60), inputs=weather, quick=True),
    Case("trend", every(1 / 52, 1000)),
    Case("ring", every(0.5, 40)),
)
MODES = (
    Case("growth", every(1, 100), Grid(0.05)),
    Case("growth-sharp", every(1, 100), Grid(0.02), "growth", {"sensors.y.std": 0.1}),
    Case("double-well", every(0.5, 60), Grid(0.02), quick=True),
    Case("sign-blind", every(1, 60), Grid(0.01), present=lambda k, sensor: sensor != "hint" or k % 5 == 4, quick=True),
    Case("terrain", every(1, 30), Grid(0.04)),
    Case("tone", uneven(0.7, 40), PriorGrid(("frequency", "phase"), 1500)),
    Case("two-gauges", every(1, 60), Grid(0.04)),
    Case("fringes", every(1, 60), Grid(0.004)),
)
WIDE_PRIORS = (
    Case("thermistor", every(1, 30), Grid(0.01)),
    Case("cubic", every(1, 30), Grid(0.002)),
    Case("range-only", every(1, 30), Bootstrap(1_000_000)),
    Case("survey", every(1, 30), PriorGrid(("east", "north"), 1500)),
    Case("reactor", every(0.2, 40), Bootstrap(300_000)),
    Case("tilt", every(0.5, 60), Bootstrap(), inputs=lambda time: {"gyro": 0.3 + math.sin(time)}),
    Case("bearings", every(1, 40), Bootstrap(500_000)),
)
NOISES_AND_SENSORS = (
    Case("square-root", every(0.5, 60), Bootstrap(100_000)),
    Case("volatility", every(1, 100), Grid(0.03), quick=True),
    Case("bursts", every(1, 60), Bootstrap()),
    Case("saturation", every(1, 60), Grid(0.015)),
    Case("outliers", every(1, 60), Grid(0.03), outliers={0: 40, 15: 8, 30: -1000, 45: 4}, quick=True),
    Case("logistic", every(1, 40), Bootstrap(100_000)),
    Case("logistic-tiny", every(1, 40), Bootstrap(100_000), "logistic", {"parameters.unit": 1e-12}),
    Case("logistic-huge", every(1, 40), Bootstrap(100_000), "logistic", {"parameters.unit": 1e15}),
    Case("offset", every(1, 60), Grid(0.01)),
    Case("counts", every(1, 80), Grid(0.02), quick=True),
    Case("incidence", every(7, 20), Bootstrap()),
    Case("censored", every(1, 60), Grid(0.02), limits=(-0.3, 1.2), quick=True),
)
DYNAMICS = (
    Case(
        "doses",
        [0, *every(3, 16)],
        PriorGrid(("clearance", "volume"), 400),
        inputs=lambda time: {"dose": 100} if time % 12 == 0 else {},
        present=lambda number, sensor: number > 0,
    ),
    Case("plateau", every(0.1, 60), Grid(0.0005), inputs=lambda time: {"current": 0.2 if time < 4 else -0.3}),
    Case("friction", every(0.5, 40), Bootstrap(100_000)),
    Case("tank", every(1, 60), Grid(0.005), quick=True),
    Case("heading", every(1, 60), Bootstrap(100_000), quick=True),
    Case("thermostat", every(0.5, 60), Bootstrap(100_000)),
    Case("ricker", every(1, 50), Bootstrap(100_000)),
    Case("predators", every(1, 30), Bootstrap(100_000)),
    Case("lorenz63", every(0.2, 30), Bootstrap(50_000)),
    Case("lorenz63-x", every(0.2, 30), Bootstrap(50_000), "lorenz63", present=lambda k, sensor: sensor == "x_obs"),
)
LEARNING = (
    Case("pendulum", every(0.1, 50), Bootstrap(400_000), inputs=lambda time: {"torque": 2 * math.sin(3 * time)}),
    Case("learned-rate", every(1, 200), Kalman(("rate",))),
    Case("learned-noise", every(1, 200), Kalman(("wander", "error"), 120)),
    Case("sensor-bias", every(1, 200), Kalman(("gain",), 1500)),
    Case("crack", every(4, 30), PriorGrid(("log_rate", "exponent"), 1200)),
    Case("product", every(1, 100), Kalman(("gain",), 600)),
    Case("fouling", every(1, 60), Bootstrap(100_000)),
)
CASES = {
    case.name: case for case in (*LINEAR, *MODES, *WIDE_PRIORS, *NOISES_AND_SENSORS, *DYNAMICS, *LEARNING, *EXAMPLES)
}
