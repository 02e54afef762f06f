# kind: heavy tails
description: Grain drains from a silo with a conical hopper at a rate that wanders. Dust gives the radar at its top false echoes.
time: {start: 0, unit: h}
inputs: {filling: 0}
states:
  volume: {drift: filling - exp(log_draw), noise: 0.8, initial: {mean: 200, std: 25}, min: 1}
  log_draw: {drift: 0.08 * (1.7 - log_draw), noise: 0.12, initial: {mean: 1.7, std: 0.3}}
sensors:
  radar: {value: 20 - volume / 28 - 3 * volume / (volume + 25), distribution: student-t, dof: 2.2, std: 0.12}
integrator: {step: 1, scheme: euler}
