# kind: curved ridge
description: A well is pumped, and the water falls in another nearby. Each reading ties transmissivity to storage along a curve.
time: {start: 0, unit: h}
parameters:
  transmissivity: {median: 10, log_std: 0.8}
  storage: {median: 0.0005, log_std: 1.1}
states:
  background: {drift: -0.05 * background, noise: 0.012, initial: {mean: 0, std: 0.03}}
sensors:
  drawdown:
    value: background + 60 / (4 * pi * transmissivity) * log(1 + 2.25 * transmissivity * t / (2500 * storage))
    std: 0.03
integrator: {step: 1, scheme: euler}
