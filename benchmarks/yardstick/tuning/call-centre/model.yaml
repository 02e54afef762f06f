# kind: counts
description: Calls per hour follow the time of day and a wandering level, with more scatter than Poisson's.
time: {start: 0, unit: h}
parameters:
  swing: {mean: 1.2, std: 0.4}
states:
  level: {drift: 0.05 * (2 - level), noise: 0.1, initial: {mean: 2, std: 0.6}}
  surge: {drift: -0.6 * surge, noise: 0.3, initial: {mean: 0, std: 0.3}}
sensors:
  calls:
    value: exp(level + surge + swing * cos(2 * pi * (t - 14) / 24))
    distribution: negative-binomial
    dispersion: 12
