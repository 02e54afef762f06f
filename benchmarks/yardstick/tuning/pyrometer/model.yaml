# kind: curved ridge
description: A billet in a furnace. Its radiance confounds temperature with emissivity until it nears the furnace's heat.
time: {start: 0, unit: min}
parameters:
  emissivity: {low: 0.2, high: 0.95}
  transfer: {median: 0.05, log_std: 0.4}
inputs:
  furnace: {initial: 1250, between: linear}
states:
  temperature: {drift: transfer * (furnace - temperature), noise: 3, initial: {mean: 1000, std: 70}}
sensors:
  radiance: {value: emissivity * exp(9 - 9000 / temperature), distribution: lognormal, std: 0.025}
integrator: {step: 1, scheme: euler}
