# kind: heavy tails
description: Two pools of infected cells decay under therapy, until the virus falls below what the assay can report.
time: {start: 0, unit: day}
parameters:
  fast: {median: 0.5, log_std: 0.3}
  slow: {median: 0.06, log_std: 0.3}
states:
  active: {drift: -fast * active, noise: 0.08 * active, initial: {median: 50000, log_std: 0.8}, min: 0}
  lasting: {drift: -slow * lasting, noise: 0.08 * lasting, initial: {median: 600, log_std: 0.7}, min: 0.001}
sensors:
  assay: {value: active + lasting, distribution: lognormal, std: 0.3}
integrator: {step: 1, scheme: euler}
