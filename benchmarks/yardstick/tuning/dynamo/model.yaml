# kind: nonlinear dynamics
description: Rikitake's two coupled disc dynamos, whose field reverses at odd times. One coil's current is read.
time: {start: 0}
states:
  first_current: {drift: spin * second_current - first_current, noise: 0.12, initial: {mean: 1.5, std: 0.8}}
  second_current: {drift: (spin - 3.75) * first_current - second_current, noise: 0.12, initial: {mean: 0.5, std: 0.5}}
  spin: {drift: 1 - first_current * second_current, noise: 0.12, initial: {mean: 3.5, std: 0.8}}
sensors:
  magnetometer: {value: first_current, std: 0.35}
integrator: {step: 0.4}
