"""What `make` has a release store. No test reads this, since each file has its own models and observations.

Each model remembers for long and its readings are far from its prior, so a filter that started again would show.
"""

import math
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

START = datetime(2024, 3, 1, tzinfo=UTC)


class Case(NamedTuple):
    text: str
    levels: dict
    """Each sensor's readings waver about its level by `waver`."""
    waver: float = 0.05
    inputs: dict | None = None
    """Only the first observation has them."""
    settings: dict | None = None
    exact: bool = False
    """Whether there is one right answer, which the filter gives."""
    count: int = 20
    every: float = 1
    since: int = 1
    """The first release that can store it."""

    def time(self, step):
        return (START + timedelta(minutes=step)).isoformat() if "start: 2024" in self.text else step * self.every

    def observation(self, step):
        values = {
            name: _wavering(level, self.waver, 2.4 * step + place)
            for place, (name, level) in enumerate(self.levels.items())
        }
        return {"time": self.time(step), "values": values, "inputs": self.inputs or {} if step == 1 else {}}


def _wavering(level, size, phase):
    if isinstance(level, list):
        return [_wavering(each, size, phase + place) for place, each in enumerate(level)]
    return round(level + size * math.sin(phase), 3)


LEVEL = Case(
    """\
time: {start: 0}
inputs: {push: 0}
states:
  x: {drift: push - 0.02 * x, noise: 0.02, initial: {mean: 0, std: 3}}
sensors:
  y: {value: x, std: 0.5}
  z: {value: x, std: 0.5}
""",
    {"y": 5, "z": 5},
    waver=0.5,
    inputs={"push": 0.1},
    exact=True,
)
TANKS = Case(
    """\
time: {unit: min, start: 2024-03-01T00:00:00Z}
parameters: {gain: 1, leak: {median: 0.4, log_std: 0.3}}
inputs: {feed: 1}
states:
  upper: {drift: feed - leak * sqrt(upper), noise: 0.03, initial: {mean: 4, std: 0.5}, min: 0.01}
  lower: {drift: leak * sqrt(upper) - 0.25 * lower, noise: 0.03, initial: {mean: 4, std: 0.5}}
outputs:
  flow: leak * sqrt(upper)
sensors:
  top: {value: gain * upper, std: 0.2}
  bottom: {value: lower, std: 0.2}
integrator: {step: 0.5}
filter: {particles: 128}
""",
    {"top": 4, "bottom": 4.3},
    waver=0.2,
    inputs={"feed": 1.1},
)
WELL = Case(
    """\
time: {start: 0}
states:
  x: {drift: 0.01 * sin(x), noise: 0.05, initial: {mean: 0, std: 1}}
sensors:
  y: {value: x, std: 1}
integrator: {step: 0.5}
""",
    {"y": 2.5},
    waver=1,
)
RING = Case(
    """\
time: {start: 0}
states:
  u:
    size: 32
    drift: 0.1 * (u[i-1] + u[i+1] - 2 * u) + 0.01 * sin(u)
    noise: 0.05
    initial: {mean: 0, std: 1}
sensors:
  y: {size: 32, value: u, std: 1}
integrator: {step: 1}
filter: {particles: 100}
""",
    {"y": [2] * 32},
    waver=1,
)
SHEET = Case(
    """\
time: {start: 0}
states:
  u:
    size: [2, 3]
    edges: insulated
    drift: 0.05 * (u[i-1, j] + u[i+1, j] + u[i, j-1] + u[i, j+1] - 4 * u)
    noise: 0.03
    noise_length: 1
    initial: {mean: 0, std: 2, length: 1}
sensors:
  mast: {value: "u[0, 1]", std: 1}
  photo: {size: [1, 2], value: "u[1, 2 * j]", std: 1}
integrator: {step: 1}
""",
    {"mast": 5, "photo": [[5, 5]]},
    waver=1,
    exact=True,
    since=2,
)
PLUME = SHEET._replace(
    text=SHEET.text.replace("4 * u)", "4 * u) + source - 0.1 * tanh(u)")
    + "parameters: {source: {mean: 0, std: 0.2}}\nfilter: {particles: 128}\n",
    exact=False,
)
PUMP = Case(
    """\
time: {start: 0}
modes:
  pump: {initial: {idle: 0.5, running: 0.5}, switch: {idle: {running: 0.2}, running: {idle: 0.2}}}
states:
  x: {next: 0.99 * x + 0.05 * pump.running, noise: 0.02, initial: {mean: 0, std: 2}}
sensors:
  y: {value: x, std: 1}
""",
    {"y": 2.5},
    waver=1,
    since=2,
)

