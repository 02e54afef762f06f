# kind: counts
description: A radioactive sugar passes from blood into tissue and is trapped there. A scanner counts decays in the tissue and in an artery.
time: {start: 0, unit: min}
parameters:
  delivery: {median: 0.12, log_std: 0.35}
  trapping: {median: 0.05, log_std: 0.5}
states:
  blood: {drift: -0.07 * blood, noise: 0.04 * blood, initial: {median: 50, log_std: 0.3}}
  free: {drift: delivery * blood - (0.15 + trapping) * free, noise: 0.3, initial: {low: 0, high: 2}, min: 0}
  trapped: {drift: trapping * free - 0.0063 * trapped, noise: 0.1, initial: {low: 0, high: 0.5}, min: 0}
sensors:
  tissue: {value: 0.5 + free + trapped + 0.05 * blood, distribution: poisson}
  artery: {value: 0.5 + 0.4 * blood, distribution: poisson}
integrator: {step: 1.5, scheme: euler}
