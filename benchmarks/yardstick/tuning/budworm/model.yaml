# kind: nonlinear dynamics
description: Spruce budworm escape their birds once the forest has grown thick, and then strip it. Only the larvae are sampled.
time: {start: 0, unit: year}
definitions:
  larvae: exp(log_larvae)
states:
  log_larvae:
    drift: 0.9 * (1 - larvae / (10 * foliage)) - 1.4 * foliage * larvae / (foliage^4 + larvae^2)
    noise: 0.15
    initial: {mean: -1.2, std: 0.6}
  foliage: {drift: 0.15 * foliage * (1 - foliage / 1.6) - 0.025 * larvae, noise: 0.02, initial: {median: 0.7, log_std: 0.2}, min: 0.2}
sensors:
  branch_sample: {value: larvae, distribution: lognormal, std: 0.3}
integrator: {step: 0.5, scheme: euler}
