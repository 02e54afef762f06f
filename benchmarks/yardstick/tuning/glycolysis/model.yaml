# kind: nonlinear dynamics
description: Sugar and ADP oscillate in a yeast extract, by Selkov's scheme, under a feed that wanders. The glow follows the ADP.
time: {start: 0, unit: min}
definitions:
  turnover: sugar * (0.08 + adp^2)
states:
  adp: {drift: turnover - adp, noise: 0.04 * adp, initial: {median: 0.6, log_std: 0.4}, min: 0.01}
  sugar: {drift: feed - turnover, noise: 0.04, initial: {median: 1.4, log_std: 0.3}, min: 0.01}
  feed: {drift: 0.05 * (0.6 - feed), noise: 0.02, initial: {mean: 0.6, std: 0.06}}
sensors:
  glow: {value: adp, std: 0.1}
integrator: {step: 0.3, scheme: euler}
