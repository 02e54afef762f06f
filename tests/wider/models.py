"""A model for each feature. Tests share them, since each structure has to be compiled."""

CHAIN = """
time: {start: 0}
parameters: {onset: 0.1}
modes:
  sky:
    initial: {calm: 0.7, windy: 0.3, storm: 0}
    switch: {calm: {windy: onset}, windy: {calm: 0.3, storm: 0.2}, storm: {calm: 0.5}}
sensors:
  calls: {distribution: poisson, value: 1 + 3 * sky.windy + 9 * sky.storm}
events:
  stormy: {when: sky.storm, within: 2}
"""
LAGGED = """
time: {start: 0}
parameters: {onset: 0.2}
modes:
  regime: {initial: {low: 0.4, high: 0.6}, switch: {low: {high: onset}, high: {low: 0.1}}}
sensors:
  y: {value: "level + 0.5 * past(regime.high, 1)", std: 0.7}
states:
  level: {next: 2 * regime.high}
"""
SWITCHING = """
time: {start: 0}
parameters: {onset: 0.15}
modes:
  pump: {initial: {idle: 0.8, running: 0.2}, switch: {idle: {running: onset}, running: {idle: 0.25}}}
states:
  x: {next: 0.8 * x + pump.running, noise: 0.2 + 0.3 * pump.running, initial: {mean: pump.running, std: 0.5}}
outputs:
  load: 3 * x * pump.running
sensors:
  y: {value: x, std: 0.4}
"""
BENT = SWITCHING.replace("value: x,", "value: x + 0.2 * x^2,")
THRESHOLD = SWITCHING.replace("{idle: 0.25}", "{idle: sigmoid(3 * (x - 2))}")
JUMPS = """
time: {start: 0}
parameters: {onset: 0.1}
states:
  x: {noise: 0.1, jumps: {rate: onset, size: {mean: 1, std: 2}}, initial: {mean: 0, std: 0.5}}
sensors:
  y: {value: x, std: 0.3}
"""
COUNTS = """
time: {start: 0}
parameters: {onset: 1.5}
draws:
  born: {distribution: poisson, mean: onset}
  died: {distribution: binomial, trials: n + born, chance: 0.2}
states:
  n: {next: n + born - died, initial: 6}
sensors:
  seen: {distribution: binomial, trials: n, value: 0.6}
"""
CLUTTER = """
time: {start: 0}
parameters: {onset: 0.8}
states:
  east: {noise: 1, initial: {mean: 0, std: 2}}
  north: {drift: 0.2 * east, noise: 0.5, initial: {mean: 0, std: 2}}
sensors:
  x: {value: east, std: 1}
  y: {value: north, std: 0.5}
groups:
  radar: {sensors: [x, y], correlation: 0.4, clutter: {detection: onset, density: 0.01}}
integrator: {scheme: euler, step: 1}
"""
CORRELATED = """
time: {start: 0}
parameters: {onset: 0.5}
states:
  p: {size: 3, noise: 1, initial: {mean: 0, std: 2}}
sensors:
  a: {value: "p[0]", std: 1}
  b: {value: "p[1]", std: 2}
  c: {value: "p[2] + p[0]", std: 0.5}
groups:
  fix: {sensors: [a, b, c], correlation: [[1, onset, -0.3], [onset, 1, 0.2], [-0.3, 0.2, 1]]}
"""
DELAY = """
time: {start: 0}
parameters: {onset: 0.5}
states:
  x: {drift: "-onset * past(x, 1)", noise: 0.05, initial: {mean: 1, std: 0.1}}
outputs:
  before: past(x, 0.5)
sensors:
  y: {value: x, std: 0.1}
integrator: {step: 0.25}
"""
EXPIRING = """
time: {start: 0}
parameters: {onset: 0.5}
inputs:
  u: {initial: 1, expires: 2, then: {mean: onset, std: 2}}
states:
  x: {drift: u - 0.5 * x, noise: 0.1, initial: {mean: 0, std: 0.3}}
sensors:
  y: {value: x + 0.1 * u, std: 0.5}
events:
  high: {when: x > 3, within: 12}
"""
STIFF = """
time: {start: 0}
parameters: {onset: 10000, k: {median: 0.5, log_std: 0.3}}
states:
  a: {drift: -k * a, initial: 1}
  b: {drift: k * a - onset * b^2, initial: 0}
sensors:
  y: {value: a, std: 0.02}
events:
  spent: {when: a < 0.3, within: 2}
integrator: {scheme: stiff}
"""
MAP = """
time: {start: 0}
parameters: {onset: 0.3}
tables:
  ground: {x: [-4, 0, 1, 5], y: [-2, 0, 3], z: [[0, 1, 2], [4, 6, 7], [6, 7, 9], [11, 13, 17]]}
states:
  east: {noise: onset, initial: {mean: 0, std: 0.3}}
  north: {noise: 0.1, initial: {mean: 1, std: 0.3}}
sensors:
  y: {value: "ground(east, north)", std: 0.5}
"""
EVERY = {
    name.lower(): globals()[name]
    for name in "CHAIN LAGGED SWITCHING BENT THRESHOLD JUMPS COUNTS CLUTTER CORRELATED DELAY EXPIRING STIFF MAP".split()  # noqa: SIM905
}
"""Each has the fixed parameter `onset`, which may be a tenth smaller."""
