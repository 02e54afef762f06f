# kind: learned noise
description: An oscillator against a time signal, with its white and its random-walk frequency noise both unknown.
time: {start: 0, unit: h}
parameters:
  white: {median: 0.6, log_std: 0.9}
  walk: {median: 0.12, log_std: 0.9}
states:
  phase: {drift: frequency, noise: white, initial: {mean: 0, std: 2}}
  frequency: {noise: walk, initial: {mean: 0, std: 0.5}}
sensors:
  comparison: {value: phase, std: 0.5}
integrator: {step: 1, scheme: euler}