FILTERS = {
    "gaussian": LEVEL,
    "unstarted": LEVEL._replace(
        text=LEVEL.text.replace("time: {start: 0}\n", "").replace("mean: 0, std: 3", "mean: 9, std: 0.1"),
        settings={"start": -30},
        count=0,
    ),
    "tanks": TANKS,
    "exact-likelihood": TANKS._replace(settings={"exact": True, "tolerance": 0.3, "seed": 2**64 - 1}, since=2),
    "kalman": TANKS._replace(settings={"method": "kalman"}),
    "ukf": TANKS._replace(settings={"method": "ukf"}, since=2),
    "enkf": TANKS._replace(settings={"method": "enkf"}),
    **{name: WELL._replace(settings={"method": name, "particles": 500}) for name in ("bootstrap", "sis")},
    **{name: WELL._replace(settings={"method": name}) for name in ("quadrature", "zakai")},
    **{name: WELL._replace(settings={"solver": name}) for name in ("quadratic", "random-map", "linearised", "newton")},
    # The sign of x stays unknown, and w is an independent part. One Gaussian would give `size` a wide spread.
    "two-humps": Case(
        """\
time: {start: 0}
states:
  x: {noise: 0.02, initial: {mean: 0, std: 2}}
  w: {noise: 0.02, initial: {mean: 0, std: 2}}
outputs:
  size: abs(x)
sensors:
  y: {value: x^2, std: 1}
  z: {value: w, std: 1}
""",
        {"y": 4, "z": 2},
        settings={"particles": 100},
        waver=1,
    ),
    # Each kind of prior sets the scale on which its parameter is held.
    "scales": Case(
        """\
time: {start: 0}
parameters:
  a: {mean: 0, std: 1}
  b: {median: 1, log_std: 0.7}
  c: {low: 1, high: 5}
  d: {low: 1, high: 5, noise: 0.02}
inputs:
  dose: {adds_to: x}
  rain: {between: total}
states:
  x: {drift: rain, noise: 0.02, initial: {mean: 0, std: 1}}
sensors:
  of_x: {value: x, std: 0.5}
  of_a: {value: a, std: 0.5}
  of_b: {value: b, std: 0.5}
  of_c: {value: c, std: 0.5}
  of_d: {value: d, std: 0.5}
""",
        {"of_x": 1, "of_a": 1, "of_b": 2, "of_c": 4, "of_d": 2},
        waver=0.5,
        inputs={"dose": 0.5, "rain": 0.5},
    ),
    "ring": RING,
    "system": Case(
        "system: kuramoto-sivashinsky\noptions: {modes: 6, noise: 0.5, sensor_std: 2.5}\ntime: {start: 0}\n",
        {"y": [0, 6, -6]},
        every=2**-6,
    ),
    "exact-field": SHEET,
    "ensemble-field": PLUME,
    # Too large to be reported by name. All but four of its cells are known, so that it packs small.
    "large-field": Case(
        """\
time: {start: 0}
states:
  u: {size: [46, 46], drift: -0.01 * u^2, initial: {mean: 0, std: 2 * (i < 2 and j < 2)}}
sensors:
  photo: {size: [2, 2], value: "u[i, j]", std: 1}
integrator: {step: 1}
filter: {particles: 64}
""",
        {"photo": [[2, 2], [2, 2]]},
        since=2,
    ),
    "modes": PUMP,
    "modes-alone": Case(
        """\
time: {start: 0}
modes:
  valve: {initial: {sound: 0.99, worn: 0.01}, switch: {sound: {worn: 0.01}, worn: {sound: 0.01}}}
sensors:
  y: {value: valve.worn, std: 1.2}
""",
        {"y": 1},
        exact=True,
        since=2,
    ),
    "counts": Case(
        """\
time: {start: 0}
draws:
  born: {distribution: poisson, mean: 20 if t < 1 else 0.1}
  died: {distribution: binomial, trials: n, chance: 0.005}
states:
  n: {next: n + born - died, initial: 5}
sensors:
  seen: {distribution: binomial, trials: n, value: 0.25}
""",
        {"seen": 4},
        waver=0,
        since=2,
    ),
    "jumps-and-clutter": Case(
        """\
time: {start: 0}
states:
  x: {noise: 0.05, jumps: {rate: 0.05, size: {mean: 0, std: 0.2}}, initial: {mean: 0, std: 3}}
sensors:
  y: {value: x, std: 1}
groups:
  radar: {sensors: [y], clutter: {detection: 0.9, density: 0.01}}
""",
        {"y": [6, 40]},
        since=2,
    ),
    # Both add hidden states: one for each step of the lag, and one for the input once it has expired.
    "delay-and-expiry": Case(
        """\
time: {start: 0}
inputs:
  push: {expires: 21.5, then: {mean: -1, std: 0.2}}
states:
  x: {drift: "push - 0.1 * past(x, 2)", noise: 0.05, initial: {mean: 0, std: 3}}
outputs:
  before: past(x, 1.5)
sensors:
  y: {value: x, std: 0.5}
integrator: {step: 0.5}
""",
        {"y": 5},
        inputs={"push": 0.5},
        exact=True,
        since=2,
    ),
}

FLEETS = {name: FILTERS[name] for name in ("gaussian", "tanks", "enkf", "two-humps", "ensemble-field", "modes")}
OWN = {"north 1": {"gain": 1.1}, "süd/2": {}}
"""A fleet's keys, and in a fleet of tanks their own parameters."""

SERVED = {
    "tanks": TANKS,
    "enkf": TANKS._replace(text=TANKS.text.replace("particles: 128", "particles: 128, method: enkf")),
    "exact-field": SHEET,
    "ensemble-field": PLUME,
    "modes": PUMP,
}
