# kind: nonlinear dynamics
description: A solid-state laser rings in spikes after each step of its pump. Its inversion is hidden.
time: {start: 0}
inputs: {pump: 2}
states:
  log_intensity: {drift: 10 * (inversion - 1), noise: 0.12, initial: {mean: 0, std: 0.6}}
  inversion: {drift: 0.1 * (pump - inversion * (1 + exp(log_intensity))), noise: 0.015, initial: {mean: 1, std: 0.08}}
sensors:
  photodiode: {value: exp(log_intensity), std: 0.15 + 0.08 * exp(log_intensity)}
integrator: {step: 0.6}
