# kind: counts
description: Radon seeps into a cellar, and a monitor counts the decays of its daughters since it was last read.
time: {start: 0, unit: h}
states:
  log_radon: {drift: 0.08 * (2 - log_radon), noise: 0.3, initial: {mean: 2, std: 0.8}}
  daughters: {drift: 1.2 * (exp(log_radon) - daughters), initial: {median: 7, log_std: 0.8}}
  decays: {drift: 0.8 * daughters, reset: counter}
sensors:
  counter: {value: decays + 0.2, distribution: poisson}
integrator: {step: 0.4, scheme: euler}
