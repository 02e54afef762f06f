# kind: counts
description: Aftershocks fade by Omori's law, with its exponent learned, over a swarm of small quakes that comes and goes.
time: {start: 0, unit: day}
parameters:
  productivity: {median: 60, log_std: 0.8}
  exponent: {low: 0.7, high: 1.5}
states:
  log_swarm: {next: 0.9 * log_swarm, noise: 0.4, initial: {mean: 0, std: 0.9}}
sensors:
  quakes: {value: productivity / (t + 0.3)^exponent + exp(log_swarm), distribution: poisson}
